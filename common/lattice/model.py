"""The shell model of an ionic crystal, and the crystal itself.

An ion is a core, and perhaps a massless shell on a spring. Each of those is a *particle*, whose *kind* is twice its
species, plus one for a shell. A core and its own shell feel only their spring.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import cell_volume

GIGAPASCALS = 160.2176634  # in 1 eV/Å³

BUCKINGHAM, LENNARD_JONES, MORSE, HARMONIC = range(4)


@dataclass(frozen=True)
class Model:
    names: tuple[str, ...]
    masses: Reals  # by species
    charges: Reals  # by kind
    springs: Reals  # by species; zero for no shell
    pairs: Reals  # a row for each term: two kinds, its form, three parameters and its cutoff
    bends: Reals  # the kinds of the vertex and the ends, k, θ₀ in radians, and the cutoffs of the arms and the ends
    coulomb: float  # e²/4πε₀ in eV Å
    accuracy: float  # the size of the last terms of the Ewald sum

    @property
    def reach(self) -> float:
        """That of the short-range pair terms."""
        return float(self.pairs[:, -1].max(initial=0.0))


@dataclass(frozen=True)
class Ions:
    """The cores, and then the shells of those ions that have one."""

    species: Integers  # of each ion
    ion: Integers  # of each particle
    positions: Reals

    @classmethod
    def of(cls, model: Model, species: Integers, cores: Reals, shells: Reals | None = None) -> "Ions":
        """`shells` has a row for every ion. By default each is on its core."""
        shelled = np.flatnonzero(model.springs[species] > 0)
        positions = np.vstack((cores, (cores if shells is None else shells)[shelled]))
        return Ions(species, np.concatenate((np.arange(len(species)), shelled)), positions)

    @property
    def count(self) -> int:
        return len(self.species)

    @property
    def kinds(self) -> Integers:
        return 2 * self.species[self.ion] + (np.arange(len(self.ion)) >= self.count)

    @property
    def cores(self) -> Reals:
        return self.positions[: self.count]

    @property
    def shells(self) -> Reals:
        """A row for every ion: its core's, if it has no shell."""
        shells = self.cores.copy()
        shells[self.ion[self.count :]] = self.positions[self.count :]
        return shells

    def at(self, positions: Reals) -> Self:
        return replace(self, positions=positions)


@dataclass(frozen=True)
class Crystal(Ions):
    cell: Reals

    @classmethod
    def holding(cls, ions: Ions, cell: Reals) -> Self:
        return cls(ions.species, ions.ion, ions.positions, np.ascontiguousarray(cell))

    @property
    def volume(self) -> float:
        return cell_volume(self.cell)

    def fractions(self, positions: Reals) -> Reals:
        return positions @ np.linalg.inv(self.cell)

    def deformed(self, matrix: Reals) -> Self:
        """With every vector r taken to r F."""
        return replace(self, positions=self.positions @ matrix, cell=self.cell @ matrix)

    def strained(self, strain: Reals) -> Self:
        """By a Lagrangian strain η in Voigt's order, with no rotation: F = √(1 + 2η)."""
        return self.deformed(matrix_root(np.eye(3) + 2 * np.tensordot(strain, VOIGT, 1)))


# The strain tensor for one unit of each of xx, yy, zz, yz, xz and xy.
VOIGT = np.zeros((6, 3, 3))
for _n, (_a, _b) in enumerate(((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))):
    VOIGT[_n, _a, _b] += 0.5
    VOIGT[_n, _b, _a] += 0.5

# ∂ln V/∂η and ∂²ln V/∂η², from V = V₀ √det(1 + 2η)
DILATION = np.einsum("vaa->v", VOIGT)
DILATION_CURVATURE = -2 * np.einsum("vab,wab->vw", VOIGT, VOIGT)


def voigt_products(a: Reals, b: Reals) -> Reals:
    """a·E·b for each unit strain E, and each row of a and b."""
    return (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], 9) @ VOIGT.reshape(6, 9).T


def matrix_root(matrix: Reals) -> Reals:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values) @ vectors.T


def cell_parameters(cell: Reals) -> list[float]:
    """a, b and c, and α, β and γ in degrees."""
    lengths = np.linalg.norm(cell, axis=1)
    cosines = [cell[i] @ cell[j] / (lengths[i] * lengths[j]) for i, j in ((1, 2), (0, 2), (0, 1))]
    return [*lengths.tolist(), *np.degrees(np.arccos(cosines)).tolist()]
