"""Choosing α and the two cutoffs of an Ewald sum, and listing its wave vectors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import cell_depths, cell_volume
from common.output.results import Results
from common.units import COULOMB

_COST = 0.1  # t_F/t_R: the time for one source and one wave vector over that for one pair, in our kernels


class Sources(NamedTuple):
    """How many points carry a charge or a multipole, and how strong they are along a random direction."""

    points: int
    charges: float  # Σ q²
    dipoles: float = 0.0  # Σ μ²/3
    quadrupoles: float = 0.0  # Σ 2 Q:Q/15
    force: float = 0.0  # their `typical_force`, if they are sites that it should not count one by one

    def strength(self, k: float) -> float:
        """Σ <|q + iμ·k - k·Q·k|²>"""
        return self.charges + self.dipoles * k**2 + self.quadrupoles * k**4


def typical_force(strength: Callable[[float], float], count: int, volume: float) -> float:
    """What ACCURACY is a fraction of: 0.2 s(k)/a², for molecules a apart with a mean strength s, at k = 4.5/a.

    The two numbers are fitted, so that this is below the r.m.s. electrostatic force on a molecule in ionic,
    dipolar and quadrupolar liquids alike.
    """
    spacing = (volume / count) ** (1 / 3)
    return 0.2 * strength(4.5 / spacing) / count / spacing**2


class WaveVectors(NamedTuple):
    """One of each pair k and -k, in order of their indices l, m and n."""

    indices: Integers
    vectors: Reals
    weights: Reals  # (4π/V) exp(-k²/4α²)/k² in kJ/mol/e², so that the energy is Σ weight |S(k)|²


@dataclass(frozen=True)
class EwaldParameters:
    """The sum takes the pairs within `cutoff`, and the k = 2π(l a* + m b* + n c*) that meet all three limits."""

    alpha: float  # 1/Å
    cutoff: float
    kmax: int  # on |l|, |m| and |n|
    ksqmax: int  # on l² + m² + n²
    radius: float = math.inf  # on |k|
    error: float = math.nan  # as `ErrorModel` estimates it

    def wave_vectors(self, cell: Reals) -> WaveVectors:
        span = np.arange(-self.kmax, self.kmax + 1)
        indices = np.stack(np.meshgrid(span[self.kmax :], span, span, indexing="ij"), axis=-1).reshape(-1, 3)
        indices = indices[len(span) ** 2 // 2 + 1 :]  # those after (0, 0, 0)
        vectors = 2 * np.pi * indices @ np.linalg.inv(cell).T
        k2 = np.sum(vectors**2, axis=1)
        taken = (np.sum(indices**2, axis=1) <= self.ksqmax) & (k2 <= self.radius**2)
        weights = 4 * np.pi * COULOMB / cell_volume(cell) * np.exp(-k2[taken] / (4 * self.alpha**2)) / k2[taken]
        return WaveVectors(indices[taken], vectors[taken], weights)

    def report(self, results: Results, cell: Reals) -> None:
        results.add_value("ewald_alpha", self.alpha, "1/A", "convergence parameter")
        results.add_value("ewald_cutoff", self.cutoff, "A", "where the real-space sum is cut")
        results.add_value("wave_vectors", len(self.wave_vectors(cell).weights), "", "counting k and -k as one")
        results.add_value("ewald_error", self.error, "", "estimated relative r.m.s. error of its forces")


class ErrorModel:
    """The r.m.s. force that each half of the sum leaves out, if the sources lie at random, over a typical force.

    It depends on the cell and the sources and not on where they are, so one deck always gets one choice.
    """

    def __init__(self, sources: Sources, cell: Reals) -> None:
        self._sources = sources if sources.strength(1) else Sources(max(sources.points, 1), 1.0)
        self._cell, self._volume = cell, cell_volume(cell)
        count = self._sources.points
        typical = self._sources.force or typical_force(self._sources.strength, count, self._volume)
        self._scale = 1 / (math.sqrt(count * self._volume) * typical)

    def real(self, alpha: float, cutoff: float) -> float:
        """2 S exp(-α²rc²)/√(N V rc). Each order of multipole brings down a factor of about 2α²rc."""
        strength = self._sources.strength(2 * alpha**2 * cutoff + 2 / cutoff)
        return 2 * strength * math.exp(-((alpha * cutoff) ** 2)) / math.sqrt(cutoff) * self._scale

    def fourier(self, alpha: float, radius: float) -> float:
        """S α exp(-K²/4α²) √(8/N V K)"""
        strength = self._sources.strength(radius + 2 * alpha**2 / radius)
        return strength * alpha * math.exp(-((radius / alpha / 2) ** 2)) * math.sqrt(8 / radius) * self._scale

    def alpha_for(self, cutoff: float, error: float) -> float:
        return _least(lambda root: self.real(root / cutoff, cutoff) <= error) / cutoff

    def radius_for(self, alpha: float, error: float) -> float:
        return 2 * alpha * _least(lambda root: self.fourier(alpha, 2 * alpha * root) <= error)

    def by_radius(self, alpha: float, cutoff: float, radius: float) -> EwaldParameters:
        kmax = max(int(radius * np.linalg.norm(self._cell, axis=1).max() / (2 * math.pi)), 1)
        error = math.hypot(self.real(alpha, cutoff), self.fourier(alpha, radius))
        return EwaldParameters(alpha, cutoff, kmax, 3 * kmax**2, radius, error)

    def by_indices(self, alpha: float, cutoff: float, kmax: int, ksqmax: int) -> EwaldParameters:
        radius = 2 * math.pi * min(kmax + 0.5, math.sqrt(ksqmax + 0.5)) / np.linalg.norm(self._cell, axis=1).max()
        error = math.hypot(self.real(alpha, cutoff), self.fourier(alpha, radius))
        return EwaldParameters(alpha, cutoff, kmax, ksqmax, error=error)

    def cheapest(self, accuracy: float) -> EwaldParameters:
        """Fincham's choice (CCP5 Newsletter 38). Both sums stop at exp(-p): α = √p/R and K = 2p/R.

        They then take equal times, and the least in all, at R = √(p/π) (N t_F/t_R)^(1/6) (V/N)^(1/3).
        """
        count, half_box = self._sources.points, float(cell_depths(self._cell).min()) / 2

        def choice(root_p: float) -> EwaldParameters:
            best = root_p / math.sqrt(math.pi) * (count * _COST) ** (1 / 6) * (self._volume / count) ** (1 / 3)
            cutoff = min(best, half_box)
            return self.by_radius(root_p / cutoff, cutoff, 2 * root_p**2 / cutoff)

        return choice(_least(lambda root_p: choice(root_p).error <= accuracy))


def _least(enough: Callable[[float], bool]) -> float:
    """The least √p that is enough, in hundredths, so that rounding cannot alter the choice."""
    return next((n / 100 for n in range(200, 800) if enough(n / 100)), 8.0)
