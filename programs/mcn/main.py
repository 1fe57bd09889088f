"""MCN: Metropolis Monte Carlo of a Lennard-Jones fluid (after N. Corbin).

Averages at a temperature T need configurations drawn with the weight exp(-U/kT), and no dynamics. Move one atom at
random. If the energy falls, keep the move. If it rises by dU, keep it with probability exp(-dU/kT), and otherwise
count the old configuration again. Since a move and its reverse are tried equally often, the flows between any two
configurations then balance exactly when they have their Boltzmann weights.

Small moves are all accepted and go nowhere, and large ones all fail. About a third accepted is near the best.

Reduced units: sigma = eps = 1. Energies are per atom. A step is a sweep, in which each atom is tried once.
"""

import math  # noqa: F401 (for your own law)

import numpy as np

from common.arrays import Reals
from common.cells.lattices import fcc
from common.compiled.kernel import inline, kernel, specialised
from common.compiled.vectors import Triple, row3, set_row3
from common.job.job import Job
from common.keywords.montecarlo import AtomicControl
from common.montecarlo.bookkeeping import StepSize, metropolis
from common.montecarlo.fluid import CanonicalFluid
from common.montecarlo.rows import Box, displaced, empty_rows, put, take_out, tuned_energy_at
from common.results import Results

PLAIN_UP_TO = 256  # atoms. In a larger system a tuned twin of `energy_at` takes eight pairs at a time, by the same law


class Control(AtomicControl):
    pass


@inline
def pair(r2: float) -> tuple[float, float]:
    """u = 4 (1/r^12 - 1/r^6), and -u'(r)/r, from r^2. Change these lines to simulate another fluid."""
    inverse6 = 1 / r2**3
    return 4 * inverse6 * (inverse6 - 1), 24 * inverse6 * (2 * inverse6 - 1) / r2


def run(control: Control, job: Job) -> Results:
    atoms = job.start(fcc, control)

    # It keeps the total energy and virial, and audits them now and then against a fresh sum of `pair` over all pairs.
    fluid, rows = CanonicalFluid(atoms, control, job, pair), empty_rows(len(atoms))
    law = fluid.law
    try_all = sweep if len(atoms) <= PLAIN_UP_TO else specialised(sweep, energy_at=tuned_energy_at(law.on_lanes))
    move = StepSize(job, control, "delr", largest=fluid.sides.min() / 2)

    for _ in job.steps():
        state = fluid.state()
        job.sample()
        chances = job.random.random((len(atoms), 4))
        sums = fluid.sums.values
        accepted = law.call(try_all, atoms.positions, rows, fluid.box, move.size, control.temp, chances, sums)
        job.record(state | {"acceptance": move.count(accepted, len(atoms))})

    move.report()
    fluid.sums.report()
    return job.finish()


@kernel
def sweep(positions: Reals, rows: Reals, box: Box, size: float, temperature: float, chances: Reals, sums: Reals) -> int:
    """Try each atom in turn, keeping the energy and virial in `sums` up to date. Returns how many moved."""
    for i in range(len(positions)):
        put(rows, i, row3(positions, i), box)
    accepted = 0
    for i in range(len(positions)):
        old = row3(positions, i)
        new = displaced(old, size, chances[i])

        # Only the pairs that this atom is in can change.
        take_out(rows, i)
        (old_energy, old_virial), (new_energy, new_virial) = energy_at(rows, old, box), energy_at(rows, new, box)

        if metropolis((new_energy - old_energy) / temperature, chances[i, 3]):
            set_row3(positions, i, new)
            sums[0] += new_energy - old_energy
            sums[1] += new_virial - old_virial
            accepted += 1
        put(rows, i, row3(positions, i), box)
    return accepted


@inline
def energy_at(rows: Reals, r: Triple, box: Box) -> tuple[float, float]:
    """The sums of u and of r u'(r) between an atom at r and all the others.

    The three `rows` hold their x, y and z as fractions of the box. An atom that has been taken out has NaN there,
    and so fails the test against the cutoff.
    """
    side_x, side_y, side_z, cutoff2 = box
    energy = virial = 0.0
    for j in range(rows.shape[1]):
        x, y, z = r[0] / side_x - rows[0, j], r[1] / side_y - rows[1, j], r[2] / side_z - rows[2, j]
        x, y, z = side_x * (x - np.rint(x)), side_y * (y - np.rint(y)), side_z * (z - np.rint(z))  # the nearest image
        r2 = x * x + y * y + z * z
        if r2 < cutoff2:
            u, push = pair(r2)
            energy += u
            virial -= push * r2
    return energy, virial
