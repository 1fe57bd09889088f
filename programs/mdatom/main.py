"""MDATOM: Gear dynamics of a Lennard-Jones fluid, with quantum corrections (after S. M. Thompson).

Gear's method carries five time derivatives of each position. A step predicts them all by Taylor series, finds
the forces at the predicted positions, and corrects them all by the error in the predicted acceleration. For
short steps it is far more accurate than leapfrog. It is not symmetric in time, so for long ones it is worse.

The energy is constant, so the temperature fluctuates, and the specific heat follows from how much. With TAUT it
is the energy that fluctuates, and the specific heat follows from that.

A light atom is spread over its thermal wavelength, and so feels the curvature of the potential. To order hbar^2
that adds to the free energy (Wigner; Kirkwood)

    dA = hbar^2 <F^2> / 24 m (kT)^2,        where <F^2> = kT <laplacian of U>.

Reduced units: sigma = eps = m = 1. Energies are per atom.
"""

import numpy as np

from common.analysis.correlations import MeanSquareDisplacement
from common.analysis.fluctuations import Fluctuations, Statistics, heat_capacity, warming
from common.analysis.rdf import RadialDistribution
from common.analysis.thermodynamics import fluid_state
from common.cells.atoms import Atoms
from common.cells.lattices import fcc
from common.input.keys import key
from common.integrators import gear
from common.job.job import Job
from common.keywords.fluids import ReducedControl
from common.results import Results

from .curvature import CurvedLennardJones


class Control(ReducedControl):
    tstep = 0.004
    hbar: float = key(0.0296, "hbar/(sigma sqrt(m eps)): 0.0296 for argon, 0.092 for neon", least=0, most=10)


def run(control: Control, job: Job) -> Results:
    atoms = job.start(fcc, control)
    potential = CurvedLennardJones(job.neighbours(control.cutoff_in(atoms)))
    series = gear.Gear(atoms, control.tstep)
    fluctuations = Fluctuations("temperature", "virial", "laplacian", "laplacian_slope", canonical=control.is_canonical)
    job.keep("gear", series)
    job.keep("fluctuations", fluctuations)
    job.measure(RadialDistribution(atoms, control, control.rrdf), MeanSquareDisplacement(atoms, control))
    job.label(mean_square_force="reduced", laplacian="eps/sigma^2")
    count = len(atoms)
    thermostat = job.thermostat(leapfrog=False)

    for step in job.steps():
        if step == 0:
            gear.start(potential.compute, series)  # the higher derivatives, which no configuration holds

        pairs = potential.compute()  # f at the predicted r(t)
        kinetic = series.correct()  # r(t), v(t) and the rest

        state = fluid_state(atoms, kinetic, pairs)
        state["mean_square_force"] = float(np.square(atoms.forces).sum()) / count
        state["laplacian"] = potential.laplacian / count
        job.record(state)

        if control.scales_at(step):
            thermostat.scale(state)
        if control.has_true_fluctuations_at(step):  # plain scaling would suppress them
            short_range = pairs.energies["short_range"]
            more = {"laplacian_slope": potential.laplacian_slope / count, "potential_over_k": short_range}
            fluctuations.add(state | more)

        series.predict()  # r(t + dt), v(t + dt) and the rest

    _report_fluctuations(job.conclude(), fluctuations, atoms, control.hbar)
    return job.finish()


def _report_fluctuations(results: Results, fluctuations: Fluctuations, atoms: Atoms, hbar: float) -> None:
    """The specific heat, and the ħ² terms that are to be added to the classical results."""
    count, freedom = len(atoms), atoms.degrees_of_freedom

    def free_energy(m: Statistics) -> float:
        return hbar**2 / 24 * m.mean["laplacian"] / m.mean["temperature"]

    def energy(m: Statistics) -> float:
        """ΔE = ΔA - T dΔA/dT"""
        return 2 * free_energy(m) - hbar**2 / 24 * warming(m, "laplacian", freedom)

    def pressure(m: Statistics) -> float:
        """ΔP = -dΔA/dV. Swelling the box changes the laplacian itself, and the weight of each configuration."""
        temperature = m.mean["temperature"]
        slopes = warming(m, "laplacian", freedom) * warming(m, "virial", freedom)
        shared_heat = 0 if m.is_canonical else temperature**2 * slopes / heat_capacity(m, freedom)
        canonical = m.covariance["laplacian", "virial"] + shared_heat  # as it would be at constant temperature
        slope = m.mean["laplacian_slope"] - count * canonical / temperature
        return -(hbar**2) / (24 * temperature) * slope * count / (3 * atoms.volume)

    fluctuations.report(
        results,
        ("specific_heat", lambda m: heat_capacity(m, freedom) / count, "k", "Cv per atom, from the fluctuations"),
        ("quantum_free_energy", free_energy, "eps", "hbar^2 term of the free energy, and of the kinetic"),
        ("quantum_energy", energy, "eps", "hbar^2 term of the total energy"),
        ("quantum_pressure", pressure, "eps/sigma^3", "hbar^2 term of the pressure"),
        freedom=freedom,
    )
