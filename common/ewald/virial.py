"""The virial of an Ewald sum, and of each of its terms.

For a 1/r potential r du/dr = -u, so the virial is minus the energy, and needs no sum of its own. That holds for each
term by itself, and however early it is cut off, if 1/α and the cutoffs are taken to swell with the cell.
"""

import numpy as np

from common.arrays import Reals
from common.force_sum import ForceSum


def coulomb_term(energy: float, at_fixed_alpha: Reals | None = None) -> ForceSum:
    """The result for one term, from its energy and perhaps its ∂U/∂ε at a fixed α."""
    tensor = None if at_fixed_alpha is None else with_trace(at_fixed_alpha, -energy)
    return ForceSum({"coulomb": energy}, {"coulomb": -energy}, tensor)


def self_term(self_energy: float) -> ForceSum:
    """The result for each charge's own screening cloud, which is the same at every step."""
    return ForceSum.isotropic("coulomb", self_energy, -self_energy)


def with_trace(at_fixed_alpha: Reals, virial: float) -> Reals:
    """Let α follow the volume. That changes the three diagonal terms alike, so the known trace says by how much."""
    return at_fixed_alpha + (virial - at_fixed_alpha.trace()) / 3 * np.eye(3)
