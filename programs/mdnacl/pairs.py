"""The listing's FORCES: the short-range and real-space Ewald terms, over all pairs of ions in a cubic cell.

Read its plain twin first: `forces` in `common/plain/ewald.py`.
"""

import functools
import itertools

import numpy as np

from common import _old_sums
from common.arrays import Indices, Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import fitted_kernel, inline, kernel
from common.compiled.lanes import (
    FIELDS,
    OCTAVES,
    WIDTH,
    aligned_zeros,
    count,
    field,
    load,
    load_record,
    pack_places,
    padded,
    record,
    rounded,
    splat,
    store,
    store_record,
    total,
    trunc,
)
from common.compiled.tables import LEAST, TERMS, pieces_needed, quintics
from common.compiled.threads import each_thread, threaded, useful_threads
from common.ewald.real import screened_exactly
from common.force_sum import ForceSum, no_stress
from common.forces.born_huggins_mayer import BornHugginsMayer

_PAIRS_PER_THREAD = 50_000
_BATCH = 256  # pairs that go through each stage together, if a row has no more
_SPARE = WIDTH

_Block = tuple[int, int, int, int]  # where i starts and stops, and where j does


@_old_sums.all_ion_pairs
class IonPairs:
    """The pair loop. It visits every pair, which is the right way when the cutoff is half the box."""

    def __init__(
        self, ions: Atoms, potential: BornHugginsMayer, alpha: float, cutoff: float,
        *, exact_erfc: bool = False, threads: int = 1,
    ) -> None:  # fmt: skip
        # The unit of length is half the box, as in the listing.
        self._half_box = h = float(ions.cell[0, 0]) / 2
        self._ions, self._cutoff2 = ions, min((cutoff / h) ** 2, 1.0)
        self._tables = _tables(potential.coefficients(ions.charges), alpha, h, exact_erfc)

        # Each species has its own run of slots, so that a row of pairs shares its table.
        order, bounds = ions.by_species()
        starts = np.cumsum([0, *map(padded, ions.populations)])
        self._runs = np.column_stack((starts[:-1], starts[:-1] + ions.populations))
        self._slots = np.empty(len(ions), dtype=np.int64)
        self._slots[order] = np.arange(len(ions)) + (starts - bounds)[ions.species[order]]

        threads = useful_threads(threads, len(ions) ** 2 / 2, _PAIRS_PER_THREAD)
        room = _BATCH + padded(max(ions.populations)) + WIDTH
        self._pair_loop = threaded(_pair_loop, threads)
        self._sums, self._xyz = aligned_zeros(threads, FIELDS), aligned_zeros(4, starts[-1] + _SPARE)
        # The fourth row is added to r². It keeps that within the table, and puts the lanes past a row's end far away.
        self._xyz[3] = [LEAST] * starts[-1] + [2.0] * _SPARE
        self._forces = aligned_zeros(threads, 3, starts[-1])
        self._scratch, self._near = aligned_zeros(threads, 5, room), np.zeros((threads, room), np.int32)
        self._digits = self._scratch.view(np.int64)

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces on the ions, where they are now."""
        if stress:
            raise no_stress(
                "from MDNACL's loops over all pairs. With ACCURACY it takes a neighbour list, which has one"
            )
        self._ions.forces.fill(0.0)
        return self._add_forces(self._ions.positions, self._ions.forces)

    def _add_forces(self, positions: Reals, forces: Reals) -> ForceSum:
        _to_slots(positions, self._half_box, self._slots, self._xyz)
        self._pair_loop(
            self._xyz, self._runs, self._tables, self._cutoff2, self._forces, self._sums,
            self._scratch, self._digits, self._near,
        )  # fmt: skip
        coulomb, short_range, virial = _from_slots(self._forces, self._sums, self._half_box, self._slots, forces)
        return ForceSum({"coulomb": coulomb, "short_range": short_range}, {"coulomb": -coulomb, "short_range": virial})


def _law(x: Reals, coefficients: Reals, alpha: float, half_box: float, exact_erfc: bool) -> Reals:
    """u = q q' erfc(αr)/r + A exp[B(σ - r)] + C/r⁶ + D/r⁸, at r = √x half boxes.

    Returns -(du/dr)/r, the two parts of u, and the virial of the second, along a last axis.
    """
    (qq, log2_prefactor, b, c, d), r = coefficients, half_box * np.sqrt(x)
    coulomb, coulomb_push = screened_exactly(r, alpha, exact_erfc)
    repulsion = np.exp(np.log(2) * log2_prefactor - b * r)
    short_range, push = repulsion + c / r**6 + d / r**8, b * r * repulsion + 6 * c / r**6 + 8 * d / r**8
    return np.stack(((qq * coulomb_push + push) / x, qq * coulomb, short_range, -push), axis=-1)


def _tables(coefficients: Reals, alpha: float, half_box: float, exact_erfc: bool) -> Reals:
    """For each two species, the law's quintics. The last piece is there twice, so that x may be 1 exactly."""
    kinds = [(a, b) for a, b in itertools.product(range(len(coefficients)), repeat=2) if b <= a]
    law = functools.partial(_law, alpha=alpha, half_box=half_box, exact_erfc=exact_erfc)
    laws = [functools.partial(law, coefficients=coefficients[kind]) for kind in kinds]
    pieces = max(map(pieces_needed, laws))
    tables = aligned_zeros(len(kinds), OCTAVES * pieces + 1, TERMS * FIELDS)
    tables[:, :-1] = [quintics(it, pieces).reshape(-1, TERMS * FIELDS) for it in laws]
    tables[:, -1] = tables[:, -2]
    return tables.reshape(len(kinds), -1)


