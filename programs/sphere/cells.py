"""SPHERE for any number of spheres. Its plain twin is in `main.py`.

The box is cut into cells at least a diameter wide, so a sphere can meet only those in the 27 cells round it before it
leaves its own. Each sphere has one *event*, its next collision or its leaving. A tournament among the events gives the
earliest in log N steps. A sphere is moved only when its event comes, so each has a time at which its position holds.
"""

import math
from typing import ClassVar, TypeAlias

import numpy as np

from common.arrays import Indices, Integers, Reals
from common.cells.atoms import Atoms
from common.cells.overlaps import find_overlap
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import aligned_zeros
from common.compiled.vectors import Triple
from common.keywords.controls import RunControl

from .contact import NEVER, time_to_contact

# A sphere's record fills one line of the processor's cache: its place within its cell, its velocity, and then these.
_TIME, _NEXT_IN_CELL = 6, 7
# Its counts begin with its cell along each side, not wrapped round. A partner below 0 is the wall of axis -1 - partner.
_BOUNCES, _PARTNER, _PARTNERS_BOUNCES = 3, 4, 5

# Records, counts, the first sphere of each cell, the time and the winner of each match of the tournament,
# room to list 27 chains, a cell's sides, and the clock.
Arrays: TypeAlias = tuple[Reals, Indices, Indices, Reals, Integers, Triple, Reals]


