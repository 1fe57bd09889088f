"""MDMIXT: leapfrog dynamics of a mixture of rigid Lennard-Jones molecules (after W. Smith).

A rigid molecule is a set of sites that move as one. The forces on its sites add up to a force F, which moves the
centre of mass as if that were an atom, and a torque tau, which changes the angular momentum J:

    dJ/dt = tau,        omega = J/I about each principal axis,        dq/dt = q (0, omega)/2.

The orientation is a quaternion q, because Euler's angles have poles at which their equations fail. In Fincham's
scheme J and q leap over each other just as the velocity and the position do.

The pressure comes from the motion of the centres, and from the forces between them. Rotation adds nothing to it.

Units: Angstrom, ps, amu, K and MPa. EPS is eps/k in K. Energies are reported in kJ per mole of molecules.
"""

from typing import Any, ClassVar

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import SiteDistribution
from common.analysis.thermodynamics import molecular_state
from common.cells.lattices import fcc
from common.forces.site_lennard_jones import SiteLennardJones
from common.integrators import leapfrog, rotation
from common.integrators.easing import ease_apart
from common.job.job import Job
from common.keywords.molecules import MixtureControl
from common.results import Results


class Control(MixtureControl):
    """The built-in mixture is nitrogen, which has two sites, and methane, which has one and does not turn."""

    nspec = 2
    nparsp: Any = 128
    nsite = (2, 1)
    molecule: ClassVar = {
        "name": (("N", "CH4"), ("N", None)),
        "amass": ((14.007, 16.043), (14.007, None)),
        "xyz": (((0.0, 0.0), (0.0, None)), ((0.0, 0.0), (0.0, None)), ((0.0, 0.0), (1.1, None))),
        "eps": ((36.0, 148.55), (36.0, 0.0)),
        "sig": ((3.31, 3.7281), (3.31, 0.0)),
    }
    temp = 100.0
    volm = 3.7e-5


def run(control: Control, job: Job) -> Results:
    molecules = job.start_molecules(fcc, control)  # finds each species' centre of mass and principal axes
    potential = SiteLennardJones(molecules, control.cutoff_in(molecules), job.neighbours)
    job.prepare(ease_apart, molecules, potential.compute, control.temp)  # at random angles, some would overlap
    job.measure(SiteDistribution(molecules, control, control.rrdf), MeanSquareDisplacement(molecules, control))
    dt = control.tstep
    thermostat = job.thermostat()

    for step in job.steps():
        # Place the sites, find the forces between those of different molecules, and sum them to F(t) and τ(t).
        pairs = potential.compute()

        moving = leapfrog.kick(molecules, dt)  # V(t + dt/2) = V(t - dt/2) + dt F/M
        turning = rotation.kick(molecules, dt)  # J(t + dt/2) = J(t - dt/2) + dt τ

        # Each kind of motion has its own temperature. At equilibrium the two agree.
        state = molecular_state(molecules, moving, turning, pairs)
        job.record(state)
        if control.scales_at(step):
            thermostat.scale(state)

        leapfrog.drift(molecules, dt)  # R(t + dt) = R(t) + dt V
        rotation.drift(molecules, dt)  # q(t + dt) = q(t) + dt dq/dt, at the middle of the step

    return job.finish()
