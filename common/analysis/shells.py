"""Where the first shell of neighbours ends."""

import math
from typing import NamedTuple

import numpy as np

from common.arrays import Integers, Reals

_LEAST_FALL, _LEAST_RISE = 0.05, 0.02  # of the peak's height, and in g. Anything less is only a shoulder
_LOWEST_PEAK = 0.1


class _Shell(NamedTuple):
    peak: int
    trough: int
    blurred: bool  # noise may have put the trough some way from its place


def first_minimum(r: Reals, g: Reals, counts: Integers, samples: int) -> int | None:
    """The bin of the trough after the first peak of g, or None if it has none in range.

    That peak may be the lower of two, and below 1, as the hydrogen bond's is in hot water. So height does not tell it
    from noise. The `counts` of pairs behind each bin do: g must fall, and then rise again, by more than they allow.
    Where they are too few for that, neighbouring bins are pooled.
    """
    if not counts.any():
        return None
    # The count that would make g equal to 1 goes as r², near enough.
    ideal = np.median(counts[counts > 0] / (g * r**2)[counts > 0]) * r**2
    # Successive samples may catch the same pairs. The roughness of the curve shows how much that adds to the noise.
    kinks = (abs(np.diff(g, 2)) * (ideal / np.sqrt(6 * (counts + 1)))[1:-1])[counts[1:-1] > 0]
    excess = min(max(float(np.median(kinks)) / 0.67, 1.0), math.sqrt(samples)) if len(kinks) else 1.0

    best = None
    for width in (2**n | 1 for n in range(10) if n == 0 or 2**n <= len(g) / 12):
        expected, found = (np.convolve(row, np.ones(width), "same") for row in (ideal, counts))
        by_chance = 1 + 2 * math.sqrt(math.log(len(g) / width))  # the most that two of so many bins will differ
        shell = _first_shell(found / expected, by_chance * excess * np.sqrt(found + 1) / expected)
        if shell and (not best or shell.trough < best.peak or (best.blurred and shell.peak < best.trough)):
            best = shell
    return best.trough if best else None


def _first_shell(g: Reals, noise: Reals) -> _Shell | None:
    def is_above(high: int, low: int, least: float) -> bool:
        return bool(g[high] - g[low] > max(math.hypot(noise[high], noise[low]), least))

    peak, trough = 0, None
    for k in range(len(g)):
        if trough is None:
            peak = k if g[k] > g[peak] else peak
            trough = k if g[peak] > _LOWEST_PEAK and is_above(peak, k, _LEAST_FALL * g[peak]) else None
        elif g[k] < g[trough]:
            trough = k
        elif is_above(k, trough, _LEAST_RISE):
            return _Shell(peak, trough, blurred=bool(g[trough] and noise[trough] > (g[peak] - g[trough]) / 10))
    return None
