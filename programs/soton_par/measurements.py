"""The radial distribution and the mean square displacement, summed over the domains."""

from typing import ClassVar

import numpy as np

from common.analysis.rdf import RadialDistribution
from common.arrays import Integers, Reals
from common.averages import Averager
from common.cells.atoms import Atoms
from common.compiled.kernel import kernel
from common.compiled.lanes import FIELDS, WIDTH, aligned_zeros, load_fields, load_record, sqrt, store, where
from common.job.job import Job
from common.keywords.fluids import ReducedControl
from common.neighbours.pair_sum import separate
from common.neighbours.verlet_list import Blocks, blocks_of
from common.results import Results

from .domain import Domain


class ListedDistribution(RadialDistribution):
    """From the neighbour lists, and so only as far as the cutoff."""

    def __init__(self, whole: Atoms, domain: Domain, control: ReducedControl) -> None:
        super().__init__(whole, control, min(control.rrdf, domain.neighbours.cutoff))
        self._domain = domain

    def sample(self) -> None:
        counts, neighbours = np.zeros((self._counts.shape[2] + 1, WIDTH), np.int64), self._domain.neighbours
        _count_listed(neighbours.blocks, neighbours.images, self._reach, counts, aligned_zeros(FIELDS * WIDTH))
        self._counts[0, 0] += sum(self._domain.team.gather(counts[:-1].sum(axis=1)))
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
        sums = [axis.sum() for axis in moves.T]
        *drift, squares = domain.team.rows(*sums, np.einsum("ia,ia", moves, moves)).sum(axis=0) / self._count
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
def _count_listed(blocks: Blocks, images: Reals, reach: float, counts: Integers, row: Reals) -> None:
    """A histogram for each lane, so that none waits for another. The last bin takes the pairs that are out of reach."""
    bins = len(counts) - 1
    for part in range(len(blocks[0])):
        centres, partners = blocks_of(blocks, part)
        for block in range(len(centres)):
            separate(images, load_record(images, centres[block]), partners, block, row, 0)
            x, y, z, _ = load_fields(row, 0)
            r = sqrt(x * x + y * y + z * z) * (bins / reach)
            store(row, 0, where(r < float(bins), r, float(bins)))
            for lane in range(WIDTH):
                counts[np.uint32(row[lane]), lane] += 1
