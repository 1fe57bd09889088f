"""LPLAIN: the ions in the units of `common/plain/ewald.py`, and its results back in ours."""

import math

import numpy as np

from common import _old_sums
from common.arrays import Reals
from common.cells.atoms import Atoms
from common.ewald.parameters import EwaldParameters
from common.ewald.virial import coulomb_term
from common.force_sum import ForceSum, no_stress
from common.forces.born_huggins_mayer import BornHugginsMayer
from common.plain import ewald
from common.units import COULOMB

_NO_STRESS = "from MDNACL's plain loops. With ACCURACY in place of LPLAIN it takes others, which have one"


@_old_sums.plain_ion_sums
class PlainSums:
    """Stands in for both the pair loop and the sum over wave vectors."""

    def __init__(self, ions: Atoms, potential: BornHugginsMayer, parameters: EwaldParameters, exact_erfc: bool) -> None:
        self._half_box = h = float(ions.cell[0, 0]) / 2
        self._ions, self._exact_erfc = ions, exact_erfc
        self._alpha, self._cutoff = parameters.alpha * h, parameters.cutoff / h
        self._limits = int(parameters.kmax), int(parameters.ksqmax)
        self._q = ions.charges[ions.species] * math.sqrt(COULOMB / h)
        self._born = np.dstack(
            (potential.a, potential.b * h, potential.sigma / h, potential.c / h**6, potential.d / h**8)
        )
        self._waves = np.zeros((3, 2 * self._limits[0] + 1, len(ions)), complex)
        self.self_energy = ewald.self_energy(self._q, self._alpha)

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces on the ions to those of FORCES."""
        if stress:
            raise no_stress(_NO_STRESS)
        ions, f = self._ions, np.zeros_like(self._ions.forces)
        r = self._folded(ions.positions)
        coulomb, short_range, virial = ewald.forces(
            r, self._q, ions.species, self._born, self._alpha, self._cutoff, self._exact_erfc, f
        )
        ions.forces[:] = f / self._half_box
        return ForceSum({"coulomb": coulomb, "short_range": short_range}, {"coulomb": -coulomb, "short_range": virial})

    def accumulate(self, positions: Reals, forces: Reals, *, stress: bool = False) -> ForceSum:
        """Add the forces of EWALD."""
        if stress:
            raise no_stress(_NO_STRESS)
        f = np.zeros_like(forces)
        energy = ewald.ewald(self._folded(positions), self._q, self._alpha, *self._limits, self._waves, f)
        forces += f / self._half_box
        return coulomb_term(energy)

    def _folded(self, positions: Reals) -> Reals:
        r = positions / self._half_box
        return r - 2 * np.rint(r / 2)
