"""Finding the closest pair of spheres again and again, at a cost that hardly grows with their number.

Each sphere has a *rod*: the distance to its nearest neighbour when that was last looked for, in the link cells.
The rods are kept in order. Whichever of two spheres looked last has a rod no longer than their distance, so the
shortest rod is the closest pair, unless its far end has moved since. Then it is just measured again.

The write-up keeps the order in linked lists. A knock-out tournament gives the same first place with less work.
"""

import math
from typing import ClassVar, TypeAlias

import numpy as np

from common.arrays import Indices, Integers, Reals
from common.compiled.kernel import inline, kernel

# The centres, the box, the link cells' heads and chains, the rods' ends and squares, the tournament's winners,
# work space, and the number of cells along a side.
Lists: TypeAlias = tuple[Reals, float, Indices, Indices, Integers, Reals, Indices, Indices, int]

_NEXT, _CELL = 0, 1  # the columns of the chains
_PARTNER, _PARTNERS_MOVES, _MOVES = 0, 1, 2  # and of the ends


class Rods:
    saved: ClassVar = ("_heads", "_chains", "_ends", "_squares", "_winners")

    def __init__(self, centres: Reals, box: float, longest: float) -> None:
        count, cells = len(centres), max(int(box / longest), 1)
        self._centres, self._box, self._side = centres, box, cells
        self._heads, self._chains = np.full(cells**3, -1, np.int32), np.zeros((count, 2), np.int32)
        self._ends, self._squares = np.zeros((count, 3), np.int64), np.zeros(2 * count)
        self._winners = np.zeros(2 * count, np.int32)
        self._queue = np.zeros(count * (27 if cells < 3 else 1) + 1, np.int32)

    @property
    def lists(self) -> Lists:
        return (
            self._centres, self._box, self._heads, self._chains, self._ends, self._squares, self._winners,
            self._queue, self._side,
        )  # fmt: skip

    def build(self) -> None:
        """Put every sphere in its cell, and measure every rod."""
        self._heads[:] = -1
        _build(self.lists)


@inline
def closest_pair(lists: Lists) -> tuple[int, int, float]:
    """The two closest spheres, and their distance."""
    ends, squares, winners = lists[4], lists[5], lists[6]
    while True:
        i = np.int64(winners[1])
        j = ends[i, _PARTNER]
        if ends[i, _PARTNERS_MOVES] == ends[j, _MOVES]:
            return int(i), j, math.sqrt(squares[1])
        measure(lists, int(i))


@inline
def separation(lists: Lists, i: int, j: int) -> tuple[float, float, float]:
    """r_i - r_j, to the nearest image."""
    centres, box = lists[0], lists[1]
    a, b, per_box = np.uint32(i), np.uint32(j), 1 / box
    x, y, z = centres[a, 0] - centres[b, 0], centres[a, 1] - centres[b, 1], centres[a, 2] - centres[b, 2]
    return x - box * np.rint(x * per_box), y - box * np.rint(y * per_box), z - box * np.rint(z * per_box)


@inline
def move(lists: Lists, i: int, x: float, y: float, z: float) -> None:
    """Shift a sphere, and pass it to another cell if it has left its own."""
    centres, box, first, chains, ends, _, _, _, _ = lists
    for axis, shift in enumerate((x, y, z)):
        centres[i, axis] += shift - box * np.rint((centres[i, axis] + shift) / box)
    ends[i, _MOVES] += 1
    old = chains[i, _CELL]
    if _cell_of(lists, i) != old:
        if first[old] == i:
            first[old] = chains[i, _NEXT]
        else:
            before = first[old]
            while chains[before, _NEXT] != i:
                before = chains[before, _NEXT]
            chains[before, _NEXT] = chains[i, _NEXT]
        _enter(lists, i)


@inline
def measure(lists: Lists, i: int) -> None:
    """Find a sphere's nearest neighbour in the 27 cells round it, and give its rod its place in the order."""
    _, box, heads, chains, ends, squares, winners, queue, side = lists
    waiting, stride = 0, np.uint64(side)
    rest, cz = divmod(np.uint32(chains[i, _CELL]), np.uint32(side))
    cx, cy = divmod(rest, np.uint32(side))
    # The chains are followed side by side through a queue, which spares the processor a guess at each one's end.
    for x in _round_about(cx, side):
        for y in _round_about(cy, side):
            for z in _round_about(cz, side):
                queue[np.uint64(waiting)] = head = heads[(x * stride + y) * stride + z]
                waiting += head >= 0
    done, least, nearest = 0, box * box, i
    while done < waiting:
        j = queue[np.uint64(done)]
        queue[np.uint64(waiting)] = following = chains[np.uint32(j), _NEXT]
        done, waiting = done + 1, waiting + (following >= 0)
        dx, dy, dz = separation(lists, i, j)
        r2 = dx * dx + dy * dy + dz * dz + box * box * (j == i)
        nearest, least = j if r2 < least else nearest, min(r2, least)
    ends[i, _PARTNER], ends[i, _PARTNERS_MOVES] = nearest, ends[nearest, _MOVES]

    place, winner, one = np.uint64(len(chains) + i), i, np.uint64(1)
    squares[place], winners[place] = least, winner
    while place > one:
        rival, other = squares[place ^ one], winners[place ^ one]
        winner, least, place = other if rival < least else winner, min(rival, least), place >> one
        squares[place], winners[place] = least, winner


@inline
def _round_about(cell: np.uint32, side: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    at = np.int64(cell)
    return np.uint64(at - 1 if at else side - 1), np.uint64(at), np.uint64(at + 1 if at + 1 < side else 0)


@inline
def _cell_of(lists: Lists, i: int) -> int:
    centres, box, side, cell = lists[0], lists[1], lists[8], 0
    for axis in range(3):
        cell = cell * side + min(max(int((centres[i, axis] / box + 0.5) * side), 0), side - 1)
    return cell


@inline
def _enter(lists: Lists, i: int) -> None:
    first, chains, cell = lists[2], lists[3], _cell_of(lists, i)
    chains[i, _NEXT], chains[i, _CELL], first[cell] = first[cell], cell, i


@kernel
def _build(lists: Lists) -> None:
    for i in range(len(lists[0])):
        _enter(lists, i)
    for i in range(len(lists[0])):
        measure(lists, i)
