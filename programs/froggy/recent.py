"""What FROGGY remembers of its last two kicks, and how a thermostat and the files see atoms that are a step ahead."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from common import _old_sums
from common.book.fluid import BookFluid
from common.cells.atoms import Atoms
from common.force_sum import ForceSum
from common.integrators.heat import Translation
from common.job.job import Job


@_old_sums.methods(sums=property(lambda self: list(map(_old_sums.as_sums, self.kicks))))
class Recent(Translation):
    saved: ClassVar = ("_rows",)

    def __init__(self, atoms: Atoms, fluid: BookFluid) -> None:
        super().__init__(atoms)
        self._fluid, self._seen = fluid, 0.0
        self._rows = np.zeros((2, 4))  # a kick's sums, and the kinetic energy after it

    @property
    def kicks(self) -> list[ForceSum]:
        """The sums of the last but one, and of the last."""
        return [
            ForceSum({"short_range": energy}, {"short_range": virial}, details={"pairs": pairs})
            for energy, virial, pairs, _ in self._rows.tolist()
        ]

    @property
    def mean_kinetic(self) -> float:
        return float(self._rows[0, 3] + self._rows[1, 3]) / 2

    def add(self, sums: ForceSum) -> None:
        sums = _old_sums.from_sums(sums)
        v = self._atoms.velocities
        self._rows[0] = self._rows[1]
        self._rows[1] = sums.energy, sums.virial, sums.details["pairs"], np.einsum("ij,ij->", v, v) / 2

    def stop_drift(self) -> float:
        drift = super().stop_drift()
        self._rows[:, 3] -= drift
        return drift

    def scale(self, factor: float) -> None:
        super().scale(factor)
        self._rows[:, 3] *= factor**2

    def scale_at_step(self, factor: float) -> None:
        """The energy must change by what the thermostat has booked, though K has moved on since it looked."""
        if self.mean_kinetic > 0:
            self.scale(max(1 + (factor**2 - 1) * self._seen / self.mean_kinetic, 0) ** 0.5)

    def kinetic(self, state: Mapping[str, float]) -> float:
        self._seen = super().kinetic(state)
        return self._seen

    @contextlib.contextmanager
    def shown_to_files(self, job: Job, dt: float) -> Iterator[None]:
        """Round a step. REVCON and HISTORY are to have v(t - dt/2) and f(t), as from every other leapfrog program."""
        atoms, forces = self._atoms, None
        if job.wants_forces:
            self._fluid.compute()
            ahead, forces = atoms.velocities.copy(), atoms.forces.copy()
            atoms.velocities -= dt * forces
            job.retake_frame()
            atoms.velocities[:] = ahead
        yield
        if forces is not None:
            atoms.forces[:] = forces
