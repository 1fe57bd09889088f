"""Link cells: atoms sorted into a grid, so that each is compared only with those in the cells round it.

Read its plain twin first, `common/plain/link_cells.py`.
Two things differ from that. The atoms of a cell lie side by side in memory, in place of being chained,
so a column of cells along the third axis is one run that is searched eight atoms at a time. And the grid is
wrapped in a halo of periodic copies, so no pair needs the minimum image, however thin or skewed the box is.

Every atom and every copy has a *slot*. An atom looks only at the slots after its own, which finds each pair once.
"""

import math
from typing import TypeAlias

import numpy as np

from common.arrays import Indices, Integers, Reals
from common.cells.atoms import cell_depths
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, count, first, load, pack, pack_places
from common.errors import RunError

_SLICES = 6  # with the cube technique, each cell is cut into so many along the third axis
_MOST_SLOTS = 2**28
_TOO_THIN = "the cell is so much thinner than the cutoff that its periodic copies cannot be held."

# What `search` needs of a grid: see `LinkCells.grid`.
Grid: TypeAlias = tuple[Integers, Reals, Indices, float, bool]


class LinkCells:
    """A grid for finding the pairs closer than `reach`.

    Cells are at least `reach`/`split` wide. With `cube`, an atom looks only into the cells that cut a cube of
    side 2 `reach` centred on it, and not into all those within `reach` of its own.
    """

    def __init__(self, reach: float, split: int = 1, cube: bool = True) -> None:
        self.reach, self._split, self._cube = reach, split, cube
        self.slots = 0
        self.occupants = np.zeros((0, 4), np.int32)  # of each slot: the atom, and the lattice vectors added to it
        self.homes = np.zeros((0, 2), np.int64)  # of each column inside the box: where its atoms' slots start and end
        self._shape = np.zeros((4, 3), np.int64)  # cells inside the box, in the halo, before the box, and in all
        self._axes = np.full((5, 3), np.inf)  # the matrix from positions to cells, `reach` in cells, and `fence`'s
        self._starts = np.zeros(0, np.int32)  # the first slot of each cell
        self._laid_out_for = b""

    @property
    def grid(self) -> Grid:
        return self._shape, self._axes, self._starts, self.reach**2, self._cube

    @property
    def divisions(self) -> list[int]:
        """How many cells there are along each side of the box. The slices of one count as one."""
        nx, ny, slices = self._shape[0].tolist()
        return [nx, ny, max(slices // _SLICES, 1) if self._cube else slices]

    def fence(self, limits: Reals) -> None:
        """Leave out each pair of which both are beyond the limit along one axis: it belongs to the next domain."""
        self._axes[4] = limits

    def sort(self, positions: Reals, cell: Reals, spare: Indices | None = None) -> None:
        """Give every atom a slot, and fill the halo. `spare` is memory that may be used meanwhile."""
        if cell.tobytes() != self._laid_out_for:
            self._lay_out(cell, len(positions))
        if spare is None or spare.size < 4 * len(positions):
            spare = np.empty(4 * len(positions), np.int32)
        places = spare.ravel()[: 4 * len(positions)].reshape(-1, 4)  # each atom's cell and lattice vectors
        self.slots = _count(positions, self._axes, self._shape, self._starts, places)
        if self.slots > _MOST_SLOTS:
            raise RunError(_TOO_THIN)
        if self.slots > len(self.occupants):
            self.occupants = np.empty((self.slots * 9 // 8, 4), np.int32)
        _fill(places, self._shape, self._starts, self.occupants, self.homes)

    def seen_from(self, column: int) -> int:
        """A slot beyond all those that the atoms of this column, and of the ones before it, can pair with."""
        (_, ny, _), (hx, hy, _), _, (_, ey, ez) = self._shape.tolist()
        x, y = divmod(column, ny)
        return int(self._starts[((x + hx) * ey + y + 2 * hy + 1) * ez])

    def _lay_out(self, cell: Reals, atoms: int) -> None:
        inverse, depths = np.linalg.inv(cell), cell_depths(cell)
        side = self.reach / self._split / np.array([1, 1, _SLICES if self._cube else 1])
        while (inside := np.maximum(depths // side, 1)).prod() > 2 * atoms + 4096:
            side *= 1.1  # in a thin gas, more cells would only be more empty ones
        span = self.reach * (1 + 1e-9) * inside / depths
        halo = np.ceil(span)
        before = halo * (0, 1, 1)  # no atom looks back along the first axis
        if (before + inside + halo).prod() > _MOST_SLOTS:
            raise RunError(_TOO_THIN)
        self._shape[:] = inside, halo, before, before + inside + halo
        self._axes[:3], self._axes[3] = inverse * inside, span
        self._starts = np.zeros(self._shape[3].prod() + 1, np.int32)
        self.homes = np.zeros((self._shape[0, :2].prod(), 2), np.int64)
        self._laid_out_for = cell.tobytes()


@inline
def position_in(slot: int, occupants: Indices, positions: Reals, cell: Reals) -> tuple[float, float, float]:
    """r + n₁a + n₂b + n₃c"""
    s = np.uint64(slot)
    atom, n1, n2, n3 = np.uint32(occupants[s, 0]), occupants[s, 1], occupants[s, 2], occupants[s, 3]
    return (
        positions[atom, 0] + (n1 * cell[0, 0] + n2 * cell[1, 0] + n3 * cell[2, 0]),
        positions[atom, 1] + (n1 * cell[0, 1] + n2 * cell[1, 1] + n3 * cell[2, 1]),
        positions[atom, 2] + (n1 * cell[0, 2] + n2 * cell[1, 2] + n3 * cell[2, 2]),
    )


@inline
def fill_rows(
    rows: Reals, slot: int, position: tuple[float, float, float], occupants: Indices, molecule: Integers
) -> None:
    """Enter one slot in the rows for `search`. Each periodic image of a molecule counts as another."""
    s = np.uint64(slot)
    rows[0, s], rows[1, s], rows[2, s] = position
    if len(molecule):
        image = (occupants[s, 1] & 511) + 512 * ((occupants[s, 2] & 511) + 512 * (occupants[s, 3] & 511))
        rows[3, s] = molecule[np.uint32(occupants[s, 0])] * 2.0**27 + image


@inline
def search(
    grid: Grid, rows: Reals, column: int, i: int, found: Indices, squares: Reals, k: int, keep_squares: bool
) -> tuple[int, int]:
    """Find the later slots that are within reach of slot i, which is in this column. `rows` has their x, y, z.

    A fourth row, if there is one, has their molecules, and those in i's own are left out.
    From k on, `found` gets the places of their records, which are 4 × slot, and `squares` may get their r².
    Returns the new k, or -1 if `found` is too short, and how many slots were looked at.
    """
    shape, axes, starts, reach2, cube = grid
    xs, ys, zs = rows[0], rows[1], rows[2]
    x, y, z, molecules = xs[i], ys[i], zs[i], rows[len(rows) - 1]
    molecule = molecules[i]
    own_x, own_y = column // shape[0, 1], column % shape[0, 1] + shape[1, 1]
    _, last_x = _cells_within_reach(x, y, z, 0, axes, shape, cube)
    first_y, last_y = _cells_within_reach(x, y, z, 1, axes, shape, cube)
    first_z, last_z = _cells_within_reach(x, y, z, 2, axes, shape, cube)
    first_y, last_y = max(first_y, own_y - shape[1, 1]), min(last_y, own_y + shape[1, 1])
    fenced = x >= axes[4, 0] or y >= axes[4, 1] or z >= axes[4, 2]
    looked_at = 0
    for cx in range(own_x, min(last_x, own_x + shape[1, 0]) + 1):
        for cy in range(own_y if cx == own_x else first_y, last_y + 1):
            base = (cx * shape[3, 1] + cy) * shape[3, 2]
            start, end = max(starts[np.uint64(base + first_z)], i + 1), starts[np.uint64(base + last_z + 1)]
            if k + max(end - start, 0) + WIDTH > len(found):
                return -1, 0
            looked_at += max(end - start, 0)
            while start < end:
                dx, dy, dz = x - load(xs, start), y - load(ys, start), z - load(zs, start)
                r2 = dx * dx + dy * dy + dz * dz
                near = (r2 < reach2) & first(end - start)
                if len(rows) > 3:
                    near = near & (load(molecules, start) != molecule)
                if fenced:
                    for axis, own in enumerate((x, y, z)):
                        near = near & (load(rows[axis], start) < (axes[4, axis] if own >= axes[4, axis] else np.inf))
                pack_places(found, k, start, near)
                if keep_squares:
                    pack(squares, k, r2, near)
                k += count(near)
                start += WIDTH
    return k, looked_at


@inline
def _cells_within_reach(
    x: float, y: float, z: float, axis: int, axes: Reals, shape: Integers, cube: bool
) -> tuple[int, int]:
    at = x * axes[0, axis] + y * axes[1, axis] + z * axes[2, axis] + 0.5 * shape[0, axis] + shape[2, axis]
    span = axes[3, axis] if cube else shape[1, axis]
    last = shape[3, axis] - 1
    return min(max(int(at - span), 0), last), min(max(int(at + span), 0), last)


@inline
def _locate(positions: Reals, atom: int, axis: int, axes: Reals, shape: Integers) -> tuple[int, int]:
    """An atom's cell along one axis of the grid, and the lattice vectors to add that bring it into the box."""
    at = positions[atom, 0] * axes[0, axis] + positions[atom, 1] * axes[1, axis] + positions[atom, 2] * axes[2, axis]
    cells = shape[0, axis]
    at += 0.5 * cells
    if 0 <= at < cells:
        return int(at) + shape[2, axis], 0
    if not abs(at) < 1e9 * cells:  # a lost atom must still be given a cell that exists
        return shape[2, axis], 0
    boxes, index = divmod(math.floor(at), cells)
    return index + shape[2, axis], -boxes


@kernel
def _count(positions: Reals, axes: Reals, shape: Integers, starts: Indices, places: Indices) -> int:
    """Find each atom's cell and lattice vectors, and how many slots there are in all.

    `starts` is left with the first slot of each cell of the halo, and the end of each cell inside the box.
    """
    for cell in range(len(starts)):
        starts[cell] = 0
    for atom in range(len(positions)):
        cx, places[atom, 1] = _locate(positions, atom, 0, axes, shape)
        cy, places[atom, 2] = _locate(positions, atom, 1, axes, shape)
        cz, places[atom, 3] = _locate(positions, atom, 2, axes, shape)
        places[atom, 0] = (cx * shape[3, 1] + cy) * shape[3, 2] + cz
        starts[np.uint32(places[atom, 0])] += 1
    for column in range(shape[3, 0] * shape[3, 1]):
        source, _, _ = _original_column(column, shape)
        for cz in range(shape[3, 2]):
            starts[column * shape[3, 2] + cz] = starts[source * shape[3, 2] + _original(cz, 2, shape)[0]]
    slots = 0
    for column in range(shape[3, 0] * shape[3, 1]):
        source, _, _ = _original_column(column, shape)
        for cz in range(shape[3, 2]):
            cell = column * shape[3, 2] + cz
            held, inside = starts[cell], source == column and _original(cz, 2, shape)[1] == 0
            starts[cell] = min(slots + held * inside, _MOST_SLOTS)
            slots += held
    starts[len(starts) - 1] = min(slots, _MOST_SLOTS)
    return slots


@kernel
def _fill(places: Indices, shape: Integers, starts: Indices, occupants: Indices, homes: Integers) -> None:
    """Deal the atoms to their cells, and copy each cell to its images in the halo."""
    for atom in range(len(places) - 1, -1, -1):
        home = np.uint32(places[atom, 0])
        starts[home] -= 1
        _occupy(occupants, starts[home], atom, places[atom, 1], places[atom, 2], places[atom, 3])
    for column in range(shape[3, 0] * shape[3, 1]):
        source, n1, n2 = _original_column(column, shape)
        cz, bottom = 0, source * shape[3, 2]
        while cz < shape[3, 2]:  # a box's length of cells at a time
            first_cell, n3 = _original(cz, 2, shape)
            cells = min(shape[2, 2] + shape[0, 2] - first_cell, shape[3, 2] - cz)
            start, end = starts[bottom + first_cell], starts[bottom + first_cell + cells]
            if source == column and n3 == 0:
                inner = column // shape[3, 1] * shape[0, 1] + column % shape[3, 1] - shape[2, 1]
                homes[inner, 0], homes[inner, 1] = start, end
            else:
                copy = starts[column * shape[3, 2] + cz] - start
                for slot in range(start, end):
                    of = occupants[np.uint64(slot)]
                    _occupy(occupants, copy + slot, of[0], of[1] + n1, of[2] + n2, of[3] + n3)
            cz += cells


@inline
def _occupy(occupants: Indices, slot: int, atom: int, n1: int, n2: int, n3: int) -> None:
    s = np.uint64(slot)
    occupants[s, 0], occupants[s, 1], occupants[s, 2], occupants[s, 3] = atom, n1, n2, n3


@inline
def _original(index: int, axis: int, shape: Integers) -> tuple[int, int]:
    """The cell inside the box of which this one is a copy, along one axis, and how many boxes away this one is."""
    inner = index - shape[2, axis]
    if 0 <= inner < shape[0, axis]:
        return index, 0
    boxes, inner = divmod(inner, shape[0, axis])
    return inner + shape[2, axis], boxes


@inline
def _original_column(column: int, shape: Integers) -> tuple[int, int, int]:
    cx, n1 = _original(column // shape[3, 1], 0, shape)
    cy, n2 = _original(column % shape[3, 1], 1, shape)
    return cx * shape[3, 1] + cy, n1, n2
