"""The Born-Huggins-Mayer potential between ions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from common import _old_sums
from common.arrays import Integers, Reals
from common.compiled.functions import LOG2_E, exp2
from common.compiled.kernel import inline
from common.compiled.lanes import (
    Lanes,
)  # fmt: skip
from common.units import COULOMB


class BornHugginsMayer:
    """u(r) = A exp[B(σ - r)] + C/r⁶ + D/r⁸, each coefficient being a matrix over the species.

    C and D are negative for attraction. As in MDNACL's listing, the lower triangle is the one that counts.
    """

    def __init__(self, a: ArrayLike, b: ArrayLike, sigma: ArrayLike, c: ArrayLike, d: ArrayLike) -> None:
        lower = np.tril(np.array([a, b, sigma, c, d], dtype=float))
        self.a, self.b, self.sigma, self.c, self.d = lower + np.tril(lower, -1).transpose(0, 2, 1)

    def coefficients(self, charges: Reals) -> Reals:
        """For each pair of species: q q'/4πε₀, and the log₂ of A exp(Bσ), B, C and D, as `born_terms` takes them."""
        log2_prefactor = np.log2(np.maximum(self.a, 1e-200)) + LOG2_E * self.b * self.sigma
        return np.dstack((COULOMB * np.outer(charges, charges), log2_prefactor, self.b, self.c, self.d))

    def tail(self, populations: Integers, volume: float, cutoff: float) -> tuple[float, float]:
        """The energy and virial beyond the cutoff, where g(r) = 1: (2π/V) Σ N_i N_j ∫ (u or r u') r² dr."""
        b = np.where(self.a == 0, 1.0, self.b)
        repulsion = self.a * np.exp(b * (self.sigma - cutoff))
        integral = repulsion * (cutoff**2 / b + 2 * cutoff / b**2 + 2 / b**3)
        integral += self.c / (3 * cutoff**3) + self.d / (5 * cutoff**5)
        at_cutoff = repulsion + self.c / cutoff**6 + self.d / cutoff**8
        pairs = 2 * np.pi / volume * np.outer(populations, populations)
        by_parts = -(cutoff**3) * at_cutoff - 3 * integral
        return float(np.sum(pairs * integral)), float(np.sum(pairs * by_parts))


@inline
def born_terms(r: Lanes, over_r2: Lanes, log2_prefactor: Any, b: Any, c: Any, d: Any) -> tuple[Lanes, Lanes]:
    """u = A exp[B(σ - r)] + C/r⁶ + D/r⁸ and -r du/dr."""
    over_r6, repulsion = over_r2 * over_r2 * over_r2, exp2(log2_prefactor - LOG2_E * b * r)
    return repulsion + (c + d * over_r2) * over_r6, b * r * repulsion + (6.0 * c + 8.0 * d * over_r2) * over_r6


PairSums = _old_sums.PairSums  # for older programs
