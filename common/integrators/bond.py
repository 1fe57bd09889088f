"""The constraint algorithm for a diatomic molecule, written for the unit vector e along its bond.

Leapfrog for the two atoms falls into leapfrog for their centre of mass and for e. The torque changes the part
of u = de/dt that is across the bond, and the tension in the bond changes the part along it.
"""

import numpy as np

from common.arrays import Reals
from common.cells.molecules import Molecules
from common.compiled.kernel import kernel
from common.compiled.vectors import cross, dot, normalised, product, row3, row4, scaled, to_laboratory


def axes_and_rates(molecules: Molecules) -> tuple[Reals, Reals]:
    """e, and the part of u across it, which is J × e/I."""
    axes, rates = np.empty((2, len(molecules), 3))
    _axes_and_rates(molecules.quaternions, molecules.angular_momenta, molecules.inverse_inertia[0, 0], axes, rates)
    return axes, rates


def shake(axes: Reals, free: Reals) -> Reals:
    """The move λe along the old bond that restores the length: |free + λe| = 1. One bond needs no iteration."""
    along, length2 = np.einsum("ij,ij->i", free, axes), np.einsum("ij,ij->i", free, free)
    return (np.sqrt(along**2 + 1 - length2) - along)[:, None] * axes


def point_along(molecules: Molecules, axes: Reals) -> None:
    """Turn each molecule by the shortest way until its bond is along its new axis."""
    _point_along(molecules.quaternions, axes)


@kernel
def _axes_and_rates(quaternions: Reals, momenta: Reals, inverse_inertia: float, axes: Reals, rates: Reals) -> None:
    """e = q z q* and u = J × e/I"""
    for i in range(len(axes)):
        e = to_laboratory(row4(quaternions, i), (0.0, 0.0, 1.0))
        axes[i, 0], axes[i, 1], axes[i, 2] = e
        rates[i, 0], rates[i, 1], rates[i, 2] = scaled(inverse_inertia, cross(row3(momenta, i), e))


@kernel
def _point_along(quaternions: Reals, axes: Reals) -> None:
    """q → (1 + e·e', e × e') q, normalised."""
    for i in range(len(axes)):
        q = row4(quaternions, i)
        old, new = to_laboratory(q, (0.0, 0.0, 1.0)), row3(axes, i)
        x, y, z = cross(old, new)
        q = normalised(product((1 + dot(old, new), x, y, z), q))
        quaternions[i, 0], quaternions[i, 1], quaternions[i, 2], quaternions[i, 3] = q
