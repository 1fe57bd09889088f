"""The real-space term of the Ewald sum, between the charged sites of rigid molecules.

A light site swings fast, so a list of sites would soon be out of date. This list is of molecules, whose centres are
slow. At each step the listed sites that are near a molecule are picked out, and fetched once for all its own sites.
"""

from collections.abc import Callable

import numpy as np

from common import _old_sums
from common.arrays import Indices, Integers, Reals
from common.cells.molecules import Sites
from common.compiled.kernel import fitted_kernel, inline
from common.compiled.lanes import (
    FIELDS,
    WIDTH,
    Record,
    add_to_records,
    aligned_zeros,
    count,
    field,
    gather_fields,
    load,
    load_record,
    pack_places,
    record,
    splat,
    store,
    store_record,
    total,
)
from common.compiled.tables import LEAST, find_pieces, table_of, value_and_slope
from common.compiled.threads import each_thread, share_of, threaded
from common.compiled.vectors import plus, row3, scaled, set_row3
from common.ewald.parameters import EwaldParameters
from common.ewald.real import screened_exactly
from common.ewald.virial import coulomb_term
from common.force_sum import ForceSum
from common.neighbours.pair_sum import react
from common.neighbours.verlet_list import Blocks, NeighbourList, blocks_of
from common.units import COULOMB

_SKIN = 0.6  # Å
_GROUP = 4  # the most sites of one molecule that share their neighbours. More would be too far apart
_FAR = 1e10  # where the blank site is, that fills up the last vector of a row
_BLOCK = WIDTH  # partners in a block of the neighbour list, whatever a kernel's width
_SPARE_SLOTS = _BLOCK + 1  # the neighbour list's blanks, and one for the end
_X, _Y, _Z, _Q, _OWN = range(5)  # rows of the scratch, for the sites near a group. Then one for each of its own


