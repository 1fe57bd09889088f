"""A crystal's energy and its analytic derivatives, in the positions of its particles and in strain.

Strain is Lagrangian, in Voigt's order, and carries the particles with it. So r² becomes r·(1 + 2η)·r.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.lattice.angles import TO_PARTICLES, bend, find_angles
from common.lattice.model import VOIGT, Crystal, Model, voigt_products
from common.lattice.radial import bare, short_range, smooth
from common.lattice.waves import Waves
from common.neighbours.pairs import pairs_within


class Energy:
    """That of one cell. The second derivatives are found only when they are asked for."""

    def __init__(self, model: Model, crystal: Crystal) -> None:
        self.model, self.crystal, self.waves = model, crystal, Waves(model, crystal)
        reach = max(self.waves.cutoff, model.bends[:, 5:7].max(initial=0.0))
        self._i, self._j, self._r = i, j, r = pairs_within(crystal.cell, crystal.positions, reach)
        self._d1, self._d2 = np.empty((2, len(i)))
        coulomb, two_body, springs, self.closest = _pair_terms(
            i, j, r, crystal.positions, crystal.ion, crystal.kinds, model.charges * model.coulomb**0.5, model.springs,
            model.pairs, self.waves.alpha, self._d1, self._d2,
        )  # fmt: skip
        self._angles = find_angles(model, crystal.ion, crystal.kinds, i, j, r)
        bends, self._bend_slopes, self._bend_curves = bend(self._angles)
        self.parts = {"coulomb": coulomb + self.waves.energy, "two_body": two_body, "springs": springs}
        self.parts["three_body"] = float(bends.sum())
        self.total = sum(self.parts.values())

    @functools.cached_property
    def gradient(self) -> Reals:
        """∂U/∂r, by particle."""
        return self.waves.gradient() + self._collect(
            self._d1[:, None] * self._r, self._bend_slopes[:, :6].reshape(-1, 2, 3)
        )

    @functools.cached_property
    def strain_gradient(self) -> Reals:
        """∂U/∂η, which is the volume times the stress."""
        pairs = np.tensordot(VOIGT, self._r.T * self._d1 @ self._r, 2)
        return pairs + self._bend_slopes[:, 6:].sum(axis=0) + self.waves.strain_gradient()

    @functools.cached_property
    def hessian(self) -> Reals:
        """∂²U/∂r∂r′, of side 3 × particles, with no macroscopic electric field."""
        matrix, every = self._between_particles(), np.arange(len(self.crystal.ion))
        # Moving the whole crystal costs nothing, and that fixes each particle's term with itself.
        self._on_site = -matrix.sum(axis=2)
        matrix[every, :, every, :] += self._on_site
        return matrix.reshape(3 * len(every), -1)

    @functools.cached_property
    def coupling(self) -> Reals:
        """∂²U/∂r∂η, as (3 × particles, 6)."""
        r = self._r
        pairs = (self._d2[:, None] * r)[:, :, None] * voigt_products(r, r)[:, None, :]
        pairs += 2 * ((self._d1[:, None] * r) @ VOIGT.transpose(2, 1, 0).reshape(3, 18)).reshape(-1, 3, 6)
        return (
            self._collect(pairs, self._bend_curves[:, :6, 6:].reshape(-1, 2, 3, 6)) + self.waves.coupling()
        ).reshape(-1, 6)

    @functools.cached_property
    def strain_hessian(self) -> Reals:
        """∂²U/∂η∂η′"""
        m = voigt_products(self._r, self._r)
        return m.T * self._d2 @ m + self._bend_curves[:, 6:, 6:].sum(axis=0) + self.waves.strain_hessian()

    def hessian_at(self, k: Reals) -> NDArray[np.complex128]:
        """Σ Φ(i, j) exp(ik·(r_j - r_i)) over all images of j. k must be within half a reciprocal cell of 0."""
        count = len(self.hessian) // 3
        i, j, r, blocks = self._links
        matrix, every = np.zeros((count, 3, count, 3), complex), np.arange(count)
        _add_links(i, j, blocks, np.exp(1j * (r @ k)), matrix)
        matrix[every, :, every, :] += self._on_site
        return matrix.reshape(3 * count, -1) + self.waves.force_constants_at(k)

    def _between_particles(self) -> Reals:
        i, j, _, blocks = self._links
        matrix = self.waves.force_constants()
        _add_links(i, j, blocks, np.ones(len(i)), matrix)
        return matrix

    @functools.cached_property
    def _links(self) -> tuple[Integers, Integers, Reals, Reals]:
        """i, j, r_j - r_i and ∂²U/∂r_i∂r_j, for each pair and for the three sides of each angle."""
        r, (particles, arms, _, _) = self._r, self._angles
        links = [
            (
                self._i,
                self._j,
                r,
                -(self._d2[:, None] * r)[:, :, None] * r[:, None] - self._d1[:, None, None] * np.eye(3),
            )
        ]
        curves = self._bend_curves[:, :6, :6].reshape(-1, 2, 3, 2, 3)
        for p, q in ((0, 1), (0, 2), (1, 2)):
            block = np.einsum("x,txayb,y->tab", TO_PARTICLES[p], curves, TO_PARTICLES[q])
            links.append((particles[:, p], particles[:, q], arms[:, q - 1] - arms[:, 0] * p, block))
        i, j, vectors, blocks = (np.concatenate(part) for part in zip(*links, strict=True))
        return i, j, vectors, blocks

    def _collect(self, pairs: Reals, arms: Reals) -> Reals:
        """Derivatives in each pair's vector and each angle's arms, as derivatives in the positions."""
        total = np.zeros((len(self.crystal.ion), *pairs.shape[1:]))
        vertices, rows = self._angles.particles[:, 0], total.reshape(len(total), -1)
        for i, j, terms in (
            (self._i, self._j, pairs),
            *((vertices, self._angles.particles[:, 1 + n], arms[:, n]) for n in (0, 1)),
        ):
            _add_opposite(i.copy(), j.copy(), np.ascontiguousarray(terms).reshape(len(i), rows.shape[1]), rows)
        return total


@kernel
def _pair_terms(
    i: Integers, j: Integers, vectors: Reals, positions: Reals, ion: Integers, kinds: Integers, charges: Reals,
    springs: Reals, terms: Reals, alpha: float, d1: Reals, d2: Reals,
) -> tuple[float, float, float, float]:  # fmt: skip
    """D₁ and D₂ of each pair, for u = q q′ erfc(αr)/r + the short-range terms.

    A core and its own shell have k r²/2 - q q′ erf(αr)/r, which takes them out of the reciprocal sum.
    Returns the Coulomb, short-range and spring energies, and the least distance between two ions.
    """
    coulomb = two_body = stretch = 0.0
    closest = np.inf
    for n in range(len(i)):
        a, b, r2, image2 = kinds[i[n]], kinds[j[n]], 0.0, 0.0
        for axis in range(3):
            r2 += vectors[n, axis] ** 2
            image2 += (vectors[n, axis] - positions[j[n], axis] + positions[i[n], axis]) ** 2
        product, (u, first, second) = charges[a] * charges[b], smooth(r2, alpha)
        if ion[i[n]] == ion[j[n]] and image2 < 1e-6:
            coulomb, stretch = coulomb - product * u, stretch + springs[a // 2] * r2 / 2
            d1[n], d2[n] = springs[a // 2] - product * first, -product * second
        else:
            whole, short = bare(r2), short_range(terms, a, b, r2)
            coulomb, two_body, closest = coulomb + product * (whole[0] - u), two_body + short[0], min(closest, r2)
            d1[n], d2[n] = product * (whole[1] - first) + short[1], product * (whole[2] - second) + short[2]
    return coulomb, two_body, stretch, np.sqrt(closest)


@kernel
def _add_opposite(i: Integers, j: Integers, terms: Reals, total: Reals) -> None:
    """Add each row of terms to j's, and take it from i's."""
    for n in range(len(i)):
        for column in range(total.shape[1]):
            total[j[n], column] += terms[n, column]
            total[i[n], column] -= terms[n, column]


@kernel
def _add_links(i: Integers, j: Integers, blocks: Reals, phases: NDArray[np.number], matrix: NDArray[np.number]) -> None:
    """Add each block times its phase at (i, j), and the Hermitian conjugate at (j, i)."""
    for n in range(len(i)):
        for a in range(3):
            for b in range(3):
                matrix[i[n], a, j[n], b] += blocks[n, a, b] * phases[n]
                matrix[j[n], b, i[n], a] += blocks[n, a, b] * np.conj(phases[n])
