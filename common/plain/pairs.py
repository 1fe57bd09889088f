"""Pair forces by the double loop (F.17). Its tuned twin is `common/neighbours/pair_sum.py`."""

import numpy as np

from common.arrays import Reals
from common.compiled.kernel import inline, kernel


@inline
def pair(r2: float) -> tuple[float, float]:
    """Lennard-Jones: u = 4 (1/r¹² - 1/r⁶), and -u'(r)/r."""
    inverse6 = 1 / r2**3
    return 4 * inverse6 * (inverse6 - 1), 24 * inverse6 * (2 * inverse6 - 1) / r2


@inline
def nearest(x: float, side: float) -> float:
    """A distance along one side, to the nearest periodic image: x - L rint(x/L)."""
    return x - side * np.rint(x * (1 / side))


@inline
def separation(r: Reals, i: int, j: int, box: Reals) -> tuple[float, float, float]:
    """r_i - r_j, to the nearest of j's periodic images."""
    return nearest(r[i, 0] - r[j, 0], box[0]), nearest(r[i, 1] - r[j, 1], box[1]), nearest(r[i, 2] - r[j, 2], box[2])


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
def counted_forces(r: Reals, box: Reals, cutoff: float, f: Reals) -> tuple[float, float, int]:
    """Add the forces of all pairs to f. Returns U = Σ u(r_ij), the virial -Σ r_ij·f_ij, and how many pairs are
    within the cutoff. So many times u(r_c) is what a shift of the potential would take from U."""
    energy = virial = 0.0
    pairs = 0
    side_x, side_y, side_z = box
    for i in range(len(r)):
        xi, yi, zi = r[i, 0], r[i, 1], r[i, 2]
        fx = fy = fz = 0.0
        for j in range(i):
            x, y, z = nearest(xi - r[j, 0], side_x), nearest(yi - r[j, 1], side_y), nearest(zi - r[j, 2], side_z)
            r2 = x * x + y * y + z * z
            if r2 < cutoff * cutoff:
                u, push = pair(r2)
                energy, virial, pairs = energy + u, virial - push * r2, pairs + 1
                fx, fy, fz = fx + push * x, fy + push * y, fz + push * z
                f[j, 0], f[j, 1], f[j, 2] = f[j, 0] - push * x, f[j, 1] - push * y, f[j, 2] - push * z
        f[i, 0], f[i, 1], f[i, 2] = f[i, 0] + fx, f[i, 1] + fy, f[i, 2] + fz
    return energy, virial, pairs


def pair_forces(r: Reals, box: Reals, cutoff: float, f: Reals) -> tuple[float, float]:
    """The same, without the count."""
    return counted_forces(r, box, cutoff, f)[:2]


@kernel
def add_virial_tensor(r: Reals, box: Reals, cutoff: float, w: Reals) -> None:
    """Add W_ab = -Σ r_a f_b over all pairs to w. Its trace is the virial."""
    for i in range(len(r)):
        for j in range(i):
            apart = separation(r, i, j, box)
            r2 = apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2
            if r2 < cutoff * cutoff:
                _, push = pair(r2)
                for a in range(3):
                    for b in range(3):
                        w[a, b] -= push * apart[a] * apart[b]
