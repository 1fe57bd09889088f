"""The forces within molecules: bonds, angles, torsions, and pairs of atoms that are listed one by one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from common.arrays import Integers, Reals
from common.compiled.kernel import inline, kernel
from common.compiled.vectors import dot, plus, row3, set_row3
from common.flexible.coordinates import atoms_in, coordinate


class TermList(NamedTuple):
    """Rows of four atoms, with -1 for none, and rows of three parameters in Å, radians and kJ/mol."""

    atoms: Integers
    values: Reals

    @classmethod
    def of(cls, rows: list[tuple[list[int], tuple[float, ...]]]) -> "TermList":
        atoms = np.array([[*atoms, -1, -1][:4] for atoms, _ in rows], np.int64).reshape(-1, 4)
        return cls(atoms, np.array([[*values, 0, 0, 0][:3] for _, values in rows], float).reshape(-1, 3))

    def repeated(self, first: int, size: int, copies: int) -> "TermList":
        """For so many molecules of `size` atoms, one after another from atom `first`."""
        starts = first + size * np.arange(copies)[:, None, None]
        atoms = np.where(self.atoms < 0, -1, self.atoms + starts).reshape(-1, 4)
        return TermList(atoms, np.tile(self.values, (copies, 1)))

    @classmethod
    def joined(cls, parts: Sequence["TermList"]) -> "TermList":
        return cls(np.concatenate([part.atoms for part in parts]), np.concatenate([part.values for part in parts]))


@kernel
def add_bonded(atoms: Integers, values: Reals, positions: Reals, forces: Reals) -> tuple[float, float, float]:
    """Add the forces of k (x - x₀)²/2 for bonds and angles, and of k [1 + cos(nφ - φ₀)] for torsions.

    `values` has x₀, k and n. Returns the three energies.
    """
    bonds = angles = torsions = 0.0
    term = 0
    while term < len(atoms):
        row = atoms[term]
        (x, gradients), count, slope = coordinate(positions, row), atoms_in(row), 0.0
        while term < len(atoms) and _same(atoms[term], row):  # the terms of a series share their coordinate
            (rest, k, n), term = row3(values, term), term + 1
            if count == 4:
                torsions, slope = torsions + k * (1 + math.cos(n * x - rest)), slope - k * n * math.sin(n * x - rest)
            else:
                slope += k * (x - rest)
                bonds += (count == 2) * k * (x - rest) ** 2 / 2
                angles += (count == 3) * k * (x - rest) ** 2 / 2
        for a in range(count):
            set_row3(forces, row[a], plus(row3(forces, row[a]), -slope, gradients[a]))
    return bonds, angles, torsions


@inline
def _same(a: Integers, b: Integers) -> bool:
    return a[0] == b[0] and a[1] == b[1] and a[2] == b[2] and a[3] == b[3]


@kernel
def add_pairs(atoms: Integers, values: Reals, positions: Reals, forces: Reals) -> tuple[float, float]:
    """Add the forces of c₁₂/r¹² - c₆/r⁶ + qq/r, whose three factors `values` has. Returns the two energies."""
    short_range = coulomb = 0.0
    for term in range(len(atoms)):
        i, j, (c12, c6, qq) = atoms[term, 0], atoms[term, 1], row3(values, term)
        r = plus(row3(positions, i), -1.0, row3(positions, j))
        inverse2 = 1 / dot(r, r)
        sixth, charges = inverse2**3, qq * math.sqrt(inverse2)
        short_range, coulomb = short_range + (c12 * sixth - c6) * sixth, coulomb + charges
        push = ((12 * c12 * sixth - 6 * c6) * sixth + charges) * inverse2
        set_row3(forces, i, plus(row3(forces, i), push, r))
        set_row3(forces, j, plus(row3(forces, j), -push, r))
    return short_range, coulomb


def groups_of(atoms: Integers, count: int) -> Integers:
    """For each atom, the lowest of those to which these terms join it, however indirectly."""
    lowest = np.arange(count)
    rows = np.where(atoms < 0, atoms[:, :1], atoms)
    while True:
        before = lowest.copy()
        np.minimum.at(lowest, before[rows], before[rows].min(axis=1, initial=count)[:, None])
        lowest = lowest[lowest]
        if np.array_equal(lowest, before):
            return lowest


def make_whole(positions: Reals, cell: Reals, bonds: Integers) -> None:
    """Bring each atom to the image that is beside those it is bonded to, in a molecule that a file has split."""
    inverse, placed = np.linalg.inv(cell), groups_of(bonds, len(positions)) == np.arange(len(positions))
    both = np.vstack((bonds[:, :2], bonds[:, 1::-1]))
    while len(both := both[~placed[both[:, 1]]]):
        i, j = both[placed[both[:, 0]]].T
        positions[j] = positions[j] - np.rint((positions[j] - positions[i]) @ inverse) @ cell
        placed[j] = True
