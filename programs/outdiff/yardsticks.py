"""How far apart two figures may be, when they come from runs that have parted."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .averages import CHANCE, SIGMAS, Means, student
from .figures import Figure
from .vocabulary import DERIVED, ERROR, MEAN, RESIDUE, RMS, quantity_of

Pair: TypeAlias = tuple[Figure, Figure]

_BY_ERRORS = student(12)  # a printed error is itself an estimate, from some such number of blocks
_FACTORS = {RMS: 5.0, ERROR: 20.0}  # by which two honest estimates of each may differ
_STRUCTURE, _CURVE, _GROWING, _LONE = 0.12, 0.3, 0.8, 0.5  # as shares of their sizes
_LARGEST_INDEX = 30  # whole numbers below this name a row, and larger ones count something


class Yardstick(NamedTuple):
    allowed: float
    kind: str  # as the verdict describes it
    is_sure: bool = True  # a larger difference is a real one. Otherwise nothing says how much the figure fluctuates


class Yardsticks:
    """Each figure gets the best that there is: its printed error, its column in the step table, or its own size."""

    def __init__(
        self, pairs: Sequence[Pair], errors: Sequence[Sequence[Figure]], columns: Sequence[Means], by_chance: int
    ) -> None:
        """`errors` has all the figures of each run. `by_chance` counts those left at a chance energy by scaling."""
        self._columns = {quantity_of(means.name): means for means in reversed(columns) if not DERIVED.match(means.name)}
        self._beside = [_siblings(figures) for figures in errors]
        self._chance = CHANCE * math.sqrt(by_chance)
        self._offset = next(
            (self._offset_of(pair) for pair in pairs if (pair[0].quantity, pair[0].role) == ("temperature", MEAN)), None
        )
        curves: dict[tuple[int, int], list[Pair]] = defaultdict(list)
        for pair in pairs:
            if pair[0].block and not pair[0].role:
                curves[pair[0].block, pair[0].line.fields.index(pair[0].field)].append(pair)
        self._ranked = _ranked_lists(list(curves.values()))
        self._on_curves = {
            pair[0]: stick for curve in curves.values() for pair, stick in zip(curve, _along(curve), strict=True)
        }

    def __call__(self, pair: Pair) -> Yardstick | None:
        """None for a figure that may be anything."""
        a, b = pair
        least, column = min(abs(a.field.value), abs(b.field.value)), self._column_of(pair)
        if a.is_snapshot or (a.block and a.table in self._ranked) or (RESIDUE.search(a.name) and not column):
            return None
        if a.role in _FACTORS:
            floor = (
                column.rms
                if column
                else max(*(self._beside[side].get((pair[side], RMS), 0.0) for side in (0, 1)), 0.0) * (a.role == ERROR)
            )
            return Yardstick(
                (_FACTORS[a.role] - 1) * least + floor + (column.slack if column else 0.0), "fluctuations and errors"
            )

        errors, rms = ([self._beside[side].get((pair[side], role)) for side in (0, 1)] for role in (ERROR, RMS))
        swing = max(filter(None, rms), default=column.rms if column else 0.0)
        if known := [error for error in errors if error is not None]:
            # A run that prints no error is taken to have the other's.
            error, floor = math.hypot(known[0], known[-1]), 0.0 if a.role == MEAN else 0.1 * least
            slack = column.slack * bool(self._chance) if column else self._slack(a.quantity, swing)
            return Yardstick(_BY_ERRORS * error + slack + floor, "means" if a.role == MEAN else "figures with errors")
        if column and a.role == MEAN:
            return Yardstick(max(column.allowed, column.rms), "means")
        if column:
            return Yardstick(student(10) * math.sqrt(2) * column.rms + column.allowed, "single steps")
        if swing:
            return Yardstick(2 * swing + self._slack(a.quantity, swing), "means")
        if a in self._on_curves:
            return self._on_curves[a]
        size = max(least, min(map(_size_of_row, pair)) / 10)
        is_gross = max(abs(a.field.value), abs(b.field.value)) > 10 * size > 0
        return Yardstick(_LONE * size, "other figures", is_sure=a.role == MEAN or is_gross)

    def _column_of(self, pair: Pair) -> Means | None:
        """That of the same name, or of the same value, unless the figure is plainly in another unit."""

        def nearness(means: Means) -> float:
            gap = min(abs(figure.field.value - mean) for figure, mean in zip(pair, means[1:3], strict=True))
            return gap / max(means.rms, means.allowed, 1e-300)

        name = pair[0].quantity
        alike = [
            m
            for own, m in self._columns.items()
            if min(len(own), len(name)) > 3 and (own.startswith(name) or name.startswith(own))
        ]
        if pair[0].role in _FACTORS:
            return self._columns.get(name)
        if named := [m for m in ([self._columns[name]] if name in self._columns else alike) if nearness(m) < 10]:
            return min(named, key=nearness)
        precise = [m for m in self._columns.values() if m.rms < abs(m.first) / 10 and nearness(m) < 1]
        return min(precise, key=nearness, default=None) if pair[0].role == MEAN else None

    def _offset_of(self, pair: Pair) -> tuple[float, float] | None:
        """By how many r.m.s. fluctuations the temperatures differ, and the most that chance allows."""
        rms = max(filter(None, (self._beside[side].get((pair[side], RMS)) for side in (0, 1))), default=0.0)
        most = SIGMAS * self._chance
        return (min(abs(pair[0].field.value - pair[1].field.value) / rms, most), most) if rms else None

    def _slack(self, quantity: str, swing: float) -> float:
        """As for the rows, where there are none: the temperatures say how different the energies are."""
        if not self._chance or not self._offset:
            return 0.0
        if quantity in ("total", "enthalpy", "conserved"):
            swings = (
                rms for (figure, role), rms in self._beside[1].items() if role == RMS and figure.quantity == "potential"
            )
            return 3 * (self._offset[0] + 0.3) * max(swings, default=swing)
        return swing * (self._offset[1] if quantity == "temperature" else 2 * self._offset[0])


def _siblings(figures: Sequence[Figure]) -> Mapping[tuple[Figure, str], float]:
    """The fluctuation and the error of each figure, where they are printed. Like names go together in order."""
    by_name: dict[tuple[str, str], list[Figure]] = defaultdict(list)
    for figure in figures:
        if figure.quantity and not (figure.block and not figure.role):
            by_name[figure.quantity, figure.role].append(figure)
    found: dict[tuple[Figure, str], float] = {}
    for (quantity, role), spreads in by_name.items():
        for own in (MEAN, "", ERROR) if role in _FACTORS else ():
            if own != role and len(owners := by_name.get((quantity, own), [])) == len(spreads):
                found |= {
                    (owner, role): abs(spread.field.value)
                    for owner, spread in zip(owners, spreads, strict=True)
                    if math.isfinite(spread.field.value)
                }
    return found


def _size_of_row(figure: Figure) -> float:
    """A component of a vector may be near zero, and is judged by the largest."""
    line = figure.line
    is_vector = not any(field.label for field in line.fields[1:])
    sizes = [abs(f.value) for f in line.fields if is_vector and f.unit and math.isfinite(f.value)]
    return max([figure.scale, *sizes])


def _ranked_lists(curves: list[list[Pair]]) -> set[object]:
    """The tables whose rows are in another order in each run, as the strongest reflections of a crystal are."""
    changed: Counter[object] = Counter()
    for curve in curves:
        if all(not a.field.unit and abs(a.field.value) < _LARGEST_INDEX for a, _ in curve):
            changed[curve[0][0].table] += sum(a.field.value != b.field.value for a, b in curve)
    return {table for table, count in changed.items() if count > 1}


def _along(curve: list[Pair]) -> list[Yardstick]:
    """A point may differ by some times the noise round it, and by a share for the slow wandering that looks smooth."""
    a, b = np.nan_to_num(np.array([[figure.field.value for figure in pair] for pair in curve]).T, posinf=0.0)
    noise, sizes = np.zeros(len(a)), np.minimum(abs(a), abs(b))

    def windows(values: np.ndarray, reach: int) -> np.ndarray:
        whole = np.lib.stride_tricks.sliding_window_view(values, 2 * reach + 1)
        return np.pad(whole, ((reach, reach), (0, 0)), "edge")

    if len(a) > 8:
        # A run's own roughness counts where it has few samples, and many bins that are empty in both.
        steps = abs(np.diff(a - b, append=(a - b)[-2]))
        noise = np.maximum(
            np.sort(windows(steps, 4), axis=1)[:, 5],
            np.minimum(*(abs(np.diff(x, 2, prepend=x[1], append=x[-2])) for x in (a, b))) / 8,
        )
        noise = np.maximum(noise, np.median(steps[sizes > 0]) if sizes.any() else 0.0)
    largest = min(abs(a).max(), abs(b).max())
    if curve[0][0].is_structure:
        shares = _STRUCTURE * np.maximum(windows(sizes, 1).max(axis=1) if len(a) > 8 else sizes, min(largest, 1.0))
    else:
        is_growing = len(a) > 4 and abs(a[0]) < abs(a[-1]) / 10
        shares = np.full(len(a), (_GROWING if is_growing else _CURVE) * largest)
    return [Yardstick(allowed, "curves") for allowed in (8 * noise + shares).tolist()]
