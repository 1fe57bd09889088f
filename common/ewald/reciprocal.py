"""The reciprocal-space (Fourier) term of the Ewald sum for point charges.

Read its plain twin first: `ewald` in `common/plain/ewald.py`.
"""

import math

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import cell_volume
from common.compiled.functions import cos_sin
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, Lanes, aligned_zeros, load, splat, store, total
from common.compiled.threads import each_thread, threaded, useful_threads
from common.compiled.vectors import Triple, dot, plus, row3, scaled
from common.errors import RunError
from common.ewald.parameters import MOST_INDEX, EwaldParameters
from common.ewald.real import self_energy
from common.ewald.virial import coulomb_term
from common.force_sum import ForceSum
from common.units import COULOMB

_TERMS_PER_THREAD = 100_000  # charges times wave vectors
_Sums = tuple[Lanes, Lanes, Lanes, Lanes]


class ReciprocalSum:
    """U = (2π/V) Σ_k A(k) |S(k)|², with A(k) = exp(-k²/4α²)/k² and S(k) = Σ_j q_j exp(ik·r_j).

    Lengths are in Å, charges in e and energies in kJ/mol. The cell may be any shape, and may change from call to call.
    """

    def __init__(self, cell: Reals, charges: Reals, ewald: EwaldParameters, threads: int = 1) -> None:
        self.self_energy = COULOMB * self_energy(charges, ewald.alpha)
        self._cell, self._ewald, self._listed_for, self._kmax = cell, ewald, b"", 0
        self._charges = aligned_zeros(len(charges))  # the padding carries no charge
        self._charges[: len(charges)] = charges
        if threads > 1:
            threads = useful_threads(threads, len(charges) * len(ewald.wave_vectors(cell).weights), _TERMS_PER_THREAD)
        self._rows, self._sum = aligned_zeros(threads, 5, len(charges)), threaded(_reciprocal_sum, threads)

    def accumulate(self, positions: Reals, forces: Reals, *, stress: bool = False) -> ForceSum:
        """Add this term's forces to `forces`. The result leaves out `self_energy`."""
        energy = self.add_forces(positions, forces)
        return coulomb_term(energy, self.virial_tensor() if stress else None)

    def add_forces(self, positions: Reals, forces: Reals) -> float:
        """As `accumulate`, but it returns the energy alone."""
        if self._cell.tobytes() != self._listed_for:
            self._list()
        return self._sum(
            positions, forces, self._charges, self._inverse, self._in_use, self._weights,
            self._waves, self._rows, self._factors, self._energies,
        )  # fmt: skip

    def virial_tensor(self) -> Reals:
        """∂U/∂ε of the last sum, at a fixed α."""
        tensor = np.zeros((3, 3))
        _virial(self._in_use, self._energies, self._basis, self._ewald.alpha, tensor)
        return tensor

    def _list(self) -> None:
        """A column is the wave vectors that share l and m. It runs from n = -top to top."""
        ewald, cell = self._ewald, self._cell
        if (kmax := ewald.kmax_in(cell)) != self._kmax:
            if kmax > MOST_INDEX:
                raise RunError(f"the cell has grown or sheared so far that its wave vectors pass index {MOST_INDEX}.")
            self._kmax, self._columns = kmax, np.zeros(((kmax + 1) * (2 * kmax + 1), 3), np.int64)
            self._weights, self._energies = np.zeros((2, len(self._columns), kmax + 1, 2))  # for +n and for -n
            # Each thread makes its own waves. That takes less time than fetching them from another's cache.
            self._waves = aligned_zeros(len(self._rows), 3, kmax + 1, 2, len(self._charges))
            self._factors = aligned_zeros(len(self._rows), kmax + 2, 8)
        self._inverse, self._listed_for = np.linalg.inv(cell), cell.tobytes()
        self._basis, scale = np.ascontiguousarray(2 * np.pi * self._inverse.T), 4 * np.pi * COULOMB / cell_volume(cell)
        listed = _list_columns(
            self._basis, float(ewald.ksqmax), ewald.radius**2, ewald.alpha, scale, self._columns, self._weights
        )
        self._in_use = self._columns[:listed]


