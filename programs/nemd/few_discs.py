"""The forces among a few hundred discs, in one call. The general neighbour list spends longer in calling than summing.

Read its plain twin first: `common/plain/verlet_list.py`.
"""

import math

import numpy as np

from common.arrays import Indices, Reals
from common.cells.atoms import Atoms
from common.cells.plane import area_of
from common.compiled.kernel import inline, strict_kernel
from common.compiled.lanes import FIELDS, WIDTH, count, first, load, pack_places, padded, rint
from common.force_sum import ForceSum

from . import _old_sums

_MOST_DISCS, _LONGEST_CUTOFF = 600, 1.5
_DENSEST = 2.0  # that a deck or the window may ask for


@_old_sums.gives_pairs
class FewDiscs:
    """As `Discs`. The pairs are always taken in one order, so the sums do not depend on when the list was made."""

    def __init__(self, discs: Atoms, cutoff: float, skin: float) -> None:
        number = len(discs)
        listed, rows = np.zeros(number * number // 2 + WIDTH, np.int32), np.zeros((2, padded(number) + WIDTH))
        self._arguments = (
            discs.positions, discs.forces, discs.cell, cutoff, skin, listed, np.zeros(1, np.int32), rows,
            np.full((2, 2), np.nan),
        )  # fmt: skip

    @staticmethod
    def suit(discs: Atoms, cutoff: float) -> bool:
        """Whether they are few, and will never feel two images of one disc."""
        side = min(discs.cell[0, 0], discs.cell[1, 1]) * min(math.sqrt(len(discs) / _DENSEST / area_of(discs)), 1)
        return len(discs) <= _MOST_DISCS and cutoff <= _LONGEST_CUTOFF and cutoff < side / 4

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces."""
        energy, xx, yy, xy = _forces(*self._arguments)
        tensor = None
        if stress:
            tensor = np.zeros((3, 3))
            tensor[0, 0], tensor[1, 1] = -xx, -yy
            tensor[0, 1] = tensor[1, 0] = -xy
        return ForceSum({"short_range": energy}, {"short_range": -xx - yy}, tensor)


@strict_kernel
def _forces(
    r: Reals, f: Reals, cell: Reals, cutoff: float, skin: float,
    listed: Indices, pairs: Indices, rows: Reals, then: Reals,
) -> tuple[float, float, float, float]:  # fmt: skip
    """u = 4/r¹² - 4/r⁶ - u(rc), and Σ r f. `rows` and `then` hold the discs and the cell as the list found them."""
    width, lean, height, skin = cell[0, 0], cell[1, 0], cell[1, 1], min(skin, cutoff)
    if not _closing(r, cell, rows, then, cutoff + skin) < skin:
        _list_pairs(r, cell, cutoff + skin, listed, pairs, rows, then)
    for n in range(len(f)):
        f[n, 0] = f[n, 1] = 0.0
    energy = xx = yy = xy = 0.0
    shift, per_width, per_height = 4 / cutoff**12 - 4 / cutoff**6, 1 / width, 1 / height
    for n in range(pairs[0]):
        i, j = np.uint32(listed[n]) >> np.uint32(16), np.uint32(listed[n] & 0xFFFF) // np.uint32(FIELDS)
        up = np.rint((r[i, 1] - r[j, 1]) * per_height)
        x, y = r[i, 0] - r[j, 0] - up * lean, r[i, 1] - r[j, 1] - up * height
        x -= width * np.rint(x * per_width)
        inside = np.float64(x * x + y * y < cutoff * cutoff)
        inverse2 = inside / (x * x + y * y)
        inverse6 = inverse2 * inverse2 * inverse2
        push = (48 * inverse6 - 24) * (inverse6 * inverse2)
        f[i, 0], f[i, 1] = f[i, 0] + push * x, f[i, 1] + push * y
        f[j, 0], f[j, 1] = f[j, 0] - push * x, f[j, 1] - push * y
        energy += (4 * inverse6 - 4) * inverse6 - inside * shift
        xx, yy, xy = xx + push * x * x, yy + push * y * y, xy + push * x * y
    return energy, xx, yy, xy


@inline
def _closing(r: Reals, cell: Reals, rows: Reals, then: Reals, reach: float) -> float:
    """The most by which a pair can have closed: by the cell's strain, and by two discs' own moves. NaN at first."""
    wider, taller = cell[0, 0] / then[0, 0], cell[1, 1] / then[1, 1]
    slide = (cell[1, 0] - then[1, 0] * wider) / then[1, 1]
    longest2 = 0.0
    for i in range(len(r)):
        x, y = r[i, 0] - wider * rows[0, i] - slide * rows[1, i], r[i, 1] - taller * rows[1, i]
        longest2 = max(longest2, x * x + y * y)
    return reach * (1 - min(wider, taller) + abs(slide) / 2) + 2 * math.sqrt(longest2)


@inline
def _list_pairs(r: Reals, cell: Reals, reach: float, listed: Indices, pairs: Indices, rows: Reals, then: Reals) -> None:
    """Try every pair. An entry has i in its upper half, and the place of j in its lower."""
    width, lean, height = then[0, 0], then[1, 0], then[1, 1] = cell[0, 0], cell[1, 0], cell[1, 1]
    for i in range(len(r)):
        rows[0, i], rows[1, i] = r[i, 0], r[i, 1]
    found = 0
    for i in range(len(r)):
        for j in range(0, i, WIDTH):
            up = rint((r[i, 1] - load(rows[1], j)) * (1 / height))
            x, y = r[i, 0] - load(rows[0], j) - up * lean, r[i, 1] - load(rows[1], j) - up * height
            x = x - width * rint(x * (1 / width))
            near = (x * x + y * y < reach * reach) & first(i - j)
            pack_places(listed, found, (i << 16) // FIELDS + j, near)
            found += count(near)
    pairs[0] = found
