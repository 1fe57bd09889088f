"""Metropolis's move of one Lennard-Jones atom, for programs that have other moves beside it.

MCLJ's `main.py` tells it in full. The tuned twin of the sum is in `common/montecarlo/rows.py`. The atoms are those in
the rows `live` of r. Energies come from two sums over pairs: U = 4 (Σ r⁻¹² - Σ r⁻⁶), and Σ r·f = 48 Σ r⁻¹² - 24 Σ r⁻⁶.
"""

from collections.abc import Iterable

from common.arrays import Integers, Reals
from common.compiled.kernel import inline
from common.compiled.vectors import Triple, row3, set_row3
from common.plain.boundaries import folded
from common.plain.deviates import either_way, metropolis_by_stream
from common.plain.pairs import nearest


@inline
def powers_at(
    r: Reals, live: Iterable[int], i: int, place: Triple, box: Triple, cutoff: float
) -> tuple[float, float, int]:
    """Σ r⁻¹² and Σ r⁻⁶ between a place and all the atoms but i, and how many of them are within σ/2 of it."""
    twelfth = sixth = 0.0
    close = 0
    for j in live:
        x, y, z = place[0] - r[j, 0], place[1] - r[j, 1], place[2] - r[j, 2]
        r2 = nearest(x, box[0]) ** 2 + nearest(y, box[1]) ** 2 + nearest(z, box[2]) ** 2
        inverse6 = 1 / r2**3 if r2 < cutoff * cutoff and j != i else 0.0
        twelfth, sixth, close = twelfth + inverse6**2, sixth + inverse6, close + (inverse6 > 64)
    return twelfth, sixth, close


@inline
def nearby(place: Triple, size: float, box: Triple, stream: Integers) -> Triple:
    """Any point of the little cube place ± size, folded into the box."""
    x = folded(place[0] + either_way(stream) * size, box[0])
    y = folded(place[1] + either_way(stream) * size, box[1])
    z = folded(place[2] + either_way(stream) * size, box[2])
    return x, y, z


@inline
def displace(
    r: Reals, live: Iterable[int], i: int, size: float, box: Triple, cutoff: float, temperature: float,
    stream: Integers, powers: Reals,
) -> bool:  # fmt: skip
    """Move atom i with probability min(1, exp(-ΔU/kT)), and keep the two sums in `powers` up to date."""
    place = nearby(row3(r, i), size, box, stream)
    old, new = powers_at(r, live, i, row3(r, i), box, cutoff), powers_at(r, live, i, place, box, cutoff)
    twelfth, sixth = new[0] - old[0], new[1] - old[1]
    if not metropolis_by_stream(4 * (twelfth - sixth) / temperature, stream):
        return False
    set_row3(r, i, place)
    powers[0], powers[1] = powers[0] + twelfth, powers[1] + sixth
    return True
