"""Voronoi cells: the atoms that may bound one. VORON2 and VORON3 find its vertices.

An atom's cell is the space that is nearer to it than to any other. With the atom at the origin, each other atom p
bounds it by the plane p·w = |p|², where w is twice the position. Those that touch it are its neighbours.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import cell_depths, cell_volume
from common.compiled.kernel import kernel
from common.errors import InputError

SAME_POINT = 1e-7  # of the atoms' spacing: vertices nearer than this are one
_SLACK = 1e-9  # by which a vertex may lie beyond a plane. In a crystal more planes meet at it than it needs

# From the candidates p, the least determinant and the slack: sets the candidates of each vertex and its w, as far as
# there is room, and returns how many vertices there are.
Vertices: TypeAlias = Callable[[Reals, float, float, Integers, Reals], int]


@dataclass
class Cell:
    atoms: Integers  # the candidates, nearest first
    p: Reals  # their positions
    planes: Integers  # for each vertex, the candidates that meet there
    w: Reals  # twice its position


def construct(vertices: Vertices, atoms: Integers, p: Reals, least: float = 1e-6, slack: float = 0.0) -> Cell:
    """The cell that these candidates bound, at positions p from its atom."""
    room = 8 * len(p)
    while True:
        planes, w = np.empty((room, p.shape[1]), np.int64), np.empty((room, p.shape[1]))
        if (found := vertices(p, least, slack, planes, w)) <= room:
            return Cell(atoms, p, planes[:found], w[:found])
        room = found


def cell_within(vertices: Vertices, i: int, r: Reals, side: float, cutoff: float) -> Cell:
    """Atom i's cell as F.35 makes it: from the nearest images within a cutoff, in a square or a cube of this side."""
    p = r - r[i]
    p -= side * np.trunc(p / side + np.copysign(0.5, p))  # Fortran's nearest image
    squares = np.sum(p**2, axis=1)
    nearest_first = np.argsort(squares, kind="stable")
    atoms = np.array([j for j in nearest_first if squares[j] < cutoff**2 and j != i], np.int64)
    return construct(vertices, atoms, p[atoms])


def is_flat(cell: Reals, positions: Reals) -> bool:
    """Whether the atoms, and the cell's first two vectors, lie in a plane of one z."""
    thickness = max(np.ptp(positions[:, 2]), *abs(cell[:2, 2]))
    return bool(thickness <= 1e-6 * abs(cell).max())


