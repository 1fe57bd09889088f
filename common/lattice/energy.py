"""A crystal's energy and its analytic derivatives, in the positions of its particles and in strain.

Strain is Lagrangian, in Voigt's order, and carries the particles with it. So r² becomes r·(1 + 2η)·r.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.lattice.many_body import many_body_terms
from common.lattice.model import VOIGT, Crystal, LatticeLaw, Model
from common.lattice.molecules import widest_molecule
from common.lattice.radial import between_ions, in_waves, within_ion
from common.lattice.waves import Waves, dispersion_waves
from common.neighbours.pairs import pairs_within


class Leaders(NamedTuple):
    """One particle of each set that a symmetry makes alike, which is summed in place of them all."""

    counts: Reals  # by particle: the size of its set if it leads one, and otherwise 0
    rotations: Reals  # of the space group, on fractional coordinates


class _Pairs(NamedTuple):
    i: Integers
    j: Integers
    vectors: Reals  # r_j - r_i
    d1: Reals
    d2: Reals
    energies: tuple[float, float, float]
    closest: float


class Energy:
    """That of one cell. The second derivatives are found only when they are asked for.

    With `leaders` the energy is the same for any crystal that has their symmetry. So the derivatives are right along
    the displacements and strains that keep it, but in no other direction.
    """

    def __init__(self, model: Model, crystal: Crystal, leaders: Leaders | None = None) -> None:
        rotations = leaders.rotations if leaders else None
        self.model, self.crystal, self.waves = model, crystal, Waves(model, crystal, rotations)
        self.sums = [self.waves, *dispersion_waves(model, crystal, rotations)]
        self.reach = max(self.waves.cutoff, widest_molecule(crystal))  # of the pairs that are summed one by one
        self._counts = counts = leaders.counts if leaders else np.ones(len(crystal.ion))

        pairs, self._gradient, virial = self._pairs(), np.zeros(crystal.positions.shape), np.zeros((3, 3))
        _add_first_derivatives(*pairs[:4], self._gradient, virial)
        self._strain_gradient = np.tensordot(VOIGT, virial, 2)
        self.parts = dict(zip(("coulomb", "two_body", "springs"), pairs.energies, strict=True)) | {"three_body": 0.0}
        self.closest = pairs.closest
        for waves in self.sums:
            self.parts["coulomb" if waves is self.waves else "two_body"] += waves.energy
            self._gradient += waves.gradient()
            self._strain_gradient += waves.strain_gradient()
        self._bodies = list(
            many_body_terms(model, crystal.ion, crystal.kinds, *pairs[:3], lambda joined: counts[joined].mean(axis=1))
        )
        for bodies in self._bodies:
            self.parts[bodies.name] = self.parts.get(bodies.name, 0.0) + float(bodies.energies.sum())
            bodies.add_gradient(self._gradient)
            self._strain_gradient += bodies.slopes[:, -6:].sum(axis=0)
        self.total = sum(self.parts.values())

    @property
    def gradient(self) -> Reals:
        """∂U/∂r, by particle."""
        return self._gradient

    @property
    def strain_gradient(self) -> Reals:
        """∂U/∂η, which is the volume times the stress."""
        return self._strain_gradient

    @property
    def hessian(self) -> Reals:
        """∂²U/∂r∂r′, of side 3 × particles, with no macroscopic electric field."""
        return self._second_derivatives[0].reshape(self.gradient.size, -1)

    @property
    def coupling(self) -> Reals:
        """∂²U/∂r∂η, as (3 × particles, 6)."""
        return self._second_derivatives[1].reshape(-1, 6)

    @property
    def strain_hessian(self) -> Reals:
        """∂²U/∂η∂η′"""
        return self._second_derivatives[2]

    def hessian_at(self, k: Reals) -> NDArray[np.complex128]:
        """Σ Φ(i, j) exp(ik·(r_j - r_i)) over all images of j. k must be within half a reciprocal cell of 0."""
        count, (i, j, r, blocks) = len(self.gradient), self._links
        matrix, every = np.zeros((count, 3, count, 3), complex), np.arange(count)
        _add_links(i, j, blocks, np.exp(1j * (r @ k)), matrix)
        matrix[every, :, every, :] += self._second_derivatives[3]
        return sum((waves.force_constants_at(k) for waves in self.sums), matrix.reshape(3 * count, -1))

    def _pairs(self) -> _Pairs:
        """They would fill more memory than the Hessian, and so are found again when it needs them."""
        crystal = self.crystal
        i, j, r = pairs_within(crystal.cell, crystal.positions, max(self.reach, self.model.arm))
        d1, d2 = np.zeros((2, len(i)))
        *energies, closest = _pair_terms(
            i, j, r, crystal.positions, crystal.ion, crystal.molecules, crystal.kinds, self._counts, self.model.law,
            self.waves.alpha, d1, d2,
        )  # fmt: skip
        return _Pairs(i, j, r, d1, d2, (energies[0], energies[1], energies[2]), closest)

    @functools.cached_property
    def _second_derivatives(self) -> tuple[Reals, Reals, Reals, Reals]:
        """In two positions, a position and a strain, and two strains. Then each particle's term with itself."""
        count = len(self.gradient)
        matrix, coupling, strains = np.zeros((count, 3, count, 3)), np.zeros((count, 3, 6)), np.zeros((6, 6))
        _add_second_derivatives(*self._pairs()[:5], VOIGT, matrix, coupling, strains)
        for waves in self.sums:
            waves.force_constants(matrix)
            coupling += waves.coupling()
            strains += waves.strain_hessian()
        for bodies in self._bodies:
            bodies.add_coupling(coupling)
            strains += bodies.curves[:, -6:, -6:].sum(axis=0)
        for i, j, _, blocks in self._many_body_links():
            np.add.at(matrix.swapaxes(1, 2), (i, j), blocks)
            np.add.at(matrix.swapaxes(1, 2), (j, i), blocks.swapaxes(1, 2))
        # Moving the whole crystal costs nothing, and that fixes each particle's term with itself.
        on_site = -(np.ones(count) @ matrix)
        matrix[np.arange(count), :, np.arange(count), :] += on_site
        return matrix, coupling, strains, on_site

    @functools.cached_property
    def _links(self) -> tuple[Integers, Integers, Reals, Reals]:
        """i, j, r_j - r_i and ∂²U/∂r_i∂r_j, for each pair, and for each two particles of an angle or a torsion."""
        i, j, r, d1, d2 = self._pairs()[:5]
        pairs = i, j, r, -(d2[:, None] * r)[:, :, None] * r[:, None] - d1[:, None, None] * np.eye(3)
        i, j, r, blocks = (np.concatenate(part) for part in zip(pairs, *self._many_body_links(), strict=True))
        return i, j, r, blocks

    def _many_body_links(self) -> Iterator[tuple[Integers, Integers, Reals, Reals]]:
        for bodies in self._bodies:
            for p, q in itertools.combinations(range(bodies.particles.shape[1]), 2):
                yield bodies.particles[:, p], bodies.particles[:, q], bodies.vectors(p, q), bodies.blocks(p, q)


