"""The reciprocal part of the Ewald sum for a static crystal: U = Σ w(G) |S(G)|², over half of the vectors G.

A displacement changes only S = Σ q exp(iG·r), and a strain only w = (4πK/V) exp(-G²/4α²)/G².
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from common.arrays import Reals
from common.lattice.model import DILATION, DILATION_CURVATURE, VOIGT, Crystal, Model, voigt_products


class Waves:
    def __init__(self, model: Model, crystal: Crystal) -> None:
        self._crystal = crystal
        self._charges = model.charges[crystal.kinds]
        self._scale = 4 * math.pi * model.coulomb / crystal.volume
        # Both sums stop at exp(-p). The pairs are needed out to the short-range cutoff in any case.
        p = -math.log(model.accuracy)
        self.cutoff = max(model.reach, math.sqrt(p) * max(2.0, 0.14 * crystal.volume ** (1 / 3)))
        self.alpha, self._radius = math.sqrt(p) / self.cutoff, 2 * p / self.cutoff
        every = self._within(self._radius)
        self.vectors = every[len(every) // 2 + 1 :]
        self._squares = np.sum(self.vectors**2, axis=1)
        self.weights = self._weight(self._squares)
        self._waves = self._charges * np.exp(1j * (self.vectors @ crystal.positions.T))  # (G, particle)
        self.factors = self._waves.sum(axis=1)
        self._terms = self.weights * abs(self.factors) ** 2
        self._pulls = -2 * self.weights[:, None] * (self._waves * self.factors.conj()[:, None]).imag  # ∂U/∂(G·r)
        # A cell with a net charge is taken to have the opposite charge spread evenly through it.
        self._background = -self._scale * self._charges.sum() ** 2 / (8 * self.alpha**2)
        own_clouds = model.coulomb * self.alpha / math.sqrt(math.pi) * self._charges @ self._charges
        self.energy = float(self._terms.sum() + self._background - own_clouds)

    def gradient(self) -> Reals:
        return self._pulls.T @ self.vectors

    def strain_gradient(self) -> Reals:
        return self._terms @ self._log_slopes - self._background * DILATION

    def coupling(self) -> Reals:
        """∂²U/∂r∂η, by particle, axis and strain."""
        both = (self.vectors[:, :, None] * self._log_slopes[:, None, :]).reshape(-1, 18)
        return (self._pulls.T @ both).reshape(-1, 3, 6)

    def strain_hessian(self) -> Reals:
        """Under strain G² becomes G·(1 + 2η)⁻¹·G, whose derivatives are -2 G·E·G and 8 G·E E′·G."""
        m, turned, slopes = voigt_products(self.vectors, self.vectors), self.vectors @ VOIGT, self._log_slopes
        hessian = slopes.T * self._terms @ slopes + 4 * m.T * (self._terms / self._squares**2) @ m
        hessian -= 8 * np.einsum("g,vga,wga->vw", self._terms * self._falls, turned, turned)
        hessian += self._background * np.outer(DILATION, DILATION)
        return hessian - (self._terms.sum() + self._background) * DILATION_CURVATURE

    def force_constants(self) -> Reals:
        """Σ 2 w q q′ G G cos G·(r - r′), as (particle, axis, particle, axis). The terms of i with i are not mended."""
        count, scaled = len(self._charges), np.sqrt(2 * self.weights)[:, None] * self.vectors
        matrix = np.zeros((3 * count, 3 * count))
        for part in (self._waves.real, self._waves.imag):
            rows = (part[:, :, None] * scaled[:, None]).reshape(len(scaled), 3 * count)
            matrix += rows.T @ rows
        return matrix.reshape(count, 3, count, 3)

    def force_constants_at(self, k: Reals) -> NDArray[np.complex128]:
        """The same for a wave, with G + k for G. At k = 0 the term G = 0, the macroscopic field, is left out."""
        shifted = self._wider + k
        squares = np.sum(shifted**2, axis=1)
        taken = (squares < self._radius**2) & (squares > 1e-20)
        rows = self._wider_waves[taken, :, None] * (np.sqrt(self._weight(squares[taken])) * shifted[taken].T).T[:, None]
        rows = rows.reshape(len(rows), -1)
        return rows.T @ rows.conj()

    @functools.cached_property
    def _falls(self) -> Reals:
        """-∂ln w/∂G²"""
        return 1 / (4 * self.alpha**2) + 1 / self._squares

    @functools.cached_property
    def _log_slopes(self) -> Reals:
        """∂ln w/∂η"""
        return 2 * self._falls[:, None] * voigt_products(self.vectors, self.vectors) - DILATION

    @functools.cached_property
    def _wider(self) -> Reals:
        """Enough vectors G for any k whose fractions are within ±1/2."""
        return self._within(self._radius + np.pi * np.linalg.norm(np.linalg.inv(self._crystal.cell), axis=0).sum())

    @functools.cached_property
    def _wider_waves(self) -> NDArray[np.complex128]:
        return self._charges * np.exp(1j * (self._wider @ self._crystal.positions.T))

    def _weight(self, squares: Reals) -> Reals:
        return self._scale * np.exp(-squares / (4 * self.alpha**2)) / squares

    def _within(self, radius: float) -> Reals:
        cell = self._crystal.cell
        limits = (radius * np.linalg.norm(cell, axis=1) / (2 * np.pi)).astype(np.int64)
        vectors = 2 * np.pi * (np.indices((2 * limits + 1).tolist()).reshape(3, -1).T - limits) @ np.linalg.inv(cell).T
        return vectors[np.sum(vectors**2, axis=1) < radius**2]
