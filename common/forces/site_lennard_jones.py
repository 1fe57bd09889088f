"""Lennard-Jones forces between the sites of rigid molecules."""

from collections.abc import Callable

from common.cells.molecules import Molecules
from common.forces.lennard_jones import LennardJones, Pairs, lorentz_berthelot
from common.neighbours.verlet_list import NeighbourList


class SiteLennardJones:
    """Unlike sites follow the Lorentz-Berthelot rules. Pairs are cut off site by site, and have their tail.

    `listing` makes the neighbour list: it is `Job.neighbours`.
    """

    def __init__(self, molecules: Molecules, cutoff: float, listing: Callable[..., NeighbourList]) -> None:
        present = [shape for shape, count in zip(molecules.shapes, molecules.populations, strict=True) if count]
        ideal = not any(site.epsilon for shape in present for site in shape.sites)  # a list still needs some sites
        self._molecules = molecules
        self._sites = molecules.sites(lambda site: (site.epsilon, site.sigma) if site.epsilon or ideal else None)
        kinds = self._sites.kinds
        epsilon, sigma = lorentz_berthelot([site.epsilon for site in kinds], [site.sigma for site in kinds])
        self._potential = LennardJones(listing(cutoff, among=self._sites), epsilon, sigma)

    def evaluate(self) -> Pairs:
        """Set the forces and torques on the molecules, where they are now. The virial is between their centres."""
        self._molecules.clear_forces()
        self._sites.place()
        energy, virial, tail, tail_virial = self._potential.evaluate()
        return Pairs(energy, virial + self._sites.hand_in(), tail, tail_virial)
