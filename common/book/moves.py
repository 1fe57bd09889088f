"""The bookkeeping of the book's Monte Carlo programs."""

import math
from typing import ClassVar

import numpy as np

from common.book.fluid import Sums
from common.book.keywords import TwoWaysIn
from common.job.job import Job
from common.keywords.montecarlo import MonteCarloControl


class Limit:
    """The size of one kind of move. At intervals it grows if over ACCEPT of them were accepted, and else shrinks.

    That goes on throughout in the originals, and biases their averages a little. With a deck it stops at NSEQL.
    """

    saved: ClassVar = ("size", "_ratio", "_accepted", "_tried")

    def __init__(
        self, job: Job, keyword: str, largest: float, size: float | None = None, interval: int | None = None,
        change: float = 0.05,
    ) -> None:  # fmt: skip
        control = job.control
        assert isinstance(control, MonteCarloControl) and isinstance(control, TwoWaysIn)
        self._job, self._keyword, self._target, self._change = job, keyword, control.accept, change
        self._interval = control.iadapt if interval is None else interval
        self._largest, self._until = (math.inf, control.nrun) if control.original else (largest, control.nseql)
        self.size = float(min(getattr(control, keyword) if size is None else size, self._largest))
        self._ratio, self._accepted, self._tried = -1.0, 0, 0
        job.keep(keyword, self)

    @property
    def ratio(self) -> float:
        """The share accepted in the last whole interval. Before that the originals left it undefined."""
        return self._ratio if self._ratio >= 0 else self._accepted / max(self._tried, 1)

    def count(self, accepted: int, tried: int) -> float:
        """Take one cycle's tally, and return the share that was accepted."""
        step = self._job.step or 0
        if self._interval and step <= self._until:
            self._accepted, self._tried = self._accepted + accepted, self._tried + tried
            if step % self._interval == 0 and self._tried:
                self._ratio, self._accepted, self._tried = self._accepted / self._tried, 0, 0
                factor = 1 + self._change if self._ratio > self._target else 1 - self._change
                self.size = min(self.size * factor, self._largest)
        return accepted / max(tried, 1)

    def report(self) -> None:
        unit = self._job.control.keys[self._keyword].unit
        self._job.conclude().add_value(self._keyword, self.size, unit, f"{self._keyword.upper()} after adapting")


class Trials:
    """Two running sums after each trial of a cycle. The originals average over all these, and a deck's run over
    the ends of the cycles, which is as good."""

    saved: ClassVar = ()

    def __init__(self, count: int) -> None:
        self.sums = np.zeros((count, 2))


def canonical_state(
    count: int, volume: float, temperature: float, energy: float, virial: float, tail: float, tail_virial: float
) -> dict[str, float]:
    """P = ρkT + Σ r·f/3V, and the energies of an atom."""
    return {
        "pressure": (count * temperature - (virial + tail_virial) / 3) / volume,
        "potential": (energy + tail) / max(count, 1),
        "short_range": energy / max(count, 1),
        "tail": tail / max(count, 1),
        "virial": (virial + tail_virial) / max(count, 1),
    }


def as_powers(sums: Sums | tuple[float, float]) -> tuple[float, float]:
    """Σ r⁻¹² and Σ r⁻⁶, from the energy 4 Σ (r⁻¹² - r⁻⁶) and the virial Σ (24 r⁻⁶ - 48 r⁻¹²)."""
    return -sums[1] / 24 - sums[0] / 4, -sums[1] / 24 - sums[0] / 2
