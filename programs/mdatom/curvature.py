"""The Lennard-Jones potential in reduced units, with the sums that its quantum corrections need."""

import math

from common.arrays import Reals
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes
from common.force_sum import ForceSum
from common.forces.lennard_jones import LennardJones, twelve_six
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList


class CurvedLennardJones(LennardJones):
    """Each evaluation also sets `laplacian`, Σ_i ∇_i² U, and `laplacian_slope`, its derivative by ln L.

    A pair adds u'' + 2u'/r = 528/r¹⁴ - 120/r⁸ for each of its atoms. Both sums have their tails.
    """

    laplacian = laplacian_slope = 0.0

    def __init__(self, neighbours: NeighbourList) -> None:
        super().__init__(neighbours)
        self._sum = PairSum(neighbours, _with_curvature, details=("inverse14", "inverse8"))
        pair_density, cutoff = 2 * math.pi * len(neighbours.atoms) ** 2 / neighbours.atoms.volume, neighbours.cutoff
        self._tail14, self._tail8 = pair_density / (11 * cutoff**11), pair_density / (5 * cutoff**5)

    def compute_listed(self, *, stress: bool = False) -> ForceSum:
        sums = super().compute_listed(stress=stress)
        inverse14, inverse8 = sums.details["inverse14"], sums.details["inverse8"]
        repulsion, attraction = 2 * 528 * (inverse14 + self._tail14), 2 * 120 * (inverse8 + self._tail8)
        self.laplacian, self.laplacian_slope = repulsion - attraction, 8 * attraction - 14 * repulsion
        return sums


@inline
def _with_curvature(r2: Lanes, kinds: Lanes, constants: tuple[()], table: Reals) -> Terms:
    """u = 4/r¹² - 4/r⁶, with r⁻¹⁴ and r⁻⁸."""
    inverse2 = 1 / r2
    force, energy = twelve_six(inverse2, 4.0, 4.0)
    inverse6 = inverse2 * inverse2 * inverse2
    return force, energy, inverse6 * inverse2 * inverse6, inverse6 * inverse2
