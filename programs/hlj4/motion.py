"""The loops over atoms that HLJ4's constraints need. All masses are 1."""

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import kernel


def products(atoms: Atoms) -> tuple[float, float, float]:
    """Σ v·v, Σ v·f and Σ f·f"""
    return _products(atoms.velocities.ravel(), atoms.forces.ravel())


def kinetic_before_kick(atoms: Atoms, dt: float) -> float:
    """K(t) = ½ Σ |v(t - dt/2) + f dt/2|², which is what the kick will find."""
    vv, vf, ff = products(atoms)
    return (vv + vf * dt + ff * dt**2 / 4) / 2


def dilate(atoms: Atoms, factor: float, dt: float, cool: bool) -> None:
    """Scale the box and the positions, and if `cool` divide the velocities by the same factor.

    This is done as at the middle of the drift just made, which keeps the step symmetric in time.
    """
    atoms.cell *= factor
    _dilate(atoms.positions.ravel(), atoms.velocities.ravel(), factor, 1 / factor if cool else 1.0, dt)


@kernel
def _products(velocities: Reals, forces: Reals) -> tuple[float, float, float]:
    """Σ v², Σ v f, Σ f²"""
    vv = vf = ff = 0.0
    for k in range(len(forces)):
        vv, vf, ff = vv + velocities[k] ** 2, vf + velocities[k] * forces[k], ff + forces[k] ** 2
    return vv, vf, ff


@kernel
def _dilate(positions: Reals, velocities: Reals, factor: float, cooling: float, dt: float) -> None:
    """r → λ (r - v dt/2) + v' dt/2, where v' is the new velocity."""
    for k in range(len(positions)):
        midway = positions[k] - 0.5 * dt * velocities[k]
        velocities[k] *= cooling
        positions[k] = factor * midway + 0.5 * dt * velocities[k]
