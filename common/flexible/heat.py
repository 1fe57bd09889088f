"""The motion of flexible molecules, as a thermostat sees it."""

import math

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.flexible.constraints import Constraints
from common.flexible.motion import Motion
from common.integrators.heat import Heat


class FlexibleHeat(Heat):
    """For a step that has already moved the atoms, and so left them with r(t + dt) and v(t + dt/2).

    Plain scaling chases the fluctuations of the fast motions, and so drains them into the slow. So if `starts` gives
    the first atom of each molecule, their flight and spin are brought to the temperature apart from their bending.
    """

    def __init__(
        self, atoms: Atoms, motion: Motion, constraints: Constraints, dt: float, starts: Integers | None = None
    ) -> None:
        super().__init__(motion.freedom, atoms.units.boltzmann)
        self._atoms, self._motion, self._constraints, self._dt = atoms, motion, constraints, dt
        self._outer_freedom = 0
        if starts is not None:
            sizes = np.diff(starts, append=len(atoms))
            self._starts, self._molecule = starts, np.repeat(np.arange(len(starts)), sizes)
            rigid = int(np.minimum(2 * sizes + 1, 6) @ (motion.masses[starts] > 0))  # 3 for an atom, 5 for a pair
            self._outer_freedom = rigid - motion.set_aside

    def drift(self) -> float:
        return self._motion.kinetic(self._motion.drift())

    def stop_drift(self) -> float:
        drift = self._motion.drift()
        self._atoms.velocities -= drift
        self._motion.at_step -= drift
        return self._motion.kinetic(drift)

    def scale(self, factor: float) -> None:
        velocities = self._atoms.velocities
        if 0 < self._outer_freedom < self.freedom:
            rigid, whole = self._rigid_motion(), self._motion.kinetic(self._motion.at_step)
            outer, share = self._motion.kinetic(rigid) / (whole or 1), self._outer_freedom / self.freedom
            if 1e-9 < outer < 1 - 1e-9:
                inner = (velocities - rigid) * math.sqrt((1 - share) / (1 - outer))
                velocities[:] = inner + rigid * math.sqrt(share / outer)
        velocities *= factor

    def scale_at_step(self, factor: float) -> None:
        """The move that has been made is lengthened to match, under the constraint forces of time t."""
        change = (factor - 1) * self._motion.at_step
        self._atoms.positions += self._dt * change
        self._atoms.velocities += change + self._constraints.shake() / self._dt

    def _rigid_motion(self) -> Reals:
        """V + ω × d of each atom, from its molecule's momentum and angular momentum."""
        atoms, masses, mine = self._atoms, self._motion.masses[:, None], self._molecule

        def summed(values: Reals) -> Reals:
            return np.add.reduceat(values, self._starts)

        weights = np.maximum(summed(masses), 1e-300)  # a fixed molecule has none
        midway = atoms.positions - self._dt / 2 * atoms.velocities
        arms = midway - (summed(masses * midway) / weights)[mine]
        moments = summed((masses * arms)[:, :, None] * arms[:, None, :])
        # The small excess lets an atom or a rod, which has no moment about some axis, be solved with the rest.
        inertia = (np.einsum("mii->m", moments) * (1 + 1e-9) + 1e-9)[:, None, None] * np.eye(3) - moments
        spins = np.linalg.solve(inertia, summed(masses * np.cross(arms, atoms.velocities))[:, :, None])[:, :, 0]
        return (summed(masses * atoms.velocities) / weights)[mine] + np.cross(spins[mine], arms)
