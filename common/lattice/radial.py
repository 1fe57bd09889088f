"""The energy of two particles. Each function gives u, D₁ = u′/r and D₂ = (u″ - u′/r)/r².

Then the gradient of u is D₁ r, and its second derivatives are D₂ r r + D₁ 1.
"""

import math
from typing import TypeAlias

from common.arrays import Reals
from common.compiled.kernel import inline
from common.lattice.model import BUCKINGHAM, HARMONIC, LENNARD_JONES, MORSE, LatticeLaw

Radial: TypeAlias = tuple[float, float, float]

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
_FAR = 60  # r/ρ, beyond which A exp(-r/ρ) is lost in rounding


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
def smooth_sixth(r2: float, alpha: float) -> Radial:
    """[1 - exp(-x²) (1 + x² + x⁴/2)]/r⁶ with x = αr: the part of 1/r⁶ that the reciprocal sum holds."""
    x2 = alpha * alpha * r2
    gaussian = alpha**6 * math.exp(-x2)
    if x2 < 1:
        u = d1 = d2 = 0.0
        term = gaussian / 6
        for n in range(4, 22):
            u, d1, d2 = u + term, d1 + term / n, d2 + term / (n * (n + 1))
            term *= x2 / n
        return u, -6 * alpha**2 * d1, 48 * alpha**4 * d2
    u = (1 - gaussian / alpha**6 * (1 + x2 + x2 * x2 / 2)) / r2**3
    d1 = (gaussian - 6 * u) / r2
    return u, d1, (-2 * alpha**2 * gaussian - 8 * d1) / r2


@inline
def short_range(terms: Reals, a: int, b: int, r2: float) -> Radial:
    """The sum of the terms between two kinds, each in its own range:

    A exp(-r/ρ) - C/r⁶,    A/rᵐ - B/rⁿ,    D [(1 - exp(-a(r - r₀)))² - 1],    k (r - r₀)²/2,    Σ cₙ (r - r₀)ⁿ
    """
    u = d1 = d2 = 0.0
    for n in range(len(terms)):
        term, is_whole = terms[n], terms.shape[1] > 7  # or it has only the columns up to the cutoff
        is_theirs = (term[0] == a and term[1] == b) or (term[0] == b and term[1] == a)
        if is_theirs and r2 < term[6] ** 2 and not (is_whole and r2 < term[7] ** 2):
            r = math.sqrt(r2)
            value, slope, curve = _form(term, r, is_whole)
            if is_whole and r > term[10]:
                f, f1, f2 = _taper((r - term[10]) / (term[11] - term[10]), 1 / (term[11] - term[10]))
                value, slope, curve = f * value, f * slope + f1 * value, f * curve + 2 * f1 * slope + f2 * value
            weight = term[9] if is_whole else 1.0
            u, d1, d2 = u + weight * value, d1 + weight * slope / r, d2 + weight * (curve - slope / r) / r2
    return u, d1, d2


@inline
def between_ions(law: LatticeLaw, a: int, b: int, together: bool, r2: float) -> tuple[Radial, Radial]:
    """K q q′/r, and the short-range terms, for particles of two ions that may be together in one molecule."""
    charges, _, _, terms, starts, _, subtracted = law
    place = 2 * (a * len(charges) + b) + together
    product = charges[a] * charges[b] * (1 - subtracted * together)
    return times(product, bare(r2)), short_range(terms[starts[place] : starts[place + 1]], a, b, r2)


@inline
def within_ion(law: LatticeLaw, kind: int, r2: float) -> Radial:
    """k r²/2 + k₄ r⁴/24, between a core and its own shell."""
    k, k4 = law[1][kind // 2], law[2][kind // 2]
    return k * r2 / 2 + k4 * r2 * r2 / 24, k + k4 * r2 / 6, k4 / 3


@inline
def in_waves(law: LatticeLaw, a: int, b: int, r2: float, alpha: float) -> tuple[Radial, Radial]:
    """What the reciprocal sums hold of K q q′/r and of -C/r⁶. They count every pair, so this must be taken out."""
    charges, c = law[0], law[5][a, b]
    sixth = times(-c, smooth_sixth(r2, alpha)) if c else (0.0, 0.0, 0.0)
    return times(charges[a] * charges[b], smooth(r2, alpha)), sixth


@inline
def times(factor: float, radial: Radial) -> Radial:
    return factor * radial[0], factor * radial[1], factor * radial[2]


@inline
def plus(one: Radial, other: Radial) -> Radial:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


@inline
def _form(term: Reals, r: float, is_whole: bool) -> tuple[float, float, float]:
    """u, u′ and u″"""
    form, p, q, s = term[2], term[3], term[4], term[5]
    if form == BUCKINGHAM:
        wall, well = p * math.exp(-r / q) if p and r < _FAR * q else 0.0, s / r**6
        return wall - well, 6 * well / r - wall / q, wall / q**2 - 42 * well / r**2
    if form == LENNARD_JONES:
        m, n = (term[12], term[13]) if is_whole else (12.0, 6.0)
        wall, well = (p / r**12, q / r**6) if m == 12 and n == 6 else (p / r**m, q / r**n)
        return wall - well, (n * well - m * wall) / r, (m * (m + 1) * wall - n * (n + 1) * well) / r**2
    if form == MORSE:
        x = math.exp(-q * (r - s))
        return p * x * (x - 2), 2 * p * q * x * (1 - x), 2 * p * q * q * x * (2 * x - 1)
    if form == HARMONIC:
        return p / 2 * (r - q) ** 2, p * (r - q), p
    value = slope = curve = 0.0
    for c in (term[14], term[13], term[12], s, q, p):  # Horner's rule
        x = r - term[15]
        value, slope, curve = value * x + c, slope * x + value, curve * x + 2 * slope
    return value, slope, curve


@inline
def _taper(x: float, rate: float) -> tuple[float, float, float]:
    """1 - 10x³ + 15x⁴ - 6x⁵, which falls from 1 to 0 with no slope or curvature at either end. `rate` is dx/dr."""
    return (
        1 - x**3 * (10 - 15 * x + 6 * x * x),
        -30 * rate * (x - x * x) ** 2,
        -60 * rate**2 * x * (1 - x) * (1 - 2 * x),
    )
