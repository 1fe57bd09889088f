"""The Ewald sum for charges that are periodic along x and y only."""

import math

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.functions import cos_sin
from common.compiled.kernel import kernel
from common.compiled.lanes import WIDTH, aligned_zeros, load, splat, store, total
from common.ewald.accuracy import ErrorModel, Sources
from common.forces.born_huggins_mayer import BornHugginsMayer
from common.units import COULOMB

from .pairs import LaminaPairs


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
        self._padded_charges, self._work = aligned_zeros(len(ions)), aligned_zeros(2, len(ions))
        self._padded_charges[: len(ions)] = self._charges

        period = height + max(width, depth) * (math.log(1 / accuracy) + 2) / (2 * math.pi)
        kx, ky, kz = (
            2 * np.pi / side * np.arange(-(n := int(radius * side / (2 * np.pi))), n + 1)
            for side in (width, depth, period)
        )
        self._kz = kz[len(kz) // 2 :]  # zero, and one of each pair k_z and -k_z
        planar = np.stack(np.meshgrid(kx, ky, indexing="ij"), axis=-1).reshape(-1, 2)
        planar = planar[len(planar) // 2 :]  # likewise
        self._planar = planar[np.sum(planar**2, axis=1) <= radius**2]
        self._scale = 2 * np.pi * COULOMB / (width * depth * period)

        along2 = np.sum(self._planar**2, axis=1, keepdims=True)
        k2 = along2 + self._kz**2
        self._lengths = np.maximum(np.count_nonzero(k2 <= radius**2, axis=1), 1)
        k2[0, 0] = np.inf
        pairs = np.where(along2 > 0, 2, 1) * np.where(self._kz > 0, 2, 1)
        weights = self._scale * pairs * np.exp(-k2 / (4 * alpha**2)) / k2
        stretching = 2 / k2 + 1 / (2 * alpha**2)
        # For the energy, the force along z, and the two virials.
        factors = 1, self._kz, stretching * along2 - 2, stretching * self._kz**2 - 1
        self._weights = np.stack([weights * factor for factor in factors], axis=-1)
        self._waves, self._factors = aligned_zeros(len(self._kz), 2, len(ions)), np.zeros((len(self._kz), 4))

    def evaluate(self) -> Reals:
        shares, ions, q = super().evaluate(), self._ions, self._charges
        self._rows[:3] = 0.0
        _wave_sum(
            self._xyz, self._padded_charges, self._planar, self._kz, self._lengths, self._weights, self._waves,
            self._factors, self._work, self._rows,
        )  # fmt: skip
        ions.forces += self._rows[:3, : len(ions)].T

        z = ions.positions[:, 2]
        moment, second_moment = np.sum(q * z), np.sum(q * z * z)
        ions.forces[:, 2] -= 2 * self._scale * moment * q
        dipole = self._scale * q * (z * moment - second_moment / 2)  # each ion's part of -Σ q q' (z - z')²/2
        shares[0] += dipole - COULOMB * self._alpha / math.sqrt(math.pi) * q**2
        shares[2] -= 2 * dipole
        shares[3] += dipole
        return shares


@kernel
def _wave_sum(
    xyz: Reals, charges: Reals, planar: Reals, kz: Reals, lengths: Integers, weights: Reals, waves: Reals,
    factors: Reals, work: Reals, rows: Reals,
) -> None:  # fmt: skip
    """Add each ion's force to rows 0 to 2, and its `Shares` of Σ w |S(k)|² and of the virials to rows 3, 5 and 6.

    With a + ib = q exp i(k_x x + k_y y), S(±k_z) = C ± iD, where C = Σ (a + ib) cos k_z z and D = Σ (a + ib) sin k_z z.
    The mean of an ion's shares of the two is Re[(a + ib)(C* cos k_z z + D* sin k_z z)].
    """
    for m in range(len(kz)):
        for j in range(0, len(charges), WIDTH):
            cos, sin = cos_sin(load(xyz[2], j) * (kz[m] / (2 * math.pi)))
            store(waves[m, 0], j, cos)
            store(waves[m, 1], j, sin)

    for column in range(len(planar)):
        kx, ky = planar[column, 0], planar[column, 1]
        for j in range(0, len(charges), WIDTH):
            cos, sin = cos_sin((kx * load(xyz[0], j) + ky * load(xyz[1], j)) * (1 / (2 * math.pi)))
            store(work[0], j, load(charges, j) * cos)
            store(work[1], j, load(charges, j) * sin)

        for m in range(lengths[column]):
            c_real = c_imag = d_real = d_imag = splat(0.0)
            for j in range(0, len(charges), WIDTH):
                a, b, cos, sin = load(work[0], j), load(work[1], j), load(waves[m, 0], j), load(waves[m, 1], j)
                c_real, c_imag, d_real, d_imag = c_real + a * cos, c_imag + b * cos, d_real + a * sin, d_imag + b * sin
            factors[m, 0], factors[m, 1], factors[m, 2], factors[m, 3] = (
                total(c_real),
                total(c_imag),
                total(d_real),
                total(d_imag),
            )

        for j in range(0, len(charges), WIDTH):
            a, b = load(work[0], j), load(work[1], j)
            energy = push = lift = along = across = splat(0.0)
            for m in range(lengths[column]):
                cos, sin, f, w = load(waves[m, 0], j), load(waves[m, 1], j), factors[m], weights[column, m]
                with_cos, with_sin = a * f[0] + b * f[1], a * f[2] + b * f[3]
                share = with_cos * cos + with_sin * sin
                energy, along, across = energy + w[0] * share, along + w[2] * share, across + w[3] * share
                push = push + w[0] * ((b * f[0] - a * f[1]) * cos + (b * f[2] - a * f[3]) * sin)
                lift = lift + w[1] * (with_cos * sin - with_sin * cos)
            terms = 2 * kx * push, 2 * ky * push, 2 * lift, energy, splat(0.0), along, across
            for row in range(7):
                store(rows[row], j, load(rows[row], j) + terms[row])
