"""The inner zone: charged hard spheres beside a charged cylinder, periodic along its axis. Energies are in kT."""

import math
from typing import TypeAlias

import numpy as np

from common.arrays import Reals
from common.compiled.kernel import inline
from common.compiled.lanes import WIDTH, Lanes, count, load, rint, splat, sqrt, total, where
from common.compiled.vectors import Triple

# The height H, the Bjerrum length, Manning's ξ, the radii of the cylinder and of the zone, and an ion's diameter.
Zone: TypeAlias = tuple[float, float, float, float, float, float]

_FAR_IMAGES = tuple(2 * math.fsum(n ** -(l + 1.0) for n in range(2, 20_000)) for l in (2, 4, 6))  # 2(ζ(l + 1) - 1)


@inline
def own_images(zone: Zone) -> float:
    """The constant of G, which makes its average over z equal to -(2/H) ln(ρ/RZONE)."""
    return 2 / zone[0] * (np.euler_gamma + math.log(zone[4] / (2 * zone[0])))


@inline
def green(across2: Lanes, z: Lanes, zone: Zone) -> Lanes:
    """G = Σ_n 1/√(ρ² + (z + nH)²), the potential of a charge and all its images, for |z| ≤ H/2.

    The nearest three are summed. The rest are the series Σ 2(ζ(l + 1) - 1) rˡ P_l/Hˡ⁺¹, good to 10⁻⁴/H.
    """
    h = zone[0]
    nearest = 1 / sqrt(across2 + z * z) + 1 / sqrt(across2 + (z + h) * (z + h)) + 1 / sqrt(across2 + (z - h) * (z - h))
    a, b = z * z * (1 / h**2), across2 * (1 / h**2)
    second, fourth = a - 0.5 * b, a * a - 3.0 * a * b + 0.375 * b * b
    sixth = a * a * (a - 7.5 * b) + b * b * (5.625 * a - 0.3125 * b)
    far = _FAR_IMAGES[0] * second + _FAR_IMAGES[1] * fourth + _FAR_IMAGES[2] * sixth
    return nearest + (far - 2.0) * (1 / h) + own_images(zone)


@inline
def energy_at(rows: Reals, r: Triple, valency: float, zone: Zone) -> float:
    """That of an ion at r: λ z Σ z' G + 2ξz ln(ρ/RZONE) and its own images', or infinity where it cannot be.

    `rows` has x, y, z and the valency of every ion. The x of one that is not in the zone is NaN.
    """
    height, bjerrum, manning, cylinder, edge, diameter = zone
    radius = math.sqrt(r[0] ** 2 + r[1] ** 2)
    if not cylinder <= radius < edge:
        return np.inf
    potential, touching = splat(0.0), 0
    for j in range(0, rows.shape[1], WIDTH):
        x, y, z = r[0] - load(rows[0], j), r[1] - load(rows[1], j), r[2] - load(rows[2], j)
        z = z - height * rint(z * (1 / height))
        across2 = x * x + y * y
        touching += count(across2 + z * z < diameter**2)
        potential = potential + where(across2 > -1.0, load(rows[3], j) * green(across2, z, zone), 0.0)
    if touching:
        return np.inf
    field = bjerrum * (total(potential) + valency * own_images(zone) / 2) + 2 * manning * math.log(radius / edge)
    return valency * field


def fresh_sum(positions: Reals, valencies: Reals, zone: Zone) -> float:
    """The energy of these ions, by the plain double loop."""
    height, bjerrum, manning, _, edge, _ = zone
    i, j = np.triu_indices(len(positions), 1)
    x, y, z = (positions[i] - positions[j]).T
    pairs = (valencies[i] * valencies[j]) @ green(x * x + y * y, z - height * np.rint(z / height), zone)
    cylinder = 2 * manning * valencies @ np.log(np.hypot(*positions[:, :2].T) / edge)
    return float(bjerrum * (pairs + valencies @ valencies * own_images(zone) / 2) + cylinder)
