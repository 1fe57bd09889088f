"""The state of a system at one step, from its energies and virial."""

from common.cells.atoms import Atoms
from common.integrators.velocities import temperature_of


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
