"""The loop over a neighbour list that every central force shares.

Read its plain twins first: `pair_forces` and `listed_forces` in `common/plain/`.
"""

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
    Record,
    aligned_zeros,
    load,
    load_fields,
    load_record,
    record,
    splat,
    store,
    store_record,
    total,
    where,
)
from common.compiled.threads import each_thread, threaded
from common.force_sum import ForceSum
from common.neighbours.verlet_list import Blocks, NeighbourList, blocks_of, collect_reactions, settle_part, sum_moments

Terms: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

# An @inline function of r², the kind of each pair, some constants and a table. The kind is i's species times the
# number of species, plus j's. It returns -u'(r)/r, u(r) and two more terms to be summed. It is also given pairs
# far beyond the cutoff, whose terms are thrown away.
CentralLaw: TypeAlias = Callable[[Lanes, Lanes, Any, Reals], Terms]

_BATCH = 16  # blocks that go through each stage together
_NO_TABLE = np.zeros(0)


@_old_sums.pair_sum
class PairSum:
    """Sums one law of force over a neighbour list.

    The law's terms after the force are named in order: first those in `energies`, and then those in `details`.
    """

    def __init__(
        self, neighbours: NeighbourList, law: CentralLaw, constants: Any = (), table: Reals = _NO_TABLE,
        stress: bool = False, *, energies: tuple[str, ...] = ("short_range",), details: tuple[str, ...] = (),
    ) -> None:  # fmt: skip
        self._neighbours, self._constants, self._table = neighbours, constants, table
        self._energy_columns = tuple(enumerate(energies, 1))
        self._detail_columns = tuple(enumerate(details, 1 + len(energies)))
        self._loop = _loop_for(law, neighbours.threads)
        self._scratch = aligned_zeros(neighbours.threads, FIELDS + 1, _BATCH * WIDTH).reshape(neighbours.threads, -1)
        self._sums = np.zeros((neighbours.threads, 4))
        self._moments = np.zeros((neighbours.threads, 3 * FIELDS))
        self._no_moments = np.zeros((neighbours.threads, 0))  # given these, the kernel does not sum them
        self._always_stress = stress  # only for older programs, which could not ask at each call

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the atoms' forces from the list as it stands. The law's whole virial is the part "short_range"."""
        totals = self._run(stress)
        sums = ForceSum({}, {"short_range": totals[0]}, self._tensor() if stress else None)
        for column, name in self._energy_columns:
            sums.energies[name] = totals[column]
        for column, name in self._detail_columns:
            sums.details[name] = totals[column]
        return sums

    def _run(self, stress: bool) -> list[float]:
        """Returns the virial, and the sums of the law's three terms."""
        neighbours, sums = self._neighbours, self._sums
        atoms, blocks = neighbours.atoms, neighbours.blocks
        self._loop(
            blocks, neighbours.images, neighbours.reactions, atoms.forces, neighbours.cutoff**2, len(atoms.names),
            self._constants, self._table, self._scratch, sums, self._moments if stress else self._no_moments,
        )  # fmt: skip
        collect_reactions(blocks, neighbours.reactions, atoms.forces)
        return (sums[0] if len(sums) == 1 else sums.sum(axis=0)).tolist()

    def _tensor(self) -> Reals:
        """-Σ r f"""
        moments = self._moments if len(self._moments) == 1 else self._moments.sum(axis=0)
        return -moments.reshape(3, FIELDS)[:, :3]


@functools.cache
def _loop_for(law: CentralLaw, threads: int) -> Callable[..., None]:
    return threaded(specialised(_sum_pairs, _law=law), threads)


_law: CentralLaw  # each law gets a copy of the kernel, in which this name stands for it


@inline
def separate(records: Reals, own: Record, partners: Indices, block: int, separations: Reals, start: int) -> None:
    """Store the eight differences between a block's partners and `own`, as successive records from `start`."""
    for lane in range(WIDTH):
        partner = load_record(records, np.uint32(partners[np.uint64(WIDTH * block + lane)]))
        store_record(separations, start + FIELDS * lane, partner - own)


@inline
def react(reactions: Reals, place: int, force: Record) -> None:
    """Add to the force on one slot."""
    store_record(reactions, np.uint32(place), load_record(reactions, np.uint32(place)) + force)


@kernel
def _sum_pairs(
    blocks: Blocks, images: Reals, all_reactions: Reals, forces: Reals, cutoff2: float, species: int,
    constants: Any, table: Reals, scratch: Reals, sums: Reals, moments: Reals,
) -> None:  # fmt: skip
    """f_j = -f_i = -u'(r) (r_j - r_i)/r, for each pair inside the cutoff.

    Three short loops over a batch keep the processor busier than one long one, which waits on its own results.
    """
    parts, homes, all_centres, all_partners, occupants = blocks
    for part in each_thread(len(parts)):
        mine = parts, homes, all_centres, all_partners, occupants
        centres, partners = blocks_of(mine, part)
        reactions, row, separations = all_reactions[part], scratch[part], scratch[part, _BATCH * WIDTH :]
        virial = energy = third = fourth = splat(0.0)
        for start in range(0, len(centres), _BATCH):
            batch = min(_BATCH, len(centres) - start)
            for n in range(batch):  # r_j - r_i and r². The fourth field of the difference is the kind of the pair.
                own = load_record(images, centres[np.uint64(start + n)]) * record(1, 1, 1, -species)
                separate(images, own, partners, start + n, separations, FIELDS * WIDTH * n)
                x, y, z, _ = load_fields(separations, FIELDS * WIDTH * n)
                store(row, WIDTH * n, x * x + y * y + z * z)
            for n in range(batch):  # the law
                r2, kinds = load(row, WIDTH * n), load_fields(separations, FIELDS * WIDTH * n)[3]
                f, u, a, b = _law(r2, kinds, constants, table)  # noqa: F821
                inside = r2 < cutoff2
                f = where(inside, f, 0.0)
                store(row, WIDTH * n, f)
                virial, energy = virial - f * r2, energy + where(inside, u, 0.0)
                third, fourth = third + where(inside, a, 0.0), fourth + where(inside, b, 0.0)
            for n in range(batch):  # action and reaction
                even = odd = record(0, 0, 0, 0)
                for lane in range(WIDTH):
                    k = WIDTH * n + lane
                    f_over_r, r = row[np.uint64(k)], load_record(separations, FIELDS * k)
                    react(reactions, partners[np.uint64(WIDTH * start + k)], f_over_r * r)
                    even, odd = odd, even - f_over_r * r
                react(reactions, centres[np.uint64(start + n)], even + odd)
        if moments.shape[1]:
            sum_moments(mine, part, images, reactions, moments[part])
        settle_part(mine, part, reactions, forces)
        sums[part, 0], sums[part, 1] = total(virial), total(energy)
        sums[part, 2], sums[part, 3] = total(third), total(fourth)


Law = CentralLaw  # for older programs
