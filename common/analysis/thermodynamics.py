"""The state of a system at one step, from its energies and virial."""

from common.cells.atoms import Atoms
from common.forces.lennard_jones import Pairs
from common.integrators.velocities import temperature_of
from common.output.results import Results


def thermodynamics(atoms: Atoms, per: float, kinetic: float, virial: float, **potentials: float) -> dict[str, float]:
    """T = 2K/fk and P = (2K - Ψ)/3V, where Ψ = -Σ r·f, with the energies divided among `per` molecules.

    The arguments are totals for the cell, and `potentials` are the named parts of the potential energy.
    """
    potential = sum(potentials.values())
    state = {
        "temperature": temperature_of(atoms, kinetic),
        "pressure": (2 * kinetic - virial) / (3 * atoms.volume) * atoms.units.pressure_factor,
        "total": (kinetic + potential) / per,
        "kinetic": kinetic / per,
        "potential": potential / per,
    }
    for name, part in potentials.items():
        state[name] = part / per
    state["virial"] = virial / per
    return state


def fluid_state(atoms: Atoms, kinetic: float, pairs: Pairs) -> dict[str, float]:
    """`thermodynamics` per atom, for atoms with short-ranged forces alone."""
    virial = pairs.virial + pairs.tail_virial
    return thermodynamics(atoms, len(atoms), kinetic, virial, short_range=pairs.energy, tail=pairs.tail)


def report_conservation(results: Results) -> None:
    """Add the usual measure of an integrator: how little the total energy varies, beside its two parts."""
    averages, given = results.averages, results.input
    if averages and averages["kinetic"]["rms"] and not (given["ltscl"] and given["ntscl"] > given["nseql"]):
        ratio = averages["total"]["rms"] / averages["kinetic"]["rms"]
        results.add_value("energy_conservation", ratio, "", "r.m.s. of the total energy over that of the kinetic")
