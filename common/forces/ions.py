"""Born-Huggins-Mayer and Ewald forces between any number of kinds of ion, in any cell, over a neighbour list."""

from collections.abc import Callable

import numpy as np

from common import _old_sums
from common.arrays import Reals
from common.cells.atoms import Atoms
from common.cells.molecules import Sites
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes, look_up, sqrt, where
from common.ewald.intramolecular import IntramolecularTerm
from common.ewald.mesh import reciprocal_sum
from common.ewald.parameters import EwaldParameters
from common.ewald.real import EXACT_ERFC, screened_coulomb
from common.ewald.virial import with_trace
from common.force_sum import ForceSum
from common.forces.born_huggins_mayer import BornHugginsMayer, born_terms
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList

_SKIN = 1.0  # Å
_ENTRIES = 6  # in the table, for each kind of pair


@_old_sums.listed_ion_pairs
class ListedIonPairs:
    """The short-range terms out to `cutoff`, and the real-space Ewald term out to its own, which is no shorter.

    Either may exceed half the cell, and an ion then feels several images of another, and of itself.
    """

    def __init__(
        self, ions: Atoms, potential: BornHugginsMayer, cutoff: float, ewald: EwaldParameters,
        listing: Callable[..., NeighbourList], stress: bool = False,
    ) -> None:  # fmt: skip
        self._neighbours = listing(ewald.cutoff, _SKIN, among=ions)
        self.threads = self._neighbours.threads
        table = np.dstack((potential.coefficients(ions.charges), np.zeros(potential.a.shape))).ravel()
        self._sum = PairSum(
            self._neighbours, _ion_pair, (ewald.alpha, cutoff**2), table, stress,
            energies=("coulomb", "short_range"), details=("short_range_virial",),
        )  # fmt: skip

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces on the ions, where they are now. `ewald/virial.py` explains the Coulomb term's virial."""
        pairs = self._at_fixed_alpha(stress)
        virials = {"coulomb": -pairs.energies["coulomb"], "short_range": pairs.details["short_range_virial"]}
        sums = ForceSum(pairs.energies, virials)
        if stress:
            sums.tensor = with_trace(pairs.virial_tensor, sums.virial)
        return sums

    def _at_fixed_alpha(self, stress: bool) -> ForceSum:
        self._neighbours.update()
        return self._sum.compute(stress=stress)


@_old_sums.crystal_forces
class CrystalForces:
    """All the forces and the stress in a cell that may change. `ions` are atoms, or the sites of rigid molecules."""

    def __init__(
        self, ions: Atoms, potential: BornHugginsMayer, cutoff: float, ewald: EwaldParameters,
        listing: Callable[..., NeighbourList],
    ) -> None:  # fmt: skip
        self._ions, self._pairs = ions, ListedIonPairs(ions, potential, cutoff, ewald, listing)
        self._fourier = reciprocal_sum(ions.cell, ions.charges[ions.species], ewald, self._pairs.threads)
        self._within = IntramolecularTerm(ions, ewald.alpha) if isinstance(ions, Sites) else None
        self._tail_volume, self._tail_virial_volume = potential.tail(ions.populations, 1.0, cutoff)

    def compute(self, *, stress: bool = True) -> ForceSum:
        """Set the forces, and on molecules the torques.

        The virial is not in parts: it is the trace of the tensor, which is therefore always found. That is ∂U/∂ε at
        a fixed α, as a moving cell has it.
        """
        ions, volume = self._ions, self._ions.volume
        if isinstance(ions, Sites):
            ions.place()
        sums = self._pairs._at_fixed_alpha(stress=True)
        sums.energies["coulomb"] += self._fourier.add_forces(ions.positions, ions.forces)
        sums.energies["coulomb"] += self._fourier.self_energy
        sums.energies["tail"] = self._tail_volume / volume
        tensor = sums.virial_tensor + self._fourier.virial_tensor()
        tensor.flat[::4] += self._tail_virial_volume / (3 * volume)
        if isinstance(ions, Sites) and self._within:
            self._within.add_forces()
            ions.molecules.clear_forces()
            ions.hand_in()
            sums.energies["coulomb"] += self._within.energy
            tensor += self._within.virial_tensor() + ions.arm_moments()
        return ForceSum(sums.energies, {"whole": float(tensor.trace())}, tensor)


@inline
def _ion_pair(r2: Lanes, kinds: Lanes, constants: tuple[float, float], table: Reals) -> Terms:
    """q q' erfc(αr)/r, then A exp[B(σ - r)] + C/r⁶ + D/r⁸, and then the virial of that."""
    (alpha, cutoff2), r, at = constants, sqrt(r2), _ENTRIES * kinds
    (product, log2_prefactor), (b, c), (d, _) = look_up(table, at), look_up(table, at + 2), look_up(table, at + 4)
    screened, screened_push, over_r = screened_coulomb(r, r2, alpha, EXACT_ERFC)
    energy, push = born_terms(r, over_r * over_r, log2_prefactor, b, c, d)
    energy, push = where(r2 < cutoff2, energy, 0.0), where(r2 < cutoff2, push, 0.0)
    return (product * screened_push + push) * over_r * over_r, product * screened, energy, -push


CrystalSums = _old_sums.CrystalSums  # for older programs
