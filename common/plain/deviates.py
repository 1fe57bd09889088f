"""Random numbers that a kernel draws for itself, from a *stream*: an array that holds a generator's state.

The fiches' generator repeats after 2²⁰ draws, which is a few thousand cycles of Monte Carlo. It serves to repeat their
runs. A new run should have a good stream, which is L'Ecuyer's MRG32k3a.
"""

import math

import numpy as np

from common.arrays import Integers
from common.compiled.kernel import inline
from common.compiled.vectors import Triple

_M1, _M2 = 4294967087, 4294944443


def fiche_stream() -> Integers:
    """The fiches' generator, which always starts from 0."""
    return np.zeros(1, np.int64)


def good_stream(random: np.random.Generator) -> Integers:
    return random.integers(1, _M2, 6)


@inline
def uniform(stream: Integers) -> float:
    """From 0 to 1. The fiches have s → (1029 s + 221591) mod 2²⁰. The other joins two such rules of three terms."""
    if len(stream) == 1:
        stream[0] = (1029 * stream[0] + 221591) % 1048576
        return stream[0] / 1048576
    x, y = (1403580 * stream[1] - 810728 * stream[0]) % _M1, (527612 * stream[5] - 1370589 * stream[3]) % _M2
    stream[0], stream[1], stream[2] = stream[1], stream[2], x
    stream[3], stream[4], stream[5] = stream[4], stream[5], y
    return ((x - y - 1) % _M1 + 1) / (_M1 + 1)


@inline
def either_way(stream: Integers) -> float:
    """2u - 1, from -1 to 1."""
    return 2 * uniform(stream) - 1


@inline
def normal(stream: Integers) -> float:
    """Gaussian, of variance 1. The fiches bend a sum of 12 uniform numbers into shape. Box and Muller are exact."""
    if len(stream) > 1:
        return math.sqrt(-2 * math.log(uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
    total = 0.0
    for _ in range(12):
        total += uniform(stream)
    x = (total - 6) / 4
    x2 = x * x
    return ((((0.029899776 * x2 + 0.008355968) * x2 + 0.076542912) * x2 + 0.252408784) * x2 + 3.949846138) * x


@inline
def direction(stream: Integers) -> Triple:
    """A unit vector, by Marsaglia's method: (2a√(1 - q), 2b√(1 - q), 1 - 2q), for q = a² + b² < 1."""
    while True:
        a, b = either_way(stream), either_way(stream)
        q = a * a + b * b
        if q < 1:
            return 2 * a * math.sqrt(1 - q), 2 * b * math.sqrt(1 - q), 1 - 2 * q


@inline
def metropolis_by_stream(cost: float, stream: Integers) -> bool:
    """True with probability min(1, exp(-cost)). A number is drawn only if the answer is in doubt. NaN is refused."""
    return cost <= 0 or (cost < 75 and math.exp(-cost) > uniform(stream))


metropolis = metropolis_by_stream  # its name in earlier releases
