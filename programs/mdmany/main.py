"""MDMANY: one kind of rigid molecule with fractional charges, and an Ewald sum (after D. Fincham and W. Smith).

A deck lists the sites of one molecule: for each a name, a mass, a position, a Lennard-Jones well and a charge.
Any of the last may be zero. A site may be a bare charge with no mass, and the positions may be in any frame.

A step finds the force and the torque on each molecule. The force moves its centre of mass, by leapfrog. The torque
changes its angular momentum, and that turns its quaternion, by Fincham's leapfrog. The charges are summed over all
the periodic images by Ewald's method, which sets itself for the ACCURACY asked.

Units: Angstrom, ps, amu, K, e and MPa. EPS is eps/k in K. Energies are reported in kJ per mole of molecules.
"""

from typing import ClassVar

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import SiteDistribution
from common.analysis.thermodynamics import molecular_state
from common.cells.lattices import fcc
from common.ewald.site_charges import SiteCharges, report_terms, sources_of
from common.forces.site_lennard_jones import SiteLennardJones
from common.forces.substances import CARBON_DIOXIDE
from common.integrators import leapfrog, rotation
from common.integrators.easing import ease_apart
from common.job.job import Job
from common.keywords.ewald import ChargeControl
from common.keywords.molecules import OneSpeciesControl, SiteValues, site_key
from common.results import Results


class Control(OneSpeciesControl, ChargeControl):
    """The built-in molecule is carbon dioxide, whose three charges make a quadrupole."""

    molecule: ClassVar = CARBON_DIOXIDE
    temp = 250.0
    volm = 4.2e-5

    charge: SiteValues = site_key("charge")


def run(control: Control, job: Job) -> Results:
    molecules = job.start_molecules(fcc, control)
    cutoff = control.cutoff_in(molecules)
    ewald = control.ewald_in(molecules, sources_of(molecules), cutoff)
    ewald.report(job.results, molecules.cell)

    wells, charges = SiteLennardJones(molecules, cutoff, job.neighbours), SiteCharges(molecules, ewald, job.neighbours)
    job.prepare(ease_apart, molecules, wells.compute, control.temp)
    job.measure(SiteDistribution(molecules, control, control.rrdf), MeanSquareDisplacement(molecules, control))
    thermostat = job.thermostat()

    for step in job.steps():
        pairs, coulomb = wells.compute(), charges.accumulate()  # F(t) and τ(t)

        # V and J go from t - dt/2 to t + dt/2. Their means give the two kinetic energies at t.
        moving, turning = leapfrog.kick(molecules, control.tstep), rotation.kick(molecules, control.tstep)
        state = molecular_state(molecules, moving, turning, pairs, coulomb)
        job.record(state)
        if control.scales_at(step):
            thermostat.scale(state)

        # R and q go from t to t + dt.
        leapfrog.drift(molecules, control.tstep)
        rotation.drift(molecules, control.tstep)

    report_terms(coulomb, job.conclude(), len(molecules))
    return job.finish()