class Calendar:
    saved: ClassVar = ("_records", "_counts", "_heads", "_tree")

    def __init__(self, atoms: Atoms, control: RunControl) -> None:
        self._atoms, self._box, count = atoms, control.rectangular(atoms), len(atoms)
        if self._box.min() < 2:
            raise control.fault("nsp", "the box must be at least two diameters wide. Take more spheres.")
        if not (control.config or control.kres) and find_overlap(atoms.cell, atoms.positions, 1.0):
            raise control.fault("dens", "at this DENS the spheres overlap on their lattice. NSP=4n³ packs closest.")
        width = max(1.0, (atoms.volume / (3 * count)) ** (1 / 3))  # a gas needs no more than a few cells a sphere
        shape = np.maximum(self._box // width, 1).astype(int)
        self._widths, chains = self._box / shape, np.zeros((28, 5), np.int64)

        # One large block gets the system's large pages, whose addresses the processor can all keep at hand.
        block = aligned_zeros(16 * count + shape.prod() // 2 + 1)
        self._records, self._tree = block[: 8 * count].reshape(-1, 8), block[8 * count : 12 * count].reshape(-1, 2)
        whole_numbers = block[12 * count :].view(np.int32)
        self._counts = whole_numbers[: 8 * count].reshape(-1, 8)
        self._heads = whole_numbers[8 * count :][: shape.prod()].reshape(shape)
        self._clock = np.zeros(1)
        self.velocities = self._records[:, 3:6]
        self.arrays: Arrays = (
            self._records, self._counts, self._heads, self._tree, chains, tuple(self._widths), self._clock,
        )  # fmt: skip

    def fill(self) -> None:
        """Put the atoms in their cells, and find the event of each."""
        self._counts[:, :3], self._records[:, :3] = np.divmod(self._atoms.positions + self._box / 2, self._widths)
        self.velocities[:] = self._atoms.velocities
        _fill(self.arrays)

    def hand_back(self, elapsed: float) -> None:
        """Give the atoms their places at the end of a step, and count time from there."""
        self._records[:, _TIME] -= elapsed
        self._tree[:, 0] -= elapsed
        self._clock[0] = 0.0
        within = self._records[:, :3] - self.velocities * self._records[:, _TIME, None]
        self._atoms.positions[:] = self._counts[:, :3] * self._widths + within - self._box / 2
        self._atoms.velocities[:] = self.velocities


@kernel
def move_to_collision(arrays: Arrays, longest: float) -> tuple[float, int, int, Triple]:
    """Deal with events until one is a collision. Returns the wait, the pair and r_i - r_j, or i = -1 for none."""
    records, counts, heads, tree, _, widths, clock = arrays
    start = clock[0]
    while tree[1, 0] - start < longest:
        i, clock[0] = int(tree[1, 1]), tree[1, 0]
        j = counts[i, _PARTNER]
        _move_on(records, i, clock[0])
        if j < 0:
            _unlink(records, counts, heads, i)
            axis = -1 - j
            way = 1 if records[i, 3 + axis] > 0 else -1
            counts[i, axis] += way
            records[i, axis] -= way * widths[axis]
            _link(records, counts, heads, i)
        elif counts[j, _BOUNCES] == counts[i, _PARTNERS_BOUNCES]:  # or else j has since been knocked off course
            _move_on(records, j, clock[0])
            counts[i, _BOUNCES] += 1
            counts[j, _BOUNCES] += 1
            apart = _apart(arrays, i, j, 0), _apart(arrays, i, j, 1), _apart(arrays, i, j, 2)
            return clock[0] - start, i, j, apart
        _predict(arrays, i)
    return longest, -1, -1, (0.0, 0.0, 0.0)


@kernel
def predict_again(arrays: Arrays, i: int, j: int) -> None:
    _predict(arrays, i)
    _predict(arrays, j)


@kernel
def _fill(arrays: Arrays) -> None:
    records, counts, heads, tree, _, _, _ = arrays
    heads[:], tree[:] = -1, math.inf
    for i in range(len(records)):
        _link(records, counts, heads, i)
    for i in range(len(records)):
        _predict(arrays, i)


@kernel
def _predict(arrays: Arrays, i: int) -> None:
    """Find the event of a sphere that is up to date, and replay its matches in the tournament."""
    records, counts, heads, tree, chains, widths, clock = arrays
    wait, partner = NEVER, -1
    for axis in range(3):
        speed = records[i, 3 + axis]
        leaving = ((widths[axis] if speed > 0 else 0.0) - records[i, axis]) / speed if speed else NEVER
        if leaving < wait:
            wait, partner = leaving, -1 - axis

    # First list the head of each cell's chain, and fetch the sphere after it. With no branch to wait for, the processor
    # then asks for all their records at once, and in a large system that wait is most of the cost.
    (mx, my, mz), (cx, cy, cz) = heads.shape, _cell(counts, heads, i)
    listed = 0
    for dx in range(3):
        for dy in range(3):
            column = heads[_wrapped(cx + dx - 1, mx), _wrapped(cy + dy - 1, my)]
            for dz in range(3):
                j = column[_wrapped(cz + dz - 1, mz)]
                chains[listed, 0], chains[listed, 1], chains[listed, 2], chains[listed, 3] = j, dx - 1, dy - 1, dz - 1
                listed += j >= 0
    for n in range(listed):
        chains[n, 4] = records[chains[n, 0], _NEXT_IN_CELL]

    mine = records[i]
    for n in range(listed):
        j, following = chains[n, 0], chains[n, 4]
        while True:
            its = records[j]
            since = clock[0] - its[_TIME]
            r = (
                mine[0] - its[0] - its[3] * since - chains[n, 1] * widths[0],
                mine[1] - its[1] - its[4] * since - chains[n, 2] * widths[1],
                mine[2] - its[2] - its[5] * since - chains[n, 3] * widths[2],
            )
            meeting = time_to_contact(r, (mine[3] - its[3], mine[4] - its[4], mine[5] - its[5]), 1.0)
            if meeting < wait:
                wait, partner = meeting, j
            if following < 0:
                break
            j, following = following, int(records[following, _NEXT_IN_CELL])
    counts[i, _PARTNER] = partner
    if partner >= 0:
        counts[i, _PARTNERS_BOUNCES] = counts[partner, _BOUNCES]

    node = len(records) + i
    time, winner = clock[0] + max(wait, 0.0), float(i)
    while node and (tree[node, 0] != time or tree[node, 1] != winner):
        tree[node, 0], tree[node, 1] = time, winner
        if tree[node ^ 1, 0] < time and node > 1:
            time, winner = tree[node ^ 1, 0], tree[node ^ 1, 1]
        node //= 2


@inline
def _apart(arrays: Arrays, i: int, j: int, axis: int) -> float:
    """For two that touch, and so are nearest images."""
    records, counts, heads, _, _, widths, _ = arrays
    cells, side = (counts[i, axis] - counts[j, axis]) % heads.shape[axis], heads.shape[axis] * widths[axis]
    x = records[i, axis] - records[j, axis] + cells * widths[axis]
    return x - side * np.rint(x / side)


@inline
def _move_on(records: Reals, i: int, now: float) -> None:
    for axis in range(3):
        records[i, axis] += records[i, 3 + axis] * (now - records[i, _TIME])
    records[i, _TIME] = now


@inline
def _wrapped(n: int, cells: int) -> int:
    return n + cells if n < 0 else n - cells if n >= cells else n


@inline
def _cell(counts: Indices, heads: Indices, i: int) -> tuple[int, int, int]:
    return counts[i, 0] % heads.shape[0], counts[i, 1] % heads.shape[1], counts[i, 2] % heads.shape[2]


@inline
def _link(records: Reals, counts: Indices, heads: Indices, i: int) -> None:
    cell = _cell(counts, heads, i)
    records[i, _NEXT_IN_CELL], heads[cell] = heads[cell], i


@inline
def _unlink(records: Reals, counts: Indices, heads: Indices, i: int) -> None:
    cell = _cell(counts, heads, i)
    if heads[cell] == i:
        heads[cell] = np.int64(records[i, _NEXT_IN_CELL])
        return
    before = np.int64(heads[cell])
    while records[before, _NEXT_IN_CELL] != i:
        before = np.int64(records[before, _NEXT_IN_CELL])
    records[before, _NEXT_IN_CELL] = records[i, _NEXT_IN_CELL]
