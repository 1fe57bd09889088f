"""Figures that follow from means and covariances, such as a specific heat, with their standard errors."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from common.arrays import Reals
from common.averages import Averager, block_error
from common.errors import warn
from common.results import Results

_POTENTIAL = "potential_over_k"


class Statistics(NamedTuple):
    mean: Mapping[str, float]
    covariance: Mapping[tuple[str, str], float]  # <δa δb>

    @property
    def is_canonical(self) -> bool:
        return _POTENTIAL in self.mean


class Estimate(NamedTuple):
    value: float
    error: float | None  # None for too few samples


class Fluctuations:
    """Gathers some quantities at every step, and all their products two at a time.

    In the `canonical` ensemble it also gathers `potential_over_k`, the potential energy of the whole cell over k.
    """

    saved: ClassVar = ("_origin", "_averager")

    def __init__(self, *names: str, canonical: bool = False) -> None:
        names += (_POTENTIAL,) * canonical
        self._names, self._pairs = names, list(itertools.combinations_with_replacement(range(len(names)), 2))
        self._origin: list[float] = []  # products of differences from the first row lose no digits
        self._averager = Averager()

    @property
    def count(self) -> int:
        return self._averager.count

    def add(self, quantities: Mapping[str, float]) -> None:
        if not self._origin:
            self._origin += [quantities[name] for name in self._names]
        row = [quantities[name] - origin for name, origin in zip(self._names, self._origin, strict=True)]
        self._averager.add(row + [row[a] * row[b] for a, b in self._pairs])

    def estimate(self, formula: Callable[[Statistics], float]) -> Estimate:
        """The formula's value. Its error is the block error of its first-order expansion in the means."""
        averages = self._averager.averages()
        means = np.array([average.mean for average in averages])
        slopes = [
            (formula(self._moments(means + nudge)) - formula(self._moments(means - nudge))) / (2 * nudge.sum() or 1)
            for nudge in np.diag([1e-5 * average.rms for average in averages])
        ]
        found = block_error((self._averager.blocks() * slopes).sum(axis=1))
        return Estimate(formula(self._moments(means)), found.error if found else None)

    def report(
        self, results: Results, *figures: tuple[str, Callable[[Statistics], float], str, str], freedom: int = 0
    ) -> None:
        """Add figures with their errors: a name, formula, unit and caption of each, the specific heat first.

        Given the degrees of freedom, the errors allow for the run's `temperature_spread`, as those of its averages do.
        """
        if self.count < 2 or not self.estimate(lambda m: m.covariance["temperature", "temperature"]).value:
            if results.values["steps_averaged"] > 1:
                warn("the specific heat and the quantum corrections need some motion, and TAUT or steps after NTSCL.")
            return
        for name, formula, unit, caption in figures:
            value, error = self.estimate(formula)
            if error and freedom and (spread := results.values.get("temperature_spread")):
                error = math.hypot(error, formula(self._warmed(spread, freedom)) - value)
            results.add_value(name, value, unit, caption)
            results.add_value(f"{name}_error", error, unit, "its standard error")
        if not results.values[figures[0][0]] > 0:
            warn("the specific heat is not credible. Was the fluid at equilibrium, and is TSTEP short enough?")

    def _warmed(self, rise: float, freedom: int) -> Statistics:
        """The statistics at a slightly higher temperature. Fluctuations are taken to grow in proportion to it."""
        m = self._moments(np.array([average.mean for average in self._averager.averages()]))
        slopes = {name: 1.0 if name == "temperature" else warming(m, name, freedom) for name in m.mean}
        growth = (1 + rise / m.mean["temperature"]) ** 2
        means = {name: mean + rise * slopes[name] for name, mean in m.mean.items()}
        return Statistics(means, {pair: growth * value for pair, value in m.covariance.items()})

    def _moments(self, means: Reals) -> Statistics:
        names, listed = self._names, means.tolist()
        covariance = {}
        for (a, b), product in zip(self._pairs, listed[len(names) :], strict=True):
            covariance[names[a], names[b]] = covariance[names[b], names[a]] = product - listed[a] * listed[b]
        return Statistics({name: listed[n] + self._origin[n] for n, name in enumerate(names)}, covariance)


def heat_capacity(m: Statistics, freedom: int) -> float:
    """C/k of a whole cell at constant energy, from the variance of its temperature (Lebowitz, Percus and Verlet).

    <δT²>/T² = (2/f)(1 - f/2C), for f degrees of freedom. In the canonical ensemble, C = f/2 + <δU²>/(kT)².
    """
    if m.is_canonical:
        return freedom / 2 + warming(m, _POTENTIAL, freedom)
    return freedom / 2 / (1 - freedom / 2 * m.covariance["temperature", "temperature"] / m.mean["temperature"] ** 2)


def warming(m: Statistics, name: str, freedom: int) -> float:
    """d<A>/dT, which is <δA δU>/kT² in the canonical ensemble.

    At constant energy, the positions are hotter whenever the velocities are colder.
    """
    if m.is_canonical:
        return m.covariance[name, _POTENTIAL] / m.mean["temperature"] ** 2
    return -m.covariance[name, "temperature"] * heat_capacity(m, freedom) / m.mean["temperature"] ** 2
