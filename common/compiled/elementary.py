"""The functions of `math`, on `Lanes` and to the last digit or two. `functions` has quicker, rougher ones."""

import math

import numpy as np

from common.arrays import Reals
from common.compiled.functions import LOG2_E, cos_sin, fit, polynomial
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes, ldexp, logb, rint, where

_LN2, _ROOT2, _TURN = math.log(2), math.sqrt(2), 2 * math.pi
_INFINITY, _NAN = math.inf, math.nan
_EXP = tuple(1 / math.factorial(n) for n in range(13))
_ARTANH = tuple(2 / (2 * n + 1) for n in range(11))


def _scaled_erfc(y: Reals) -> Reals:
    return np.array([(1 + 2 * x) * math.erfc(x) * math.exp(x * x) for x in 3 * (1 + y) / (1 - y)])


_ERFC = fit(_scaled_erfc, 20, -1.0, 0.79)  # y = 0.79 is x = 25.6, where erfc is 1e-286


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ = 2ⁿ exp(x - n ln 2), with n the whole number that makes the second factor nearest to 1."""
    x = where(x < -800.0, -800.0, where(x > 800.0, 800.0, x))
    whole = rint(LOG2_E * x)
    return ldexp(polynomial(x - _LN2 * whole, _EXP), whole)


@inline
def log(x: Lanes) -> Lanes:
    """ln x = n ln 2 + 2 artanh s, where x = 2ⁿ m with m near 1, and s = (m - 1)/(m + 1)."""
    whole = logb(_ROOT2 * x)
    mantissa = ldexp(x, -whole)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return where(x > 0.0, _LN2 * whole + s * polynomial(s * s, _ARTANH), where(x < 0.0, _NAN, -_INFINITY))


@inline
def erfc(x: Lanes) -> Lanes:
    """erfc x = P(y) exp(-x²)/(1 + 2x) with y = (x - 3)/(x + 3), and erfc(-x) = 2 - erfc x."""
    size = where(x < 0.0, -x, x)
    value = polynomial((size - 3.0) / (size + 3.0), _ERFC) * exp(-size * size) / (1.0 + 2.0 * size)
    return where(x < 0.0, 2.0 - value, value)


@inline
def cos(x: Lanes) -> Lanes:
    """cos x = cos 2πs, for s = x/2π turns."""
    return cos_sin(x / _TURN)[0]


@inline
def sin(x: Lanes) -> Lanes:
    """sin x = sin 2πs, for s = x/2π turns."""
    return cos_sin(x / _TURN)[1]
