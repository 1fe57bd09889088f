"""Whether the rows of two runs that have parted are drawn from one distribution."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.arrays import Reals
from common.averages import block_error

from .vocabulary import DERIVED, quantity_of

SIGMAS = 3.9  # passed by chance once in 10,000 comparisons
FEWEST_ROWS = 4
# Scaling that stops at any step leaves the mean temperature off by about this many of its r.m.s. fluctuations.
CHANCE = 0.8
_ENERGY = re.compile(r"energ|^total|^enthalpy|^conserved|^eng?_|^e_|^column")


class Means(NamedTuple):
    name: str
    first: float
    second: float
    error: float  # the standard error of their difference
    allowed: float
    rms: float = 0.0  # the larger run's fluctuation about its own mean
    slack: float = 0.0  # the part of `allowed` that is for the energies at which scaling left the runs

    @property
    def agree(self) -> bool:
        return abs(self.first - self.second) <= self.allowed


class _Sample(NamedTuple):
    mean: float
    rms: float
    error: float
    freedom: float  # of the error


@dataclass
class Rows:
    """One run's rows after equilibration, in the columns that both runs have."""

    values: Reals
    tolerance: Reals  # of each column
    spread: float | None = None  # how far scaling may have left the mean temperature out, if the run says

    def sample(self, column: int) -> _Sample | None:
        """The error is the larger of two estimates: from blocks, and from how like each row is to the next."""
        x = self.values[:, column][np.isfinite(self.values[:, column])]
        if not (blocked := block_error(x)):
            return None
        count, rms = len(x), float(np.std(x - x[0], ddof=1))
        likeness = (
            float(np.sum((x[1:] - x.mean()) * (x[:-1] - x.mean()))) / (count * rms**2) + 2 / count if rms else 0.0
        )
        independent = max(count * (1 - max(likeness, 0)) / (1 + max(likeness, 0)), 1)
        error = max(blocked.error, rms / math.sqrt(independent))
        return _Sample(float(x.mean()), rms, error, min(max(independent - 1, 3), 4 * blocked.blocks))


def compare_means(
    names: list[str], first: Rows, second: Rows, may_be_offset: bool, later: int = 0, is_held: bool = False
) -> dict[int, Means]:
    """The means of each column that has enough rows, and how far apart they may be.

    If the runs are the same but for their `later` last rows, the means are of those alone. If scaling `may` have left
    them at different energies, their temperatures say by how much, and the other quantities may differ in proportion.
    While the temperature `is_held` by scaling, its rolling average hardly moves.
    """
    found: dict[int, Means] = {}
    for column, name in enumerate(names):
        if not ((a := first.sample(column)) and (b := second.sample(column))):
            continue
        x, y, error = a.mean, b.mean, math.hypot(a.error, b.error)
        freedom = error**4 / (a.error**4 / a.freedom + b.error**4 / b.freedom) if error**4 else 100.0
        if 0 < later < len(first.values):
            tails = [rows.values[-later:, column] for rows in (first, second)]
            x, y = (float(np.mean(tail[np.isfinite(tail)])) if np.isfinite(tail).any() else 0.0 for tail in tails)
            error = min(error * math.sqrt(len(first.values) / later), math.hypot(a.rms, b.rms))
        allowed = student(freedom) * error + max(first.tolerance[column], second.tolerance[column])
        found[column] = Means(name, x, y, error, float(allowed), max(a.rms, b.rms))
    _allow_for_energy(found, first, second, may_be_offset, from_one_start=later > 0)

    # A rolling average is no noisier than what it is the average of, but its rows are too alike to show that.
    by_name = {means.name: means for means in found.values()}
    for column, means in found.items():
        kind, _, name = means.name.partition("_")
        if kind in ("rolling", "rms") and (own := by_name.get(re.sub(r" \(\d+\)$", "", name))):
            floor = own.rms / 2 if is_held and quantity_of(own.name) == "temperature" else own.allowed
            allowed = max(means.allowed + own.slack, floor, own.rms * (kind == "rms"))
            found[column] = means._replace(allowed=allowed, rms=max(means.rms, own.rms), slack=own.slack)
    return found


def stray_limits(own: Reals, other: Reals, means: Means) -> tuple[float, float]:
    """The least and most that any one row may have: the range of the other run's, and some more.

    The margin is not taken from this run's own r.m.s., which a jump would swell, but from its usual move between rows.
    """
    other, own = other[np.isfinite(other)], own[np.isfinite(own)]
    sample = Rows(other[:, None], np.zeros(1)).sample(0)
    if not sample:
        return -math.inf, math.inf
    rms = max(sample.rms, float(scatter(own[:, None])[0]))
    margin = max(student(sample.freedom) * rms + means.slack, means.allowed - student(3) * means.error)
    return float(other.min() - margin), float(other.max() + margin)


