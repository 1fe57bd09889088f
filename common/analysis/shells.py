"""Where the first shell of neighbours ends."""

import math

import numpy as np

from common.arrays import Integers, Reals

_SIGNIFICANT = 4.0  # standard errors
_SHALLOWEST = 0.05  # of the peak's height. A trough that is less deep is only a shoulder
_LOWEST = 0.1  # g of a peak


def first_minimum(r: Reals, g: Reals, counts: Integers, samples: int) -> int | None:
    """The bin of the trough after the first peak of g, or None if it has none in range.

    That peak may be the lower of two, and below 1, as the hydrogen bond's is in hot water. So height does not tell it
    from noise. The `counts` of pairs behind each bin do: g must fall, and then rise again, by more than they allow.
    Where they are too few for that, neighbouring bins are pooled.
    """
    if not counts.any():
        return None
    # What one pair adds to g goes as 1/r², near enough.
    unit = np.median((g * r**2)[counts > 0] / counts[counts > 0]) / r**2
    # Successive samples may catch the same pairs. The roughness of the curve shows by how much that adds to the noise.
    kinks = (abs(np.diff(g, 2)) / np.sqrt(6 * (counts + 1) * unit**2)[1:-1])[counts[1:-1] > 0]
    excess = min(max(float(np.median(kinks)) / 0.67, 1.0), math.sqrt(samples)) if len(kinks) else 1.0
    best = None
    for reach in (n for n in (0, 1, 2, 4, 8, 16, 32, 64, 128, 256) if n <= len(g) / 25):
        window = np.ones(2 * reach + 1)
        expected, found = (np.convolve(row, window, "same") for row in (1 / unit, counts))
        trough = _trough(found / expected, excess * np.sqrt(found + 1) / expected)
        # Finer bins place a trough better, but may be too noisy to see the first.
        if trough and (best is None or trough[1] < best[0] + reach):
            best = trough
    return best and best[1]


def _trough(g: Reals, noise: Reals) -> tuple[int, int] | None:
    """The bins of the first peak and of the trough after it."""
    peak = 0
    for k in range(len(g)):
        peak = k if g[k] > g[peak] else peak
        if g[peak] > _LOWEST and _is_above(g, noise, peak, k, _SHALLOWEST * g[peak]):
            break
    else:
        return None
    trough = k
    for k in range(trough, len(g)):
        trough = k if g[k] < g[trough] else trough
        if _is_above(g, noise, k, trough, 0.02):
            return peak, trough
    return None


def _is_above(g: Reals, noise: Reals, high: int, low: int, least: float) -> bool:
    return bool(g[high] - g[low] > max(_SIGNIFICANT * np.hypot(noise[high], noise[low]), least))
