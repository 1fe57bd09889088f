"""Point charges, dipoles and quadrupoles at the centres of molecules, and the forces between pairs of them.

The moments are Smith's (CCP5 Newsletter 46): q = Σ q, μ = Σ q r and Q = ½ Σ q r r. The trace of Q makes no field,
because ∇²(1/r) = 0, so it is dropped. That halves the number of terms.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from common import _old_sums
from common.arrays import Integers, Reals
from common.cells.molecules import Molecules
from common.compiled.kernel import inline, kernel, specialised
from common.compiled.lanes import Lanes, padded, splat, sqrt
from common.compiled.vectors import Triple, cross, dot, plus, row3, row4, scaled, to_laboratory
from common.ewald.accuracy import Sources
from common.ewald.real import EXACT_ERFC, screened_coulomb
from common.force_sum import ForceSum
from common.neighbours.oriented_sum import OrientedLaw, OrientedSum, others, own
from common.neighbours.verlet_list import NeighbourList
from common.units import COULOMB

# Each copy of the law has its own values of these, and the terms that it does not need are not compiled.
_CHARGES = _DIPOLES = _QUADRUPOLES = _SCREENED = True

Tensor = tuple[Triple, Triple, Triple]


class Multipole(NamedTuple):
    charge: float
    dipole: Reals
    quadrupole: Reals  # symmetric and traceless

    @classmethod
    def of(cls, charge: float = 0.0, dipole: ArrayLike = (0, 0, 0), second_moment: ArrayLike = 0.0) -> Self:
        q = np.broadcast_to(np.asarray(second_moment, dtype=float), (3, 3))
        return cls(float(charge), np.asarray(dipole, dtype=float), (q + q.T) / 2 - np.trace(q) / 3 * np.eye(3))

    @classmethod
    def axial(cls, theta: float) -> Self:
        """The quadrupole of charges along z that have Σ q z² = Θ."""
        return cls.of(second_moment=np.diag([0, 0, theta / 2]))

    def seen_from(self, origin: Reals) -> Self:
        """The shift theorem. With the moments at s = -origin: μ + q s, and Q + μ s + q s s/2. Higher ones are lost."""
        s = -origin
        second = self.quadrupole + np.outer(self.dipole, s) + self.charge / 2 * np.outer(s, s)
        return self.of(self.charge, self.dipole + self.charge * s, second)

    def in_frame(self, axes: Reals) -> Self:
        """The components along the columns of `axes`."""
        return self.of(self.charge, self.dipole @ axes, axes.T @ self.quadrupole @ axes)


class Orders(NamedTuple):
    """Which moments any molecule has."""

    charges: bool
    dipoles: bool
    quadrupoles: bool

    @classmethod
    def of(cls, multipoles: Sequence[Multipole]) -> Self:
        return cls(*(any(np.any(multipole[order]) for multipole in multipoles) for order in range(3)))


class Moments:
    """The multipoles of a system in the laboratory frame, from those of each species in its own."""

    def __init__(self, molecules: Molecules, by_species: Sequence[Multipole]) -> None:
        self.orders, self.by_species, self._molecules = Orders.of(by_species), by_species, molecules
        self._charges, self._dipoles, self._quadrupoles = (
            np.array(x, dtype=float) for x in zip(*by_species, strict=True)
        )
        self._records = np.zeros((3 if self.orders.quadrupoles else 1, padded(len(molecules)), 4))

    def sources(self) -> Sources:
        """Their strength, from which an Ewald sum's errors follow."""
        squares = self._charges**2, np.sum(self._dipoles**2, 1) / 3, np.sum(self._quadrupoles**2, (1, 2)) * 2 / 15
        populations = self._molecules.populations
        return Sources(int(populations @ (np.sum(squares, 0) > 0)), *(float(populations @ x) for x in squares))

    def turned(self) -> Reals:
        """Records (μx, μy, μz, q) and, if there are quadrupoles, (Qxx, Qyy, Qzz, 0) and (Qxy, Qxz, Qyz, 0)."""
        molecules = self._molecules
        _turn(molecules.quaternions, molecules.species, self._charges, self._dipoles, self._quadrupoles, self._records)
        return self._records


