"""Partial radial distribution functions and coordination numbers."""

import itertools
from typing import ClassVar

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import kernel
from common.compiled.lanes import WIDTH, aligned_zeros, count, first, load, pack, rint, sqrt, store
from common.input.controls import RunControl
from common.output.results import Results


class RadialDistribution:
    """g_ab(r): the density of b at a distance r from an a, over its mean density, out to half the cell."""

    name = "rdf"
    saved: ClassVar = ("_counts", "_samples", "_volumes")

    def __init__(self, atoms: Atoms, control: RunControl) -> None:
        self.interval = control.irdf if control.lrdf else 0
        self._atoms = atoms
        self._reach = 0.5 / float(np.linalg.norm(np.linalg.inv(atoms.cell), axis=0).max())
        self._order, self._bounds = atoms.by_species()
        self._counts = np.zeros((len(atoms.names), len(atoms.names), control.maxrdf), dtype=np.int64)
        self._samples, self._volumes = 0, 0.0
        self._rows = aligned_zeros(4, len(atoms) + 2 * WIDTH)

    def sample(self) -> None:
        atoms = self._atoms
        self._volumes += _count_pairs(
            atoms.positions, atoms.cell, self._order, self._bounds, self._reach, self._counts, self._rows
        )
        self._samples += 1

    def report(self, results: Results) -> None:
        if not self._samples:
            return
        atoms, populations = self._atoms, self._atoms.populations
        edges = np.linspace(0, self._reach, self._counts.shape[2] + 1)
        r, shells = (edges[1:] + edges[:-1]) / 2, 4 / 3 * np.pi * np.diff(edges**3)
        # The mean number of b in each shell round an a. Each pair was counted once, under a ≥ b.
        neighbours = (self._counts + self._counts.transpose(1, 0, 2)) / (self._samples * populations[:, None, None])
        g = neighbours / (shells * populations[None, :, None] / (self._volumes / self._samples))
        running = np.cumsum(neighbours, axis=2)

        pairs = list(itertools.combinations_with_replacement(range(len(populations)), 2))
        curves = {f"g_{a + 1}_{b + 1}": (g[a, b], "") for a, b in pairs}
        columns = {
            "r": (r, atoms.units.length),
            **curves,
            **{f"n_{a + 1}_{b + 1}": (running[a, b], "") for a, b in pairs},
        }
        caption = "Radial distribution g_a_b, and number n_a_b of b round an a out to the bin's far edge"
        results.add_table("rdf", caption, columns, plot=list(curves))

        shape = g.shape[:2]
        ends = {pair: _first_minimum(g[pair]) for pair in np.ndindex(*shape)}
        radii = [None if end is None else r[end] for end in ends.values()]
        within = [None if end is None else running[pair][end] - neighbours[pair][end] / 2 for pair, end in ends.items()]
        results.add_value(
            "first_minimum", np.reshape(np.array(radii), shape), atoms.units.length, "first minimum of g_a_b"
        )
        results.add_value("coordination", np.reshape(np.array(within), shape), "", "number of b round an a within it")


def _first_minimum(g: Reals) -> int | None:
    """The bin of the trough after the first peak, or None if g does not have one in range.

    The trough is taken to end where g regains 1, so that noise on the flanks is not mistaken for it.
    """
    peak = int(np.argmax(g > 1 + (g.max() - 1) / 3))
    below = peak + np.flatnonzero(g[peak:] < 1)
    if g.max() <= 1 or not len(below):
        return None
    trough = int(below[0])
    for k in range(trough, len(g)):
        if g[k] < g[trough]:
            trough = k
        elif g[k] >= 1 and k > 1.1 * below[0]:
            break
    return trough if trough < len(g) - 1 else None


@kernel
def _count_pairs(
    positions: Reals, cell: Reals, order: Integers, bounds: Integers, reach: float, counts: Integers, rows: Reals
) -> float:
    """Add each pair's nearest-image distance to the histogram of its species. Returns the cell's volume."""
    s1, s2, s3, near = rows[0], rows[1], rows[2], rows[3]
    a, b, c = cell[0], cell[1], cell[2]
    volume = 0.0
    for axis in range(3):  # fractional coordinates, s₁ = r · (b × c)/V and so on
        p, q = cell[(axis + 1) % 3], cell[(axis + 2) % 3]
        nx, ny, nz = p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]
        volume = cell[axis, 0] * nx + cell[axis, 1] * ny + cell[axis, 2] * nz
        for k in range(len(order)):
            r = positions[order[k]]
            rows[axis, k] = (r[0] * nx + r[1] * ny + r[2] * nz) / volume

    bins = counts.shape[2]
    ax, ay, az, bx, by, bz, cx, cy, cz = a[0], a[1], a[2], b[0], b[1], b[2], c[0], c[1], c[2]
    for kind in range(len(bounds) - 1):
        for other in range(kind + 1):
            histogram = counts[kind, other]
            for i in range(bounds[kind], bounds[kind + 1]):
                end, found = min(i, bounds[other + 1]), 0
                for j in range(bounds[other], end, WIDTH):
                    u, v, w = s1[i] - load(s1, j), s2[i] - load(s2, j), s3[i] - load(s3, j)
                    u, v, w = u - rint(u), v - rint(v), w - rint(w)
                    x, y, z = u * ax + v * bx + w * cx, u * ay + v * by + w * cy, u * az + v * bz + w * cz
                    r2 = x * x + y * y + z * z
                    inside = (r2 < reach * reach) & first(end - j)
                    pack(near, found, r2, inside)
                    found += count(inside)
                for k in range(0, found, WIDTH):
                    store(near, k, sqrt(load(near, k)) * (bins / reach))
                for k in range(found):
                    histogram[np.uint64(min(int(near[k]), bins - 1))] += 1
    return abs(volume)
