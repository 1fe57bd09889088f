"""MDDIAT: leapfrog dynamics of a diatomic Lennard-Jones fluid, with a bond constraint (after D. Fincham).

A rigid bond needs no angles. Let both atoms take an ordinary leapfrog step as if they were free, which leaves the bond
a little too long. Then add the one force that was left out: a tension along the bond as it was, of just the size that
restores the length. That force does not move the centre of mass, so only the unit vector e along the bond feels it:

    e(t + dt) = e(t) + dt u + lambda e(t),        with lambda such that |e(t + dt)| = 1,

where u is the rate at which e turns. This is SHAKE for a single bond, and lambda is the root of a quadratic.

Units: Angstrom, ps, amu, K and MPa. EPS is eps/k in K. Energies are reported in kJ per mole of molecules.
"""

from typing import ClassVar

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import SiteDistribution
from common.analysis.thermodynamics import molecular_state
from common.cells.lattices import fcc
from common.forces.site_lennard_jones import SiteLennardJones
from common.forces.substances import NITROGEN
from common.integrators import bond, leapfrog, rotation
from common.integrators.easing import ease_apart
from common.job.job import Job
from common.keywords.molecules import DiatomicControl
from common.results import Results


class Control(DiatomicControl):
    """The built-in molecule is nitrogen, as in HMDIAT."""

    molecule: ClassVar = NITROGEN
    temp = 77.0
    volm = 3.47e-5
    tstep = 0.005


def run(control: Control, job: Job) -> Results:
    molecules = job.start_molecules(fcc, control)
    potential = SiteLennardJones(molecules, control.cutoff_in(molecules), job.neighbours)
    job.prepare(ease_apart, molecules, potential.compute, control.temp)
    job.measure(SiteDistribution(molecules, control, control.rrdf), MeanSquareDisplacement(molecules, control))
    dt = control.tstep
    thermostat = job.thermostat()

    for step in job.steps():
        pairs = potential.compute()  # the forces on the two atoms: their sum F(t), and their torque τ(t)

        moving = leapfrog.kick(molecules, dt)  # V(t + dt/2)
        turning = rotation.kick(molecules, dt)  # u(t + dt/2), which is kept as J = I e × u
        state = molecular_state(molecules, moving, turning, pairs)
        job.record(state)
        if control.scales_at(step):
            thermostat.scale(state)

        leapfrog.drift(molecules, dt)  # R(t + dt)

        axes, rates = bond.axes_and_rates(molecules)
        free = axes + dt * rates  # where the bond would go with no tension in it
        bond.point_along(molecules, free + bond.shake(axes, free))  # e(t + dt)

    return job.finish()
