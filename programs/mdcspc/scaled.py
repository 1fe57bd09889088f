"""The centres and the cell as the second-order equations that Gear's method takes."""

from typing import ClassVar

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.integrators.parrinello_rahman import FlexibleCell, kinetic_tensor


class ScaledMotion:
    """`centres` are the ions in the starting cell, x = R S⁻¹. `stretch` has the rows of S as three atoms."""

    saved: ClassVar = ("centres",)

    def __init__(self, ions: Atoms, cell: FlexibleCell, dt: float) -> None:
        self._ions, self._cell, self._dt, units = ions, cell, dt, ions.units
        x, rate = np.zeros((2, len(ions), 3))
        self.centres = Atoms(units, cell.reference, ions.names, ions.masses, ions.charges, ions.species, x, rate)
        mass, rows = np.array([cell.mass * units.mv2_per_energy]), np.zeros(3, np.int64)
        self.stretch = Atoms(units, cell.reference, ("the cell",), mass, 0 * mass, rows, cell.stretch, cell.rate)

    def to_laboratory(self) -> None:
        self._cell.reshape(self._dt)
        np.matmul(self.centres.positions, self._cell.stretch, out=self._ions.positions)
        np.matmul(self.centres.velocities, self._cell.stretch, out=self._ions.velocities)

    def from_laboratory(self) -> None:
        inverse = np.linalg.inv(self._cell.stretch)
        self.centres.positions[:] = self._ions.positions @ inverse
        self.centres.velocities[:] = self._ions.velocities @ inverse

    def drive(self, virial_tensor: Reals) -> None:
        """Set F S⁻¹ - m (dx/dt) (dG/dt) G⁻¹ on each centre, and the difference of the stresses on S."""
        ions, cell = self._ions, self._cell
        inverse = np.linalg.inv(cell.stretch)
        drag = (cell.rate @ cell.stretch + cell.stretch @ cell.rate) @ inverse @ inverse / ions.units.mv2_per_energy
        self.centres.forces[:] = ions.forces @ inverse - ions.masses[ions.species, None] * (
            self.centres.velocities @ drag
        )
        self.stretch.forces[:] = cell.force(kinetic_tensor(ions) - virial_tensor)
