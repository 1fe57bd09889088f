"""EWALD1: the reciprocal-space part of the Ewald sum for point multipoles, with the self term."""

import functools
import math
from collections.abc import Callable

import numpy as np

from common import _old_sums
from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.functions import cos_sin
from common.compiled.kernel import inline, kernel, specialised
from common.compiled.lanes import (
    FIELDS,
    WIDTH,
    Lanes,
    aligned_zeros,
    load,
    load_fields,
    padded,
    splat,
    store,
    store_fields,
    total,
)
from common.compiled.threads import each_thread, share_of, threaded, useful_threads
from common.compiled.vectors import Triple, cross, dot, plus, row3, scaled
from common.ewald.parameters import EwaldParameters
from common.force_sum import ForceSum, no_stress
from common.forces.multipoles import Orders, symmetric, times
from common.units import COULOMB

# Each copy of a kernel has its own values of these. Charges and quadrupoles make f real, and dipoles imaginary.
_REAL = _DIPOLES = _QUADRUPOLES = True

_TERMS_PER_THREAD = 50_000  # molecules times wave vectors
_Complex = tuple[Lanes, Lanes]
_WAVE = 2 * WIDTH  # the numbers that one wave has for eight molecules: cosines, then sines


@_old_sums.gives_multipole_wrenches
class Ewald1:
    """U = Σ_k w(k) |S(k)|² + the self term, where S(k) = Σ_j f_j exp(ik·r_j) and f = q + iμ·k - k·Q k.

    The wave vectors are taken in columns k₀ + n c, along which f is a quadratic in n.
    """

    def __init__(self, centres: Atoms, ewald: EwaldParameters, orders: Orders, threads: int = 1) -> None:
        self._centres, self._count, self._alpha = centres, len(centres), ewald.alpha
        self._basis = np.ascontiguousarray(np.linalg.inv(centres.cell).T)  # a*, b* and c*
        indices, vectors, self._weights = ewald.wave_vectors(centres.cell)
        _, starts, lengths = np.unique(indices[:, :2], axis=0, return_index=True, return_counts=True)
        self._columns = np.column_stack((indices[starts], lengths))  # l, m, the first n and how many there are
        # d ln w/d ln L. Swelling the cell shortens every k, and leaves each k·r as it is.
        self._swelling = np.sum(vectors**2, axis=1) / (2 * ewald.alpha**2) - 1

        threads = useful_threads(threads, len(centres) * len(indices), _TERMS_PER_THREAD)
        self._gather, self._spread = (threaded(it, threads) for it in _kernels_for(orders))
        self._waves = aligned_zeros(threads, 3, (2 * ewald.kmax_in(centres.cell) + 1) * _WAVE)
        self._lanes, self._factors = aligned_zeros(threads, len(indices) * _WAVE), np.zeros((len(indices), 2))
        self._lost = np.zeros(threads)
        self._positions, self._forces, self._torques = np.zeros((3, padded(len(centres)), FIELDS))

    def accumulate(self, multipoles: Reals, forces: Reals, torques: Reals, *, stress: bool = False) -> ForceSum:
        """Add to these forces and torques, for the multipoles that `Moments.turned` gives."""
        if stress:
            raise no_stress("for point multipoles")
        count, records = self._count, multipoles.reshape(len(multipoles), -1)
        self._positions[:count, :3] = self._centres.positions
        system = self._positions.ravel(), records, self._basis, self._columns, self._waves
        self._gather(*system, self._lanes)
        energy, virial = _weigh(self._lanes, self._weights, self._swelling, self._factors)
        self._spread(*system, self._factors, self._forces.ravel(), self._torques.ravel(), self._lost)
        virial -= sum(self._lost.tolist())
        energy += _self_energy(multipoles, self._alpha)
        forces += self._forces[:count, :3]
        torques += self._torques[:count, :3]
        return ForceSum({"coulomb": energy}, {"coulomb": virial})


@functools.cache
def _kernels_for(orders: Orders) -> tuple[Callable[..., None], Callable[..., None]]:
    flags = {
        "_REAL": orders.charges or orders.quadrupoles,
        "_DIPOLES": orders.dipoles,
        "_QUADRUPOLES": orders.quadrupoles,
    }
    strengths = specialised(_strengths, **flags)
    gather, spread = (specialised(it, _strengths=strengths, **flags) for it in (_gather, _spread))
    return specialised(_gather_all, _gather=gather), specialised(_spread_all, _spread=spread)


