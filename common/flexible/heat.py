"""The motion of flexible molecules, as a thermostat sees it."""

from collections.abc import Mapping

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.flexible.constraints import Constraints
from common.flexible.motion import Motion
from common.integrators.heat import Heat


class FlexibleHeat(Heat):
    """For a step that has already moved the atoms, and so left them with r(t + dt) and v(t + dt/2)."""

    def __init__(self, atoms: Atoms, motion: Motion, constraints: Constraints, dt: float, freedom: int) -> None:
        super().__init__(freedom, atoms.units.boltzmann)
        self._atoms, self._motion, self._constraints, self._dt = atoms, motion, constraints, dt

    def drift(self) -> float:
        return self._motion.kinetic(self._motion.drift())

    def stop_drift(self) -> float:
        drift = self._motion.drift()
        self._atoms.velocities -= drift
        self._motion.at_step -= drift
        return self._motion.kinetic(drift)

    def scale(self, factor: float) -> None:
        self._atoms.velocities *= factor

    def scale_at_step(self, factor: float) -> None:
        self._add((factor - 1) * self._motion.at_step)

    def _add(self, change: Reals) -> None:
        """Change v(t). The move that has been made is changed to match, under the constraint forces of time t."""
        self._atoms.positions += self._dt * change
        self._atoms.velocities += change + self._constraints.shake() / self._dt


class _Flight(FlexibleHeat):
    """The molecules' flight and spin."""

    def __init__(
        self, atoms: Atoms, motion: Motion, constraints: Constraints, dt: float, freedom: int, starts: Integers
    ) -> None:
        super().__init__(atoms, motion, constraints, dt, freedom)
        self._starts, self._molecule = starts, np.repeat(np.arange(len(starts)), np.diff(starts, append=len(atoms)))
        self.velocities, self._drift = np.zeros(atoms.velocities.shape), 0.0

    def stop_drift(self) -> float:
        """It also finds V + ω × d of each atom, from its molecule's momentum and angular momentum."""
        positions = self._atoms.positions - self._dt * self._atoms.velocities
        self._drift = super().stop_drift()
        masses, mine = self._motion.masses[:, None], self._molecule
        momenta = masses * self._motion.at_step

        def summed(values: Reals) -> Reals:
            return np.add.reduceat(values, self._starts)

        weights = np.maximum(summed(masses), 1e-300)  # a fixed molecule has none
        arms = (positions - (summed(masses * positions) / weights)[mine]) * (masses > 0)
        moments = summed((masses * arms)[:, :, None] * arms[:, None, :])
        # The small excess lets an atom or a rod, which has no moment about some axis, be solved with the rest.
        inertia = (np.einsum("mii->m", moments) * (1 + 1e-9) + 1e-9)[:, None, None] * np.eye(3) - moments
        spins = np.linalg.solve(inertia, summed(np.cross(arms, momenta))[:, :, None])[:, :, 0]
        self.velocities = (summed(momenta) / weights)[mine] + np.cross(spins[mine], arms)
        return self._drift

    def kinetic(self, state: Mapping[str, float]) -> float:
        return self._motion.kinetic(self.velocities) + self._drift

    def scale(self, factor: float) -> None:
        self.scale_at_step(factor)

    def scale_at_step(self, factor: float) -> None:
        self._add((factor - 1) * self.velocities)


class _Bending(Heat):
    """The rest."""

    def __init__(self, flight: _Flight, motion: Motion, boltzmann: float) -> None:
        super().__init__(motion.freedom - flight.freedom, boltzmann)
        self._flight, self._motion = flight, motion

    def kinetic(self, state: Mapping[str, float]) -> float:
        return self._motion.kinetic(self._motion.at_step - self._flight.velocities)

    def scale(self, factor: float) -> None:
        self._flight._add((factor - 1) * (self._motion.at_step - self._flight.velocities))


def heat_of_molecules(
    atoms: Atoms, motion: Motion, constraints: Constraints, dt: float, starts: Integers
) -> list[Heat]:
    """Their flight and spin, and their bending, between which heat may pass slowly or not at all.

    `starts` has the first atom of each.
    """
    sizes = np.diff(starts, append=len(atoms))
    rigid = int(np.minimum(2 * sizes + 1, 6) @ (motion.masses[starts] > 0))  # 3 for an atom, and 5 for a pair
    if not 0 < rigid - motion.set_aside < motion.freedom:
        return [FlexibleHeat(atoms, motion, constraints, dt, motion.freedom)]
    flight = _Flight(atoms, motion, constraints, dt, rigid - motion.set_aside, starts)
    return [flight, _Bending(flight, motion, atoms.units.boltzmann)]
