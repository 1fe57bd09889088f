"""The listing's FORCES: the short-range and real-space Ewald terms, over all pairs of ions in a cubic cell.

Read its plain twin first: `forces` in `common/plain/ewald.py`.
"""

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    count,
    first,
    load,
    pack,
    padded,
    rounded,
    splat,
    sqrt,
    store,
    total,
    trunc,
    unpack,
    where,
)  # fmt: skip
from common.compiled.threads import each_thread, threaded, useful_threads
from common.ewald.real import erfc_terms, screened_coulomb
from common.forces.born_huggins_mayer import BornHugginsMayer, PairSums, born_terms

_ROWS = 4  # ions whose pairs are evaluated together; even, because they are found two ions at a time
_PAIRS_PER_THREAD = 50_000
_FAR = 1e30  # an r² at which every term vanishes, for the lanes that hold no pair

_Triple = tuple[Lanes, Lanes, Lanes]
_Block = tuple[int, int, int, int]  # where i starts and stops, and where j does


class IonPairs:
    """The pair loop. It visits every pair, which is the right way when the cutoff is half the box."""

    def __init__(
        self, ions: Atoms, potential: BornHugginsMayer, alpha: float, cutoff: float,
        *, exact_erfc: bool = False, threads: int = 1,
    ) -> None:  # fmt: skip
        # The unit of length is half the box, as in the listing.
        self._half_box = h = float(ions.cell[0, 0]) / 2
        self._alpha, self._cutoff2, self._erfc = alpha * h, (cutoff / h) ** 2, erfc_terms(exact_erfc)
        self._ions, self._coefficients = ions, potential.coefficients(ions.charges) * (1 / h, 1, h, h**-6, h**-8)

        # Each species has its own run of slots, so that a row of pairs shares its coefficients.
        order, bounds = ions.by_species()
        starts = np.cumsum([0, *map(padded, ions.populations)])
        self._runs = np.column_stack((starts[:-1], starts[:-1] + ions.populations))
        self._slots = np.empty(len(ions), dtype=np.int64)
        self._slots[order] = np.arange(len(ions)) + (starts - bounds)[ions.species[order]]

        threads = useful_threads(threads, len(ions) ** 2 / 2, _PAIRS_PER_THREAD)
        self._pair_loop = threaded(_pair_loop, threads)
        self._sums = np.zeros((threads, 3))
        self._xyz = aligned_zeros(3, starts[-1])
        self._forces = aligned_zeros(threads, 3, starts[-1])
        self._scratch = aligned_zeros(threads, 2, _ROWS * padded(max(ions.populations)) + 2 * WIDTH)

    def evaluate(self) -> PairSums:
        """Set the forces on the ions, where they are now."""
        self._ions.forces.fill(0.0)
        return self.add_forces(self._ions.positions, self._ions.forces)

    def add_forces(self, positions: Reals, forces: Reals) -> PairSums:
        """Add the pair forces to `forces`."""
        _to_slots(positions, self._half_box, self._slots, self._xyz)
        self._pair_loop(
            self._xyz, self._runs, self._coefficients, self._alpha, self._erfc, self._cutoff2,
            self._forces, self._sums, self._scratch,
        )  # fmt: skip
        return PairSums(*_from_slots(self._forces, self._sums, self._half_box, self._slots, forces))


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
        coulomb, short_range, virial = coulomb + sums[part, 0], short_range + sums[part, 1], virial + sums[part, 2]
    return coulomb, short_range, virial


@kernel
def _pair_loop(
    xyz: Reals, runs: Integers, coefficients: Reals, alpha: float, erfc: tuple[float, ...], cutoff2: float,
    shares: Reals, sums: Reals, scratch: Reals,
) -> None:  # fmt: skip
    """Sum over the pairs j < i. Half of them lie beyond the cutoff, so each few rows go through three stages:
    find the pairs inside it, evaluate those alone, and hand out their forces."""
    parts = len(shares)
    for part in each_thread(parts):
        squares, packed = scratch[part, 0], scratch[part, 1]
        sums[part, 0] = sums[part, 1] = sums[part, 2] = 0.0
        for a in range(len(runs)):
            for b in range(a + 1):
                for top in range(runs[a, 0] + np.int64(part) * _ROWS, runs[a, 1], parts * _ROWS):
                    block = top, min(top + _ROWS, runs[a, 1]), runs[b, 0], runs[b, 1]
                    found = _find_pairs(xyz, block, cutoff2, squares, packed)
                    _evaluate_pairs(packed, found, coefficients[a, b], alpha, erfc, sums[part])
                    _apply_forces(shares[part], xyz, block, cutoff2, squares, packed)