@kernel
def _gather_all(positions: Reals, records: Reals, basis: Reals, columns: Integers, waves: Reals, sums: Reals) -> None:
    """Each thread has its share of the molecules, and sums of its own."""
    for part in each_thread(len(waves)):
        share = share_of(len(positions) // (FIELDS * WIDTH), part, len(waves))
        _gather(share, positions, records, basis, columns, waves[part], sums[part])


@kernel
def _spread_all(
    positions: Reals, records: Reals, basis: Reals, columns: Integers, waves: Reals, factors: Reals,
    forces: Reals, torques: Reals, lost: Reals,
) -> None:  # fmt: skip
    """Likewise."""
    for part in each_thread(len(waves)):
        share = share_of(len(positions) // (FIELDS * WIDTH), part, len(waves))
        lost[part] = _spread(share, positions, records, basis, columns, waves[part], factors, forces, torques)


@kernel
def _self_energy(multipoles: Reals, alpha: float) -> float:
    """-(α/√π) Σ (q² + 2α²μ²/3 + 8α⁴ Q:Q/5), which takes out each multipole's interaction with its own cloud."""
    squares = 0.0
    for j in range(multipoles.shape[1]):
        dipole = row3(multipoles[0], j)
        squares += multipoles[0, j, 3] ** 2 + 2 / 3 * alpha**2 * dot(dipole, dipole)
        for plane in range(1, len(multipoles)):  # each element off the diagonal counts twice
            squares += 8 / 5 * alpha**4 * plane * dot(row3(multipoles[plane], j), row3(multipoles[plane], j))
    return -COULOMB * alpha / math.sqrt(math.pi) * squares


@inline
def _multiplied(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _wave(row: Reals, n: int) -> _Complex:
    """From a table whose middle is at n = 0."""
    at = len(row) // 2 - WIDTH + n * _WAVE
    return load(row, at), load(row, at + WIDTH)


@inline
def _tabulate_waves(positions: Reals, at: int, basis: Reals, waves: Reals) -> None:
    """exp(2πi n s) for the three fractional coordinates s of eight molecules, by de Moivre's theorem."""
    x, y, z, _ = load_fields(positions, at)
    for axis in range(3):
        row, wave = waves[axis], (splat(1.0), splat(0.0))
        first, middle = cos_sin(x * basis[axis, 0] + y * basis[axis, 1] + z * basis[axis, 2]), len(row) // 2 - WIDTH
        for n in range(0, middle + 1, _WAVE):
            store(row, middle - n, wave[0])
            store(row, middle - n + WIDTH, -wave[1])
            store(row, middle + n, wave[0])
            store(row, middle + n + WIDTH, wave[1])
            wave = _multiplied(wave, first)


@inline
def _axes_of(basis: Reals, l: int, m: int) -> tuple[Triple, Triple]:
    """A column's k₀ and c."""
    k0 = plus(scaled(2 * math.pi * l, row3(basis, 0)), 2 * math.pi * m, row3(basis, 1))
    c = scaled(2 * math.pi, row3(basis, 2))
    return (splat(k0[0]), splat(k0[1]), splat(k0[2])), (splat(c[0]), splat(c[1]), splat(c[2]))


@inline
def _strengths(records: Reals, at: int, k0: Triple, c: Triple) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """f = (g₀ + g₁n + g₂n²) + i(d₀ + d₁n) along one column, for eight molecules."""
    x, y, z, g0 = load_fields(records[0], at)
    g1 = g2 = splat(0.0)
    if _QUADRUPOLES:
        quadrupole = symmetric(load_fields(records[1], at), load_fields(records[2], at))
        along = times(quadrupole, c)
        g0, g1, g2 = g0 - dot(k0, times(quadrupole, k0)), -2 * dot(k0, along), -dot(c, along)
    return g0, g1, g2, dot((x, y, z), k0), dot((x, y, z), c)


@inline
def _gather(
    share: tuple[int, int], positions: Reals, records: Reals, basis: Reals, columns: Integers, waves: Reals, sums: Reals
) -> None:
    """Add f_j exp(ik·r_j) to S(k), which is kept as eight partial sums."""
    for at in range(FIELDS * WIDTH * share[0], FIELDS * WIDTH * share[1], FIELDS * WIDTH):
        _tabulate_waves(positions, at, basis, waves)
        k = 0
        for column in range(len(columns)):
            l, m, first, length = columns[column, 0], columns[column, 1], columns[column, 2], columns[column, 3]
            k0, c = _axes_of(basis, l, m)
            g0, g1, g2, d0, d1 = _strengths(records, at, k0, c)
            planar, n = _multiplied(_wave(waves[0], l), _wave(waves[1], m)), splat(first)
            for index in range(first, first + length):
                cos, sin = _multiplied(planar, _wave(waves[2], index))
                real, imaginary = load(sums, k), load(sums, k + WIDTH)
                if _REAL:
                    g = g0 + n * (g1 + n * g2) if _QUADRUPOLES else g0
                    real, imaginary = real + g * cos, imaginary + g * sin
                if _DIPOLES:
                    real, imaginary = real - (d0 + n * d1) * sin, imaginary + (d0 + n * d1) * cos
                store(sums, k, real)
                store(sums, k + WIDTH, imaginary)
                k, n = k + _WAVE, n + 1.0


@kernel
def _weigh(sums: Reals, weights: Reals, swelling: Reals, factors: Reals) -> tuple[float, float]:
    """Returns Σ w |S|² and its derivative by ln L through w. Leaves 2 w S* in `factors`, and clears the sums."""
    energy = virial = 0.0
    for k in range(len(weights)):
        cosines = sines = splat(0.0)
        for part in range(len(sums)):
            cosines, sines = cosines + load(sums[part], k * _WAVE), sines + load(sums[part], k * _WAVE + WIDTH)
            store(sums[part], k * _WAVE, splat(0.0))
            store(sums[part], k * _WAVE + WIDTH, splat(0.0))
        real, imaginary = total(cosines), total(sines)
        factors[k, 0], factors[k, 1] = 2 * weights[k] * real, -2 * weights[k] * imaginary
        term = weights[k] * (real**2 + imaginary**2)
        energy, virial = energy + term, virial + swelling[k] * term
    return energy, virial


@inline
def _spread(
    share: tuple[int, int], positions: Reals, records: Reals, basis: Reals, columns: Integers, waves: Reals,
    factors: Reals, forces: Reals, torques: Reals,
) -> float:  # fmt: skip
    """With z = 2 w S* exp(ik·r_j), F_j = Σ k Im(f z). The field is E = Σ k Im z, and its gradient G = Σ k k Re z.

    Then τ = μ × E + 2 Σ_a Q_a × G_a. Returns Σ_j (-μ·E - 2 Q:G), which the virial loses because k shrinks in f too.
    """
    zero = splat(0.0)
    lost, nothing = zero, (zero, zero, zero)
    for at in range(FIELDS * WIDTH * share[0], FIELDS * WIDTH * share[1], FIELDS * WIDTH):
        _tabulate_waves(positions, at, basis, waves)
        force = field = gradient_x = gradient_y = gradient_z = nothing
        k = 0
        for column in range(len(columns)):
            l, m, first, length = columns[column, 0], columns[column, 1], columns[column, 2], columns[column, 3]
            k0, c = _axes_of(basis, l, m)
            g0, g1, g2, d0, d1 = _strengths(records, at, k0, c)
            planar, n = _multiplied(_wave(waves[0], l), _wave(waves[1], m)), splat(first)
            push0 = push1 = imaginary0 = imaginary1 = real0 = real1 = real2 = zero  # sums with n⁰, n¹ and n²
            for index in range(first, first + length):
                factor = splat(factors[np.uint64(k), 0]), splat(factors[np.uint64(k), 1])
                real, imaginary = _multiplied(factor, _multiplied(planar, _wave(waves[2], index)))
                push = zero
                if _REAL:
                    push = (g0 + n * (g1 + n * g2) if _QUADRUPOLES else g0) * imaginary
                if _DIPOLES:
                    push += (d0 + n * d1) * real
                    imaginary0, imaginary1 = imaginary0 + imaginary, imaginary1 + n * imaginary
                if _QUADRUPOLES:
                    real0, real1, real2 = real0 + real, real1 + n * real, real2 + n * (n * real)
                push0, push1, k, n = push0 + push, push1 + n * push, k + 1, n + 1.0
            force = plus(plus(force, push0, k0), push1, c)
            if _DIPOLES:
                field = plus(plus(field, imaginary0, k0), imaginary1, c)
            if _QUADRUPOLES:
                a, b = plus(scaled(real0, k0), real1, c), plus(scaled(real1, k0), real2, c)  # G gains k₀ a + c b
                gradient_x = plus(plus(gradient_x, k0[0], a), c[0], b)
                gradient_y = plus(plus(gradient_y, k0[1], a), c[1], b)
                gradient_z = plus(plus(gradient_z, k0[2], a), c[2], b)

        x, y, z, _ = load_fields(records[0], at)
        torque = cross((x, y, z), field)
        lost -= dot((x, y, z), field)
        if _QUADRUPOLES:
            quadrupole, two = symmetric(load_fields(records[1], at), load_fields(records[2], at)), splat(2.0)
            gradient = gradient_x, gradient_y, gradient_z
            for axis in range(3):
                torque = plus(torque, two, cross(quadrupole[axis], gradient[axis]))
                lost -= two * dot(quadrupole[axis], gradient[axis])
        store_fields(forces, at, force[0], force[1], force[2], zero)
        store_fields(torques, at, torque[0], torque[1], torque[2], zero)
    return total(lost)
