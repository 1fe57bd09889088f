"""MDMPOL: rigid molecules with fractional charges, and an Ewald sum (after W. Smith and D. Fincham).

A polar molecule is drawn as a few partial charges on its sites, which together have its dipole and quadrupole.
Their energy is summed over all periodic images by Ewald's method, in four terms:

    real            q q' erfc(alpha r)/r, between nearby sites of different molecules
    fourier         the rest, as a sum over wave vectors, which takes in every pair of sites
    self            less what that gives each site with itself
    intramolecular  less what it gives the pairs within one molecule

Only the total has a meaning, and it does not depend on alpha. The molecules move as in MDMIXT.

Units: Angstrom, ps, amu, K, e and MPa. EPS is eps/k in K. Energies are reported in kJ per mole of molecules.
"""

from typing import ClassVar

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import SiteDistribution
from common.analysis.thermodynamics import molecular_state
from common.cells.lattices import fcc
from common.ewald.site_charges import SiteCharges, report_terms, sources_of
from common.forces.site_lennard_jones import SiteLennardJones
from common.forces.substances import WATER, as_first_species
from common.integrators import leapfrog, rotation
from common.integrators.easing import ease_apart
from common.job.job import Job
from common.keywords.ewald import ChargeControl
from common.keywords.molecules import MixtureControl, SiteValues, site_key
from common.results import Results


class Control(MixtureControl, ChargeControl):
    """The built-in molecule is SPC/E water."""

    molecule: ClassVar = as_first_species(WATER)
    temp = 298.0
    volm = 1.807e-5
    tstep = 0.002

    charge: tuple[SiteValues, ...] = site_key("charge", mixture=True)


def run(control: Control, job: Job) -> Results:
    molecules = job.start_molecules(fcc, control)
    cutoff = control.cutoff_in(molecules)

    # α and the two cutoffs of the sum: as the deck has them, or the cheapest that meet ACCURACY.
    ewald = control.ewald_in(molecules, sources_of(molecules), cutoff)
    ewald.report(job.results, molecules.cell)

    short_range = SiteLennardJones(molecules, cutoff, job.neighbours)
    charges = SiteCharges(molecules, ewald, job.neighbours)
    job.prepare(ease_apart, molecules, short_range.compute, control.temp)
    job.measure(SiteDistribution(molecules, control, control.rrdf), MeanSquareDisplacement(molecules, control))
    dt = control.tstep
    thermostat = job.thermostat()

    for step in job.steps():
        pairs = short_range.compute()  # F(t) and τ(t) from the Lennard-Jones sites
        coulomb = charges.accumulate()  # and from the charges, with the four terms of their energy

        moving = leapfrog.kick(molecules, dt)  # V(t + dt/2)
        turning = rotation.kick(molecules, dt)  # J(t + dt/2)

        state = molecular_state(molecules, moving, turning, pairs, coulomb)
        job.record(state)

        # Polar molecules that start at random angles give out much heat as they line up.
        if control.scales_at(step):
            thermostat.scale(state)

        leapfrog.drift(molecules, dt)  # R(t + dt)
        rotation.drift(molecules, dt)  # q(t + dt)

    report_terms(coulomb, job.conclude(), len(molecules))
    return job.finish()
