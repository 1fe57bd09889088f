"""The close pairs of one configuration as plain arrays, for analysis in numpy."""

import numpy as np

from common.arrays import Indices, Integers, Reals
from common.compiled.kernel import kernel
from common.compiled.lanes import FIELDS, WIDTH
from common.neighbours.link_cells import Grid, LinkCells, fill_rows, position_in, search


def pairs_within(cell: Reals, positions: Reals, reach: float) -> tuple[Integers, Integers, Reals]:
    """i, j and r_j - r_i of each pair closer than `reach`, once, over all periodic images."""
    cells, cell, positions = LinkCells(reach), np.ascontiguousarray(cell), np.ascontiguousarray(positions)
    cells.sort(positions, cell)
    rows, found = np.empty((3, cells.slots + 2 * WIDTH)), np.empty(cells.slots + 2 * WIDTH, np.int32)
    room = 0
    while True:  # the first pass only counts them
        ends, vectors = np.empty((2, room), np.int64), np.empty((room, 3))
        occupants, no_molecules = cells.occupants[: cells.slots], np.zeros(0, np.int64)
        count = _list(cells.grid, cells.homes, occupants, positions, cell, no_molecules, rows, found, ends, vectors)
        if count <= room:
            return ends[0], ends[1], vectors
        room = count


def sharing_a_centre(centres: Integers) -> Integers:
    """Each two places in `centres` that hold the same number, once. For bonds, those are the angles."""
    order, found = np.argsort(centres, kind="stable"), [np.zeros((0, 2), np.int64)]
    for apart in range(1, len(order)):
        two = np.column_stack((order[:-apart], order[apart:]))
        found.append(two[centres[two[:, 0]] == centres[two[:, 1]]])
        if not len(found[-1]):
            break
    return np.concatenate(found)


@kernel
def _list(
    grid: Grid, homes: Integers, occupants: Indices, positions: Reals, cell: Reals, molecule: Integers,
    rows: Reals, found: Indices, ends: Integers, vectors: Reals,
) -> int:  # fmt: skip
    """Store as many pairs as there is room for, and return how many there are."""
    for slot in range(len(occupants)):
        fill_rows(rows, slot, position_in(slot, occupants, positions, cell), occupants, molecule)
    count = 0
    for column in range(len(homes)):
        for i in range(homes[column, 0], homes[column, 1]):
            for k in range(search(grid, rows, column, i, found, rows[0], 0, False)[0]):
                if count < len(vectors):
                    j = found[k] // FIELDS
                    ends[0, count], ends[1, count] = occupants[i, 0], occupants[j, 0]
                    for axis in range(3):
                        vectors[count, axis] = rows[axis, j] - rows[axis, i]
                count += 1
    return count