@_old_sums.molecule_pairs
class MoleculePairs:
    """u = q q' erfc(αr)/r for each two sites that are within the cutoff, and not in one molecule.

    Each slot of the neighbour list, which is a molecule or a periodic copy, has a *record* for each of its sites.
    Their unit of length is the cutoff.
    """

    def __init__(self, sites: Sites, ewald: EwaldParameters, listing: Callable[..., NeighbourList]) -> None:
        molecules, self._sites, self._cutoff = sites.molecules, sites, ewald.cutoff
        reach = ewald.cutoff + 2 * float(np.linalg.norm(sites.body, axis=1).max())
        weight = (len(sites) / len(molecules)) ** 2 / 2
        self._neighbours = listing(reach, _SKIN, among=molecules, name="molecule_list", split=2, weight=weight)
        self.threads = threads = self._neighbours.threads
        self._first_sites = np.searchsorted(sites.molecule, np.arange(len(molecules) + 1))
        self._charges = sites.charges[sites.species] * (COULOMB / ewald.cutoff) ** 0.5
        self._table = table_of(lambda x: screened_exactly(np.sqrt(x), ewald.alpha * ewald.cutoff)[0])
        self._list, self._sum, self._listed_for = threaded(_list_sites, threads), threaded(_sum, threads), -1
        self._listed = np.zeros((threads, 0), np.int32)
        self._records: Reals = np.zeros(0)
        self._shares = aligned_zeros(threads, FIELDS * len(sites))
        self._scratch, self._energies = aligned_zeros(threads, 1, 0), aligned_zeros(threads, 1)

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces on the sites, which have been placed. The virial is between the sites."""
        neighbours = self._neighbours
        neighbours.update()
        if neighbours.builds != self._listed_for:
            self._relist()
        if not stress:
            return coulomb_term(self._run(self._spans))

        # Σ r f is Σ r_ij f_ij only while each periodic copy has its own force. So the kernel is run in two halves.
        sum_only, collect_only = self._spans.copy(), self._spans.copy()
        sum_only[:, 2] = -1  # no slots
        collect_only[:, 0] = 0  # no rows
        energy = self._run(sum_only)
        used = FIELDS * self._starts[-1]
        positions = self._records[:used].reshape(-1, FIELDS)
        half_forces = self._reactions[:, :used].sum(axis=0).reshape(-1, FIELDS)
        moments = positions.T @ half_forces
        self._run(collect_only)
        return coulomb_term(energy, -2 * moments[:3, :3])

    def _run(self, spans: Integers) -> float:
        sites = self._sites
        return self._sum(
            sites.positions, sites.forces, sites.cell, self._charges, self._first_sites, self._cutoff, self._table,
            self._neighbours.cells.occupants, self._starts, self._rows, spans, self._listed,
            self._records, self._xyz, self._reactions, self._shares, self._scratch, self._near, self._energies,
        )  # fmt: skip

    def _relist(self) -> None:
        neighbours, threads, molecules = self._neighbours, self.threads, len(self._first_sites) - 1
        self._listed_for, slots = neighbours.builds, neighbours.cells.slots
        sizes = np.diff(self._first_sites)[neighbours.cells.occupants[:slots, 0]]
        self._starts = np.cumsum(np.concatenate(([0], sizes, [0] * _BLOCK)), dtype=np.int32)  # of each slot's records
        records = int(self._starts[-1])
        if FIELDS * (records + WIDTH) > len(self._records):
            room = records * 9 // 8 + WIDTH
            self._records, self._xyz = aligned_zeros(FIELDS * room), aligned_zeros(3, room)
            self._reactions = aligned_zeros(threads, FIELDS * room)
        self._records[FIELDS * records : FIELDS * (records + 1)] = _FAR, _FAR, _FAR, 0.0
        self._xyz[:, records : records + WIDTH] = _FAR

        self._rows, self._spans = np.empty((threads, molecules + 1, 2), np.int64), np.empty((threads, 5), np.int64)
        while True:
            self._list(neighbours.blocks, self._starts, self._rows, self._spans, self._listed)
            longest, needed = self._spans[:, 3:].max(axis=0).tolist()
            if needed <= self._listed.shape[1]:
                break
            self._listed = np.empty((threads, needed * 9 // 8), np.int32)
        if longest + WIDTH > self._scratch.shape[2]:
            length = (longest + 3 * WIDTH) // WIDTH | 1  # an odd number of cache lines, so that the rows do not collide
            self._scratch = aligned_zeros(threads, _OWN + _GROUP + 1, WIDTH * length)
            self._near = np.zeros((threads, 2, WIDTH * length), np.int32)


@fitted_kernel
def _list_sites(blocks: Blocks, starts: Indices, rows: Integers, spans: Integers, listed: Indices) -> None:
    """For each molecule a row: the first records of vectors that cover all its partners'. Any others that those take
    in are out of reach. A row is counted, even if there is no room for it.

    `spans` gets each part's count of rows, the first and last slots that it touches, its most sites, and its length.
    """
    parts, homes, all_centres, all_partners, occupants = blocks
    for part in each_thread(len(parts)):
        centres, partners = blocks_of((parts, homes, all_centres, all_partners, occupants), part)
        _list_part(centres, partners, starts, rows[part], spans[part], listed[part])


@inline
def _list_part(
    centres: Indices, partners: Indices, starts: Indices, rows: Integers, span: Integers, listed: Indices
) -> None:
    row = end = highest = longest = covered = rows[0, 1] = 0
    for block in range(len(centres)):
        for lane in range(_BLOCK):
            slot = np.uint32(partners[np.uint64(_BLOCK * block + lane)]) // np.uint32(FIELDS)
            start, stop = max(starts[slot], covered), starts[slot + np.uint32(1)]
            highest = max(highest, int(np.int64(slot)) if starts[slot] < stop else 0)
            while start < stop:
                if end < len(listed):
                    listed[np.uint64(end)] = start
                end, start, covered = end + 1, start + WIDTH, start + WIDTH
        if block + 1 == len(centres) or centres[block + 1] != centres[block]:
            rows[row, 0], rows[row + 1, 1] = centres[block] // FIELDS, end
            row, covered, longest = row + 1, 0, max(longest, WIDTH * (end - rows[row, 1]))
    span[0], span[1], span[2], span[3], span[4] = row, rows[0, 0] if row else highest + 1, highest, longest, end


@fitted_kernel
def _sum(
    positions: Reals, forces: Reals, cell: Reals, charges: Reals, first_sites: Integers, cutoff: float, table: Reals,
    occupants: Indices, starts: Indices, rows: Integers, spans: Integers, listed: Indices,
    records: Reals, xyz: Reals, reactions: Reals, shares: Reals, scratch: Reals, near: Indices, energies: Reals,
) -> float:  # fmt: skip
    """Place the records, sum the pairs, and add up each site's force from its copies and from the threads."""
    parts = len(spans)
    for part in each_thread(parts):
        for slot in range(*share_of(len(starts) - _SPARE_SLOTS, part, parts)):
            _place(slot, occupants, positions, cell, charges, first_sites, 1 / cutoff, records, xyz, starts[slot])
    for part in each_thread(parts):
        energies[part, 0] = _sum_rows(
            rows[part, : spans[part, 0] + 1], listed[part], starts, table, records, xyz, reactions[part],
            scratch[part], near[part],
        )  # fmt: skip
        for slot in range(spans[part, 1], spans[part, 2] + 1):
            _collect(slot, first_sites[np.uint32(occupants[slot, 0])], starts, reactions[part], shares[part])
    for part in each_thread(parts):
        for site in range(*share_of(len(forces), part, parts)):
            _add_shares(np.uint64(site), shares, 2 / cutoff, forces)
    energy = 0.0
    for share in range(parts):
        energy += energies[share, 0]
    return energy