def multipole_pairs(neighbours: NeighbourList, orders: Orders, alpha: float = 0.0) -> OrientedSum:
    """The sum over pairs of multipoles, bare or screened as Ewald's real-space term. It takes `Moments.turned`."""
    return OrientedSum(neighbours, _law_for(orders, bool(alpha)), 3 if orders.quadrupoles else 1, (alpha,), "coulomb")


@_old_sums.quadrupoles
class AxialQuadrupoles:
    """A point quadrupole Θ along each linear molecule, at its centre of mass, cut off by the distance of the centres.

    Its energy falls as 1/r⁵ and averages to nothing over orientations, so it needs no Ewald sum and has no tail.
    """

    def __init__(
        self, molecules: Molecules, theta: float, cutoff: float, listing: Callable[..., NeighbourList]
    ) -> None:
        self._molecules, self._moments = molecules, Moments(molecules, [Multipole.axial(theta)])
        self._sum = multipole_pairs(listing(cutoff), self._moments.orders)

    def accumulate(self, *, stress: bool = False) -> ForceSum:
        """Add to the forces and torques on the molecules, where they are now."""
        molecules = self._molecules
        return self._sum.accumulate(self._moments.turned(), molecules.forces, molecules.torques, stress=stress)


@inline
def symmetric(diagonal: tuple[Lanes, ...], across: tuple[Lanes, ...]) -> Tensor:
    """The rows of a quadrupole, from its two records."""
    return (diagonal[0], across[0], across[1]), (across[0], diagonal[1], across[2]), (across[1], across[2], diagonal[2])


@inline
def times(tensor: Tensor, a: Triple) -> Triple:
    return dot(tensor[0], a), dot(tensor[1], a), dot(tensor[2], a)


@functools.cache
def _law_for(orders: Orders, screened: bool) -> OrientedLaw:
    return specialised(_pair, _CHARGES=orders[0], _DIPOLES=orders[1], _QUADRUPOLES=orders[2], _SCREENED=screened)


@kernel
def _turn(
    quaternions: Reals, species: Integers, charges: Reals, dipoles: Reals, quadrupoles: Reals, records: Reals
) -> None:
    """μ = R μ⁰ and Q = R Q⁰ Rᵀ"""
    for i in range(len(species)):
        q, kind = row4(quaternions, i), species[i]
        records[0, i, 0], records[0, i, 1], records[0, i, 2] = to_laboratory(q, row3(dipoles, kind))
        records[0, i, 3] = charges[kind]
        if len(records) > 1:
            body = quadrupoles[kind]
            a, b, c = to_laboratory(q, row3(body, 0)), to_laboratory(q, row3(body, 1)), to_laboratory(q, row3(body, 2))
            records[1, i, 0], records[2, i, 0], records[2, i, 1] = to_laboratory(q, (a[0], b[0], c[0]))
            _, records[1, i, 1], records[2, i, 2] = to_laboratory(q, (a[1], b[1], c[1]))
            records[1, i, 2] = -records[1, i, 0] - records[1, i, 1]