@inline
def add_wave_virial(k: Triple, energy: float, alpha: float, tensor: Reals) -> None:
    """One wave vector's ∂U/∂ε = U [2 k k (1/k² + 1/4α²) - 1]. A strain changes V and k, but not S(k)."""
    along = 2 * energy * (1 / dot(k, k) + 1 / (4 * alpha**2))
    for a in range(3):
        for b in range(3):
            tensor[a, b] += along * k[a] * k[b] - energy * (a == b)


@inline
def _wave_vector(basis: Reals, l: int, m: int, n: int) -> Triple:
    return plus(plus(scaled(l, row3(basis, 0)), m, row3(basis, 1)), n, row3(basis, 2))


@kernel
def _list_columns(
    basis: Reals, ksqmax: float, radius2: float, alpha: float, scale: float, columns: Integers, weights: Reals
) -> int:
    """w = (4π/V) exp(-k²/4α²)/k² for one of each pair k and -k. Returns how many columns have any."""
    kmax, listed = weights.shape[1] - 1, 0
    for l in range(kmax + 1):
        for m in range(-kmax if l else 0, kmax + 1):
            top = -1
            weights[listed, 0, 1] = 0.0
            for n in range(-kmax, kmax + 1):
                k = _wave_vector(basis, l, m, n)
                taken = (l != 0 or m != 0 or n > 0) and l * l + m * m + n * n <= ksqmax and dot(k, k) <= radius2
                weights[listed, abs(n), int(n < 0)] = (
                    scale * math.exp(-dot(k, k) / (4 * alpha**2)) / dot(k, k) if taken else 0.0
                )
                top = max(top, abs(n)) if taken else top
            columns[listed, 0], columns[listed, 1], columns[listed, 2] = l, m, top
            listed += top >= 0
    return listed


@kernel
def _virial(columns: Integers, energies: Reals, basis: Reals, alpha: float, tensor: Reals) -> None:
    """Σ_k ∂U(k)/∂ε"""
    for column in range(len(columns)):
        for n in range(-columns[column, 2], columns[column, 2] + 1):
            energy = energies[column, abs(n), int(n < 0)]
            if energy > 0:
                add_wave_virial(_wave_vector(basis, columns[column, 0], columns[column, 1], n), energy, alpha, tensor)


@kernel
def _reciprocal_sum(
    positions: Reals, forces: Reals, charges: Reals, inverse: Reals, columns: Integers, weights: Reals,
    waves: Reals, rows: Reals, factors: Reals, energies: Reals,
) -> float:  # fmt: skip
    """U = Σ_k w(k) |S(k)|² and F_j = Σ_k 2 w(k) k Im[S*(k) q_j exp(ik·r_j)]. The threads take the columns in turn."""
    parts = len(rows)
    for part in each_thread(parts):
        _tabulate_waves(positions, charges, inverse, waves[part])
        for j in range(0, len(charges), WIDTH):
            for axis in range(3):
                store(rows[part, 2 + axis], j, splat(0.0))
        for n in range(part, len(columns), parts):
            _add_column(columns[n], weights[n], waves[part], rows[part], factors[part], energies[n])

    energy = 0.0
    for n in range(len(columns)):
        for index in range(columns[n, 2] + 1):
            energy += energies[n, index, 0] + energies[n, index, 1]
    for share in range(parts):
        for i in range(len(positions)):
            push = scaled(4 * math.pi, (rows[share, 2, i], rows[share, 3, i], rows[share, 4, i]))
            for axis in range(3):
                forces[i, axis] += dot(row3(inverse, axis), push)
    return energy