@inline
def _place(
    slot: int, occupants: Indices, positions: Reals, cell: Reals, charges: Reals, first_sites: Integers, scale: float,
    records: Reals, xyz: Reals, start: int,
) -> None:  # fmt: skip
    of = occupants[np.uint64(slot)]
    shift = plus(plus(scaled(of[1], row3(cell, 0)), of[2], row3(cell, 1)), of[3], row3(cell, 2))
    site, end = np.uint64(first_sites[np.uint32(of[0])]), np.uint64(first_sites[np.uint32(of[0] + 1)])
    while site < end:
        x, y, z = scaled(scale, plus(row3(positions, site), 1.0, shift))
        store_record(records, FIELDS * start, record(x, y, z, charges[site]))
        xyz[0, np.uint64(start)], xyz[1, np.uint64(start)], xyz[2, np.uint64(start)] = x, y, z
        site, start = site + np.uint64(1), start + 1


@inline
def _sum_rows(
    rows: Integers, listed: Indices, starts: Indices, table: Reals, records: Reals, xyz: Reals, reactions: Reals,
    scratch: Reals, places: Indices,
) -> float:  # fmt: skip
    """The reactions are left as half the forces. Positions in the scratch are from the group's centre."""
    energy, near = 0.0, places[0]
    for row in range(len(rows) - 1):
        start, sites = starts[rows[row, 0]], starts[rows[row, 0] + 1] - starts[rows[row, 0]]
        groups = (sites + _GROUP - 1) // _GROUP
        for group in range(groups):
            begin, end = share_of(sites, group, groups) if groups > 1 else (0, sites)
            own = FIELDS * (start + begin)
            centre, radius = _sphere_round(records, own, end - begin)
            found = _pick(centre, 1 + radius, xyz, listed[rows[row, 1] : rows[row + 1, 1]], near)
            for k in range(WIDTH):
                near[np.uint64(found + k)] = FIELDS * starts[len(starts) - 1]  # the blank
            for k in range(0, found, WIDTH):
                x, y, z, charge = gather_fields(records, near, k)
                store(scratch[_X], k, x - field(centre, 0))
                store(scratch[_Y], k, y - field(centre, 1))
                store(scratch[_Z], k, z - field(centre, 2))
                store(scratch[_Q], k, charge)
            for n in range(end - begin):
                site = load_record(records, own + FIELDS * n) - centre
                sums = _sum_site(site, table, scratch, scratch[_OWN + n], places[1], found)
                react(reactions, own + FIELDS * n, sums)
                energy += field(sums, 3)
            _push_back(records, own, end - begin, centre, scratch, near, found, reactions)
    return energy


@inline
def _sphere_round(records: Reals, start: int, sites: int) -> tuple[Record, float]:
    """The centre and radius of one that holds these successive sites."""
    centre, radius2 = record(0, 0, 0, 0), 0.0
    for n in range(_GROUP):
        if n < sites:
            centre += load_record(records, start + FIELDS * n)
    centre = (1 / sites) * centre * record(1, 1, 1, 0)
    for n in range(_GROUP):
        if n < sites:
            arm = load_record(records, start + FIELDS * n) - centre
            radius2 = max(radius2, field(arm, 0) ** 2 + field(arm, 1) ** 2 + field(arm, 2) ** 2)
    return centre, np.sqrt(radius2)


