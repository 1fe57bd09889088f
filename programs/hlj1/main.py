"""HLJ1: leapfrog dynamics of a Lennard-Jones fluid (after D. M. Heyes).

The plainest molecular dynamics. Atoms in a periodic box attract and repel each other in pairs, by

    u(r) = 4 (1/r^12 - 1/r^6).

Each step finds the force on every atom, lets it change the velocity, and lets the velocity change the position.
The velocities belong to the half steps and the positions to the whole ones, so the two leap over each other.
That makes the scheme the same forwards and backwards in time, which is why its energy does not drift.

Reduced units: the atom's diameter sigma, the depth eps of the well and the mass are all 1. Energies are per atom.
"""

import math  # noqa: F401 (for your own law)

import numpy as np

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import RadialDistribution
from common.analysis.thermodynamics import fluid_state
from common.arrays import Reals
from common.cells.lattices import fcc
from common.compiled.kernel import inline, kernel
from common.forces.pair_law import PairLaw
from common.integrators import leapfrog
from common.job.job import Job
from common.keywords.fluids import ReducedControl
from common.results import Results

PLAIN_UP_TO = 256  # atoms. A larger system, or a slanted box, has its forces summed by a tuned loop


class Control(ReducedControl):
    """What a deck may set, and the values that it has otherwise. --help lists the rest."""

    nsp = 256  # atoms
    dens = 0.8442  # atoms per unit volume
    temp = 1.0  # temperature
    tstep = 0.005  # an atom rattles among its neighbours about once in 50 of these
    nrun = 10000  # steps in all
    nseql = 2000  # of which so many are left for the lattice to melt


@inline
def pair(r2: float) -> tuple[float, float]:
    """u = 4 (1/r^12 - 1/r^6), and -u'(r)/r, from r^2. Change these lines to simulate another fluid."""
    inverse6 = 1 / r2**3
    return 4 * inverse6 * (inverse6 - 1), 24 * inverse6 * (2 * inverse6 - 1) / r2


@kernel
def pair_forces(r: Reals, box: Reals, cutoff: float, f: Reals) -> tuple[float, float]:
    """Set f_i = -sum of u'(r_ij) r_ij/|r_ij| over j. Returns the energy, and the virial, the sum of r u'(r)."""
    f[:] = 0.0
    energy = virial = 0.0
    side_x, side_y, side_z = box
    for i in range(len(r)):
        xi, yi, zi = r[i, 0], r[i, 1], r[i, 2]
        fx = fy = fz = 0.0
        for j in range(i):  # each pair once
            x, y, z = xi - r[j, 0], yi - r[j, 1], zi - r[j, 2]

            # The box repeats for ever, and i feels only the nearest copy of j: the "minimum image".
            x -= side_x * np.rint(x * (1 / side_x))
            y -= side_y * np.rint(y * (1 / side_y))
            z -= side_z * np.rint(z * (1 / side_z))

            r2 = x * x + y * y + z * z
            if r2 < cutoff * cutoff:
                u, push = pair(r2)
                energy += u
                virial -= push * r2

                # Newton's third law: j feels the opposite of what i feels.
                fx, fy, fz = fx + push * x, fy + push * y, fz + push * z
                f[j, 0], f[j, 1], f[j, 2] = f[j, 0] - push * x, f[j, 1] - push * y, f[j, 2] - push * z
        f[i, 0], f[i, 1], f[i, 2] = fx, fy, fz  # the atoms after i will add theirs
    return energy, virial


def run(control: Control, job: Job) -> Results:
    # A lattice is an easy way to place atoms so that none overlap. They start with random velocities.
    atoms = job.start(fcc, control)

    # This checks that the force of `pair` is the derivative of its energy.
    law = PairLaw(pair, cutoff := control.cutoff_in(atoms))
    job.settle(rcut=cutoff)

    # The double loop's work grows as N^2. The tuned loop takes the same law, and visits only near pairs, as in HLJ3.
    # Pairs beyond the cutoff are left out of the forces. Their mean effect, the "tail", is added to the results.
    if len(atoms) <= PLAIN_UP_TO and atoms.is_rectangular:
        find_forces = law.by_double_loop(pair_forces, atoms)
    else:
        find_forces = law.by_neighbour_list(job.neighbours(cutoff))

    # The structure, g(r), and how far the atoms wander, which gives the diffusion coefficient.
    job.measure(RadialDistribution(atoms, control, control.rrdf), MeanSquareDisplacement(atoms, control))

    # It brings the atoms to TEMP, by scaling their velocities.
    thermostat = job.thermostat()

    for step in job.steps():
        # f(t), with the potential energy and the virial, from which the pressure follows.
        pairs = find_forces()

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
