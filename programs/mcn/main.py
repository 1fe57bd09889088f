"""MCN: Metropolis Monte Carlo of a Lennard-Jones fluid (after N. Corbin).

Averages at a temperature T need configurations drawn with the weight exp(-U/kT), and no dynamics. Move one atom at
random. If the energy falls, keep the move. If it rises by dU, keep it with probability exp(-dU/kT), and otherwise
count the old configuration again. Since a move and its reverse are tried equally often, the flows between any two
configurations then balance exactly when they have their Boltzmann weights.

Small moves are all accepted and go nowhere, and large ones all fail. About a third accepted is near the best.

Reduced units: sigma = eps = 1. Energies are per atom. A step is a sweep, in which each atom is tried once.
"""

from common.arrays import Reals
from common.cells.lattices import fcc
from common.compiled.kernel import kernel
from common.compiled.vectors import row3, set_row3
from common.input.montecarlo import AtomicControl
from common.job.job import Job
from common.montecarlo.bookkeeping import StepSize, metropolis
from common.montecarlo.fluid import Fluid
from common.montecarlo.rows import Box, displaced, empty_rows, energy_at, put, take_out
from common.results import Results


class Control(AtomicControl):
    pass


def run(control: Control, job: Job) -> Results:
    atoms = job.start(fcc, control)
    fluid, rows = Fluid(atoms, control, job), empty_rows(len(atoms))
    move = StepSize(job, control, "delr", largest=fluid.sides.min() / 2)

    for _ in job.steps():
        state = fluid.state()
        job.sample()
        chances = job.random.random((len(atoms), 4))
        accepted = sweep(atoms.positions, rows, fluid.box, move.size, control.temp, chances, fluid.sums.values)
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
