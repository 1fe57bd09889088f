"""Elementary functions of `Lanes`. The C library's would be called one lane at a time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from common.arrays import Reals
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes, ldexp, rint, rounded, splat

LOG2_E = math.log2(math.e)


def fit(function: Callable[[Reals], Reals], degree: int, low: float, high: float) -> tuple[float, ...]:
    """Coefficients, lowest power first, of the polynomial through `function` at the Chebyshev points."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(float(c) for c in series.convert(kind=Polynomial).coef)


_EXP2 = fit(np.exp2, 8, -0.5, 0.5)
_COS = tuple((-(math.pi**2)) ** n / math.factorial(2 * n) for n in range(11))
_SIN = tuple(math.pi * (-(math.pi**2)) ** n / math.factorial(2 * n + 1) for n in range(11))


@inline
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """c₀ + c₁x + c₂x² + ..., by Horner's rule in x², which halves the chain of dependent operations."""
    c, terms, x2 = coefficients, len(coefficients), x * x
    value = splat(c[-1]) if terms % 2 else c[-2] + c[-1] * x
    for power in range((terms - 1) // 2 * 2 - 2, -1, -2):
        value = value * x2 + rounded(c[power] + c[power + 1] * x)
    return value


@inline
def exp2(x: Lanes) -> Lanes:
    """2ˣ = 2ⁿ 2ˣ⁻ⁿ with n the nearest whole number, to 2 parts in 10¹². For eˣ, scale x by LOG2_E."""
    whole = rint(x)
    return ldexp(polynomial(x - whole, _EXP2), whole)


@inline
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """cos 2πs and sin 2πs, from the Taylor series at half the angle."""
    s = turns - rint(turns)
    cos, sin = polynomial(s * s, _COS), s * polynomial(s * s, _SIN)
    return cos * cos - sin * sin, 2.0 * sin * cos