@kernel
def _pair_terms(
    i: Integers, j: Integers, vectors: Reals, positions: Reals, ion: Integers, molecules: Integers, kinds: Integers,
    counts: Reals, law: LatticeLaw, alpha: float, d1: Reals, d2: Reals,
) -> tuple[float, float, float, float]:  # fmt: skip
    """D₁ and D₂ of each pair, for its whole energy less what the reciprocal sums hold. For charges, q q′ erfc(αr)/r.

    Returns the Coulomb, short-range and spring energies, and the least distance between two ions.
    """
    coulomb = two_body = stretch = 0.0
    closest, nothing = np.inf, (0.0, 0.0, 0.0)
    for n in range(len(i)):
        count = (counts[i[n]] + counts[j[n]]) / 2
        if count == 0:
            continue
        a, b, r2, image2 = kinds[i[n]], kinds[j[n]], 0.0, 0.0
        for axis in range(3):
            r2 += vectors[n, axis] ** 2
            image2 += (vectors[n, axis] - positions[j[n], axis] + positions[i[n], axis]) ** 2
        together = molecules[i[n]] == molecules[j[n]] and image2 < 1e-6
        if together and ion[i[n]] == ion[j[n]]:
            charges, short, spring = nothing, nothing, within_ion(law, a, r2)
        else:
            (charges, short), spring = between_ions(law, a, b, together, r2), nothing
            closest = min(closest, r2)
        clouds, sixth = in_waves(law, a, b, r2, alpha)
        coulomb, two_body = coulomb + count * (charges[0] - clouds[0]), two_body + count * (short[0] - sixth[0])
        stretch += count * spring[0]
        d1[n] = count * (charges[1] - clouds[1] + short[1] - sixth[1] + spring[1])
        d2[n] = count * (charges[2] - clouds[2] + short[2] - sixth[2] + spring[2])
    return coulomb, two_body, stretch, np.sqrt(closest)


