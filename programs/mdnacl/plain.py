"""LPLAIN: the ions in the units of `common/plain/ewald.py`, and its results back in ours."""

import math

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.ewald.parameters import EwaldParameters
from common.forces.born_huggins_mayer import BornHugginsMayer, PairSums
from common.plain import ewald
from common.units import COULOMB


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

    def evaluate(self) -> PairSums:
        """Set the forces on the ions to those of FORCES."""
        ions, f = self._ions, np.zeros_like(self._ions.forces)
        r = self._folded(ions.positions)
        sums = ewald.forces(r, self._q, ions.species, self._born, self._alpha, self._cutoff, self._exact_erfc, f)
        ions.forces[:] = f / self._half_box
        return PairSums(*sums)

    def add_forces(self, positions: Reals, forces: Reals) -> float:
        """Add those of EWALD, and return its energy."""
        f = np.zeros_like(forces)
        energy = ewald.ewald(self._folded(positions), self._q, self._alpha, *self._limits, self._waves, f)
        forces += f / self._half_box
        return energy

    def _folded(self, positions: Reals) -> Reals:
        r = positions / self._half_box
        return r - 2 * np.rint(r / 2)