class Surroundings:
    """The atoms round each atom of a periodic cell of any shape, images and all."""

    def __init__(self, cell: Reals, positions: Reals, dimensions: int) -> None:
        """In two dimensions the cell's first two vectors lie in the plane, and z is not looked at."""
        self._dimensions, self.cell = dimensions, np.eye(3)
        self.cell[:dimensions, :dimensions] = cell[:dimensions, :dimensions]
        self.content = cell_volume(self.cell)
        self.spacing = (self.content / len(positions)) ** (1 / dimensions)
        self._depths = cell_depths(self.cell)
        self._bins = np.maximum(self._depths // self.spacing, 1).astype(np.int64)
        self._bins[dimensions:] = 1

        flat = positions * (np.arange(3) < dimensions)
        fractions = flat @ np.linalg.inv(self.cell) % 1.0
        self._homes = np.minimum((fractions * self._bins).astype(np.int64), self._bins - 1)
        self.positions = fractions @ self.cell
        labels = np.ravel_multi_index(tuple(self._homes.T), tuple(self._bins))
        self._order = np.argsort(labels, kind="stable")
        self._starts = np.searchsorted(labels[self._order], np.arange(self._bins.prod() + 1))
        self._atoms, self._p = np.empty(256, np.int64), np.empty((256, 3))

    def within(self, i: int, reach: float) -> tuple[Integers, Reals]:
        """The atoms and images within this distance of atom i, nearest first, and where they are from it."""
        spans = np.ceil(reach / self._depths * self._bins).astype(np.int64)
        spans[self._dimensions :] = 0
        grid = self.positions, self.cell, self._bins, self._order, self._starts
        while (found := _gather(i, self._homes[i], spans, reach, *grid, self._atoms, self._p)) > len(self._atoms):
            self._atoms, self._p = np.empty(2 * found, np.int64), np.empty((2 * found, 3))
        p = self._p[:found, : self._dimensions]
        order = np.argsort(squares := np.einsum("ij,ij->i", p, p), kind="stable")
        if found and squares[order[0]] < (10 * SAME_POINT * self.spacing) ** 2:
            raise InputError(f"atoms {i + 1} and {self._atoms[order[0]] + 1} are at one place, so neither has a cell.")
        return self._atoms[order], p[order]

    def would_cut(self, i: int, cell: Cell, most: float) -> bool:
        """Whether an atom within `most` of atom i would cut a corner off this cell of it, which is then too large."""
        reach = min(float(np.linalg.norm(cell.w, axis=1).max()), most)
        return len(cutters(cell, self.within(i, reach)[1])) > 0

    def cells(self, vertices: Vertices) -> Iterator[Cell]:
        """Each atom's true cell. It is begun from a few atoms, and any other that cuts a corner off is added."""
        d = self._dimensions
        images = np.concatenate((self.cell[:d, :d], -self.cell[:d, :d]))  # its own, which close any cell
        for i in range(len(self.positions)):
            reach = 2.0 * self.spacing
            near, near_p = self.within(i, reach)
            others = np.flatnonzero(near != i)[: 7 * d - 4]
            atoms, p = np.append(near[others], [i] * 2 * d), np.concatenate((near_p[others], images))
            while True:
                cell = construct(vertices, atoms, p, 1e-6 * self.spacing**d, _SLACK)
                furthest = math.sqrt(np.einsum("ij,ij->i", cell.w, cell.w).max())  # from which one could cut it
                while not len(cutting := cutters(cell, near_p)[: 2 * d]) and reach < furthest:
                    near, near_p = self.within(i, reach := min(1.5 * reach, furthest))
                if not len(cutting):
                    break
                used = np.unique(cell.planes)
                atoms, p = np.append(atoms[used], near[cutting]), np.concatenate((p[used], near_p[cutting]))
            yield cell


def cutters(cell: Cell, p: Reals) -> Integers:
    """Which of these positions have planes that cut the cell."""
    reaches = np.einsum("ik,jk->ij", p, cell.w).max(axis=1, initial=-np.inf)
    return np.flatnonzero(reaches > np.einsum("ij,ij->i", p, p) * (1 + 4 * _SLACK))


@kernel
def _gather(
    i: int, home: Integers, spans: Integers, reach: float, r: Reals, cell: Reals, bins: Integers, order: Integers,
    starts: Integers, atoms: Integers, p: Reals,
) -> int:  # fmt: skip
    """Go through the bins round atom i's own, into the box's copies where need be. Returns how many are in reach."""
    found = 0
    for x in range(home[0] - spans[0], home[0] + spans[0] + 1):
        for y in range(home[1] - spans[1], home[1] + spans[1] + 1):
            for z in range(home[2] - spans[2], home[2] + spans[2] + 1):
                a, b, c = x // bins[0], y // bins[1], z // bins[2]
                label = ((x - a * bins[0]) * bins[1] + y - b * bins[1]) * bins[2] + z - c * bins[2]
                for j in order[starts[label] : starts[label + 1]]:
                    px = r[j, 0] - r[i, 0] + (a * cell[0, 0] + b * cell[1, 0] + c * cell[2, 0])
                    py = r[j, 1] - r[i, 1] + (a * cell[0, 1] + b * cell[1, 1] + c * cell[2, 1])
                    pz = r[j, 2] - r[i, 2] + (a * cell[0, 2] + b * cell[1, 2] + c * cell[2, 2])
                    if px * px + py * py + pz * pz < reach * reach and (j != i or a or b or c):
                        if found < len(atoms):
                            atoms[found], p[found, 0], p[found, 1], p[found, 2] = j, px, py, pz
                        found += 1
    return found