@kernel
def _to_slots(positions: Reals, half_box: float, slots: Integers, xyz: Reals) -> None:
    """x = r/(L/2), folded into [-1, 1]."""
    for i in range(len(slots)):
        for axis in range(3):
            x = positions[i, axis] / half_box
            xyz[axis, slots[i]] = x - 2.0 * np.rint(0.5 * x)


@kernel
def _from_slots(
    shares: Reals, sums: Reals, half_box: float, slots: Integers, forces: Reals
) -> tuple[float, float, float]:
    """Add up the threads' shares, in the caller's order and units, and clear them."""
    coulomb = short_range = virial = 0.0
    for part in range(len(shares)):
        for axis in range(3):
            for i in range(len(slots)):
                forces[i, axis] += shares[part, axis, slots[i]] * (1.0 / half_box)
                shares[part, axis, slots[i]] = 0.0
        coulomb, short_range, virial = coulomb + sums[part, 1], short_range + sums[part, 2], virial + sums[part, 3]
    return coulomb, short_range, virial


@fitted_kernel
def _pair_loop(
    xyz: Reals, runs: Integers, tables: Reals, cutoff2: float, shares: Reals, sums: Reals,
    scratch: Reals, digits: Integers, near: Indices,
) -> None:  # fmt: skip
    """Sum over the pairs j < i. Half of them lie beyond the cutoff, so each few rows go through four stages.

    Short loops keep the processor busier than one long one, which waits on its own results.
    """
    parts = len(shares)
    for part in each_thread(parts):
        store_record(sums[part], 0, record(0, 0, 0, 0))
        squares, pushes, apart = scratch[part, 0], scratch[part, 1], scratch[part, 2:]
        for a in range(len(runs)):
            for b in range(a + 1):
                table, rows = tables[a * (a + 1) // 2 + b], _BATCH // (runs[b, 1] - runs[b, 0] + WIDTH) + 1
                for top in range(runs[a, 0] + np.int64(part) * rows, runs[a, 1], parts * rows):
                    block = top, min(top + rows, runs[a, 1]), runs[b, 0], runs[b, 1]
                    seen = _separate(xyz, block, apart, squares)
                    found = _list_near(squares, seen, cutoff2, near[part], pushes)
                    _evaluate(squares, digits[part, 0], near[part, :found], table, pushes, sums[part])
                    _apply_forces(shares[part], block, apart, pushes)


@inline
def _separate(xyz: Reals, block: _Block, apart: Reals, squares: Reals) -> int:
    """Keep r_i - r_j and r² of every pair, in a box of side 2. Returns how many places they take."""
    xs, ys, zs, margins = xyz[0], xyz[1], xyz[2], xyz[3]
    at = 0
    for i in range(block[0], block[1]):
        x, y, z, end = splat(xs[i]), splat(ys[i]), splat(zs[i]), min(i, block[3])
        for j in range(block[2], end, WIDTH):
            dx, dy, dz = x - load(xs, j), y - load(ys, j), z - load(zs, j)
            dx, dy, dz = dx - 2.0 * trunc(dx), dy - 2.0 * trunc(dy), dz - 2.0 * trunc(dz)
            store(apart[0], at, dx)
            store(apart[1], at, dy)
            store(apart[2], at, dz)
            # On a perfect lattice many pairs lie exactly at the cutoff, and the last bit decides which
            # count. Rounding each operation, as the Fortran does, makes the same choice.
            r2 = rounded(rounded(dx * dx) + rounded(dy * dy)) + rounded(dz * dz)
            store(squares, at, r2 + load(margins, len(margins) - _SPARE - end + j))
            at += WIDTH
    return at


@inline
def _list_near(squares: Reals, seen: int, cutoff2: float, near: Indices, pushes: Reals) -> int:
    """List the pairs that are inside the cutoff. The others will have no force."""
    found = 0
    for at in range(0, seen, WIDTH):
        inside = load(squares, at) <= cutoff2
        pack_places(near, found, at, inside)
        store(pushes, at, splat(0.0))
        found += count(inside)
    return found


@inline
def _evaluate(squares: Reals, digits: Integers, near: Indices, table: Reals, pushes: Reals, sums: Reals) -> None:
    """The four parts of the law go side by side, as a record, through Horner's rule.

    `digits` is the memory of `squares`, read as whole numbers. Their leading bits count the table's pieces.
    """
    pieces, shift = len(table) // (OCTAVES * TERMS * FIELDS), 52
    while 1 << (52 - shift) < pieces:
        shift -= 1
    terms = record(0, 0, 0, 0)
    for n in range(len(near)):
        at = np.uint64(np.uint32(near[n])) // np.uint64(FIELDS)
        piece = ((digits[at] >> shift) - (1023 - OCTAVES) * pieces) * (TERMS * FIELDS)
        law = load_record(table, piece + (TERMS - 1) * FIELDS)
        for power in range(TERMS - 2, -1, -1):
            law = squares[at] * law + load_record(table, piece + power * FIELDS)
        pushes[at] = field(law, 0)
        terms += law
    store_record(sums, 0, load_record(sums, 0) + terms)


@inline
def _apply_forces(forces: Reals, block: _Block, apart: Reals, pushes: Reals) -> None:
    """f = -(du/dr) r_ij/r acts on i, and -f on j."""
    fx, fy, fz = forces[0], forces[1], forces[2]
    at = 0
    for i in range(block[0], block[1]):
        on_x = on_y = on_z = splat(0.0)
        for j in range(block[2], min(i, block[3]), WIDTH):
            push = load(pushes, at)
            x, y, z = push * load(apart[0], at), push * load(apart[1], at), push * load(apart[2], at)
            store(fx, j, load(fx, j) - x)
            store(fy, j, load(fy, j) - y)
            store(fz, j, load(fz, j) - z)
            on_x, on_y, on_z, at = on_x + x, on_y + y, on_z + z, at + WIDTH
        fx[i], fy[i], fz[i] = fx[i] + total(on_x), fy[i] + total(on_y), fz[i] + total(on_z)
