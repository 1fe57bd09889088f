"""Taking out of an Ewald sum the pairs of charges that lie within one rigid molecule."""

import itertools
import math

import numpy as np

from common.arrays import Integers, Reals
from common.cells.molecules import Sites
from common.compiled.kernel import kernel
from common.units import COULOMB


class IntramolecularTerm:
    """-Σ q q' erf(αr)/r, which the reciprocal sum cannot help giving those pairs.

    Their distances are fixed, and so are the energy of each and its force over its length.
    """

    def __init__(self, sites: Sites, alpha: float) -> None:
        self.energy, self._sites, molecules = 0.0, sites, sites.molecules
        pairs, stiffness = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
        bounds = np.searchsorted(sites.molecule, np.arange(len(molecules) + 1))
        for kind in np.flatnonzero(molecules.populations):
            mine = np.flatnonzero(molecules.species == kind)
            first, end = bounds[mine[0]], bounds[mine[0] + 1]
            for a, b in itertools.combinations(range(first, end), 2):
                product = COULOMB * sites.charges[sites.species[a]] * sites.charges[sites.species[b]]
                energy, push = _cloud_pair(math.dist(sites.body[a], sites.body[b]), alpha)
                self.energy -= float(product * energy * len(mine))
                pairs.append(np.add.outer(bounds[mine], [a - first, b - first]))
                stiffness.append(np.full(len(mine), -product * push))
        self._pairs, self._stiffness = np.concatenate(pairs), np.concatenate(stiffness)

    def add_forces(self) -> None:
        _add_pair_forces(self._pairs, self._stiffness, self._sites.positions, self._sites.forces)

    def virial_tensor(self) -> Reals:
        """-Σ r f"""
        apart = self._sites.positions[self._pairs[:, 0]] - self._sites.positions[self._pairs[:, 1]]
        return -(apart.T * self._stiffness) @ apart


def _cloud_pair(r: float, alpha: float) -> tuple[float, float]:
    """u = erf(αr)/r and -u'/r, also for two charges on one site."""
    at_zero, x = 2 * alpha / math.sqrt(math.pi), alpha * r
    if x < 1e-4:
        return at_zero * (1 - x * x / 3), at_zero * 2 * alpha**2 / 3
    return math.erf(x) / r, (math.erf(x) / r - at_zero * math.exp(-x * x)) / r**2


@kernel
def _add_pair_forces(pairs: Integers, stiffness: Reals, positions: Reals, forces: Reals) -> None:
    """f_a = -f_b = c (r_a - r_b)"""
    for n in range(len(pairs)):
        a, b = np.uint64(pairs[n, 0]), np.uint64(pairs[n, 1])
        for axis in range(3):
            force = stiffness[n] * (positions[a, axis] - positions[b, axis])
            forces[a, axis] += force
            forces[b, axis] -= force