@inline
def _add_column(column: Integers, weights: Reals, waves: Reals, rows: Reals, factors: Reals, energies: Reals) -> None:
    """The wave vectors that share l and m: their energies, and their forces along the three reciprocal axes."""
    l, m, top = column[0], column[1], column[2]
    cos_lm, sin_lm, along_l, along_m, along_n = rows[0], rows[1], rows[2], rows[3], rows[4]
    sign, real, imaginary, zero = 1.0 if m >= 0 else -1.0, splat(0.0), splat(0.0), splat(0.0)
    cos: Lanes
    sin: Lanes
    for j in range(0, len(cos_lm), WIDTH):  # q exp 2πi(l s₁ + m s₂), whose sum is S(l, m, 0)
        cos_l, sin_l = load(waves[0, l, 0], j), load(waves[0, l, 1], j)
        cos_m, sin_m = load(waves[1, abs(m), 0], j), sign * load(waves[1, abs(m), 1], j)
        cos, sin = cos_l * cos_m - sin_l * sin_m, sin_l * cos_m + cos_l * sin_m
        store(cos_lm, j, cos)
        store(sin_lm, j, sin)
        real, imaginary = real + cos, imaginary + sin

    for n in range(top + 1):
        sums = _four_sums(cos_lm, sin_lm, waves[2, n]) if n else (real, zero, imaginary, zero)
        energies[n, 0], energies[n, 1] = _structure_factors(sums, weights[n], n, factors[n])

    for j in range(0, len(cos_lm), WIDTH):
        # Sum over n first, so that the l and m components are added once a column.
        with_sin, with_cos, n_with_sin, n_with_cos = splat(factors[0, 0]), splat(factors[0, 2]), zero, zero
        for n in range(1, top + 1):
            cos_n, sin_n, f = load(waves[2, n, 0], j), load(waves[2, n, 1], j), factors[n]
            with_sin = with_sin + f[0] * cos_n + f[1] * sin_n
            with_cos = with_cos + f[2] * cos_n + f[3] * sin_n
            n_with_sin = n_with_sin + f[4] * cos_n + f[5] * sin_n
            n_with_cos = n_with_cos + f[6] * cos_n + f[7] * sin_n
        cos, sin = load(cos_lm, j), load(sin_lm, j)
        push = sin * with_sin + cos * with_cos
        store(along_l, j, load(along_l, j) + l * push)
        store(along_m, j, load(along_m, j) + m * push)
        store(along_n, j, load(along_n, j) + sin * n_with_sin + cos * n_with_cos)


@inline
def _tabulate_waves(positions: Reals, charges: Reals, inverse: Reals, waves: Reals) -> None:
    """waves[axis, n] = cos and sin of 2πn s for the fractional coordinates s, by de Moivre's theorem.

    Those of the first axis are multiplied by the charges.
    """
    for axis in range(3):
        s = waves[axis, 0, 1]  # sin 0 overwrites s once it is used
        k = inverse[0, axis], inverse[1, axis], inverse[2, axis]
        for i in range(len(positions)):
            s[i] = dot(row3(positions, i), k)
        for j in range(0, len(s), WIDTH):
            cos_1, sin_1 = cos_sin(load(s, j))
            cos, sin = splat(1.0) if axis else load(charges, j), splat(0.0)
            for n in range(waves.shape[1]):
                store(waves[axis, n, 0], j, cos)
                store(waves[axis, n, 1], j, sin)
                cos, sin = cos * cos_1 - sin * sin_1, sin * cos_1 + cos * sin_1


@inline
def _four_sums(cos_lm: Reals, sin_lm: Reals, wave: Reals) -> _Sums:
    cos_cos = cos_sin = sin_cos = sin_sin = splat(0.0)
    for j in range(0, len(cos_lm), WIDTH):
        cos, sin, cos_n, sin_n = load(cos_lm, j), load(sin_lm, j), load(wave[0], j), load(wave[1], j)
        cos_cos += cos * cos_n
        cos_sin += cos * sin_n
        sin_cos += sin * cos_n
        sin_sin += sin * sin_n
    return cos_cos, cos_sin, sin_cos, sin_sin


@inline
def _structure_factors(sums: _Sums, weights: Reals, n: int, f: Reals) -> tuple[float, float]:
    """S(l, m, ±n) from the same four sums. Returns their energies, and leaves in `f` what the forces need."""
    cos_cos, cos_sin, sin_cos, sin_sin = sums
    real_up, imag_up = total(cos_cos - sin_sin), total(sin_cos + cos_sin)
    real_down, imag_down = total(cos_cos + sin_sin), total(sin_cos - cos_sin)

    up, down = weights[0], weights[1]
    real_sum, real_difference = up * real_up + down * real_down, up * real_up - down * real_down
    imag_sum, imag_difference = up * imag_up + down * imag_down, up * imag_up - down * imag_down
    f[0], f[1], f[2], f[3] = real_sum, imag_difference, -imag_sum, real_difference
    f[4], f[5], f[6], f[7] = n * real_difference, n * imag_sum, -n * imag_difference, n * real_sum
    return up * (real_up**2 + imag_up**2), down * (real_down**2 + imag_down**2)
