"""The radial distribution and the mean square displacement, summed over the domains."""

import math
from typing import ClassVar

import numpy as np

from common.analysis.rdf import RadialDistribution
from common.arrays import Integers, Reals
from common.averages import Averager
from common.cells.atoms import Atoms
from common.compiled.kernel import kernel
from common.compiled.lanes import WIDTH
from common.input.fluids import ReducedControl
from common.job.job import Job
from common.neighbours.verlet_list import Blocks, blocks_of
from common.results import Results
from programs.soton_par.domain import Domain


class ListedDistribution(RadialDistribution):
    """From the neighbour lists, and so only as far as the cutoff."""

    def __init__(self, whole: Atoms, domain: Domain, control: ReducedControl) -> None:
        super().__init__(whole, control, min(control.rrdf, domain.neighbours.cutoff))
        self._domain = domain

    def sample(self) -> None:
        counts, neighbours = np.zeros(self._counts.shape[2], np.int64), self._domain.neighbours
        _count_listed(neighbours.blocks, neighbours.images, self._reach, counts)
        self._counts[0, 0] += sum(self._domain.team.gather(counts))
        self._samples, self._volumes = self._samples + 1, self._volumes + self._atoms.volume


class Displacements:
    """Over successive spans of MAXMSD samples. Each atom carries its origin with it from domain to domain."""

    name = "msd"
    saved: ClassVar = ("_span", "_sums", "_estimates")

    def __init__(self, whole: Atoms, domain: Domain, control: ReducedControl, job: Job) -> None:
        self._job, self._first = job, control.nseql
        self.interval, self._domain, self._count = control.imsd, domain, len(whole)
        self._times = np.arange(control.maxmsd + 1) * (control.imsd * control.tstep)
        self._span, self._sums = np.zeros((2, len(self._times)))
        self._estimates = Averager()

    def sample(self) -> None:
        domain, last = self._domain, len(self._times) - 1
        moves = domain.atoms.positions - domain.origins
        *drift, squares = domain.team.rows(*moves.sum(axis=0), np.sum(moves**2)).sum(axis=0) / self._count
        samples = ((self._job.step or 0) - self._first) // self.interval  # which every rank knows, also on a restart
        if lag := samples and (samples - 1) % last + 1:
            self._span[lag] = squares - np.dot(drift, drift)
        if lag == last:
            self._estimates.add([np.polyfit(self._times[last // 4 :], self._span[last // 4 :], 1)[0] / 6])
            self._sums += self._span
        if lag in (0, last):
            domain.origins[:] = domain.atoms.positions

    def report(self, results: Results) -> None:
        for diffusion in self._estimates.averages():
            table = {"time": (self._times, "tau"), "msd_1": (self._sums / self._estimates.count, "sigma^2")}
            results.add_table("msd", "Mean square displacement", table, plot=["msd_1"])
            results.add_value("diffusion", [diffusion.mean], "sigma^2/tau", "from the slope of the MSD")
            results.add_value("diffusion_error", [diffusion.error], "sigma^2/tau", "its standard error")


@kernel
def _count_listed(blocks: Blocks, images: Reals, reach: float, counts: Integers) -> None:
    for part in range(len(blocks[0])):
        centres, partners = blocks_of(blocks, part)
        for n in range(WIDTH * len(centres)):
            r2 = 0.0
            for axis in range(3):
                r2 += (images[partners[n] + axis] - images[centres[n // WIDTH] + axis]) ** 2
            if r2 < reach**2:
                counts[min(int(math.sqrt(r2) / reach * len(counts)), len(counts) - 1)] += 1
