"""The real-space sum for charged hard spheres, and what is measured on them."""

import math

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, count, load, splat, sqrt, total, where
from common.compiled.vectors import Triple, row3
from common.ewald.parameters import EwaldParameters
from common.ewald.real import EXACT_ERFC, screened_coulomb
from common.ewald.reciprocal import ReciprocalSum
from common.montecarlo.rows import Box, nearest_images, put
from common.neighbours.pairs import pairs_within
from common.units import COULOMB

_SHELL = 0.2  # of a diameter: the pairs that are extrapolated to contact, at the most
_PLAIN = 9.0, -36.0, 30.0


class FreshSum:
    """The whole Ewald energy and its forces, by the reciprocal sum of the dynamics programs."""

    def __init__(self, ions: Atoms, ewald: EwaldParameters, dielectric: float) -> None:
        self._ions, self._ewald, self._dielectric = ions, ewald, dielectric
        self._fourier = ReciprocalSum(ions.cell, ions.charges[ions.species], ewald)

    def __call__(self) -> list[float]:
        ions, charges = self._ions, self._ions.charges[self._ions.species]
        i, j, vectors = pairs_within(ions.cell, ions.positions, self._ewald.cutoff)
        r, alpha, products = np.linalg.norm(vectors, axis=1), self._ewald.alpha, COULOMB * charges[i] * charges[j]
        screened = np.fromiter(map(math.erfc, (alpha * r).tolist()), float, len(r)) / r
        pushes = products * (screened + 2 * alpha / math.sqrt(math.pi) * np.exp(-((alpha * r) ** 2))) / r**2
        for axis, part in enumerate(pushes * vectors.T):
            ions.forces[:, axis] = np.bincount(j, part, len(ions)) - np.bincount(i, part, len(ions))
        real = np.sum(products * screened)  # a dot product would be rounded by however many threads BLAS has
        energy = real + self._fourier.add_forces(ions.positions, ions.forces) + self._fourier.self_energy
        ions.forces /= self._dielectric
        return [float(energy) / self._dielectric]


def melting_factor(ions: Atoms, sides: Reals) -> float:
    """|Σ exp(ikx)|/N at the first reflection of the starting lattice, averaged over x, y and z."""
    planes = 2 * math.ceil(len(ions) ** (1 / 3) / 2 - 1e-9)
    phases = (2 * math.pi * planes / sides[:, None]) * ions.positions.T
    return float(np.hypot(np.cos(phases).sum(axis=1), np.sin(phases).sum(axis=1)).mean()) / len(ions)


@inline
def overlaps(rows: Reals, r: Triple, box: Box, diameter: float) -> bool:
    touching = 0
    for j in range(0, rows.shape[1], WIDTH):
        x, y, z = nearest_images(rows, j, r, box)
        touching += count(x * x + y * y + z * z < diameter * diameter)
    return touching > 0


@inline
def screened_potential(rows: Reals, charges: Reals, r: Triple, box: Box, alpha: float) -> float:
    """Σ q erfc(αr)/r at r, from the ions within the cutoff."""
    potential = splat(0.0)
    for j in range(0, rows.shape[1], WIDTH):
        x, y, z = nearest_images(rows, j, r, box)
        r2 = x * x + y * y + z * z
        term = load(charges, j) * screened_coulomb(sqrt(r2), r2, alpha, EXACT_ERFC)[0]
        potential = potential + where(r2 < box[3], term, 0.0)
    return COULOMB * total(potential)


class Contact:
    """(2π/3) ρ d³ g(d) = (d/3N) n(d), where n(r) dr counts the pairs.

    n(d) is extrapolated from a thin shell, by giving each pair there a weight that is a parabola in u, its depth
    through the shell. But near contact n goes as exp(±G d/r), where G is the `coupling`: the energy at contact over kT.
    For large G that is too steep. So the shell is made thinner, and the weights are made exact for a parabola times
    exp(±G' d/r). G' falls short of G by what a parabola can follow, since other ions make the true slope less.
    """

    def __init__(self, diameter: float, coupling: float, density: float) -> None:
        """`density` is ρd³. The more crowded the ions, the less is known of the slope, and the thinner the shell."""
        self._diameter, self._shell = diameter, min(_SHELL, max(3.5 - 3 * density, 1.5) / coupling)
        steepness = max(coupling - 0.5 / self._shell, 0.0)
        nodes, spans = np.polynomial.legendre.leggauss(12)
        u = (nodes + 1) / 2
        powers, shape = np.vander(u, 3, increasing=True), steepness * (1 / (1 + self._shell * u) - 1)
        moments = ((powers.T * spans / 2 * np.exp(sign * shape)) @ powers for sign in (1, -1))
        self._weights = tuple(tuple(np.linalg.inv(matrix)[0].tolist()) for matrix in moments)

    def __call__(self, positions: Reals, charges: Reals, rows: Reals, box: Box) -> float:
        """It also fills the rows."""
        return _weigh_pairs(positions, charges, rows, box, self._diameter, self._shell, *self._weights)


def contact_term(positions: Reals, rows: Reals, box: Box, diameter: float) -> float:
    """`Contact` for spheres with no charge."""
    return _weigh_pairs(positions, np.zeros(rows.shape[1]), rows, box, diameter, _SHELL, _PLAIN, _PLAIN)


@kernel
def _weigh_pairs(
    positions: Reals, charges: Reals, rows: Reals, box: Box, diameter: float, shell: float,
    unlike: tuple[float, ...], like: tuple[float, ...],
) -> float:  # fmt: skip
    """Σ (w₀ + w₁u + w₂u²)/(3N shell) over the pairs in the shell, with the w for their charges."""
    weights = splat(0.0)
    for i in range(len(positions)):
        put(rows, i, row3(positions, i), box)
    for i in range(len(positions)):
        for j in range(0, rows.shape[1], WIDTH):
            x, y, z = nearest_images(rows, j, row3(positions, i), box)
            r2 = x * x + y * y + z * z
            near = (r2 < ((1 + shell) * diameter) ** 2) & (r2 > 0.25 * diameter**2)
            if count(near):
                u, attract = (sqrt(r2) / diameter - 1.0) / shell, charges[i] * load(charges, j) < 0.0
                weight = where(
                    attract, unlike[0] + u * (unlike[1] + u * unlike[2]), like[0] + u * (like[1] + u * like[2])
                )
                weights = weights + where(near, weight, 0.0)
    return total(weights) / (6 * shell * len(positions))
