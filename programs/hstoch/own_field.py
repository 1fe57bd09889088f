"""The reaction field that a molecule's own charges raise in the conductor beyond the cutoff."""

import math

import numpy as np

from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.compiled.vectors import dot, plus, row3, set_row3
from common.units import COULOMB


class OwnField:
    """For a neutral molecule within the cutoff it is -μ²/2rc³, which changes as the molecule bends."""

    def __init__(self, starts: Integers, charges: Reals, cutoff: float) -> None:
        self._bounds, self._charges, self._cutoff = np.append(starts, len(charges)), charges, cutoff

    def add_forces(self, positions: Reals, forces: Reals) -> float:
        """Returns the energy."""
        return _own_field(self._bounds, self._charges, self._cutoff, positions, forces)


@kernel
def _own_field(bounds: Integers, charges: Reals, cutoff: float, positions: Reals, forces: Reals) -> float:
    """½ Σ q q' (r²/2rc³ - 3/2rc) over all pairs in a molecule, and each site with itself.

    Beyond the cutoff the term is -q q'/r. That joins on smoothly, and cancels the pair's own Coulomb energy.
    """
    energy = 0.0
    for molecule in range(len(bounds) - 1):
        for i in range(bounds[molecule], bounds[molecule + 1]):
            energy -= 0.75 * COULOMB * charges[i] ** 2 / cutoff
            for j in range(bounds[molecule], i):
                r, qq = plus(row3(positions, i), -1.0, row3(positions, j)), COULOMB * charges[i] * charges[j]
                r2 = dot(r, r)
                reach = max(math.sqrt(r2), cutoff)
                energy += qq * (0.5 * r2 / reach**3 - 1.5 / reach)
                set_row3(forces, i, plus(row3(forces, i), -qq / reach**3, r))
                set_row3(forces, j, plus(row3(forces, j), qq / reach**3, r))
    return energy
