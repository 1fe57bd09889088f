"""The loop over a neighbour list for forces that depend on how the two molecules are turned."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from common import _old_sums
from common.arrays import Indices, Reals
from common.compiled.kernel import inline, kernel, specialised
from common.compiled.lanes import (
    FIELDS,
    WIDTH,
    Lanes,
    aligned_zeros,
    load_fields,
    load_record,
    record,
    splat,
    store_fields,
    store_record,
    total,
    where,
)
from common.compiled.threads import each_thread, threaded
from common.compiled.vectors import Triple, cross, dot, plus
from common.force_sum import ForceSum, no_stress
from common.neighbours.pair_sum import react, separate
from common.neighbours.verlet_list import Blocks, NeighbourList, blocks_of, collect_reactions, settle_part

# An @inline function of r = r_j - r_i, r², a row of properties and some constants. It returns u, the force on j
# and the torque on i. `own` and `others` read the row. As with `CentralLaw`, terms beyond the cutoff are thrown away.
OrientedLaw: TypeAlias = Callable[[Triple, Lanes, Reals, Any], tuple[Lanes, Triple, Triple]]

_RECORDS = FIELDS * WIDTH  # numbers in the records of one block
_BATCH = 8
_PLANE = _RECORDS + WIDTH  # the partners' records, then the centre's own
_R, _FORCE, _OWN_TORQUE, _TORQUE, _PROPERTIES = (n * _RECORDS for n in range(5))  # a block's part of the scratch

_law: OrientedLaw  # each law gets a copy of the kernel, in which these names stand for it
_PLANES: int


@_old_sums.oriented_sum
class OrientedSum:
    """Sums one law over a list of molecules. Each has `planes` records of properties, such as its axis."""

    def __init__(
        self, neighbours: NeighbourList, law: OrientedLaw, planes: int, constants: Any = (), part: str = "short_range"
    ) -> None:
        """`part` is the name of its energy and its virial."""
        self._part, self._count = part, len(neighbours.atoms)
        self._neighbours, self._constants, threads = neighbours, constants, neighbours.threads
        self._loop = _loop_for(law, planes, threads)
        self._properties, self._torque_reactions = aligned_zeros(planes, 0), aligned_zeros(threads, 0)
        self._scratch = aligned_zeros(threads, _BATCH, _PROPERTIES + planes * _PLANE)
        self._forces, self._torques = np.zeros((2, self._count, 3))
        self._sums = np.zeros((threads, 2))

    def accumulate(self, properties: Reals, forces: Reals, torques: Reals, *, stress: bool = False) -> ForceSum:
        """Add to these forces and torques. `properties` is (plane, molecule, 4)."""
        if stress:
            raise no_stress("for point multipoles, or for any other law that gives its own torques")
        neighbours = self._neighbours
        neighbours.update()
        blocks, length = neighbours.blocks, len(neighbours.images)
        if self._properties.shape[1] != length:
            self._properties = aligned_zeros(len(self._properties), length)
            self._torque_reactions = aligned_zeros(neighbours.threads, length)
        _spread(neighbours.cells.occupants[: neighbours.cells.slots], properties, self._properties)
        self._loop(
            blocks, neighbours.images, self._properties, neighbours.reactions, self._torque_reactions,
            self._forces, self._torques, neighbours.cutoff**2, self._constants, self._scratch, self._sums,
        )  # fmt: skip
        collect_reactions(blocks, neighbours.reactions, self._forces)
        collect_reactions(blocks, self._torque_reactions, self._torques)
        forces += self._forces
        torques += self._torques
        energy, virial = self._sums.sum(axis=0).tolist()
        return ForceSum({self._part: energy}, {self._part: virial})


@inline
def others(row: Reals, plane: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For a law: one record of each of the eight molecules j."""
    return load_fields(row, _PROPERTIES + plane * _PLANE)


@inline
def own(row: Reals, plane: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For a law: one record of molecule i, in every lane."""
    at = np.uint64(_PROPERTIES + plane * _PLANE + _RECORDS)
    return splat(row[at]), splat(row[at + np.uint64(1)]), splat(row[at + np.uint64(2)]), splat(row[at + np.uint64(3)])


@functools.cache
def _loop_for(law: OrientedLaw, planes: int, threads: int) -> Callable[..., None]:
    return threaded(specialised(_sum_oriented_pairs, _law=law, _PLANES=planes), threads)


@kernel
def _spread(occupants: Indices, properties: Reals, records: Reals) -> None:
    """Give each slot the properties of its molecule."""
    for plane in range(len(records)):
        for slot in range(len(occupants)):
            store_record(records[plane], FIELDS * slot, load_record(properties[plane, occupants[slot, 0]], 0))


@inline
def _store_inside(row: Reals, start: int, inside: Any, vector: Triple) -> None:
    x, y, z = where(inside, vector[0], 0.0), where(inside, vector[1], 0.0), where(inside, vector[2], 0.0)
    store_fields(row, start, x, y, z, splat(0.0))


@kernel
def _sum_oriented_pairs(
    blocks: Blocks, images: Reals, properties: Reals, all_pushes: Reals, all_twists: Reals,
    forces: Reals, torques: Reals, cutoff2: float, constants: Any, scratch: Reals, sums: Reals,
) -> None:  # fmt: skip
    """F_i = -F_j, and τ_j = -τ_i - r × F_j because a pair keeps its angular momentum."""
    parts, homes, all_centres, all_partners, occupants = blocks
    for part in each_thread(len(parts)):
        mine = parts, homes, all_centres, all_partners, occupants
        centres, partners = blocks_of(mine, part)
        pushes, twists, nothing = all_pushes[part], all_twists[part], record(0, 0, 0, 0)
        energy = virial = splat(0.0)
        for start in range(0, len(centres), _BATCH):
            batch = min(_BATCH, len(centres) - start)
            for n in range(batch):  # fetch
                row, centre = scratch[part, n], centres[np.uint64(start + n)]
                separate(images, load_record(images, centre), partners, start + n, row, _R)
                for plane in range(_PLANES):  # noqa: F821
                    at = _PROPERTIES + plane * _PLANE
                    separate(properties[plane], nothing, partners, start + n, row, at)
                    store_record(row, at + _RECORDS, load_record(properties[plane], centre))
            for n in range(batch):  # the law
                row = scratch[part, n]
                x, y, z, _ = load_fields(row, _R)
                r = x, y, z
                inside = dot(r, r) < cutoff2
                u, force, torque = _law(r, dot(r, r), row, constants)  # noqa: F821
                energy, virial = energy + where(inside, u, 0.0), virial - where(inside, dot(r, force), 0.0)
                _store_inside(row, _FORCE, inside, force)
                _store_inside(row, _OWN_TORQUE, inside, torque)
                _store_inside(row, _TORQUE, inside, plus(cross(force, r), splat(-1.0), torque))
            for n in range(batch):  # action and reaction
                row, push, twist = scratch[part, n], nothing, nothing
                for lane in range(WIDTH):
                    partner, at = partners[np.uint64(WIDTH * (start + n) + lane)], FIELDS * lane
                    push, twist = push - load_record(row, _FORCE + at), twist + load_record(row, _OWN_TORQUE + at)
                    react(pushes, partner, load_record(row, _FORCE + at))
                    react(twists, partner, load_record(row, _TORQUE + at))
                react(pushes, centres[np.uint64(start + n)], push)
                react(twists, centres[np.uint64(start + n)], twist)
        settle_part(mine, part, pushes, forces)
        settle_part(mine, part, twists, torques)
        sums[part, 0], sums[part, 1] = total(energy), total(virial)
