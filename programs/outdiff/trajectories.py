"""Two step tables, row by row: how far they agree, how they part, and whether their averages agree after that."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.arrays import Reals
from common.averages import block_error
from programs.outdiff.tables import Table

ROUNDING = 1e-7  # the most by which two correct double-precision programs differ on one configuration
_STEPS_A_DECADE = 25  # a liquid takes about 100 steps to magnify an error tenfold
_JUMP = 1e-3  # a pair that crosses the cutoff in one run, and not yet in the other, may make this much at once
_SIGMAS = 3.9  # passed by chance once in 10,000 comparisons


class Means(NamedTuple):
    name: str
    first: float
    second: float
    error: float  # the standard error of their difference
    allowed: float

    @property
    def agree(self) -> bool:
        return abs(self.first - self.second) <= self.allowed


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
        printed = 1.001 * np.maximum(a.units[places[0]], b.units[places[1]])
        return cls(steps, names, first, second, printed + rtol * _size(first, second) + atol)

    def __post_init__(self) -> None:
        self.gaps = np.nan_to_num(abs(self.first - self.second), nan=0.0, posinf=math.inf)
        self.gaps[np.isinf(self.first) | np.isinf(self.second)] = math.inf
        self.differs = self.gaps > self.tolerance
        self._sizes = _size(self.first, self.second)
        self.relative = np.where(self.differs, self.gaps / self._sizes, 0.0)

    @property
    def parting(self) -> int | None:
        """The first row in which they differ."""
        rows = np.flatnonzero(self.differs.any(axis=1))
        return int(rows[0]) if len(rows) else None

    def not_chaos(self, rounding: float) -> str:
        """Why the differences are not those of rounding magnified by the dynamics, or nothing if they may be.

        Such differences start at the level of `rounding`, grow at a bounded rate, reach every quantity that
        fluctuates, and never go away.
        """
        unseen = float(np.median(self.tolerance / self._sizes, axis=0).min())  # what agreeing rows may hide
        level, since = rounding / 10, 0.0
        for step, row in zip(self.steps, self.relative, strict=True):
            allowed = max(level * 10 ** min(1 + (step - since) / _STEPS_A_DECADE, 30), _JUMP if step > 1 else 0)
            if row.max() > allowed:
                cause = f"{self.names[row.argmax()]} differs by {row.max():.1e} of its size at step {step:.0f}"
                return f"{cause}, {'more than rounding explains' if step <= 1 else 'too soon for rounding to grow so'}"
            level, since = max(level, row.max(), unseen, rounding), step

        if self.relative.max() <= rounding:
            return ""
        if not self.differs[-3:].any():
            return "they agree again at the end, which two trajectories that have parted never do"
        scatter = _scatter(self.first)
        odd, others = self.differs.any(axis=0), ~self.differs.any(axis=0) & (scatter > 0)
        if odd.sum() == 1 and others.any():
            seen = self.gaps[:, odd].max() / max(scatter[odd][0], 1e-300)
            if seen > 100 * np.median(self.tolerance.max(axis=0)[others] / scatter[others]):
                return f"only {self.names[odd.argmax()]} differs, whereas a parting shows in every quantity"
        return ""

    def scaling_stops(self) -> int | None:
        """The row from which some column, the total energy, stops fluctuating as it did."""
        for column in range(len(self.names)):
            moves = np.nan_to_num(abs(np.diff(self.first[:, column])))
            late = moves[-max(3, len(moves) // 4) :]
            large = np.flatnonzero(moves > 10 * late.max(initial=0) + self.tolerance[:, column].max())
            if len(large) > 1 and 2 * len(large) > large[-1]:
                return int(large[-1]) + 1
        return None

    def means(self, start: int, released: int | None = None) -> list[Means]:
        """The means of the columns that have enough rows from `start` on.

        Runs that part before velocity scaling stops, at row `released`, each keep the energy of that one step.
        Their means are then two independent draws from the fluctuations, which is allowed for as well.
        """
        slack = np.zeros(len(self.names))
        if released is not None:
            scaled = np.vstack([rows[released // 2 : released + 1] for rows in (self.first, self.second)])
            spread = np.ma.filled(np.ma.masked_invalid(scaled).std(axis=0), 0.0)
            freedom = max(len(scaled) // 2, 6)  # the spread is itself an estimate, from rows that are correlated
            slack = _student(freedom) * math.sqrt(2) * np.maximum(spread, _scatter(self.first[released:]))
            start = max(start, released)
        means = []
        for column, name in enumerate(self.names):
            a, b = self.first[start:, column], self.second[start:, column]
            a, b = (values[np.isfinite(a) & np.isfinite(b)] for values in (a, b))
            errors = [found for found in (block_error(a), block_error(b)) if found]
            if errors:
                error = math.hypot(*(found.error for found in errors))
                allowed = _student(sum(found.blocks - 1 for found in errors)) * error
                allowed += slack[column] + self.tolerance[start:, column].max()
                means.append(Means(name, float(a.mean()), float(b.mean()), error, float(allowed)))
        return means


def _size(first: Reals, second: Reals) -> Reals:
    """Each column's typical magnitude. A pressure that passes through zero is not judged by its value there."""
    both = np.ma.masked_invalid(abs(np.vstack((first, second))))
    return np.maximum(np.ma.filled(both.mean(axis=0), 0.0), 1e-300)


def _scatter(values: Reals) -> Reals:
    """Each column's standard deviation, from the median change between rows, which a transient does not upset."""
    moves = np.nan_to_num(abs(np.diff(values, axis=0)), posinf=0.0)
    return 1.05 * np.median(moves, axis=0) if len(moves) else np.zeros(values.shape[1])


def _student(freedom: int) -> float:
    """Student's t that is as unlikely as _SIGMAS, in a closed form that is good to 3% from 6 degrees of freedom."""
    return math.sqrt(freedom * math.expm1(_SIGMAS**2 * (freedom - 1.5) / (freedom - 1) ** 2))
