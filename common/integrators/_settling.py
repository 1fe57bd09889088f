"""The energy at which to leave a system when scaling stops."""

from typing import ClassVar

import numpy as np

_MOST_BLOCKS = 64


class EnergyRecord:
    """Sums over equal blocks of steps, which are doubled in length as they become many."""

    saved: ClassVar = ("_sums", "_length", "_count")

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._sums: list[float] = []
        self._length, self._count = 1, 0

    def add(self, energy: float) -> None:
        if self._count == _MOST_BLOCKS * self._length:
            self._sums = [a + b for a, b in zip(self._sums[::2], self._sums[1::2], strict=True)]
            self._length *= 2
        if self._count % self._length == 0:
            self._sums.append(0.0)
        self._sums[-1] += energy
        self._count += 1

    def steady_mean(self) -> float:
        """The mean, less a first part in which the system was still changing, as a lattice does while it melts.

        What is kept is between a quarter and all. It is the part whose variance is least, with a lean towards the
        longer, since a short stretch is often flat by chance.
        """
        counts = np.diff(np.minimum(np.arange(len(self._sums) + 1) * self._length, self._count))
        blocks = np.array(self._sums) / counts - self._sums[-1] / counts[-1]
        kept, first, second = (np.cumsum((counts * blocks**power)[::-1])[::-1] for power in range(3))
        scores = (second / kept - (first / kept) ** 2) / kept**1.5
        start = int(np.argmin(scores[: 1 + 3 * (len(blocks) - 1) // 4]))
        return float(first[start] / kept[start] + self._sums[-1] / counts[-1])
