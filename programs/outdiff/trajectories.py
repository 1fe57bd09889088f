"""Two step tables, row by row: how far they agree, and how they part."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import Reals

from .averages import Means, Rows, compare_means, scatter, settled_from
from .tables import Table

ROUNDING = 1e-7  # the most by which two correct double-precision programs differ on one configuration
_STEPS_A_DECADE = 25  # a liquid takes about 100 steps to magnify an error tenfold
LONE = 3  # times the tolerance, by which one number may differ in rows that otherwise agree
_NOISE = 1e-12  # of a column's size. A number that should be zero is often so much
_JUMP = 1e-3  # a pair that crosses the cutoff in one run, and not yet in the other, may make this much at once


@dataclass
class Trajectories:
    """The rows and columns that two tables share. NaN marks a field that overflowed."""

    steps: Reals
    names: list[str]
    first: Reals
    second: Reals
    tolerance: Reals

    @classmethod
    def shared_by(cls, a: Table, b: Table, names: list[str], rtol: float, atol: float) -> "Trajectories":
        steps, *rows = np.intersect1d(a.values[:, 0], b.values[:, 0], return_indices=True)
        places = [
            np.ix_(r, np.array([t.names.index(n) for n in names], int)) for t, r in zip((a, b), rows, strict=True)
        ]
        first, second = a.values[places[0]], b.values[places[1]]
        printed = 1.001 * np.nan_to_num(np.fmax(a.units[places[0]], b.units[places[1]]))
        return cls(steps, names, first, second, printed + max(rtol, _NOISE) * _size(first, second) + atol)

    def __post_init__(self) -> None:
        self.gaps = np.nan_to_num(abs(self.first - self.second), nan=0.0, posinf=math.inf)
        self.gaps[np.isinf(self.first) | np.isinf(self.second)] = math.inf
        self.differs = self.gaps > self.tolerance
        self.sizes = _size(self.first, self.second)
        self.relative = np.where(self.differs, self.gaps / self.sizes, 0.0)

    @property
    def parting(self) -> int | None:
        """The first row in which they differ."""
        rows = np.flatnonzero(self.differs.any(axis=1))
        return int(rows[0]) if len(rows) else None

    def not_chaos(self, rounding: float, steps_a_count: float = 1.0) -> str:
        """Why the differences are not those of rounding magnified by the dynamics, or nothing if they may be.

        Such differences start at the level of `rounding`, grow at a bounded rate, reach every quantity that
        fluctuates, and never go away. A table that counts blocks or time gives about how many steps that makes.
        """
        unseen = float(np.median(self.tolerance / self.sizes, axis=0).min())  # what agreeing rows may hide
        level, since = rounding / 10, 0.0
        for count, row in zip(self.steps, self.relative, strict=True):
            step = count * steps_a_count
            allowed = max(level * 10 ** min(1 + (step - since) / _STEPS_A_DECADE, 30), _JUMP if step > 1 else 0)
            if row.max() > allowed:
                cause = f"{self.names[row.argmax()]} differs by {row.max():.1e} of its size at step {count:.10g}"
                return f"{cause}, {'more than rounding explains' if step <= 1 else 'too soon for rounding to grow so'}"
            level, since = max(level, row.max(), unseen, rounding), step

        if self.relative.max() <= rounding:
            return ""
        if not self.differs[-3:].any():
            return "they agree again at the end, which two trajectories that have parted never do"
        is_clear = (self.gaps > LONE * self.tolerance).any(axis=1) & (self.relative.max(axis=1) > rounding)
        reach = 1 if len(self.names) > 2 else 3  # a growing difference may pass through zero in one or two columns
        for row in np.flatnonzero(is_clear[:-1]):
            if self.differs[max(row - 1, 0) : row + reach + 1].sum() == 1:
                name = self.names[self.differs[row].argmax()]
                return f"{name} differs at step {self.steps[row]:.10g}, and nothing else does"
        odd = self.differs.any(axis=0)
        if odd.sum() == 1 and self.gaps[:, odd].max() > self.lone_limits()[odd][0]:
            return f"only {self.names[odd.argmax()]} differs, whereas a parting shows in every quantity"
        return ""

    def lone_limits(self) -> Reals:
        """How far each column may part before another must show it, since all part in proportion to their scatter."""
        spread, tolerance = scatter(self.first), self.tolerance.max(axis=0)
        limits = np.full(len(spread), math.inf)
        for column in range(len(spread)):
            others = (spread > 0) & (np.arange(len(spread)) != column)
            if len(unseen := tolerance[others] / spread[others]):
                # One or two others might be passing through zero.
                share = 2 * unseen.min() if len(unseen) > 3 else 100 * np.median(unseen)
                limits[column] = max(share * spread[column], LONE * tolerance[column])
        return limits

    def scaling_stops(self) -> int | None:
        """The row from which the first run has settled, as its total energy does when scaling stops."""
        return settled_from(self.first, self.tolerance.max(axis=0)) or None

    def means(self, start: int, released: int | None = None) -> list[Means]:
        """The means from row `start` on. Runs that part before scaling stops (row `released`) may differ in energy."""
        sides = (
            Rows(values[max(start, released or 0) :], self.tolerance.max(axis=0))
            for values in (self.first, self.second)
        )
        first, second = sides
        return list(compare_means(self.names, first, second, may_be_offset=released is not None).values())


def _size(first: Reals, second: Reals) -> Reals:
    """Each column's typical magnitude. A pressure that passes through zero is not judged by its value there."""
    both = np.ma.masked_invalid(abs(np.vstack((first, second))))
    return np.maximum(np.ma.filled(both.mean(axis=0), 0.0), 1e-300)
