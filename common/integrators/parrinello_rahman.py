"""Parrinello and Rahman's cell, which has a mass and moves under the difference of the stresses inside and out."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Integers, Reals
from common.cells.atoms import MOVING_CELL, Atoms, cell_depths
from common.compiled.kernel import kernel
from common.compiled.vectors import dot, plus, row3
from common.errors import RunError
from common.integrators.heat import Heat

_MODULUS = 50_000.0  # MPa. A cell as stiff as this swings with the period asked for
_MOST_STRAIN = 0.05  # in one step
_THINNEST = 0.1  # of the cell's first width


class FlexibleCell:
    """The cell is its first self times a symmetric stretch S. So it cannot spin, and the way it was cut is immaterial.

    H = K + U + W Tr(dS/dt)²/2 + pV + V₀ Tr t (S² - 1)/2 is conserved, where p is the mean of the outer stress and
    t is the rest. The velocities in K are those left after taking away the flow of the stretch itself.
    """

    saved: ClassVar = ("stretch", "rate")

    def __init__(self, atoms: Atoms, stress: ArrayLike, period: float, free_shape: bool = True) -> None:
        """`stress` is in the unit of pressure, and is positive in compression."""
        self._atoms, self._free_shape, self.reference = atoms, free_shape, atoms.cell.copy()
        outer = np.asarray(stress, dtype=float) / atoms.units.pressure_factor
        self._pressure = float(outer.trace()) / 3
        self._load = atoms.volume * (outer - self._pressure * np.eye(3))
        self.mass = atoms.volume * _MODULUS / atoms.units.pressure_factor * (period / (2 * math.pi)) ** 2
        self.stretch, self.rate = np.eye(3), np.zeros((3, 3))
        self.freedom = 6 if free_shape else 1
        self.lead = np.zeros((3, 3))  # by which a kick has put `rate` ahead of its value at the step
        self._carry_on(atoms)
        self._thinnest = _THINNEST * float(cell_depths(atoms.cell).min())

    def _carry_on(self, atoms: Atoms) -> None:
        """REVCON notes dS/dt and W. A run from it has another W, and takes the same energy of motion."""
        if (noted := atoms.cell_notes.get(MOVING_CELL)) is not None and noted.size == 9:
            rate = noted.reshape(3, 3) * math.sqrt(abs(atoms.cell_notes.get("cell_mass", np.zeros(1))[0]) / self.mass)
            self.rate += (rate + rate.T) / 2 if self._free_shape else rate.trace() / 3 * np.eye(3)
        atoms.cell_notes = {MOVING_CELL: self.rate, "cell_mass": np.array([self.mass])}

    def force(self, inner: Reals, outer: bool = True) -> Reals:
        """On S, from an inner stress times the volume, and from the outer stress."""
        push = np.linalg.solve(self.stretch, inner - self._pressure * self._atoms.volume * outer * np.eye(3))
        push -= outer * self._load @ self.stretch
        return (push + push.T) / 2 if self._free_shape else push.trace() / 3 * np.eye(3)

    def energy(self, rate: Reals | None = None) -> float:
        """The cell's part of H."""
        rate, work = self.rate if rate is None else rate, np.vdot(self._load, self.stretch @ self.stretch) / 2
        return float(self.mass * np.vdot(rate, rate) / 2 + self._pressure * self._atoms.volume + work)

    def kick(self, virial_tensor: Reals, dt: float) -> float:
        """Speed the cell up by the forces between the ions and by the outer stress. Returns its energy midway."""
        change = dt / self.mass * self.force(-virial_tensor)
        self.rate += change
        self.lead = change / 2
        return self.energy(self.rate - self.lead)

    def kick_by_motion(self, dt: float) -> None:
        """Speed it up by the momentum that the ions carry."""
        self.rate += dt / self.mass * self.force(kinetic_tensor(self._atoms), outer=False)

    def drift(self, dt: float) -> None:
        """S += dt dS/dt. The ions are carried along, and their velocities shrink as lengths grow."""
        atoms, before = self._atoms, self.stretch.copy()
        self.stretch += dt * self.rate
        self.reshape(dt)
        carry = np.linalg.solve(before, self.stretch)
        _transform(atoms.positions, np.ascontiguousarray(carry.T))
        _transform(atoms.velocities, np.linalg.inv(carry))

    def reshape(self, dt: float) -> None:
        """Give the atoms the cell that S stands for, unless it has run away."""
        cell = self._atoms.cell
        cell[:] = self.reference @ self.stretch
        if not abs(self.rate).max() * dt < _MOST_STRAIN:
            causes = "TAUP is too short, or the outer stress is far from what the starting cell holds"
            raise RunError(
                f"the run is unstable: the cell changes by over {_MOST_STRAIN:.0%} in a step. Perhaps {causes}."
            )
        if abs(self.stretch - np.eye(3)).max() > 0.3 and (
            cell_depths(cell).min() < self._thinnest or self.stretch.max() > 5
        ):
            fix = (
                "A liquid cannot hold a shape: set LSHAPE=.FALSE. for one. Otherwise the stress has broken the crystal."
            )
            raise RunError(f"the cell has collapsed or is flying apart. {fix}")

    def scale(self, temperature: float) -> None:
        """Give the cell's motion the energy of its degrees of freedom at this temperature, and so damp its swings."""
        if twice_kinetic := self.mass * float(np.vdot(self.rate, self.rate)):
            self.rate *= min(math.sqrt(self.freedom * self._atoms.units.boltzmann * temperature / twice_kinetic), 1.5)


