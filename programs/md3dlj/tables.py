"""The shifted Lennard-Jones potential, tabulated at even intervals of r² as in MD3DLJ's write-up."""

import numpy as np

from common.arrays import Reals
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes, look_up, splat, where
from common.errors import RunError
from common.forces.lennard_jones import PairPotential, Pairs
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList

_Constants = tuple[float, float, float, float]  # 1/Δ and rc², and the first kind's offset and ρ²


class TabulatedPotential(PairPotential):
    """u(r) - u(range) for each kind of pair, from its hard core ρ = βσ on. The arguments are matrices over species.

    Entry l is 2u/Δ at r² = ρ² + lΔ. So the difference of two entries is 2 du/d(r²) = u'/r, which is minus the
    force over the distance, and their sum is 4u/Δ.
    """

    def __init__(
        self, neighbours: NeighbourList, epsilon: Reals, sigma: Reals, ranges: Reals, beta: float, entries: int
    ) -> None:
        cutoff2 = neighbours.cutoff**2
        cores2 = np.minimum((beta * sigma) ** 2, cutoff2)
        self._interval = (cutoff2 - cores2.min()) / (entries - 1)
        self._beta = beta

        # A heading gives each kind of pair its ρ², and the offset that turns r²/Δ into a place in the whole.
        heading, tables = np.zeros((*sigma.shape, 2)), []
        for n, (a, b) in enumerate(zip(*np.tril_indices(len(sigma)), strict=True)):
            entry = np.maximum(np.arange(-1, entries + 2), 0)  # with spares at both ends, against rounding
            r2 = np.append(np.minimum(cores2[a, b] + self._interval * entry, ranges[a, b] ** 2), ranges[a, b] ** 2)
            u = 4 * epsilon[a, b] * ((sigma[a, b] ** 2 / r2) ** 6 - (sigma[a, b] ** 2 / r2) ** 3)
            tables.append(2 * (u[:-1] - u[-1]) / self._interval)
            first_entry = heading.size + n * (entries + 3) + 1
            heading[a, b] = heading[b, a] = first_entry - cores2[a, b] / self._interval, cores2[a, b]
        constants = (1 / self._interval, cutoff2, *heading[0, 0].tolist())
        law = _one_table if len(sigma) == 1 else _many_tables
        super().__init__(neighbours, PairSum(neighbours, law, constants, np.concatenate((heading.ravel(), *tables))))

    def sum_over_list(self) -> Pairs:
        virial, energy, inside_core, _ = self._sum()
        if inside_core:
            event = f"two atoms are closer than the hard core, HSPH={self._beta:g} sigma, where the tables begin"
            raise RunError(f"{event}. Shorten DT, or lower HSPH if the fluid is very hot or dense.")
        return Pairs(energy * self._interval / 4, virial)


@inline
def _read(r2: Lanes, offset: Lanes | float, core2: Lanes | float, constants: _Constants, table: Reals) -> Terms:
    """-u'/r = u_l - u_l+1 and 4u/Δ = u_l + u_l+1, where l = ⌊(r² - ρ²)/Δ⌋. The third term counts pairs inside ρ."""
    per_interval, cutoff2, _, _ = constants
    within = where(r2 > core2, r2, core2)
    lower, upper = look_up(table, where(within < cutoff2, within, cutoff2) * per_interval + offset)
    return lower - upper, lower + upper, where(r2 < core2, 1.0, 0.0), splat(0.0)


@inline
def _one_table(r2: Lanes, kinds: Lanes, constants: _Constants, table: Reals) -> Terms:
    return _read(r2, constants[2], constants[3], constants, table)


@inline
def _many_tables(r2: Lanes, kinds: Lanes, constants: _Constants, table: Reals) -> Terms:
    offset, core2 = look_up(table, kinds + kinds)
    return _read(r2, offset, core2, constants, table)
