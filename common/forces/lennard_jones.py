"""The Lennard-Jones potential u(r) = 4ε[(σ/r)¹² - (σ/r)⁶], summed over a neighbour list."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from common import _old_sums
from common.arrays import Integers, Reals
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes, look_up, splat, sqrt, where
from common.force_sum import ForceSum
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList


@_old_sums.pair_potential
class PairPotential:
    """A potential that is cut off where its neighbour list is. A subclass gives it a `PairSum`."""

    def __init__(self, neighbours: NeighbourList, pair_sum: PairSum) -> None:
        self._neighbours, self._sum = neighbours, pair_sum

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces on the atoms, where they are now. The parts are "short_range" and "tail"."""
        self._neighbours.update()
        return self.compute_listed(stress=stress)

    def compute_listed(self, *, stress: bool = False) -> ForceSum:
        """As `compute`, for a caller that has brought the list up to date itself."""
        sums = self._sum.compute(stress=stress)
        sums.add_tail(0.0, 0.0)
        return sums


class LennardJones(PairPotential):
    """The potential cut off as it is, with its tail. For a mixture, ε and σ are matrices over the species."""

    def __init__(self, neighbours: NeighbourList, epsilon: ArrayLike = 1.0, sigma: ArrayLike = 1.0) -> None:
        atoms, cutoff = neighbours.atoms, neighbours.cutoff
        ones = np.ones((len(atoms.names), len(atoms.names)))
        c12, c6 = (4 * ones * np.asarray(epsilon) * np.asarray(sigma, dtype=float) ** power for power in (12, 6))
        if len(atoms.names) == 1:
            super().__init__(neighbours, PairSum(neighbours, _one_kind, (c12.item(), c6.item())))
        elif len(atoms.names) == 2:
            upper = np.triu_indices(2)
            constants = (*c12[upper].tolist(), *c6[upper].tolist())  # numba cannot give threads a tuple of tuples
            super().__init__(neighbours, PairSum(neighbours, _two_kinds, constants))
        else:
            super().__init__(neighbours, PairSum(neighbours, _mixture, table=np.dstack((c12, c6)).ravel()))
        self._tail_volume, self._tail_virial_volume = tail_integrals(atoms.populations, c12, c6, cutoff)

    def compute_listed(self, *, stress: bool = False) -> ForceSum:
        sums = self._sum.compute(stress=stress)
        sums.add_tail(*self.tails())
        return sums

    def tails(self) -> tuple[float, float]:
        """The energy and virial of the pairs beyond the cutoff, where g(r) is taken as 1."""
        volume = self._neighbours.atoms.volume
        return self._tail_volume / volume, self._tail_virial_volume / volume


class ShiftedForce(PairPotential):
    """u(r) - u(rc) - (r - rc) u'(rc) in reduced units. It and its force reach zero at the cutoff, so it has no tail."""

    def __init__(self, neighbours: NeighbourList) -> None:
        cutoff = neighbours.cutoff
        self.force_at_cutoff = 48 / cutoff**13 - 24 / cutoff**7  # -u'(rc), before the shift
        constant = 4 / cutoff**12 - 4 / cutoff**6 + cutoff * self.force_at_cutoff
        super().__init__(neighbours, PairSum(neighbours, _shifted_force, (self.force_at_cutoff, constant)))


def tail_integrals(populations: Integers | int, c12: ArrayLike, c6: ArrayLike, cutoff: float) -> tuple[float, float]:
    """2π Σ N_a N_b ∫ u r² dr from the cutoff on, and the same of r u'. Over the volume, they are the tails."""
    weights = 2 * math.pi * np.outer(populations, populations)
    repulsion, attraction = integrals_beyond(float(np.sum(weights * c12)), float(np.sum(weights * c6)), cutoff)
    return repulsion - attraction, 6 * attraction - 12 * repulsion


def integrals_beyond(c12: float, c6: float, cutoff: float) -> tuple[float, float]:
    """∫ (c₁₂/r¹²) r² dr and ∫ (c₆/r⁶) r² dr from the cutoff on, of which every Lennard-Jones tail is made."""
    return c12 / 9 / cutoff**9, c6 / 3 / cutoff**3


def lorentz_berthelot(
    epsilon: ArrayLike, sigma: ArrayLike, own_epsilon: Any = None, own_sigma: Any = None
) -> tuple[Reals, Reals]:
    """ε_ab = √(ε_a ε_b) and σ_ab = (σ_a + σ_b)/2, except where the `own` matrices have a value and not None."""
    epsilon, sigma = np.asarray(epsilon, dtype=float), np.asarray(sigma, dtype=float)
    rules = np.sqrt(np.outer(epsilon, epsilon)), np.add.outer(sigma, sigma) / 2
    own = np.array(own_epsilon, dtype=float), np.array(own_sigma, dtype=float)  # None becomes NaN
    return np.where(np.isnan(own[0]), rules[0], own[0]), np.where(np.isnan(own[1]), rules[1], own[1])


@inline
def twelve_six(inverse2: Lanes, c12: Lanes | float, c6: Lanes | float) -> tuple[Lanes, Lanes]:
    """-u'/r = (12 c₁₂/r⁶ - 6 c₆)/r⁸ and u = c₁₂/r¹² - c₆/r⁶, from 1/r²."""
    inverse6 = inverse2 * inverse2 * inverse2
    return ((12 * c12) * inverse6 - 6 * c6) * (inverse6 * inverse2), (c12 * inverse6 - c6) * inverse6


@inline
def _one_kind(r2: Lanes, kinds: Lanes, constants: tuple[float, float], table: Reals) -> Terms:
    """u = c₁₂/r¹² - c₆/r⁶"""
    force, energy = twelve_six(1 / r2, constants[0], constants[1])
    return force, energy, splat(0.0), splat(0.0)


@inline
def _two_kinds(r2: Lanes, kinds: Lanes, constants: tuple[float, ...], table: Reals) -> Terms:
    """u = c₁₂/r¹² - c₆/r⁶. Choosing among the three values of each is faster than fetching one from a table."""
    first, last = kinds < 0.5, kinds > 2.5
    c12 = where(first, constants[0], where(last, constants[2], constants[1]))
    c6 = where(first, constants[3], where(last, constants[5], constants[4]))
    force, energy = twelve_six(1 / r2, c12, c6)
    return force, energy, splat(0.0), splat(0.0)


@inline
def _mixture(r2: Lanes, kinds: Lanes, constants: tuple[()], table: Reals) -> Terms:
    """u = c₁₂/r¹² - c₆/r⁶, with the two side by side in the table for each kind of pair."""
    c12, c6 = look_up(table, kinds + kinds)
    force, energy = twelve_six(1 / r2, c12, c6)
    return force, energy, splat(0.0), splat(0.0)


@inline
def _shifted_force(r2: Lanes, kinds: Lanes, constants: tuple[float, float], table: Reals) -> Terms:
    """u = 4/r¹² - 4/r⁶ + F r - C, where F = -u'(rc) and C makes it zero at rc."""
    at_cutoff, constant = constants
    inverse2, r = 1 / r2, sqrt(r2)
    force, energy = twelve_six(inverse2, 4.0, 4.0)
    return force - at_cutoff * r * inverse2, energy + at_cutoff * r - constant, splat(0.0), splat(0.0)


Pairs = _old_sums.Pairs  # for older programs
