"""The reciprocal Ewald sum for Monte Carlo. A move changes the structure factors by its own few terms.

U = Σ_k w(k) |S(k)|², where S(k) = Σ q exp(ik·r). A *trial* gathers the change ΔS, and is then kept or dropped.
"""

from typing import ClassVar

import numpy as np

from common.arrays import Reals
from common.compiled.functions import cos_sin
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, aligned_zeros, load, splat, store, total
from common.compiled.vectors import Triple, row3
from common.ewald.parameters import EwaldParameters

_WEIGHT, _REAL, _IMAGINARY, _TRIAL_REAL, _TRIAL_IMAGINARY = range(3, 8)  # rows, after the three of k/2π


class RunningFactors:
    saved: ClassVar = ("waves",)

    def __init__(self, cell: Reals, ewald: EwaldParameters) -> None:
        _, vectors, weights = ewald.wave_vectors(cell)
        self.waves = aligned_zeros(8, len(weights))  # the padding has no weight
        self.waves[:3, : len(weights)], self.waves[_WEIGHT, : len(weights)] = vectors.T / (2 * np.pi), weights

    def build(self, positions: Reals, charges: Reals) -> None:
        """Sum them over every charge. That is needed only once."""
        self.waves[_REAL:] = 0
        _build(self.waves, positions, charges)


@inline
def add_to_trial(waves: Reals, r: Triple, charge: float) -> None:
    """ΔS += q exp(ik·r). A charge leaves a place by adding its opposite there."""
    for k in range(0, waves.shape[1], WIDTH):
        cos, sin = cos_sin(r[0] * load(waves[0], k) + r[1] * load(waves[1], k) + r[2] * load(waves[2], k))
        store(waves[_TRIAL_REAL], k, load(waves[_TRIAL_REAL], k) + charge * cos)
        store(waves[_TRIAL_IMAGINARY], k, load(waves[_TRIAL_IMAGINARY], k) + charge * sin)


@inline
def trial_cost(waves: Reals) -> float:
    """ΔU = Σ w (|S + ΔS|² - |S|²)"""
    change = splat(0.0)
    for k in range(0, waves.shape[1], WIDTH):
        a, b = load(waves[_TRIAL_REAL], k), load(waves[_TRIAL_IMAGINARY], k)
        gain = a * (a + 2.0 * load(waves[_REAL], k)) + b * (b + 2.0 * load(waves[_IMAGINARY], k))
        change = change + load(waves[_WEIGHT], k) * gain
    return total(change)


@inline
def end_trial(waves: Reals, keep: bool) -> None:
    for k in range(0, waves.shape[1], WIDTH):
        for row in (_REAL, _IMAGINARY):
            if keep:
                store(waves[row], k, load(waves[row], k) + load(waves[row + 2], k))
            store(waves[row + 2], k, splat(0.0))


@kernel
def _build(waves: Reals, positions: Reals, charges: Reals) -> None:
    for i in range(len(charges)):
        add_to_trial(waves, row3(positions, i), charges[i])
    end_trial(waves, True)
