"""The Ewald sum for charges that are periodic along x and y only."""

import math

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.ewald.accuracy import ErrorModel, Sources
from common.forces.born_huggins_mayer import BornHugginsMayer
from common.units import COULOMB
from programs.surf.pairs import LaminaPairs


class PlaneEwaldSum(LaminaPairs):
    """In two dimensions the reciprocal term is a sum over k_x and k_y, and an integral over k_z.

    The trapezium rule with a step of 2π/H gives that integral to within exp(-2π (H - thickness)/width), so H is chosen
    for the accuracy. The point k = 0, where the integrand is singular, gives 2π (Σ q z)²/AH.
    """

    def __init__(self, ions: Atoms, potential: BornHugginsMayer, cutoff: float, accuracy: float) -> None:
        width, depth, height = ions.cell.diagonal().tolist()
        # The ions fill only a part of the cell, so their errors are reckoned as for a salt's 30 Å³ each.
        model = ErrorModel(Sources.of(ions), np.eye(3) * (30.0 * len(ions)) ** (1 / 3))
        alpha = model.alpha_for(min(width, depth) / 2, accuracy / 2)
        radius = model.radius_for(alpha, accuracy / 2)
        super().__init__(ions, potential, cutoff, alpha)
        self._charges, self._alpha = ions.charges[ions.species], alpha

        period = height + max(width, depth) * (math.log(1 / accuracy) + 2) / (2 * math.pi)
        kx, ky, self._kz = (
            2 * np.pi / side * np.arange(-(n := int(radius * side / (2 * np.pi))), n + 1)
            for side in (width, depth, period)
        )
        planar = np.stack(np.meshgrid(kx, ky, indexing="ij"), axis=-1).reshape(-1, 2)
        planar = planar[len(planar) // 2 :]  # zero, and one of each pair k and -k
        self._planar = planar[np.sum(planar**2, axis=1) <= radius**2]
        self._scale = 2 * np.pi * COULOMB / (width * depth * period)

        along2 = np.sum(self._planar**2, axis=1, keepdims=True)
        k2 = along2 + self._kz**2
        k2[0, len(self._kz) // 2] = np.inf
        weights = self._scale * np.where(along2 > 0, 2, 1) * np.exp(-k2 / (4 * alpha**2)) / k2
        stretching = 2 / k2 + 1 / (2 * alpha**2)
        # For the energy, the force along z, and the two virials.
        factors = 1, self._kz, stretching * along2 - 2, stretching * self._kz**2 - 1
        self._weights = np.array([weights * factor for factor in factors])

    def evaluate(self) -> Reals:
        shares, ions, q = super().evaluate(), self._ions, self._charges
        z = ions.positions[:, 2]

        # exp(ik·r) is a product of two factors, so S(k) and the sums over k are products of matrices.
        along = q[:, None] * np.exp(1j * ions.positions[:, :2] @ self._planar.T)
        across = np.exp(1j * np.outer(z, self._kz))
        energies, lifts, *virials = along * (across @ (self._weights * np.conj(along.T @ across)).transpose(0, 2, 1))
        ions.forces[:, :2] += 2 * energies.imag @ self._planar
        ions.forces[:, 2] += 2 * lifts.imag.sum(axis=1) - 2 * self._scale * (q @ z) * q

        dipole = self._scale * q * (z * (q @ z) - q @ z**2 / 2)  # each ion's part of -Σ q q' (z - z')²/2
        shares[0] += energies.real.sum(axis=1) + dipole - COULOMB * self._alpha / math.sqrt(math.pi) * q**2
        shares[2] += virials[0].real.sum(axis=1) - 2 * dipole
        shares[3] += virials[1].real.sum(axis=1) + dipole
        return shares