@kernel
def _add_first_derivatives(i: Integers, j: Integers, r: Reals, d1: Reals, gradient: Reals, virial: Reals) -> None:
    """∂u/∂r_j = D₁ r = -∂u/∂r_i, and the virial Σ D₁ r r."""
    for n in range(len(i)):
        for a in range(3 if d1[n] else 0):
            gradient[j[n], a] += d1[n] * r[n, a]
            gradient[i[n], a] -= d1[n] * r[n, a]
            for b in range(3):
                virial[a, b] += d1[n] * r[n, a] * r[n, b]


@kernel
def _add_second_derivatives(
    i: Integers,
    j: Integers,
    r: Reals,
    d1: Reals,
    d2: Reals,
    unit: Reals,
    matrix: Reals,
    coupling: Reals,
    strains: Reals,
) -> None:
    """∂²u/∂r_i∂r_j = -D₂ r r - D₁ 1,    ∂²u/∂r_j∂η = D₂ (r·E·r) r + 2 D₁ E·r,    ∂²u/∂η∂η′ = D₂ (r·E·r) (r·E′·r)."""
    for n in range(len(i)):
        if d1[n] == 0 and d2[n] == 0:
            continue
        x, y, z = r[n, 0], r[n, 1], r[n, 2]
        m = x * x, y * y, z * z, y * z, x * z, x * y  # r·E·r for each unit strain E
        for a in range(3):
            for b in range(3):
                block = d2[n] * r[n, a] * r[n, b] + d1[n] * (a == b)
                matrix[i[n], a, j[n], b] -= block
                matrix[j[n], a, i[n], b] -= block
            for v in range(6):
                pull = d2[n] * m[v] * r[n, a] + 2 * d1[n] * (unit[v, a, 0] * x + unit[v, a, 1] * y + unit[v, a, 2] * z)
                coupling[j[n], a, v] += pull
                coupling[i[n], a, v] -= pull
        for v in range(6):
            for w in range(6):
                strains[v, w] += d2[n] * m[v] * m[w]


@kernel
def _add_links(i: Integers, j: Integers, blocks: Reals, phases: NDArray[np.number], matrix: NDArray[np.number]) -> None:
    """Add each block times its phase at (i, j), and the Hermitian conjugate at (j, i)."""
    for n in range(len(i)):
        for a in range(3):
            for b in range(3):
                matrix[i[n], a, j[n], b] += blocks[n, a, b] * phases[n]
                matrix[j[n], b, i[n], a] += blocks[n, a, b] * np.conj(phases[n])