class CellHeat(Heat):
    """The cell's own motion, as a thermostat sees it."""

    def __init__(self, cell: FlexibleCell, boltzmann: float, temperature: float) -> None:
        super().__init__(cell.freedom, boltzmann)
        self._cell, self._temperature = cell, temperature

    def kinetic(self, state: Mapping[str, float]) -> float:
        return self._cell.mass * float(np.sum((self._cell.rate - self._cell.lead) ** 2)) / 2

    def scale(self, factor: float) -> None:
        self._cell.scale(self._temperature)  # which holds back a factor that is large, as it is at each turning point

    def scale_at_step(self, factor: float) -> None:
        self._cell.rate += (factor - 1) * (self._cell.rate - self._cell.lead)


def kinetic_tensor(atoms: Atoms, back: float = 0.0) -> Reals:
    """Σ m v v, as an energy, for the velocities of a time `back` earlier under the present forces."""
    tensor, factor = np.zeros((3, 3)), atoms.units.mv2_per_energy
    _kinetic_tensor(atoms.velocities, atoms.forces, atoms.masses, atoms.species, back * factor, tensor)
    return tensor / factor


@kernel
def _kinetic_tensor(
    velocities: Reals, forces: Reals, masses: Reals, species: Integers, back: float, tensor: Reals
) -> None:
    """Σ m u u, where u = v - back f/m."""
    x = y = z = (0.0, 0.0, 0.0)
    for i in range(len(species)):
        m = masses[np.uint64(species[i])]
        u = plus(row3(velocities, i), -back / m, row3(forces, i))
        x, y, z = plus(x, m * u[0], u), plus(y, m * u[1], u), plus(z, m * u[2], u)
    for axis in range(3):
        tensor[0, axis], tensor[1, axis], tensor[2, axis] = x[axis], y[axis], z[axis]


@kernel
def _transform(vectors: Reals, matrix: Reals) -> None:
    """v → matrix v"""
    x, y, z = row3(matrix, 0), row3(matrix, 1), row3(matrix, 2)
    for i in range(len(vectors)):
        v = row3(vectors, i)
        vectors[i, 0], vectors[i, 1], vectors[i, 2] = dot(x, v), dot(y, v), dot(z, v)
