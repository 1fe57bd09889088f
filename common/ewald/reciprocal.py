"""The reciprocal-space (Fourier) term of the Ewald sum for point charges."""

import math

import numpy as np

from common.arrays import Integers, Reals
from common.compiled.functions import cos_sin
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, aligned_zeros, load, splat, store, total
from common.ewald.parameters import EwaldParameters
from common.ewald.real import self_energy
from common.units import COULOMB


class ReciprocalSum:
    """U = (2π/V) Σ_k A(k) |S(k)|², with A(k) = exp(-k²/4α²)/k² and S(k) = Σ_j q_j exp(ik·r_j).

    Lengths are in Å, charges in e and energies in kJ/mol.
    """

    def __init__(self, cell: Reals, charges: Reals, ewald: EwaldParameters) -> None:
        self.self_energy = COULOMB * self_energy(charges, ewald.alpha)
        self._inverse, kmax = np.linalg.inv(cell), ewald.kmax

        # A column is the wave vectors that share l and m. It runs from n = -top to top.
        indices, _, weights = ewald.wave_vectors(cell)
        planar, column = np.unique(indices[:, :2], axis=0, return_inverse=True)
        column, n = column.ravel(), indices[:, 2]
        self._columns = np.column_stack((planar, np.zeros(len(planar), np.int64)))
        np.maximum.at(self._columns[:, 2], column, abs(n))
        self._weights = np.zeros((len(planar), kmax + 1, 2))  # for +n and for -n
        self._weights[column, abs(n), (n < 0).astype(int)] = weights

        self._charges = aligned_zeros(len(charges))  # the padding carries no charge
        self._charges[: len(charges)] = charges
        self._waves = aligned_zeros(3, kmax + 1, 2, len(charges))
        self._rows = aligned_zeros(5, len(charges))
        self._factors = np.zeros((kmax + 1, 8))

    def add_forces(self, positions: Reals, forces: Reals) -> float:
        """Add this term's forces to `forces`, and return its energy."""
        return _reciprocal_sum(
            positions, forces, self._charges, self._inverse, self._columns, self._weights,
            self._waves, self._rows, self._factors,
        )  # fmt: skip


@kernel
def _reciprocal_sum(
    positions: Reals, forces: Reals, charges: Reals, inverse: Reals, columns: Integers, weights: Reals,
    waves: Reals, rows: Reals, factors: Reals,
) -> float:  # fmt: skip
    """U = Σ_k w(k) |S(k)|² and F_j = Σ_k 2 w(k) k Im[S*(k) q_j exp(ik·r_j)], a column (l, m) at a time."""
    cos_lm, sin_lm, along_l, along_m, along_n = rows[0], rows[1], rows[2], rows[3], rows[4]
    _tabulate_waves(positions, inverse, waves)
    for j in range(0, len(charges), WIDTH):
        for axis in range(3):
            store(rows[2 + axis], j, splat(0.0))

    energy = 0.0
    for column in range(len(columns)):
        l, m, top = columns[column, 0], columns[column, 1], columns[column, 2]
        sign = 1.0 if m >= 0 else -1.0
        for j in range(0, len(charges), WIDTH):  # q exp 2πi(l s₁ + m s₂)
            q = load(charges, j)
            cos_l, sin_l = q * load(waves[0, l, 0], j), q * load(waves[0, l, 1], j)
            cos_m, sin_m = load(waves[1, abs(m), 0], j), sign * load(waves[1, abs(m), 1], j)
            store(cos_lm, j, cos_l * cos_m - sin_l * sin_m)
            store(sin_lm, j, sin_l * cos_m + cos_l * sin_m)

        for n in range(top + 1):
            energy += _structure_factors(cos_lm, sin_lm, waves[2, n], weights[column, n], n, factors[n])

        for j in range(0, len(charges), WIDTH):
            # Sum over n first, so that the l and m components are added once a column.
            with_sin = with_cos = n_with_sin = n_with_cos = splat(0.0)
            for n in range(top + 1):
                cos_n, sin_n, f = load(waves[2, n, 0], j), load(waves[2, n, 1], j), factors[n]
                with_sin += f[0] * cos_n + f[1] * sin_n
                with_cos += f[2] * cos_n + f[3] * sin_n
                n_with_sin += f[4] * cos_n + f[5] * sin_n
                n_with_cos += f[6] * cos_n + f[7] * sin_n
            cos, sin = load(cos_lm, j), load(sin_lm, j)
            push = sin * with_sin + cos * with_cos
            store(along_l, j, load(along_l, j) + l * push)
            store(along_m, j, load(along_m, j) + m * push)
            store(along_n, j, load(along_n, j) + sin * n_with_sin + cos * n_with_cos)

    for i in range(len(positions)):
        for axis in range(3):
            k = inverse[axis]
            forces[i, axis] += 4 * math.pi * (k[0] * along_l[i] + k[1] * along_m[i] + k[2] * along_n[i])
    return energy


@inline
def _tabulate_waves(positions: Reals, inverse: Reals, waves: Reals) -> None:
    """waves[axis, n] = cos and sin of 2πn s for the fractional coordinates s, by de Moivre's theorem."""
    for axis in range(3):
        s, k = waves[axis, 0, 1], inverse[:, axis]  # sin 0 overwrites s once it is used
        for i in range(len(positions)):
            s[i] = positions[i, 0] * k[0] + positions[i, 1] * k[1] + positions[i, 2] * k[2]
        for j in range(0, len(s), WIDTH):
            cos_1, sin_1 = cos_sin(load(s, j))
            cos, sin = splat(1.0), splat(0.0)
            for n in range(waves.shape[1]):
                store(waves[axis, n, 0], j, cos)
                store(waves[axis, n, 1], j, sin)
                cos, sin = cos * cos_1 - sin * sin_1, sin * cos_1 + cos * sin_1


@inline
def _structure_factors(cos_lm: Reals, sin_lm: Reals, wave: Reals, weights: Reals, n: int, f: Reals) -> float:
    """S(l, m, ±n) from the same four sums. Returns their energy, and leaves in `f` what the forces need."""
    cos_cos = cos_sin = sin_cos = sin_sin = splat(0.0)
    for j in range(0, len(cos_lm), WIDTH):
        cos, sin, cos_n, sin_n = load(cos_lm, j), load(sin_lm, j), load(wave[0], j), load(wave[1], j)
        cos_cos += cos * cos_n
        cos_sin += cos * sin_n
        sin_cos += sin * cos_n
        sin_sin += sin * sin_n
    real_up, imag_up = total(cos_cos - sin_sin), total(sin_cos + cos_sin)
    real_down, imag_down = total(cos_cos + sin_sin), total(sin_cos - cos_sin)

    up, down = weights[0], weights[1]
    real_sum, real_difference = up * real_up + down * real_down, up * real_up - down * real_down
    imag_sum, imag_difference = up * imag_up + down * imag_down, up * imag_up - down * imag_down
    f[0], f[1], f[2], f[3] = real_sum, imag_difference, -imag_sum, real_difference
    f[4], f[5], f[6], f[7] = n * real_difference, n * imag_sum, -n * imag_difference, n * real_sum
    return float(up * (real_up**2 + imag_up**2) + down * (real_down**2 + imag_down**2))
