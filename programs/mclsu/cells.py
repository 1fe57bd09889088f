"""Cells that hold their atoms' coordinates side by side, and are kept up to date move by move."""

import math
from typing import TypeAlias

import numpy as np

from common.arrays import Integers, Reals
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, aligned_zeros, load, padded, splat, total, where
from common.compiled.vectors import Triple, row3
from common.montecarlo.rows import from_powers

# For each cell its x, y and z rows, how many atoms it holds and which. Then each atom's cell and place in it,
# the cells along each side, their widths, and the square of the cutoff. Coordinates are from the cell's corner.
Grid: TypeAlias = tuple[Reals, Integers, Integers, Integers, tuple[int, int, int], Triple, float]


class Cells:
    def __init__(self, sides: Reals, cutoff: float, count: int) -> None:
        width = max(cutoff, (2 * float(sides.prod()) / count) ** (1 / 3))  # a gas would have mostly empty cells
        nx, ny, nz = (max(int(side / width), 1) for side in sides)
        self.shape, self._widths, self._cutoff = (nx, ny, nz), tuple((sides / (nx, ny, nz)).tolist()), cutoff
        self._counts, self._homes = np.zeros(nx * ny * nz, np.int64), np.zeros((count, 2), np.int64)
        self._rows, self._members = aligned_zeros(len(self._counts), 3, 0), np.zeros((len(self._counts), 0), np.int64)

    @property
    def grid(self) -> Grid:
        return self._rows, self._counts, self._members, self._homes, self.shape, self._widths, self._cutoff**2

    def fill(self, positions: Reals) -> None:
        """Put the atoms in their cells, in order of their numbers, so that a restart adds up in the same order."""
        while not _fill(self.grid, positions):
            self.widen()

    def widen(self) -> None:
        """Make room for more atoms in every cell."""
        rows, members, room = self._rows, self._members, self._members.shape[1]
        self._rows = aligned_zeros(len(rows), 3, padded(room * 9 // 8 + 1))
        self._members = np.zeros((len(rows), self._rows.shape[2]), np.int64)
        self._rows[:, 0] = np.nan  # no atom
        self._rows[..., :room], self._members[:, :room] = rows, members


@inline
def _locate(grid: Grid, r: Triple) -> tuple[tuple[int, int, int], Triple]:
    """The cell that r is in, and r from its corner."""
    (nx, ny, nz), (a, b, c) = grid[4], grid[5]
    x, y, z = math.floor(r[0] / a), math.floor(r[1] / b), math.floor(r[2] / c)
    return (x % nx, y % ny, z % nz), (r[0] - x * a, r[1] - y * b, r[2] - z * c)


@inline
def has_room(grid: Grid, r: Triple) -> bool:
    (x, y, z), _ = _locate(grid, r)
    return grid[1][(x * grid[4][1] + y) * grid[4][2] + z] < grid[2].shape[1]


@inline
def put(grid: Grid, i: int, r: Triple) -> None:
    rows, counts, members, homes, (_, ny, nz), _, _ = grid
    (x, y, z), within = _locate(grid, r)
    cell = (x * ny + y) * nz + z
    place = counts[cell]
    rows[cell, 0, place], rows[cell, 1, place], rows[cell, 2, place] = within
    members[cell, place], homes[i, 0], homes[i, 1], counts[cell] = i, cell, place, place + 1


@inline
def take_out(grid: Grid, i: int) -> None:
    """The cell's last atom fills the gap."""
    rows, counts, members, homes, _, _, _ = grid
    cell, place = homes[i, 0], homes[i, 1]
    last = counts[cell] - 1
    for axis in range(3):
        rows[cell, axis, place] = rows[cell, axis, last]
    members[cell, place], homes[members[cell, last], 1] = members[cell, last], place
    rows[cell, 0, last], counts[cell] = np.nan, last


@inline
def _wrapped(index: int, cells: int) -> int:
    return index + cells if index < 0 else index - cells if index >= cells else index


@inline
def energy_at(grid: Grid, r: Triple) -> tuple[float, float]:
    """u = 4 Σ (r⁻¹² - r⁻⁶), and the virial Σ r u', of an atom at r, from the 27 cells round it."""
    rows, counts, _, _, (nx, ny, nz), (a, b, c), cutoff2 = grid
    (cx, cy, cz), (x0, y0, z0) = _locate(grid, r)
    sixth = twelfth = splat(0.0)
    for i in range(-1, 2):
        for j in range(-1, 2):
            column = (_wrapped(cx + i, nx) * ny + _wrapped(cy + j, ny)) * nz
            for k in range(-1, 2):
                cell = np.uint64(column + _wrapped(cz + k, nz))
                xs, ys, zs = rows[cell, 0], rows[cell, 1], rows[cell, 2]
                for n in range(0, counts[cell], WIDTH):
                    x, y, z = (x0 - i * a) - load(xs, n), (y0 - j * b) - load(ys, n), (z0 - k * c) - load(zs, n)
                    r2 = x * x + y * y + z * z
                    term = where(r2 < cutoff2, 1 / (r2 * r2 * r2), 0.0)
                    sixth, twelfth = sixth + term, twelfth + term * term
    return from_powers(total(sixth), total(twelfth))


@kernel
def _fill(grid: Grid, positions: Reals) -> bool:
    """Returns whether every cell had room."""
    rows, counts = grid[0], grid[1]
    for cell in range(len(counts)):
        for place in range(min(counts[cell], rows.shape[2])):
            rows[cell, 0, place] = np.nan
        counts[cell] = 0
    for i in range(len(positions)):
        if not has_room(grid, row3(positions, i)):
            return False
        put(grid, i, row3(positions, i))
    return True
