"""MDDIATQ: a diatomic Lennard-Jones fluid with a point quadrupole, and a bond constraint (after D. Fincham).

Two atoms alone give a molecule its shape, but leave out its charges. In a molecule with two like ends those show
first as a quadrupole Theta, which is added here at the centre of mass. MDLINQ gives the energy of two of them.

A point quadrupole feels a torque as well as a force. To the bond, a torque is the same as two opposite forces across
it, one on each atom. So MDDIAT's constraint serves unchanged: take a free step, and then restore the bond's length by
a pull along its old direction.

Units: Angstrom, ps, amu, K, e and MPa. EPS is eps/k in K. Energies are reported in kJ per mole of molecules.
"""

from typing import ClassVar

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import SiteDistribution
from common.analysis.thermodynamics import molecular_state
from common.cells.lattices import fcc
from common.forces.multipoles import AxialQuadrupoles
from common.forces.site_lennard_jones import SiteLennardJones
from common.integrators import bond, leapfrog, rotation
from common.integrators.easing import ease_apart
from common.job.job import Job
from common.keywords.molecules import DiatomicControl, axial_quadrupole_key
from common.results import Results


class Control(DiatomicControl):
    """The built-in molecule is chlorine."""

    molecule: ClassVar = {"name": "Cl", "amass": 35.453, "eps": 160.86, "sig": 3.4016, "bond": 1.9819, "theta": 0.88183}
    temp = 240.0
    volm = 4.55e-5
    tstep = 0.005

    theta: float = axial_quadrupole_key()


def run(control: Control, job: Job) -> Results:
    molecules = job.start_molecules(fcc, control)
    cutoff, dt = control.cutoff_in(molecules), control.tstep
    atoms = SiteLennardJones(molecules, cutoff, job.neighbours)  # cut off atom by atom
    quadrupoles = AxialQuadrupoles(molecules, control.theta, cutoff, job.neighbours)  # and centre by centre
    job.prepare(ease_apart, molecules, atoms.compute, control.temp)
    job.measure(SiteDistribution(molecules, control, control.rrdf), MeanSquareDisplacement(molecules, control))
    thermostat = job.thermostat()

    for step in job.steps():
        pairs = atoms.compute()  # F(t) and τ(t)
        coulomb = quadrupoles.accumulate()  # more of both

        moving, turning = leapfrog.kick(molecules, dt), rotation.kick(molecules, dt)  # V and u at t + dt/2
        state = molecular_state(molecules, moving, turning, pairs, coulomb)
        job.record(state)
        if control.scales_at(step):
            thermostat.scale(state)

        leapfrog.drift(molecules, dt)  # R(t + dt)
        axes, rates = bond.axes_and_rates(molecules)
        free = axes + dt * rates
        bond.point_along(molecules, free + bond.shake(axes, free))  # e(t + dt), of unit length again

    return job.finish()
