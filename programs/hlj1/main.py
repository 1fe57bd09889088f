"""HLJ1: leapfrog dynamics of a Lennard-Jones fluid (after D. M. Heyes).

The plainest molecular dynamics. Atoms in a periodic box attract and repel each other in pairs, by

    u(r) = 4 (1/r^12 - 1/r^6).

Each step finds the force on every atom, lets it change the velocity, and lets the velocity change the position.
The velocities belong to the half steps and the positions to the whole ones, so the two leap over each other.
That makes the scheme the same forwards and backwards in time, which is why its energy does not drift.

Reduced units: the atom's diameter sigma, the depth eps of the well and the mass are all 1. Energies are per atom.
"""

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import RadialDistribution
from common.analysis.thermodynamics import fluid_state
from common.cells.lattices import fcc
from common.forces.lennard_jones import LennardJones
from common.input.fluids import ReducedControl
from common.integrators import leapfrog
from common.job.job import Job
from common.results import Results


class Control(ReducedControl):
    """What a deck may set, and the values that it has otherwise. --help lists the rest."""

    nsp = 256  # atoms
    dens = 0.8442  # atoms per unit volume
    temp = 1.0  # temperature
    tstep = 0.005  # an atom rattles among its neighbours about once in 50 of these
    nrun = 10000  # steps in all
    nseql = 2000  # of which so many are left for the lattice to melt


def run(control: Control, job: Job) -> Results:
    # A lattice is an easy way to place atoms so that none overlap. They start with random velocities.
    atoms = job.start(fcc, control)

    # Pairs beyond the cutoff are left out of the forces. Their mean effect, the "tail", is added to the results.
    potential = LennardJones(job.neighbours(control.cutoff_in(atoms)))

    # The structure, g(r), and how far the atoms wander, which gives the diffusion coefficient.
    job.measure(RadialDistribution(atoms, control, control.rrdf), MeanSquareDisplacement(atoms, control))

    # It brings the atoms to TEMP, by scaling their velocities.
    thermostat = job.thermostat()

    for step in job.steps():
        # f(t), with the potential energy and the virial, from which the pressure follows.
        pairs = potential.evaluate()

        # v(t + dt/2) = v(t - dt/2) + dt f(t). The mean of the two gives the kinetic energy at t.
        kinetic = leapfrog.kick(atoms, control.tstep)

        state = fluid_state(atoms, kinetic, pairs)
        job.record(state)

        # Melting takes up heat, so at first the velocities are scaled back to TEMP now and then.
        # After that Newton's equations are left alone, and the total energy is conserved.
        if control.scales_at(step):
            thermostat.scale(state)

        # r(t + dt) = r(t) + dt v(t + dt/2)
        leapfrog.drift(atoms, control.tstep)

    return job.finish()
