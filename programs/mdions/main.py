"""MDIONS: leapfrog dynamics of any mixture of ions, with an Ewald sum (after D. Fincham and N. Anastasiou).

Rigid ions interact through their charges and an exp-6-8 potential, as in MDNACL:

    u(r) = q q'/r + A exp[B (sigma - r)] + C/r^6 + D/r^8.

Ewald's parameter alpha only shares the work between a sum over pairs and one over wave vectors. Fincham showed that the
whole is cheapest when the two take equal times, and then grows as N^1.5. For large systems the second sum is taken on
a mesh, by fast Fourier transforms, and the time grows hardly faster than N. The deck need only ask for an ACCURACY.

The structure factors show what the charges do: like and unlike ions alternate, which gives the charge structure factor
a sharp peak, and a conductor screens long waves, which takes it to zero as k^2.

Units: Angstrom, ps, amu, K, e and MPa. Energies are reported in kJ per mole of formula units, such as NaCl or CaCl2.
"""

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.rdf import RadialDistribution
from common.analysis.structure_factors import StructureFactors
from common.analysis.thermodynamics import thermodynamics
from common.ewald.accuracy import Sources
from common.ewald.mesh import reciprocal_sum
from common.ewald.virial import self_term
from common.force_sum import ForceSum
from common.forces.ions import ListedIonPairs
from common.integrators import leapfrog
from common.job.job import Job
from common.keywords.ewald import ChargeControl
from common.keywords.ions import BasisControl, IonControl, StructureControl, formula_units
from common.results import Results


class Control(BasisControl, IonControl, ChargeControl, StructureControl):
    """With no ions of its own, a deck gets the molten SALT."""


def run(control: Control, job: Job) -> Results:
    ions = job.start(control.lattice, control)
    potential, per = control.potential(), formula_units(ions)

    # α, the real-space cutoff, and the wave vectors or the mesh. The choice depends on the deck alone.
    ewald = control.ewald_in(ions, Sources.of(ions), control.rcut, shared=True)
    ewald.report(job.results, ions.cell)
    real_space = ListedIonPairs(ions, potential, control.rcut, ewald, job.neighbours)
    fourier = reciprocal_sum(ions.cell, ions.charges[ions.species], ewald, job.threads)

    # Two terms never change: each ion's energy in its own screening cloud, and the pairs beyond the cutoff.
    tail = ForceSum.isotropic("tail", *potential.tail(ions.populations, ions.volume, control.rcut))
    constant = self_term(fourier.self_energy) + tail

    job.measure(
        RadialDistribution(ions, control, control.rrdf),
        StructureFactors(ions, control),
        MeanSquareDisplacement(ions, control),
    )
    thermostat = job.thermostat(per=per)

    for step in job.steps():
        sums = real_space.compute()  # f(t) from the neighbours: the short-range terms, and q q' erfc(αr)/r
        sums += fourier.accumulate(ions.positions, ions.forces)  # and from the smooth remainder
        sums += constant

        kinetic = leapfrog.kick(ions, control.tstep)  # v(t + dt/2)

        state = thermodynamics(ions, per, kinetic, sums.virial, **sums.energies)
        job.record(state)
        if control.scales_at(step):
            thermostat.scale(state)

        leapfrog.drift(ions, control.tstep)  # r(t + dt)

    return job.finish()
