"""The energy of two particles. Each function gives u, D₁ = u′/r and D₂ = (u″ - u′/r)/r².

Then the gradient of u is D₁ r, and its second derivatives are D₂ r r + D₁ 1.
"""

import math
from typing import TypeAlias

from common.arrays import Reals
from common.compiled.kernel import inline
from common.lattice.model import BUCKINGHAM, LENNARD_JONES, MORSE

Radial: TypeAlias = tuple[float, float, float]

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


@inline
def bare(r2: float) -> Radial:
    """1/r"""
    inverse2 = 1 / r2
    u = math.sqrt(inverse2)
    return u, -u * inverse2, 3 * u * inverse2 * inverse2


@inline
def smooth(r2: float, alpha: float) -> Radial:
    """erf(αr)/r: the part of 1/r that the reciprocal sum holds. Near r = 0 it needs its series."""
    x2, scale = alpha * alpha * r2, _TWO_OVER_ROOT_PI * alpha
    if x2 > 36:
        return bare(r2)
    if x2 < 0.25:
        u = d1 = d2 = 0.0
        term = scale
        for n in range(12):
            u, d1, d2 = u + term / (2 * n + 1), d1 + term / (2 * n + 3), d2 + term / (2 * n + 5)
            term *= -x2 / (n + 1)
        return u, -2 * alpha**2 * d1, 4 * alpha**4 * d2
    gaussian, u = scale * math.exp(-x2), math.erf(math.sqrt(x2)) / math.sqrt(r2)
    d1 = (gaussian - u) / r2
    return u, d1, (-2 * alpha**2 * gaussian - 3 * d1) / r2


@inline
def short_range(terms: Reals, a: int, b: int, r2: float) -> Radial:
    """The sum of the terms between two kinds, each cut off sharply:

    A exp(-r/ρ) - C/r⁶,    A/r¹² - B/r⁶,    D [(1 - exp(-a(r - r₀)))² - 1],    k (r - r₀)²/2
    """
    u = d1 = d2 = 0.0
    for n in range(len(terms)):
        if ((terms[n, 0] == a and terms[n, 1] == b) or (terms[n, 0] == b and terms[n, 1] == a)) and r2 < terms[
            n, 6
        ] ** 2:
            form, p, q, s, r = terms[n, 2], terms[n, 3], terms[n, 4], terms[n, 5], math.sqrt(r2)
            if form == BUCKINGHAM:
                wall, well = p * math.exp(-r / q), s / r2**3
                value, slope, curve = wall - well, 6 * well / r - wall / q, wall / q**2 - 42 * well / r2
            elif form == LENNARD_JONES:
                wall, well = p / r2**6, q / r2**3
                value, slope, curve = wall - well, (6 * well - 12 * wall) / r, (156 * wall - 42 * well) / r2
            elif form == MORSE:
                x = math.exp(-q * (r - s))
                value, slope, curve = p * x * (x - 2), 2 * p * q * x * (1 - x), 2 * p * q * q * x * (2 * x - 1)
            else:
                value, slope, curve = p / 2 * (r - q) ** 2, p * (r - q), p
            u, d1, d2 = u + value, d1 + slope / r, d2 + (curve - slope / r) / r2
    return u, d1, d2
