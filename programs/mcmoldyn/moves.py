"""The energy of one rigid molecule among the rest, for Monte Carlo. It is that of the dynamics, term for term."""

from typing import TypeAlias

import numpy as np

from common.arrays import Integers, Reals
from common.cells.molecules import Molecules
from common.compiled.kernel import inline
from common.compiled.lanes import WIDTH, aligned_zeros, count, first, load, pack, splat, sqrt, total, where
from common.compiled.vectors import Quaternion, Triple, plus, row3, to_laboratory
from common.ewald.parameters import EwaldParameters
from common.ewald.real import EXACT_ERFC, screened_coulomb
from common.forces.site_lennard_jones import well_of, wells_between
from common.montecarlo.ewald import RunningFactors, add_to_trial
from common.montecarlo.rows import Box, box_of, empty_rows, nearest_images, put, take_out
from common.units import COULOMB

# Where each molecule's sites start, their offsets in its own frame, their rows, their properties, work space,
# the box, α, and the structure factors. The properties are q, the row of the site's own well or 0 for none, and then
# for each kind of site two rows: its 4ε and its σ with each site.
System: TypeAlias = tuple[Integers, Reals, Reals, Reals, Reals, Box, float, Reals]


class SiteSystem:
    def __init__(self, molecules: Molecules, sides: Reals, ewald: EwaldParameters) -> None:
        self._sites = sites = molecules.sites(lambda site: (site.charge, well_of(site, molecules.own_pairs)))
        epsilon, sigma = wells_between(sites.kinds, molecules.own_pairs)
        wells = np.stack((4 * epsilon, sigma), axis=1).reshape(-1, len(sigma))
        kinds = np.vstack((sites.charges, (2 + 2 * np.arange(len(sigma))) * epsilon.any(axis=1), wells))
        properties = aligned_zeros(len(kinds), len(sites))
        properties[:, : len(sites)] = kinds[:, sites.species]
        self.factors = RunningFactors(molecules.cell, ewald)
        self.arrays: System = (
            np.append(molecules.first_sites(), len(sites)), sites.body, empty_rows(len(sites)), properties,
            aligned_zeros(2, len(sites) + WIDTH), box_of(sides, ewald.cutoff), ewald.alpha, self.factors.waves,
        )  # fmt: skip

    def build_factors(self) -> None:
        self._sites.place()
        self.factors.build(self._sites.positions, self._sites.charges[self._sites.species])


@inline
def put_molecule(system: System, i: int, centre: Triple, q: Quaternion) -> None:
    for a in range(system[0][i], system[0][i + 1]):
        put(system[2], a, plus(centre, 1.0, to_laboratory(q, row3(system[1], a))), system[5])


@inline
def take_out_molecule(system: System, i: int) -> None:
    for a in range(system[0][i], system[0][i + 1]):
        take_out(system[2], a)


@inline
def enter_trial(system: System, i: int, centre: Triple, q: Quaternion, sign: float) -> float:
    """Add ± molecule i at this place to the trial's structure factors. Returns ± its real-space energy:

    Σ q q' erfc(αr)/r + 4ε[(σ/r)¹² - (σ/r)⁶], over its sites and the others' within the cutoff.
    """
    starts, body, rows, properties, near, box, alpha, waves = system
    energy = splat(0.0)
    for a in range(starts[i], starts[i + 1]):
        r, found = plus(centre, 1.0, to_laboratory(q, row3(body, a))), 0
        charge, well = properties[0, a], int(properties[1, a])
        for j in range(0, rows.shape[1], WIDTH):
            x, y, z = nearest_images(rows, j, r, box)
            r2 = x * x + y * y + z * z
            inside = r2 < box[3]
            if well:
                sigma = load(properties[well + 1], j)
                ratio = sigma * sigma / r2
                sixth = ratio * ratio * ratio
                energy = energy + where(inside, load(properties[well], j) * (sixth - 1.0) * sixth, 0.0)
            pack(near[0], found, r2, inside)  # erfc is dear, so it is found only where it is needed
            pack(near[1], found, load(properties[0], j), inside)
            found += count(inside)
        if charge:
            for k in range(0, found, WIDTH):
                squares = load(near[0], k)
                term = load(near[1], k) * screened_coulomb(sqrt(squares), squares, alpha, EXACT_ERFC)[0]
                energy = energy + where(first(found - k), COULOMB * charge * term, 0.0)
            add_to_trial(waves, r, sign * charge)
    return sign * total(energy)