@inline
def _pick(centre: Record, reach: float, xyz: Reals, listed: Indices, near: Indices) -> int:
    """Put in `near` those of the listed sites that are within reach."""
    found = 0
    for n in range(len(listed)):
        start = int(np.int64(np.uint32(listed[n])))
        x, y = load(xyz[0], start) - field(centre, 0), load(xyz[1], start) - field(centre, 1)
        z = load(xyz[2], start) - field(centre, 2)
        chosen = x * x + y * y + z * z < reach * reach
        pack_places(near, found, start, chosen)
        found += count(chosen)
    return found


@inline
def _sum_site(site: Record, table: Reals, scratch: Reals, slopes: Reals, pieces: Indices, found: int) -> Record:
    """Half the force on one site, Σ u' (r_j - r_i), and its energy. `slopes` keeps each u' = du/d(r²)."""
    x, y, z, charge = field(site, 0), field(site, 1), field(site, 2), field(site, 3)
    for k in range(0, found, WIDTH):
        dx, dy, dz = x - load(scratch[_X], k), y - load(scratch[_Y], k), z - load(scratch[_Z], k)
        find_pieces(LEAST + dx * dx + dy * dy + dz * dz, slopes, pieces, k)
    energy = weight = fx = fy = fz = splat(0.0)
    for k in range(0, found, WIDTH):
        value, slope = value_and_slope(table, slopes, pieces, k)
        energy, slope = energy + load(scratch[_Q], k) * value, load(scratch[_Q], k) * slope
        store(slopes, k, slope)
        fx, fy = fx + slope * load(scratch[_X], k), fy + slope * load(scratch[_Y], k)
        fz, weight = fz + slope * load(scratch[_Z], k), weight + slope
    return charge * record(total(fx - x * weight), total(fy - y * weight), total(fz - z * weight), total(energy))


@inline
def _push_back(
    records: Reals, start: int, sites: int, centre: Record, scratch: Reals, near: Indices, found: int, reactions: Reals
) -> None:
    """Half the force of the group on each site that is near it: Σ u' r_i - r_j Σ u'."""
    arms = scratch[_OWN + _GROUP]
    for n in range(sites):
        site = load_record(records, start + FIELDS * n)
        store_record(
            arms, FIELDS * n, field(site, 3) * (site - centre) * record(1, 1, 1, 0) + site * record(0, 0, 0, 1)
        )
    for k in range(0, found, WIDTH):
        weight = fx = fy = fz = splat(0.0)
        for n in range(_GROUP):
            if n < sites:
                slope = load(scratch[_OWN + n], k)
                fx, fy = fx + slope * arms[FIELDS * n], fy + slope * arms[FIELDS * n + 1]
                fz, weight = fz + slope * arms[FIELDS * n + 2], weight + slope * arms[FIELDS * n + 3]
        fx, fy = fx - weight * load(scratch[_X], k), fy - weight * load(scratch[_Y], k)
        add_to_records(reactions, near, k, fx, fy, fz - weight * load(scratch[_Z], k))


@inline
def _collect(slot: int, site: int, starts: Indices, reactions: Reals, share: Reals) -> None:
    """Move the reactions on one slot to its molecule's sites."""
    at, end = FIELDS * int(np.int64(starts[np.uint64(slot)])), FIELDS * starts[np.uint64(slot + 1)]
    while at < end:
        react(share, FIELDS * site, load_record(reactions, at))
        store_record(reactions, at, record(0, 0, 0, 0))
        at, site = at + FIELDS, site + 1


@inline
def _add_shares(site: np.uint64, shares: Reals, scale: float, forces: Reals) -> None:
    """Set one site's force from the threads' shares, and clear those."""
    force = record(0, 0, 0, 0)
    for part in range(len(shares)):
        force += load_record(shares[part], FIELDS * int(np.int64(site)))
        store_record(shares[part], FIELDS * int(np.int64(site)), record(0, 0, 0, 0))
    set_row3(forces, site, scaled(scale, (field(force, 0), field(force, 1), field(force, 2))))
