"""HLJ6: a shifted-force Lennard-Jones fluid, with a fourth-order form of Verlet's algorithm (after D. M. Heyes).

Adding the Taylor series for r(t + dt) and r(t - dt) gives

    r(t + dt) = 2 r(t) - r(t - dt) + dt^2 f + (dt^4/12) f'' + ...

where a prime is a time derivative. Verlet's algorithm stops after f. This program keeps the next term, and finds
f'' from the higher derivatives of the potential in further loops over the pairs.

The original used "the Toxvaerd algorithm". We have no source for that, so this scheme is our choice for it.

Reduced units: sigma = eps = m = 1. Energies are per atom.
"""

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import RadialDistribution
from common.analysis.thermodynamics import fluid_state, report_conservation
from common.cells.lattices import fcc
from common.forces.lennard_jones import ShiftedForce
from common.integrators import leapfrog
from common.job.job import Job
from common.keywords.fluids import ReducedControl
from common.results import Results

from .force_rates import ForceRates


class Control(ReducedControl):
    """The same keywords as HLJ5, so that one deck serves to compare them."""


def run(control: Control, job: Job) -> Results:
    atoms = job.start(fcc, control)
    neighbours = job.neighbours(control.cutoff_in(atoms))
    potential = ShiftedForce(neighbours)
    rates = ForceRates(neighbours, potential.force_at_cutoff)
    job.measure(RadialDistribution(atoms, control, control.rrdf), MeanSquareDisplacement(atoms, control))
    dt = control.tstep
    thermostat = job.thermostat()

    # As in leapfrog, the velocity that is stored is the last move over dt: (r(t) - r(t - dt))/dt.
    for step in job.steps():
        pairs = potential.compute()  # f(t), which is also the acceleration

        # f'' depends on v(t) too. For that we take the mean of the last move and the next, which treats the past and
        # the future alike: with any lopsided estimate the energy drifts. The next move needs f'', so find it twice.
        verlet_mean = atoms.velocities + dt / 2 * atoms.forces
        f_second, _ = rates.evaluate(verlet_mean)
        f_second, v_dot_f_first = rates.evaluate(verlet_mean + dt**3 / 24 * f_second)

        # The new term goes half before the kick and half after, so that the kick sees that same mean.
        half_term = dt**3 / 24 * f_second
        atoms.velocities += half_term
        kinetic = leapfrog.kick(atoms, dt)
        atoms.velocities += half_term

        # That mean is v(t) + (dt²/6) f'. Left so, the kinetic energy would hide all that has been gained.
        kinetic -= dt**2 / 6 * v_dot_f_first

        state = fluid_state(atoms, kinetic, pairs)
        job.record(state)
        if control.scales_at(step):
            thermostat.scale(state)
        leapfrog.drift(atoms, dt)  # r(t + dt)

    report_conservation(job.conclude())
    return job.finish()
