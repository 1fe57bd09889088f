"""What a comparison has found so far, and the verdict that follows from it."""

from dataclasses import dataclass, field

import numpy as np

from common.arrays import Reals
from common.input.text import printable

from .tables import Table

AGREE, DIFFER, CANNOT_TELL = range(3)


@dataclass
class Findings:
    """Agreement is what is left when something has been compared, and there is neither a difference nor a doubt."""

    differences: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)  # how small a difference each test could have seen
    sharpness: dict[str, float] = field(default_factory=dict)  # the same for each mean, as a fraction of it
    limits: dict[tuple[int, int], float] = field(default_factory=dict)  # and by line and column of the second file

    @property
    def status(self) -> int:
        return DIFFER if self.differences else CANNOT_TELL if self.doubts or not self.seen else AGREE

    def note_limits(self, table: Table, name: str, steps: Reals, limits: Reals) -> None:
        """For one column of the second file's step table."""
        column, rows = table.names.index(name), np.searchsorted(table.values[:, 0], steps)
        for row, limit in zip(rows, limits.tolist(), strict=True) if table.lines else ():
            value = table.values[row, column]
            for place in [(line.number, f.start) for line in table.lines[row] for f in line.fields if f.value == value]:
                self.limits[place] = max(limit, self.limits.get(place, 0.0))

    def sharpen(self, quantity: str, allowed: float, mean: float) -> None:
        if mean:
            self.sharpness[quantity] = min(allowed / abs(mean), self.sharpness.get(quantity, float("inf")))


def say(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))))
