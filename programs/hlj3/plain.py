"""LPLAIN: the arrays that the kernels of `common/plain/` work in."""

import math
from typing import ClassVar

import numpy as np

from common import _old_sums
from common.arrays import Reals
from common.cells.atoms import Atoms
from common.force_sum import ForceSum
from common.forces.lennard_jones import tail_integrals
from common.forces.pair_loops import tensor_by_double_loop
from common.neighbours.verlet_list import report_search
from common.plain.link_cells import list_by_cells, make_links
from common.plain.pairs import pair
from common.plain.verlet_list import closing, list_pairs, listed_forces
from common.results import Results


@_old_sums.gives_listed_pairs
class PlainList:
    """Stands in for both the neighbour list and the potential."""

    saved: ClassVar = ("_searches", "_r0")  # the list is made again from these on a restart

    def __init__(self, atoms: Atoms, box: Reals, cutoff: float, skin: float) -> None:
        self._atoms, self._box, self._cutoff, self._reach = atoms, box, cutoff, cutoff + skin
        most = 2 * len(atoms) ** (1 / 3)  # a gas has no use for more cells than this
        self._head = np.zeros(np.clip(box / self._reach, 1, most).astype(int), np.int64)
        self._link, self._point = np.zeros(len(atoms), np.int64), np.zeros(len(atoms) + 1, np.int64)
        self._partners, self._r0 = np.zeros(0, np.int64), np.zeros_like(atoms.positions)
        self._searches = self._tested = 0
        self._tails = [tail / atoms.volume for tail in tail_integrals(len(atoms), 4.0, 4.0, cutoff)]

    def follow(self) -> float:
        """The most by which a pair can have closed since the last search."""
        if self._searches and not len(self._partners):
            self._search()
        return closing(self._atoms.positions, self._r0) if self._searches else math.inf

    def rebuild(self) -> None:
        self._r0[:], self._searches = self._atoms.positions, self._searches + 1
        self._search()

    def compute_listed(self, *, stress: bool = False) -> ForceSum:
        """Set the forces from the listed pairs."""
        atoms, cutoff = self._atoms, self._cutoff
        atoms.forces[:] = 0
        energy, virial = listed_forces(atoms.positions, self._box, cutoff, self._point, self._partners, atoms.forces)
        tensor = tensor_by_double_loop(atoms, cutoff, pair, virial) if stress else None
        sums = ForceSum({"short_range": energy}, {"short_range": virial}, tensor)
        sums.add_tail(*self._tails)
        return sums

    def report(self, results: Results) -> None:
        cells, count = self._head.shape if min(self._head.shape) >= 3 else (1, 1, 1), len(self._atoms)
        report_search(results, cells, self._searches, self._tested / count, self._point[-1] / count)

    def _search(self) -> None:
        r, box, reach = self._r0, self._box, self._reach
        if min(self._head.shape) >= 3:
            make_links(r, box, self._head, self._link)
            self._tested = list_by_cells(r, box, reach, self._head, self._link, self._point, self._partners)
        else:
            self._tested = list_pairs(r, box, reach, self._point, self._partners)
        if self._point[-1] >= len(self._partners):  # they did not all fit
            self._partners = np.zeros(self._point[-1] * 5 // 4 + 1, np.int64)
            self._search()