def settled_from(values: Reals, tolerance: Reals) -> int:
    """The row at which equilibration ends: up to it, some column is mostly far from its values in the last rows."""
    late = values[-max(len(values) // 4, FEWEST_ROWS) :]
    early = values[: len(values) - len(late)]
    with np.errstate(all="ignore"):
        distances = np.nan_to_num(abs(early - late.mean(axis=0)))
        is_far = distances > 8 * np.maximum(late.std(axis=0), scatter(values)) + tolerance
        # A row that is much further out than those before it is a jump, and no part of the relaxation.
        is_far[1:2] &= distances[1:2] < 4 * distances[:1]
        is_far[2:] &= distances[2:] < np.maximum(distances[:1], 4 * np.maximum.accumulate(distances[1:-1]))
    mostly = is_far & is_far[:1] & (2 * np.cumsum(is_far, axis=0) > np.arange(1, len(early) + 1)[:, None])
    return int(np.flatnonzero(mostly.any(axis=1)).max(initial=-1)) + 1


def scatter(values: Reals) -> Reals:
    """Each column's standard deviation, from the median change between rows, which a transient does not upset."""
    moves = np.nan_to_num(abs(np.diff(values, axis=0)), posinf=0.0)
    return 1.05 * np.median(moves, axis=0) if len(moves) else np.zeros(values.shape[1])


def student(freedom: float) -> float:
    """Student's t that is as unlikely as SIGMAS, in a closed form that is good to 7% from 3 degrees of freedom."""
    return math.sqrt(freedom * math.expm1(SIGMAS**2 * (freedom - 1.5) / (freedom - 1) ** 2))


def _allow_for_energy(
    found: dict[int, Means], first: Rows, second: Rows, may_be_offset: bool, from_one_start: bool
) -> None:
    own = {n: m for n, m in found.items() if m.rms and not DERIVED.match(m.name)}
    named = {quantity_of(m.name): n for n, m in reversed(own.items())}
    heat, potential = named.get("temperature", named.get("kinetic")), named.get("potential")

    # At constant energy, the atoms are hotter just when their potential energy is lower.
    exchanges = [
        _exchange(rows.values, [heat] if heat is not None else [n for n in own if own[n].first > 0], list(own))
        for rows in (first, second)
    ]
    if exchange := next(filter(None, exchanges), None):
        heat, potential = exchange[0], exchange[1] if potential is None else potential
    swing = own[potential].rms if potential is not None else 0.0
    energies = {n: m for n, m in own.items() if _ENERGY.search(quantity_of(m.name))}
    if not swing and "total" in named and heat is not None and own[heat].first:
        # A liquid's kinetic energy is of the order of its total, and swings as its temperature does.
        swing = abs(own[named["total"]].first * own[heat].rms / own[heat].first)
    quiet = [n for n, m in energies.items() if m.rms < 0.2 * swing < 0.2 * abs(m.first)]

    offset = doubt = 0.0  # of the two temperatures, in r.m.s. fluctuations
    if may_be_offset and heat is not None and (exchange or quiet):
        warm = own[heat]
        chances = [
            CHANCE * bool(pair or not exchange) if rows.spread is None else rows.spread / warm.rms
            for rows, pair in zip((first, second), exchanges, strict=True)
        ]
        most = SIGMAS * math.hypot(*chances)
        if from_one_start and quiet:  # the kinetic energies cannot differ by more than the totals do
            most = min(most, max(abs(own[n].first - own[n].second) for n in quiet) / swing)
        offset, doubt = min(abs(warm.first - warm.second) / warm.rms, most), warm.allowed / warm.rms
        allowed = math.hypot(warm.allowed, most * warm.rms)
        found[heat] = warm._replace(allowed=allowed, slack=allowed - warm.allowed)
    for n, means in own.items():
        if n != heat:
            # A conserved energy wanders, so its own errors say little. It is judged by the swings of its parts.
            slack = swing * (0.3 + 3 * (offset + min(doubt, 1))) if n in quiet else 2 * offset * means.rms
            slack = max(slack, 8 * swing * (n in quiet and may_be_offset and not exchange))
            found[n] = means._replace(allowed=means.allowed + slack, slack=slack)


def _exchange(values: Reals, hot: list[int], others: list[int]) -> tuple[int, int] | None:
    """Two columns that mirror each other, if there are any."""
    rows = values[np.isfinite(values[:, others]).all(axis=1)]
    if len(rows) < FEWEST_ROWS or not hot:
        return None
    with np.errstate(all="ignore"):
        likeness = np.nan_to_num(np.corrcoef(rows[:, hot].T, rows[:, others].T)[: len(hot), len(hot) :])
    i, j = np.unravel_index(likeness.argmin(), likeness.shape)
    return (hot[i], others[j]) if likeness[i, j] < -0.95 else None