@inline
def _nearest_image(xyz: Reals, i: int, others: _Triple) -> _Triple:
    """r_i - r_j for eight j, in a box of side 2."""
    at = np.uint64(i)  # unsigned, so that numba does not test for an index from the end
    dx, dy, dz = xyz[0, at] - others[0], xyz[1, at] - others[1], xyz[2, at] - others[2]
    return dx - 2.0 * trunc(dx), dy - 2.0 * trunc(dy), dz - 2.0 * trunc(dz)


@inline
def _find_pairs(xyz: Reals, block: _Block, cutoff2: float, squares: Reals, packed: Reals) -> int:
    """Keep every r² in `squares`, and pack those that are inside the cutoff."""
    seen = found = 0
    for i in range(block[0], block[1], 2):
        ends = min(i, block[3]), (min(i + 1, block[3]) if i + 1 < block[1] else 0)
        for j in range(block[2], min(i + 1, block[3]), WIDTH):
            others = load(xyz[0], j), load(xyz[1], j), load(xyz[2], j)
            for row in range(2):
                dx, dy, dz = _nearest_image(xyz, i + row, others)
                # On a perfect lattice many pairs lie exactly at the cutoff, and the last bit decides which
                # count. Rounding each operation, as the Fortran does, makes the same choice.
                sum_of_squares = rounded(rounded(dx * dx) + rounded(dy * dy)) + rounded(dz * dz)
                r2 = where(first(ends[row] - j), sum_of_squares, _FAR)
                store(squares, seen, r2)
                pack(packed, found, r2, r2 <= cutoff2)
                seen += WIDTH
                found += count(r2 <= cutoff2)
    store(packed, found, splat(_FAR))
    return found


@inline
def _evaluate_pairs(
    packed: Reals, found: int, coefficients: Reals, alpha: float, erfc: tuple[float, ...], sums: Reals
) -> None:
    """u = q_i q_j erfc(αr)/r + A exp[B(σ - r)] + C/r⁶ + D/r⁸. Replaces each r² by -(du/dr)/r."""
    qq, log2_prefactor, b, c, d = coefficients
    coulomb = short_range = virial = splat(0.0)
    for k in range(0, found, WIDTH):
        r2 = load(packed, k)
        r = sqrt(r2)
        screened, screened_push, over_r = screened_coulomb(r, r2, alpha, erfc)

        over_r2 = over_r * over_r
        energy, push = born_terms(r, over_r2, log2_prefactor, b, c, d)
        coulomb += screened
        short_range += energy
        virial -= push
        store(packed, k, (qq * screened_push + push) * over_r2)
    sums[0] += qq * total(coulomb)
    sums[1] += total(short_range)
    sums[2] += total(virial)


@inline
def _apply_forces(forces: Reals, xyz: Reals, block: _Block, cutoff2: float, squares: Reals, packed: Reals) -> None:
    """f = -(du/dr) r_ij/r acts on i, and -f on j."""
    fx, fy, fz = forces[0], forces[1], forces[2]
    seen = found = 0
    for i in range(block[0], block[1], 2):
        ax = ay = az = bx = by = bz = splat(0.0)  # on ion i, and on ion i + 1
        for j in range(block[2], min(i + 1, block[3]), WIDTH):
            inside_a, inside_b = load(squares, seen) <= cutoff2, load(squares, seen + WIDTH) <= cutoff2
            a, b = unpack(packed, found, inside_a), unpack(packed, found + count(inside_a), inside_b)
            others = load(xyz[0], j), load(xyz[1], j), load(xyz[2], j)
            da, db = _nearest_image(xyz, i, others), _nearest_image(xyz, i + 1, others)
            ax, ay, az = ax + a * da[0], ay + a * da[1], az + a * da[2]
            bx, by, bz = bx + b * db[0], by + b * db[1], bz + b * db[2]
            store(fx, j, load(fx, j) - a * da[0] - b * db[0])
            store(fy, j, load(fy, j) - a * da[1] - b * db[1])
            store(fz, j, load(fz, j) - a * da[2] - b * db[2])
            seen += 2 * WIDTH
            found += count(inside_a) + count(inside_b)
        fx[i], fy[i], fz[i] = fx[i] + total(ax), fy[i] + total(ay), fz[i] + total(az)
        fx[i + 1], fy[i + 1], fz[i + 1] = fx[i + 1] + total(bx), fy[i + 1] + total(by), fz[i + 1] + total(bz)
