"""EWALD2: the real-space part of the Ewald sum for point multipoles. `common.forces.multipoles` has its terms."""

from collections.abc import Callable

from common import _old_sums
from common.arrays import Reals
from common.cells.atoms import Atoms
from common.ewald.parameters import EwaldParameters
from common.force_sum import ForceSum
from common.forces.multipoles import Orders, multipole_pairs
from common.neighbours.verlet_list import NeighbourList

_SKIN = 0.8  # Å. Centres move slowly, and a listed pair is dear


@_old_sums.methods(__call__=lambda self, multipoles: self._sum(multipoles))
class Ewald2:
    """U = Σ_pairs Σ_l G_l B_l(r), over the centres within the cutoff.

    `listing` makes the neighbour list. A run passes `Job.neighbours`, so that RESTART holds it.
    """

    def __init__(
        self,
        centres: Atoms,
        ewald: EwaldParameters,
        orders: Orders,
        listing: Callable[..., NeighbourList] | None = None,
    ) -> None:
        neighbours = listing(ewald.cutoff, _SKIN) if listing else NeighbourList(centres, ewald.cutoff, _SKIN)
        self._sum = multipole_pairs(neighbours, orders, ewald.alpha)

    def accumulate(self, multipoles: Reals, forces: Reals, torques: Reals, *, stress: bool = False) -> ForceSum:
        """Add to these forces and torques, for the multipoles that `Moments.turned` gives."""
        return self._sum.accumulate(multipoles, forces, torques, stress=stress)
