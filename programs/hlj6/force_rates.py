"""Time derivatives of the shifted Lennard-Jones forces, in reduced units.

The force on j from i is f = g(s) r, where r = r_j - r_i and s = r². With v and a likewise relative,

    f'  = g₁ s' r + g v                               s'  = 2 r·v
    f'' = (g₂ s'² + g₁ s'') r + 2 g₁ s' v + g a       s'' = 2 (v² + r·a)

where g₁ and g₂ are the derivatives of g = 48 s⁻⁷ - 24 s⁻⁴ - F s^(-1/2) with respect to s.
"""

import numpy as np

from common.arrays import Indices, Reals
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import (
    FIELDS,
    WIDTH,
    Lanes,
    aligned_zeros,
    load_fields,
    load_record,
    record,
    splat,
    sqrt,
    store,
    store_record,
    total,
    where,
)
from common.compiled.threads import each_thread, threaded
from common.neighbours.pair_sum import react, separate
from common.neighbours.verlet_list import Blocks, NeighbourList, blocks_of, collect_reactions, settle_part

_RECORDS = FIELDS * WIDTH  # numbers in the records of one block
_BATCH = 8
_R, _V, _A, _FACTORS, _SCRATCH = (n * _RECORDS for n in range(5))  # what the scratch holds for each block


class ForceRates:
    def __init__(self, neighbours: NeighbourList, force_at_cutoff: float) -> None:
        self._neighbours, self._force_at_cutoff = neighbours, force_at_cutoff
        self._second = np.zeros_like(neighbours.atoms.forces)
        self._motion: Reals = np.zeros((2, 0))  # the velocity and acceleration in each slot, as records
        self._scratch, self._sums = aligned_zeros(neighbours.threads, _BATCH * _SCRATCH), np.zeros(neighbours.threads)
        self._loop = threaded(_sum_rates, neighbours.threads)

    def evaluate(self, velocities: Reals) -> tuple[Reals, float]:
        """f'' of each atom, and Σ v·f'. The forces must have just been found."""
        neighbours = self._neighbours
        if self._motion.shape[1] != len(neighbours.images):
            self._motion = aligned_zeros(2, len(neighbours.images))
        occupants = neighbours.cells.occupants[: neighbours.cells.slots, 0]
        _spread(occupants, velocities, self._motion[0])
        _spread(occupants, neighbours.atoms.forces, self._motion[1])
        self._loop(
            neighbours.blocks, neighbours.images, self._motion, neighbours.reactions, self._second,
            neighbours.cutoff**2, self._force_at_cutoff, self._scratch, self._sums,
        )  # fmt: skip
        collect_reactions(neighbours.blocks, neighbours.reactions, self._second)
        return self._second, sum(self._sums.tolist())


@kernel
def _spread(occupants: Indices, vectors: Reals, records: Reals) -> None:
    """Give each slot the vector of its atom."""
    for slot in range(len(occupants)):
        atom = np.uint32(occupants[slot])
        store_record(records, FIELDS * slot, record(vectors[atom, 0], vectors[atom, 1], vectors[atom, 2], 0))


@inline
def _factors(relative: Reals, cutoff2: float, at_cutoff: float) -> Lanes:
    """For one block, store what multiplies r, v and a in f''. Returns v·f'."""
    (x, y, z, _), (vx, vy, vz, _) = load_fields(relative, _R), load_fields(relative, _V)
    ax, ay, az, _ = load_fields(relative, _A)
    s, rv, vv = x * x + y * y + z * z, x * vx + y * vy + z * vz, vx * vx + vy * vy + vz * vz
    s1, s2 = 2 * rv, 2 * (vv + x * ax + y * ay + z * az)
    inverse = where(s < cutoff2, 1 / s, 0.0)  # so that every term is zero beyond the cutoff
    inverse3, shift = inverse * inverse * inverse, at_cutoff * sqrt(inverse)
    inverse4 = inverse3 * inverse
    g = (48 * inverse3 - 24) * inverse4 - shift
    g1 = ((96 - 336 * inverse3) * inverse4 + 0.5 * shift) * inverse
    g2 = ((2688 * inverse3 - 480) * inverse4 - 0.75 * shift) * inverse * inverse
    store(relative, _FACTORS, g2 * s1 * s1 + g1 * s2)
    store(relative, _FACTORS + WIDTH, 2 * g1 * s1)
    store(relative, _FACTORS + 2 * WIDTH, g)
    return g1 * s1 * rv + g * vv


@kernel
def _sum_rates(
    blocks: Blocks, images: Reals, motion: Reals, all_reactions: Reals, second: Reals,
    cutoff2: float, at_cutoff: float, scratch: Reals, sums: Reals,
) -> None:  # fmt: skip
    """f''_j = -f''_i = (g₂ s'² + g₁ s'') r + 2 g₁ s' v + g a for each pair, and the sum of v·f'."""
    parts, homes, all_centres, all_partners, occupants = blocks
    for part in each_thread(len(parts)):
        mine = parts, homes, all_centres, all_partners, occupants
        centres, partners = blocks_of(mine, part)
        reactions, row, velocities, accelerations = all_reactions[part], scratch[part], motion[0], motion[1]
        v_dot_first = splat(0.0)
        for start in range(0, len(centres), _BATCH):
            batch = min(_BATCH, len(centres) - start)
            for n in range(batch):
                own, at = centres[np.uint64(start + n)], n * _SCRATCH
                separate(images, load_record(images, own), partners, start + n, row, at + _R)
                separate(velocities, load_record(velocities, own), partners, start + n, row, at + _V)
                separate(accelerations, load_record(accelerations, own), partners, start + n, row, at + _A)
            for n in range(batch):
                v_dot_first += _factors(row[n * _SCRATCH :], cutoff2, at_cutoff)
            for n in range(batch):
                block, on_centre = row[n * _SCRATCH :], record(0, 0, 0, 0)
                for lane in range(WIDTH):
                    rate = block[_FACTORS + lane] * load_record(block, _R + FIELDS * lane)
                    rate += block[_FACTORS + WIDTH + lane] * load_record(block, _V + FIELDS * lane)
                    rate += block[_FACTORS + 2 * WIDTH + lane] * load_record(block, _A + FIELDS * lane)
                    react(reactions, partners[np.uint64(WIDTH * (start + n) + lane)], rate)
                    on_centre -= rate
                react(reactions, centres[np.uint64(start + n)], on_centre)
        settle_part(mine, part, reactions, second)
        sums[part] = total(v_dot_first)
