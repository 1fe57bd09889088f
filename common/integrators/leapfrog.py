"""The leapfrog form of Verlet's algorithm. Velocities are half a step behind the positions."""

import math

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import kernel
from common.errors import RunError


def kick(atoms: Atoms, dt: float) -> float:
    """v(t + dt/2) = v(t - dt/2) + dt f(t)/m. Returns the kinetic energy at t, from the mean of the two."""
    units = atoms.units
    mv2, runaways = _kick(
        atoms.velocities, atoms.forces, atoms.masses, atoms.species,
        dt * units.mv2_per_energy, (0.5 * units.atom_size / dt) ** 2,
    )  # fmt: skip
    if runaways:
        raise runaway(atoms, dt)
    return 0.5 * mv2 / units.mv2_per_energy


def drift(atoms: Atoms, dt: float) -> None:
    """r(t + dt) = r(t) + dt v(t + dt/2)"""
    _drift(atoms.positions.ravel(), atoms.velocities.ravel(), dt)


def runaway(atoms: Atoms, dt: float) -> RunError:
    """The error for a step in which some atom would jump by half its size: no trajectory survives that."""
    with np.errstate(all="ignore"):
        jumps = dt * np.linalg.norm(atoms.velocities, axis=1)
    i = int(np.argmax(jumps))
    number = 1 + (atoms.numbers[i] if len(atoms.numbers) else i)
    atom, units = f"{atoms.noun} {number} ({atoms.names[atoms.species[i]]})", atoms.units
    event = f"would move {jumps[i]:.3g} {units.length} in one step" if math.isfinite(jumps[i]) else "met another"
    tstep, unit = units.as_time(dt)
    return RunError(
        f"the run is unstable: {atom} {event}. The likely cause is too long a time step "
        f"(TSTEP={tstep:g}, in {unit}), or atoms that are too close for the potential to keep apart."
    )


@kernel
def _kick(
    velocities: Reals, forces: Reals, masses: Reals, species: Integers, dt: float, limit: float
) -> tuple[float, int]:
    """v += dt f/m. Returns Σ m v(t)², and how many atoms have a new v² that is not within `limit`."""
    mv2, runaways = 0.0, 0
    for i in range(len(species)):
        mass = masses[np.uint64(species[i])]
        gain = dt / mass
        mean2 = new2 = 0.0
        for axis in range(3):
            change = gain * forces[i, axis]
            mean2 += (velocities[i, axis] + 0.5 * change) ** 2
            velocities[i, axis] += change
            new2 += velocities[i, axis] ** 2
        mv2 += mass * mean2
        runaways += not new2 <= limit  # so written that NaN counts
    return mv2, runaways


@kernel
def _drift(positions: Reals, velocities: Reals, dt: float) -> None:
    """r += dt v"""
    for k in range(len(positions)):
        positions[k] += dt * velocities[k]
