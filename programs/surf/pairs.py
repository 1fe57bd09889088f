"""The loop over every pair of a lamina, by the nearest image along x and y."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import inline, kernel, specialised
from common.compiled.lanes import WIDTH, Lanes, aligned_zeros, first, load, rint, splat, sqrt, store, total, where
from common.ewald.real import EXACT_ERFC, screened_coulomb
from common.force_sum import ForceSum, no_stress
from common.forces.born_huggins_mayer import BornHugginsMayer, born_terms
from common.units import COULOMB

_SCREENED = False  # each copy of the kernel has its own value
_SHARPEST = 1e-7  # a share that changes over this part of the width is as good as a step
_FAR = 1e10


class Shares(NamedTuple):
    """The rows that a sum gives: half of each pair's term goes to each of its ions."""

    coulomb: float
    short_range: float
    along: float  # the virial -Σ (x f_x + y f_y)
    across: float  # -Σ z f_z


class LaminaPairs:
    """The short-range terms inside the cutoff, and q q' erfc(αr)/r or, with no α, Evjen's sum."""

    def __init__(
        self, ions: Atoms, potential: BornHugginsMayer, cutoff: float, alpha: float, block: tuple[int, float] = (0, 1.0)
    ) -> None:
        self._ions, count, self._loop = ions, len(ions), _loop_for(bool(alpha))
        self._settings = (float(ions.cell[0, 0]), float(ions.cell[1, 1])), block, alpha, cutoff**2 * (1 - 1e-9)
        self._coefficients = aligned_zeros(len(ions.names), 5, count)  # of each species with each ion
        self._coefficients[..., :count] = potential.coefficients(ions.charges)[:, ions.species].transpose(0, 2, 1)
        self._xyz, self._rows = aligned_zeros(3, count), aligned_zeros(7, count)
        self.shares: Reals = self._rows[3:, :count]  # as they were at the last evaluation

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces on the ions. The parts of the virial are "along" the lamina and "across" it."""
        if stress:
            raise no_stress("for a lamina, but only the virial along it and across it")
        totals = Shares(*self.evaluate().sum(axis=1).tolist())
        energies = {"coulomb": totals.coulomb, "short_range": totals.short_range}
        return ForceSum(energies, {"along": totals.along, "across": totals.across})

    def evaluate(self) -> Reals:
        """Set the forces on the ions. Returns their `Shares`."""
        ions, count = self._ions, len(self._ions)
        self._xyz[:, :count] = ions.positions.T
        self._rows.fill(0.0)
        self._loop(self._xyz, ions.species, self._coefficients, *self._settings, self._rows)
        ions.forces[:] = self._rows[:3, :count].T
        self.shares /= 2
        return self.shares


class EvjenSum(LaminaPairs):
    """Each ion sums over a neutral block centred on it, which is 2 `rings` + 1 cells wide.

    An ion passes out through one side, and in through the other, over a distance of `edge` times the cell's width.
    """

    def __init__(self, ions: Atoms, potential: BornHugginsMayer, cutoff: float, rings: int, edge: float) -> None:
        super().__init__(ions, potential, cutoff, 0.0, (rings, max(edge, _SHARPEST)))
        images = (n for n in itertools.product(range(-rings, rings + 1), repeat=2) if any(n))
        potential_of_images = sum(1 / math.hypot(*(n * ions.cell.diagonal()[:2])) for n in images)
        self._own_images = COULOMB / 2 * potential_of_images * ions.charges[ions.species] ** 2

    def evaluate(self) -> Reals:
        shares = super().evaluate()
        shares[0] += self._own_images
        shares[2] -= self._own_images
        return shares


@functools.cache
def _loop_for(screened: bool) -> Callable[..., None]:
    return specialised(_pair_loop, _SCREENED=screened)


@inline
def _add(row: Reals, j: int, values: Lanes) -> None:
    store(row, j, load(row, j) + values)


@inline
def _share(s: Lanes, block: tuple[int, float]) -> tuple[Lanes, Lanes]:
    """The part of an ion, s cells from the centre, that is inside the block: w = 3t² - 2t³. Returns w and dw/ds.

    t runs from 1 to 0 across the edge. So what one image loses the next gains, and the block stays neutral.
    """
    rings, edge = block
    t: Lanes = (rings + 0.5 - where(s > 0.0, s, -s)) * (1 / edge) + 0.5
    t = where(t > 1.0, 1.0, where(t > 0.0, t, 0.0))
    return t * t * (3 - 2 * t), where(s > 0.0, -6 / edge, 6 / edge) * t * (1 - t)


@inline
def _evjen(sx: Lanes, sy: Lanes, z: Lanes, sides: tuple[float, float], block: tuple[int, float]) -> tuple[Any, ...]:
    """u = Σ w(x) w(y)/r over the images of a unit pair. Returns u, f_x, f_y, f_z/z and the virial."""
    sx, sy = where(sx < 0.0, sx + 1, sx), where(sy < 0.0, sy + 1, sy)
    energy = fx = fy = f_over_z = splat(0.0)
    for nx in range(-block[0] - 1, block[0] + 1):
        x, (wx, slope_x) = (sx + nx) * sides[0], _share(sx + nx, block)
        for ny in range(-block[0] - 1, block[0] + 1):
            y, (wy, slope_y) = (sy + ny) * sides[1], _share(sy + ny, block)
            over_r = 1 / sqrt(x * x + y * y + z * z)
            f = wx * wy * over_r * over_r * over_r
            energy, f_over_z = energy + wx * wy * over_r, f_over_z + f
            fx = fx + f * x - slope_x * wy * over_r * (1 / sides[0])
            fy = fy + f * y - wx * slope_y * over_r * (1 / sides[1])
    return energy, fx, fy, f_over_z, -energy  # a strain leaves the shares as they are


@kernel
def _pair_loop(
    xyz: Reals, species: Integers, coefficients: Reals, sides: tuple[float, float], block: tuple[int, float],
    alpha: float, cutoff2: float, rows: Reals,
) -> None:  # fmt: skip
    """For each pair j < i, add its force to rows 0 to 2, and its four `Shares` in full to both ions' rows 3 to 6."""
    width, depth = sides
    for i in range(len(species)):
        table = coefficients[species[i]]
        fx_i = fy_i = fz_i = coulomb_i = short_range_i = along_i = across_i = splat(0.0)
        for j in range(0, i, WIDTH):
            sx, sy = (xyz[0, i] - load(xyz[0], j)) * (1 / width), (xyz[1, i] - load(xyz[1], j)) * (1 / depth)
            sx, sy, live = sx - rint(sx), sy - rint(sy), first(i - j)
            x, y, z = sx * width, sy * depth, where(live, xyz[2, i] - load(xyz[2], j), _FAR)
            r2, product = x * x + y * y + z * z, where(live, load(table[0], j), 0.0)
            r = sqrt(r2)
            if _SCREENED:
                coulomb, push, over_r = screened_coulomb(r, r2, alpha, EXACT_ERFC)
                f: Lanes = push * over_r * over_r
                fx, fy, fz, virial = f * x, f * y, f, -push
            else:
                coulomb, fx, fy, fz, virial = _evjen(sx, sy, z, sides, block)
                over_r = 1 / r
            terms = load(table[1], j), load(table[2], j), load(table[3], j), load(table[4], j)
            short_range, push = born_terms(r, over_r * over_r, terms[0], terms[1], terms[2], terms[3])
            short_range, push = where(r2 < cutoff2, short_range, 0.0), where(r2 < cutoff2, push, 0.0)
            f = push * over_r * over_r  # the force over the distance
            coulomb, fx, fy, fz = product * coulomb, product * fx + f * x, product * fy + f * y, (product * fz + f) * z
            along, across = product * virial - push + fz * z, -fz * z
            fx_i, fy_i, fz_i, along_i, across_i = fx_i + fx, fy_i + fy, fz_i + fz, along_i + along, across_i + across
            coulomb_i, short_range_i = coulomb_i + coulomb, short_range_i + short_range
            on_j = -fx, -fy, -fz, coulomb, short_range, along, across
            for row in range(7):
                _add(rows[row], j, on_j[row])
        on_i = fx_i, fy_i, fz_i, coulomb_i, short_range_i, along_i, across_i
        for row in range(7):
            rows[row, i] += total(on_i[row])
