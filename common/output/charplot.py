"""Curves drawn in characters, as a line printer drew them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

_MARKS = "*+#@%&~^=:"
_ROWS, _COLUMNS, _MARGIN = 21, 101, 12


def character_plot(label: str, x: Sequence[float], curves: Mapping[str, Sequence[float]]) -> Iterator[str]:
    """The lines of a plot of up to ten curves against a rising x."""
    drawn = dict(zip(_MARKS, curves.items(), strict=False))
    every = np.concatenate([y for _, y in drawn.values()])
    low, high = _round_limits(float(every.min()), float(every.max()), 4)
    grid = np.full((_ROWS, _COLUMNS), " ")
    across = np.linspace(*_round_limits(x[0], x[-1], 5), _COLUMNS)
    margin = (across[1] - across[0]) / 2
    columns = np.flatnonzero((across >= x[0] - margin) & (across <= x[-1] + margin))
    for mark, (_, y) in reversed(drawn.items()):
        rows = np.rint((high - np.interp(across[columns], x, y)) / (high - low) * (_ROWS - 1)).astype(int)
        grid[rows, columns] = mark

    for row, level in enumerate(np.linspace(high, low, _ROWS)):
        level = round(level / (high - low), 9) * (high - low) + 0.0  # or zero may print as 1e-17
        axis = f"{level:{_MARGIN}.5g} +" if row % 5 == 0 else " " * _MARGIN + " |"
        yield (axis + "".join(grid[row])).rstrip()
    yield " " * (_MARGIN + 2) + "+".join(["", *["-" * 19] * 5, ""])
    yield " " * (_MARGIN - 7) + "".join(f"{tick:^20.4g}" for tick in across[::20]).rstrip()
    key, start = [f"   {mark} {name}" for mark, (name, _) in drawn.items()], f"against {label}:"
    for first in range(0, len(key), 5):
        yield " " * (_MARGIN + 2) + (" " * len(start) if first else start) + "".join(key[first : first + 5])


def _round_limits(low: float, high: float, steps: int) -> tuple[float, float]:
    """Limits that hold the range in so many equal steps of a round size."""
    span = max(high - low, 1e-6 * abs(high)) or 1.0
    decade = 10 ** np.floor(np.log10(span / steps))
    for step in decade * np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 20]):
        start = np.floor(low / step) * step
        if start + steps * step >= high - 1e-9 * span:
            break
    return float(start), float(start + steps * step)
