"""Lennard-Jones forces between the sites of rigid molecules."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from common import _old_sums
from common.arrays import Reals
from common.cells.molecules import Molecules
from common.cells.shapes import OwnPairs, Site
from common.force_sum import ForceSum
from common.forces.lennard_jones import LennardJones, lorentz_berthelot
from common.neighbours.verlet_list import NeighbourList


def well_of(site: Site, own_pairs: OwnPairs) -> Hashable | None:
    """What a site has in common with all that share its Lennard-Jones terms, or None if it has no such terms."""
    named = any(site.name in pair for pair in own_pairs)
    return (site.epsilon, site.sigma, site.name * named) if site.epsilon or named else None


def wells_between(sites: Sequence[Site], own_pairs: OwnPairs) -> tuple[Reals, Reals]:
    """ε and σ for each two of these sites: the pair's own, or by the rules of Lorentz and Berthelot."""
    own = np.array([[own_pairs.get((a.name, b.name), (None, None)) for b in sites] for a in sites], dtype=float)
    return lorentz_berthelot([site.epsilon for site in sites], [site.sigma for site in sites], own[..., 0], own[..., 1])


@_old_sums.gives_pairs
class SiteLennardJones:
    """Pairs are cut off site by site, and have their tail. `listing` is `Job.neighbours`, which makes the list."""

    def __init__(self, molecules: Molecules, cutoff: float, listing: Callable[..., NeighbourList]) -> None:
        present = [shape for shape, count in zip(molecules.shapes, molecules.populations, strict=True) if count]
        own = molecules.own_pairs
        ideal = not any(
            well_of(site, own) for shape in present for site in shape.sites
        )  # a list still needs some sites
        self._molecules = molecules
        self._sites = molecules.sites(lambda site: well_of(site, own) or (site[3:] if ideal else None))
        epsilon, sigma = wells_between(self._sites.kinds, own)
        self._potential = LennardJones(listing(cutoff, among=self._sites), epsilon, sigma)

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces and torques on the molecules, where they are now. The virial is between their centres."""
        self._molecules.clear_forces()
        self._sites.place()
        sums = self._potential.compute(stress=stress)
        sums.virials["short_range"] += self._sites.hand_in()
        if stress:
            sums.tensor = sums.virial_tensor + self._sites.arm_moments()
        return sums
