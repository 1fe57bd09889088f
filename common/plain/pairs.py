"""Pair forces by the double loop. Its tuned twin is `common/neighbours/pair_sum.py`."""

import numpy as np

from common.arrays import Reals
from common.compiled.kernel import inline, kernel


@inline
def pair(r2: float) -> tuple[float, float]:
    """Lennard-Jones: u = 4 (1/r¹² - 1/r⁶), and -u'(r)/r."""
    inverse6 = 1 / r2**3
    return 4 * inverse6 * (inverse6 - 1), 24 * inverse6 * (2 * inverse6 - 1) / r2


@inline
def separation(r: Reals, i: int, j: int, box: Reals) -> tuple[float, float, float]:
    """r_i - r_j, to the nearest of j's periodic images: x - L rint(x/L) along each side."""
    x, y, z = r[i, 0] - r[j, 0], r[i, 1] - r[j, 1], r[i, 2] - r[j, 2]
    return x - box[0] * np.rint(x / box[0]), y - box[1] * np.rint(y / box[1]), z - box[2] * np.rint(z / box[2])


@inline
def interact(r: Reals, i: int, j: int, box: Reals, cutoff: float, f: Reals) -> tuple[float, float]:
    """Add f_ij = -u'(r) r_ij/r to atom i, and -f_ij to j. Returns u and the virial -r_ij·f_ij."""
    x, y, z = separation(r, i, j, box)
    r2 = x * x + y * y + z * z
    if r2 >= cutoff**2:
        return 0.0, 0.0
    u, push = pair(r2)
    f[i, 0], f[i, 1], f[i, 2] = f[i, 0] + push * x, f[i, 1] + push * y, f[i, 2] + push * z
    f[j, 0], f[j, 1], f[j, 2] = f[j, 0] - push * x, f[j, 1] - push * y, f[j, 2] - push * z
    return u, -push * r2


@kernel
def pair_forces(r: Reals, box: Reals, cutoff: float, f: Reals) -> tuple[float, float]:
    """Add the forces of all pairs to f. Returns U = Σ u(r_ij) and the virial -Σ r_ij·f_ij, over i < j."""
    energy = virial = 0.0
    for i in range(len(r)):
        for j in range(i + 1, len(r)):
            u, w = interact(r, i, j, box, cutoff, f)
            energy, virial = energy + u, virial + w
    return energy, virial
