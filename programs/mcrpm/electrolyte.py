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

_SHELL = 0.2  # of a diameter: the pairs that are extrapolated to contact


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
        energy = products @ screened + self._fourier.add_forces(ions.positions, ions.forces) + self._fourier.self_energy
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


@kernel
def contact_term(positions: Reals, rows: Reals, box: Box, diameter: float) -> float:
    """(2π/3) ρ d³ g(d) = (d/3N) n(d), where n(r) dr counts the pairs. It also fills the rows.

    A least-squares parabola through n over a thin shell has the value Σ (9 - 36u + 30u²)/width at contact,
    where u is how far each pair is through the shell.
    """
    weights = splat(0.0)
    for i in range(len(positions)):
        put(rows, i, row3(positions, i), box)
    for i in range(len(positions)):
        for j in range(0, rows.shape[1], WIDTH):
            x, y, z = nearest_images(rows, j, row3(positions, i), box)
            r2 = x * x + y * y + z * z
            near = (r2 < ((1 + _SHELL) * diameter) ** 2) & (r2 > 0.25 * diameter**2)
            if count(near):
                u = (sqrt(r2) / diameter - 1.0) / _SHELL
                weights = weights + where(near, 9.0 - 36.0 * u + 30.0 * u * u, 0.0)
    return total(weights) / (6 * _SHELL * len(positions))
