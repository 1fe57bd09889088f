"""Choosing the cheapest Ewald sum that meets an accuracy."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms, cell_depths, cell_volume
from common.ewald.parameters import ORDER, EwaldParameters

# What our kernels take, in ns. Only the ratios matter, and being fixed they make the choice the same everywhere.
_PAIR, _WAVE = 8.0, 0.8  # for a pair within the cutoff, and for one source and one wave vector
_SPREAD, _POINT, _MESH = 400.0, 40.0, 150_000.0  # on a mesh: for a charge, for a point, and besides


class Sources(NamedTuple):
    """How many points carry a charge or a multipole, and how strong they are along a random direction."""

    points: int
    charges: float  # Σ q²
    dipoles: float = 0.0  # Σ μ²/3
    quadrupoles: float = 0.0  # Σ 2 Q:Q/15
    force: float = 0.0  # their `typical_force`, if they are sites that it should not count one by one

    @classmethod
    def of(cls, ions: Atoms) -> "Sources":
        return cls(int(ions.populations @ (ions.charges != 0)), float(ions.populations @ ions.charges**2))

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

    def mesh(self, alpha: float, spacing: float) -> float:
        """A mesh cannot tell k from k + g, where g = 2π/h, and the splines let through Z = (k/(k + g))⁸ of that alias.

        This spoils the force between two charges, and gives each a force on itself. Waves beyond g/2 are lost.
        """
        g, steps = 2 * math.pi / spacing, (np.arange(40) + 0.5) / 40
        along, across = g * (steps[:, None] - 0.5), 9 * alpha * steps
        k2 = along**2 + across**2
        green = 4 * np.pi * np.exp(-k2 / (4 * alpha**2)) / k2
        measure = across * (g / 40) * (9 * alpha / 40) / (2 * np.pi) ** 2
        skew = float(np.max(np.linalg.norm(self._cell, axis=1) / cell_depths(self._cell)))  # which lengthens g
        alias = (along / (along + g)) ** ORDER  # and as much again from k - g
        pairs = 6 * np.sum(measure * (green * alias) ** 2 * (k2 + across**2 + (skew * (along + g)) ** 2))
        own = 1.5 * (2 * skew * g * np.sum(measure * green * alias)) ** 2 * self._volume / self._sources.points
        return math.hypot(self._sources.charges * self._scale * math.sqrt(pairs + own), self.fourier(alpha, g / 2))

    def alpha_for(self, cutoff: float, error: float) -> float:
        return _least(lambda root: self.real(root / cutoff, cutoff) <= error) / cutoff

    def radius_for(self, alpha: float, error: float) -> float:
        return 2 * alpha * _least(lambda root: self.fourier(alpha, 2 * alpha * root) <= error)

    def by_radius(self, alpha: float, cutoff: float, radius: float) -> EwaldParameters:
        error = math.hypot(self.real(alpha, cutoff), self.fourier(alpha, radius))
        return EwaldParameters(alpha, cutoff, radius=radius, error=error)

    def by_indices(self, alpha: float, cutoff: float, kmax: int, ksqmax: int) -> EwaldParameters:
        radius = 2 * math.pi * min(kmax + 0.5, math.sqrt(ksqmax + 0.5)) / np.linalg.norm(self._cell, axis=1).max()
        error = math.hypot(self.real(alpha, cutoff), self.fourier(alpha, radius))
        return EwaldParameters(alpha, cutoff, kmax, ksqmax, error=error)

    def by_mesh(self, alpha: float, cutoff: float, error: float) -> EwaldParameters:
        """The coarsest mesh whose own error is within `error`."""
        spacing = 0.95 ** bisect.bisect_left(range(99), True, key=lambda n: self.mesh(alpha, 0.95**n / alpha) <= error)
        whole = math.hypot(self.real(alpha, cutoff), self.mesh(alpha, spacing / alpha))
        return EwaldParameters(alpha, cutoff, spacing=spacing / alpha, error=whole)

    def cheapest(self, accuracy: float, shortest: float = 0.0, method: str = "direct") -> EwaldParameters:
        """With a cutoff no less than `shortest`. `method` is "direct", "mesh", or "auto" for whichever is faster."""
        choices = [] if method == "mesh" else [self._finchams_choice(accuracy, shortest)]
        if method != "direct":
            each, spacing = accuracy / math.sqrt(2), (self._volume / self._sources.points) ** (1 / 3)
            cutoffs = {max(shortest, round(n * spacing / 2, 1)) for n in range(4, 13)}
            choices += [self.by_mesh(self.alpha_for(cutoff, each), cutoff, each) for cutoff in sorted(cutoffs)]
        return min(choices, key=self._time)

    def _finchams_choice(self, accuracy: float, shortest: float) -> EwaldParameters:
        """Both sums stop at exp(-p), so α = √p/R and K = 2p/R (CCP5 Newsletter 38).

        They then take equal times, and the least in all, at R = √(p/π) (N t_F/t_R)^(1/6) (V/N)^(1/3).
        """
        count = self._sources.points
        length = (count * _WAVE / _PAIR) ** (1 / 6) * (self._volume / count) ** (1 / 3) / math.sqrt(math.pi)

        def choice(root_p: float) -> EwaldParameters:
            cutoff = max(root_p * length, shortest)
            return self.by_radius(root_p / cutoff, cutoff, 2 * root_p**2 / cutoff)

        return choice(_least(lambda root_p: choice(root_p).error <= accuracy))

    def _time(self, ewald: EwaldParameters) -> float:
        count = self._sources.points
        pairs = _PAIR * 2 * math.pi / 3 * ewald.cutoff**3 * count**2 / self._volume
        if ewald.spacing:
            return pairs + _MESH + _SPREAD * count + _POINT * math.prod(ewald.mesh_in(self._cell))
        return pairs + _WAVE * count * self._volume * ewald.radius**3 / (12 * math.pi**2)


def _least(enough: Callable[[float], bool]) -> float:
    """The least √p that is enough, in hundredths, so that rounding cannot alter the choice."""
    return 2 + bisect.bisect_left(range(600), True, key=lambda n: enough(2 + n / 100)) / 100
