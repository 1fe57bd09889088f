"""The whole Ewald sum for charges on the sites of rigid molecules."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from common.arrays import Integers, Reals
from common.cells.molecules import Molecules
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import Lanes, look_up, splat, sqrt
from common.ewald.parameters import EwaldParameters, Sources, typical_force
from common.ewald.real import erfc_terms, screened_coulomb
from common.ewald.reciprocal import ReciprocalSum
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList
from common.output.results import Results
from common.units import COULOMB

_SKIN = 1.0  # Å
_ERFC = erfc_terms(exact=True)


class EwaldTerms(NamedTuple):
    """Totals for the cell, in kJ/mol."""

    real: float
    fourier: float
    own_clouds: float  # the self term
    intramolecular: float
    virial: float  # -Σ R·F between the molecules' centres

    @property
    def energy(self) -> float:
        return self.real + self.fourier + self.own_clouds + self.intramolecular

    def report(self, results: Results, per: float) -> None:
        names = {"real": "real-space", "fourier": "reciprocal", "self": "self", "intramolecular": "intramolecular"}
        for (name, words), term in zip(names.items(), self, strict=False):
            results.add_value(f"coulomb_{name}", term / per, "kJ/mol", f"{words} term, at the last step")


def sources_of(molecules: Molecules) -> Sources:
    charges = [np.array([site.charge for site in shape.sites]) for shape in molecules.shapes]
    apart = [np.linalg.norm(shape.offsets[:, None] - shape.offsets, axis=2) for shape in molecules.shapes]

    def strength(k: float) -> float:
        """Σ q q' sin(kr)/kr. From outside a molecule, charges that are close together all but cancel."""
        return float(
            molecules.populations @ [q @ np.sinc(k * r / np.pi) @ q for q, r in zip(charges, apart, strict=True)]
        )

    points = int(molecules.populations @ [np.count_nonzero(q) for q in charges])
    polar = int(molecules.populations @ [q.any() for q in charges])
    force = max(typical_force(strength, polar, molecules.volume), 0.0) if polar else 0.0
    return Sources(points, float(molecules.populations @ [q @ q for q in charges]), force=force)


class SiteCharges:
    """Pairs are cut off site by site. Those within one molecule do not interact.

    The reciprocal sum cannot leave them out, so the q q' erf(αr)/r that it gives them is taken away again.
    """

    def __init__(self, molecules: Molecules, ewald: EwaldParameters, listing: Callable[..., NeighbourList]) -> None:
        self._idle = not sources_of(molecules).points
        if self._idle:
            return
        self._sites = sites = molecules.sites(lambda site: site.charge or None)
        self._neighbours = listing(ewald.cutoff, _SKIN, among=sites)
        products = COULOMB * np.append(np.outer(sites.charges, sites.charges), 0.0)
        self._real = PairSum(self._neighbours, _screened, (ewald.alpha,), products)
        self._fourier = ReciprocalSum(sites.cell, sites.charges[sites.species], ewald)

        # The distances are fixed, and so are the energy of each such pair and its force over its length.
        self._intramolecular, pairs, stiffness = 0.0, [np.zeros((0, 2), np.int64)], [np.zeros(0)]
        first = np.searchsorted(sites.molecule, np.arange(len(molecules)))
        for kind, shape in enumerate(molecules.shapes):
            charged = [(site.charge, d) for site, d in zip(shape.sites, shape.offsets, strict=True) if site.charge]
            starts = first[molecules.species == kind]
            for (a, (qa, da)), (b, (qb, db)) in itertools.combinations(enumerate(charged), 2):
                energy, push = _cloud_pair(math.dist(da, db), ewald.alpha)
                self._intramolecular -= COULOMB * qa * qb * energy * len(starts)
                pairs.append(np.add.outer(starts, [a, b]))
                stiffness.append(np.full(len(starts), -COULOMB * qa * qb * push))
        self._pairs, self._stiffness = np.concatenate(pairs), np.concatenate(stiffness)

    def add_forces(self) -> EwaldTerms:
        """Add to the forces and torques on the molecules, where they are now."""
        if self._idle:
            return EwaldTerms(0.0, 0.0, 0.0, 0.0, 0.0)
        sites = self._sites
        sites.place()
        self._neighbours.update()
        real = self._real()[1]
        fourier = self._fourier.add_forces(sites.positions, sites.forces)
        _add_pair_forces(self._pairs, self._stiffness, sites.positions, sites.forces)
        # For a 1/r potential r du/dr = -u, so the virial between the sites needs no sum of its own.
        terms = real, fourier, self._fourier.self_energy, self._intramolecular
        return EwaldTerms(*terms, sites.hand_in() - sum(terms))


def _cloud_pair(r: float, alpha: float) -> tuple[float, float]:
    """u = erf(αr)/r and -u'/r, also for two charges on one site."""
    at_zero, x = 2 * alpha / math.sqrt(math.pi), alpha * r
    if x < 1e-4:
        return at_zero * (1 - x * x / 3), at_zero * 2 * alpha**2 / 3
    return math.erf(x) / r, (math.erf(x) / r - at_zero * math.exp(-x * x)) / r**2


@inline
def _screened(r2: Lanes, kinds: Lanes, constants: tuple[float], table: Reals) -> Terms:
    """u = q q' erfc(αr)/r"""
    product, _ = look_up(table, kinds)
    energy, push, over_r = screened_coulomb(sqrt(r2), r2, constants[0], _ERFC)
    return product * push * over_r * over_r, product * energy, splat(0.0), splat(0.0)


@kernel
def _add_pair_forces(pairs: Integers, stiffness: Reals, positions: Reals, forces: Reals) -> None:
    """f_a = -f_b = c (r_a - r_b)"""
    for n in range(len(pairs)):
        a, b = np.uint64(pairs[n, 0]), np.uint64(pairs[n, 1])
        for axis in range(3):
            force = stiffness[n] * (positions[a, axis] - positions[b, axis])
            forces[a, axis] += force
            forces[b, axis] -= force
