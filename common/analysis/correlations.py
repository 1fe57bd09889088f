"""Time correlations by species, and the diffusion coefficients that follow from them."""

from typing import ClassVar

import numpy as np

from common.arrays import Integers, Reals
from common.averages import Averager
from common.cells.atoms import Atoms
from common.compiled.kernel import inline, kernel
from common.keywords.controls import DynamicsControl, VacfControl
from common.results import Results

_MOST_ORIGINS = 20
_ATOMS_TIMES_ORIGINS = 40_000  # a large system averages over its atoms, and keeps fewer time origins
_CHUNK = 1024  # atoms that are compared with every origin while they are in the cache


class _TimeCorrelation:
    """Follows a vector of each atom from several overlapping time origins, each for `lags` samples."""

    saved: ClassVar = ("_samples", "_origins", "_curves", "_sums", "_counts", "_estimates")
    _least_variance: ClassVar = 0.0  # of D over its mean, for one particle that is followed through one span

    def __init__(self, atoms: Atoms, interval: int, lags: int, dt: float) -> None:
        self.interval = interval
        self._atoms, self._times = atoms, np.arange(lags + 1) * (interval * dt)
        self._order, self._bounds = atoms.by_species()
        origins = min(max(_ATOMS_TIMES_ORIGINS // len(atoms), 1), _MOST_ORIGINS, lags + 1) if interval else 0
        self._spacing = -(-(lags + 1) // max(origins, 1))
        self._samples, self._masses = 0, atoms.masses
        self._now = np.zeros(3 * _CHUNK)
        self._origins = np.zeros((origins, 3 * len(atoms)))
        self._curves = np.zeros((origins, len(atoms.names), lags + 1))  # from each origin alone
        self._sums = np.zeros((len(atoms.names), lags + 1))
        self._counts = np.zeros(lags + 1)
        self._estimates = Averager()  # D from each origin alone, whose scatter gives the error
        self._whole_weights = self._weights(self._times) if interval else self._times

    def _weights(self, times: Reals) -> Reals:
        """w such that D = Σ w(t) C(t)."""
        raise NotImplementedError

    def _sample(self, vectors: Reals, difference: bool) -> None:
        finished = _correlate(
            vectors, self._masses, self._order, self._bounds, difference, self._samples, self._spacing,
            self._now, self._origins, self._curves, self._sums, self._counts,
        )  # fmt: skip
        self._samples += 1
        if finished >= 0:
            self._estimates.add((self._curves[finished] * self._whole_weights).sum(axis=1).tolist())

    def _mean_curves(self) -> tuple[Reals, Reals]:
        reached = self._counts > 0
        return self._times[reached], self._sums[:, reached] / self._counts[reached]

    def _report_diffusion(self, results: Results, name: str, caption: str) -> None:
        times, curves = self._mean_curves()
        if len(times) < 5:
            return
        units = self._atoms.units
        diffusion = (curves * self._weights(times)).sum(axis=1)
        errors = [average.error for average in self._estimates.averages()] or [None] * len(diffusion)
        # Origins that overlap agree with each other by more than chance, so a short run would underrate its error.
        windows = max((self._samples - 1) / (len(self._times) - 1), 1) * np.maximum(self._atoms.populations, 1)
        least = (abs(diffusion) * np.sqrt(self._least_variance / windows)).tolist()
        errors = [error and max(error, floor) for error, floor in zip(errors, least, strict=True)]
        for label, values, meaning in ((name, diffusion, caption), (f"{name}_error", errors, "its standard error")):
            known = zip(values, self._atoms.populations, strict=True)
            scaled = [x * units.diffusion_factor if count and x is not None else None for x, count in known]
            results.add_value(label, scaled, units.diffusion, meaning)

    def _present(self, curves: Reals) -> dict[int, Reals]:
        """The curves of the species that have any atoms, by their numbers."""
        return {kind + 1: curve for kind, curve in enumerate(curves) if self._atoms.populations[kind]}


class MeanSquareDisplacement(_TimeCorrelation):
    """<|r(t) - r(0)|²> in the frame of the centre of mass, and Einstein's D = slope/6."""

    name = "msd"
    keywords: ClassVar = ("imsd", "maxmsd")
    _least_variance: ClassVar = 0.75  # that of a random walk, in the limit of a long run

    def __init__(self, atoms: Atoms, control: DynamicsControl, anchored: bool = False) -> None:
        """If friction or fixed atoms have `anchored` the system, its centre of mass is no frame to measure from."""
        super().__init__(atoms, control.imsd, control.maxmsd, control.time_step)
        self._masses = atoms.masses * (not anchored)

    def sample(self) -> None:
        self._sample(self._atoms.positions, difference=True)

    def _weights(self, times: Reals) -> Reals:
        """A least-squares slope, leaving out the first quarter, where the motion is not yet diffusive."""
        late = np.arange(len(times)) >= (len(times) - 1) / 4
        centred = np.where(late, times - times[late].mean(), 0.0)
        return centred / float(np.sum(centred**2)) / 6

    def report(self, results: Results) -> None:
        times, curves = self._mean_curves()
        if len(times) > 1:
            units = self._atoms.units
            columns = {f"msd_{kind}": units.as_length(curve, 2) for kind, curve in self._present(curves).items()}
            caption = "Mean square displacement of each species"
            results.add_table("msd", caption, {"time": units.as_time(times), **columns}, plot=list(columns))
            self._report_diffusion(results, "diffusion", "diffusion coefficient, from the slope of the MSD")


class VelocityAutocorrelation(_TimeCorrelation):
    """<v(t) · v(0)>, and Green and Kubo's D = ⅓ ∫ <v(t) · v(0)> dt."""

    name = "vacf"
    keywords: ClassVar = ("lvacf", "ivacf", "maxvacf")

    def __init__(self, atoms: Atoms, control: VacfControl) -> None:
        super().__init__(atoms, control.ivacf if control.lvacf else 0, control.maxvacf, control.time_step)

    def sample(self) -> None:
        self._sample(self._atoms.velocities, difference=False)

    def _weights(self, times: Reals) -> Reals:
        """The trapezium rule."""
        weights = np.full(len(times), times[1] / 3)
        weights[[0, -1]] /= 2
        return weights

    def report(self, results: Results) -> None:
        times, curves = self._mean_curves()
        present = self._present(curves)
        if len(times) > 1 and all(curve[0] > 0 for curve in present.values()):
            columns = {f"vacf_{kind}": (curve / curve[0], "") for kind, curve in present.items()}
            caption = "Velocity autocorrelation of each species, normalised"
            results.add_table(
                "vacf", caption, {"time": self._atoms.units.as_time(times), **columns}, plot=list(columns)
            )
            self._report_diffusion(results, "diffusion_vacf", "diffusion coefficient, from the integral of the VACF")


@kernel
def _correlate(
    vectors: Reals, masses: Reals, order: Integers, bounds: Integers, difference: bool, sample: int, spacing: int,
    now: Reals, origins: Reals, curves: Reals, sums: Reals, counts: Reals,
) -> int:  # fmt: skip
    """Add <|x(t) - x(0)|²> or <x(t) · x(0)> for every live origin. Returns the origin that is now done, or -1."""
    centre = _centre_of_mass(vectors, masses, order, bounds)  # a drift of the whole system is not diffusion
    live, period = min(len(origins), sample // spacing + 1), len(origins) * spacing
    finished = -1
    for kind in range(len(masses)):
        share = 1 / max(bounds[kind + 1] - bounds[kind], 1)
        for start in range(bounds[kind], bounds[kind + 1], _CHUNK):
            x = now[: 3 * min(_CHUNK, bounds[kind + 1] - start)]
            for k in range(len(x) // 3):
                for axis in range(3):
                    x[3 * k + axis] = vectors[order[start + k], axis] - centre[axis]
            for origin in range(live):
                lag = (sample - origin * spacing) % period
                if lag < len(counts):
                    value = share * _compare(x, origins[origin, 3 * start :], lag == 0, difference)
                    curves[origin, kind, lag] = value + (curves[origin, kind, lag] if start > bounds[kind] else 0.0)
                    sums[kind, lag] += value
    for origin in range(live):
        lag = (sample - origin * spacing) % period
        if lag < len(counts):
            counts[lag] += 1
            finished = origin if lag == len(counts) - 1 else finished
    return finished


@inline
def _compare(x: Reals, x0: Reals, renew: bool, difference: bool) -> float:
    """Σ (x - x₀)² or Σ x x₀, after setting x₀ = x for a new origin."""
    value = 0.0
    for k in range(len(x) if renew else 0):
        x0[k] = x[k]
    for k in range(len(x)):
        value += (x[k] - x0[k]) ** 2 if difference else x[k] * x0[k]
    return value


@inline
def _centre_of_mass(vectors: Reals, masses: Reals, order: Integers, bounds: Integers) -> tuple[float, float, float]:
    """Σ m x / Σ m"""
    x = y = z = weight = 0.0
    for kind in range(len(masses)):
        for k in range(bounds[kind], bounds[kind + 1]):
            m, i = masses[kind], order[k]
            x, y, z, weight = x + m * vectors[i, 0], y + m * vectors[i, 1], z + m * vectors[i, 2], weight + m
    return (x / weight, y / weight, z / weight) if weight else (0.0, 0.0, 0.0)