@inline
def _pair(r: Triple, r2: Lanes, row: Reals, constants: tuple[float]) -> tuple[Lanes, Triple, Triple]:
    """u = (q_i - μ_i·∇ + Q_i:∇∇)(q_j + μ_j·∇ + Q_j:∇∇) B₀ = Σ G_l B_l, where ∇B_l = -r B_l+1.

    With d = μ·r, v = Q r and s = r·Q r for each molecule,
        G₀ = q_i q_j                                  G₃ = d_i s_j - d_j s_i - 4 v_i·v_j
        G₁ = q_j d_i - q_i d_j + μ_i·μ_j              G₄ = s_i s_j
        G₂ = q_i s_j + q_j s_i - d_i d_j + 2 μ_j·v_i - 2 μ_i·v_j + 2 Q_i:Q_j.
    The force and torque follow by the chain rule, through a = ∂u/∂d, b = ∂u/∂s and w = ∂u/∂v.
    """
    # B₀ = erfc(αr)/r, and r² B_l = (2l - 1) B_l-1 + (2α²)^l exp(-α²r²)/α√π.
    alpha, zero = constants[0], splat(0.0)
    if _SCREENED:
        b0, push, over_r = screened_coulomb(sqrt(r2), r2, alpha, EXACT_ERFC)
        over_r2, cloud, rise = over_r * over_r, COULOMB * (push - b0), 2 * alpha * alpha
        b0 = COULOMB * b0
        b1 = (b0 + cloud) * over_r2
        b2 = (3 * b1 + rise * cloud) * over_r2
        b3 = (5 * b2 + rise**2 * cloud) * over_r2
        b4 = (7 * b3 + rise**3 * cloud) * over_r2
        b5 = (9 * b4 + rise**4 * cloud) * over_r2
    else:
        over_r2 = 1 / r2
        b0 = COULOMB * sqrt(over_r2)
        b1 = b0 * over_r2
        b2 = 3 * b1 * over_r2
        b3 = 5 * b2 * over_r2
        b4 = 7 * b3 * over_r2
        b5 = 9 * b4 * over_r2

    mine, theirs = own(row, 0), others(row, 0)
    mu_i, q_i, mu_j, q_j = (mine[0], mine[1], mine[2]), mine[3], (theirs[0], theirs[1], theirs[2]), theirs[3]
    d_i, d_j = dot(mu_i, r), dot(mu_j, r)
    u = radial = a_i = a_j = zero  # radial = Σ G_l B_l+1
    force = torque = by_dipole = zero, zero, zero  # by_dipole = ∂u/∂μ_i, less a_i r

    if _CHARGES:
        u, radial = q_i * q_j * b0, q_i * q_j * b1
    if _DIPOLES:
        g1, g2 = dot(mu_i, mu_j), -d_i * d_j
        a_i, a_j, by_dipole = -d_j * b2, -d_i * b2, scaled(b1, mu_j)
        if _CHARGES:
            g1, a_i, a_j = g1 + q_j * d_i - q_i * d_j, a_i + q_j * b1, a_j - q_i * b1
        u, radial = u + g1 * b1 + g2 * b2, radial + g1 * b2 + g2 * b3
    if _QUADRUPOLES:
        quad_i, quad_j = symmetric(own(row, 1), own(row, 2)), symmetric(others(row, 1), others(row, 2))
        v_i, v_j = times(quad_i, r), times(quad_j, r)
        s_i, s_j = dot(v_i, r), dot(v_j, r)
        g2 = 2 * (dot(quad_i[0], quad_j[0]) + dot(quad_i[1], quad_j[1]) + dot(quad_i[2], quad_j[2]))
        g3, g4 = -4 * dot(v_i, v_j), s_i * s_j
        b_i, b_j, w_i, w_j = s_j * b4, s_i * b4, scaled(-4 * b3, v_j), scaled(-4 * b3, v_i)
        if _CHARGES:
            g2, b_i, b_j = g2 + q_i * s_j + q_j * s_i, b_i + q_j * b2, b_j + q_i * b2
        if _DIPOLES:
            g2, g3 = g2 + 2 * (dot(mu_j, v_i) - dot(mu_i, v_j)), g3 + d_i * s_j - d_j * s_i
            a_i, a_j, b_i, b_j = a_i + s_j * b3, a_j - s_i * b3, b_i - d_j * b3, b_j + d_i * b3
            w_i, w_j, by_dipole = plus(w_i, 2 * b2, mu_j), plus(w_j, -2 * b2, mu_i), plus(by_dipole, -2 * b2, v_j)
        u, radial = u + g2 * b2 + g3 * b3 + g4 * b4, radial + g2 * b3 + g3 * b4 + g4 * b5
        through_i = plus(times(quad_i, w_i), 2 * b_i, v_i)
        force = plus(plus(scaled(-2 * b_j, v_j), splat(-1.0), times(quad_j, w_j)), splat(-1.0), through_i)
        torque = plus(cross(r, through_i), splat(1.0), cross(w_i, v_i))
        torque = plus(torque, 4 * b2, cross(quad_j[0], quad_i[0]))
        torque = plus(plus(torque, 4 * b2, cross(quad_j[1], quad_i[1])), 4 * b2, cross(quad_j[2], quad_i[2]))
    if _DIPOLES:
        force = plus(plus(force, -a_i, mu_i), -a_j, mu_j)
        torque = plus(torque, splat(1.0), cross(plus(by_dipole, a_i, r), mu_i))
    return u, plus(force, radial, r), torque
