"""Gear's fifth-order predictor-corrector for Newton's equations. Velocities belong to the same time as positions."""

import math
from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import kernel
from common.integrators.leapfrog import runaway

# For a second-order equation whose forces do not depend on the velocities.
_CORRECTORS = (3 / 20, 251 / 360, 1.0, 11 / 18, 1 / 6, 1 / 60)
CORRECTORS_WITH_DRAG = (3 / 16, *_CORRECTORS[1:])  # and if they do
_PROBES = (-0.5, -1 / 6, 1 / 6, 0.5, 0.0)  # of a step. The last brings everything back to where it began


class TaylorSeries(Protocol):
    """What `start` needs of a predictor-corrector."""

    rounds: ClassVar[int]  # that bring it to its full order

    def origin(self) -> Reals:
        """A copy of the state at t = 0."""

    def visit(self, origin: Reals, t: float) -> None:
        """Move along the series as it is so far to t, in steps."""

    def rate(self) -> Reals:
        """What the equation of motion gives there for the first of the further terms."""

    def adopt(self, polynomial: Reals) -> None:
        """Take the further terms from that rate's coefficients in powers of t."""


def start(evaluate: Callable[[], object], *series: TaylorSeries) -> None:
    """Find the further terms, given a function that sets the forces. Starting from zeros is only second order.

    The series so far gives the path near t = 0, and a polynomial through the rates on that path gives a better series.
    """
    origins = [one.origin() for one in series]
    for times in ((0.0,), *[_PROBES] * max(one.rounds for one in series)):
        rates: list[list[Reals]] = []
        for t in times:
            for one, origin in zip(series, origins, strict=True):
                one.visit(origin, t)
            evaluate()
            rates.append([one.rate() for one in series])
        fit = np.linalg.inv(np.vander(times, increasing=True))
        for one, found in zip(series, zip(*rates, strict=True), strict=True):
            one.adopt(np.einsum("pt,t...->p...", fit, found))


class Gear:
    """Carries r and v, which are the atoms' own, and the four further terms r⁽ⁿ⁾ dtⁿ/n! of each Taylor series."""

    saved: ClassVar = ("_terms",)
    rounds: ClassVar = 2

    def __init__(self, atoms: Atoms, dt: float, drag: bool = False) -> None:
        """`drag` says that the forces depend on the velocities."""
        self._atoms, self._dt, self._first = atoms, dt, (CORRECTORS_WITH_DRAG if drag else _CORRECTORS)[0]
        self._terms = np.zeros((4, len(atoms), 3))
        self._gains = dt**2 / 2 * atoms.units.mv2_per_energy / atoms.masses  # from a force to the second term

    def predict(self) -> None:
        """Move every term on by one step along the Taylor series."""
        atoms = self._atoms
        _predict(atoms.positions.ravel(), atoms.velocities.ravel(), self._terms.reshape(4, -1), self._dt)

    def correct(self) -> float:
        """Mend every term by its share of the error in the predicted acceleration. Returns the kinetic energy."""
        atoms = self._atoms
        mv2, fastest2 = _correct(
            atoms.positions, atoms.velocities, self._terms, atoms.forces, self._gains, atoms.masses, atoms.species,
            self._dt, self._first,
        )  # fmt: skip
        if not math.isfinite(mv2) or fastest2 > (0.5 * atoms.units.atom_size / self._dt) ** 2:
            raise runaway(atoms, self._dt)
        return 0.5 * mv2 / atoms.units.mv2_per_energy

    def origin(self) -> Reals:
        return np.array([self._atoms.positions, self._atoms.velocities])

    def visit(self, origin: Reals, t: float) -> None:
        terms, dt = self._terms, self._dt
        self._atoms.positions[:] = origin[0] + t * dt * origin[1] + sum(terms[n] * t ** (n + 2) for n in range(4))
        self._atoms.velocities[:] = origin[1] + sum((n + 2) / dt * terms[n] * t ** (n + 1) for n in range(4))

    def rate(self) -> Reals:
        return self._gains[self._atoms.species, None] * self._atoms.forces

    def adopt(self, polynomial: Reals) -> None:
        for n, coefficient in enumerate(polynomial[:4]):
            self._terms[n] = coefficient / math.comb(n + 2, 2)
        velocities = self._atoms.velocities + 2 * self._terms[0] / self._dt
        if not np.all(abs(velocities) * self._dt < 0.5 * self._atoms.units.atom_size):
            self._atoms.velocities[:] = velocities
            raise runaway(self._atoms, self._dt)


@kernel
def _predict(positions: Reals, velocities: Reals, terms: Reals, dt: float) -> None:
    """x_n → Σ_m C(m, n) x_m, with Pascal's triangle."""
    for k in range(len(positions)):
        x2, x3, x4, x5 = terms[0, k], terms[1, k], terms[2, k], terms[3, k]
        positions[k] += dt * velocities[k] + x2 + x3 + x4 + x5
        velocities[k] += (2 * x2 + 3 * x3 + 4 * x4 + 5 * x5) * (1 / dt)
        terms[0, k], terms[1, k], terms[2, k] = x2 + 3 * x3 + 6 * x4 + 10 * x5, x3 + 4 * x4 + 10 * x5, x4 + 5 * x5


@kernel
def _correct(
    positions: Reals, velocities: Reals, terms: Reals, forces: Reals, gains: Reals, masses: Reals,
    species: Integers, dt: float, first: float,
) -> tuple[float, float]:  # fmt: skip
    """x_n += c_n (f dt²/2m - x₂). Returns Σ m v² and the largest v²."""
    mv2 = fastest2 = 0.0
    for i in range(len(species)):
        kind, v2 = np.uint64(species[i]), 0.0
        for axis in range(3):
            error = gains[kind] * forces[i, axis] - terms[0, i, axis]
            positions[i, axis] += first * error
            velocities[i, axis] += _CORRECTORS[1] / dt * error
            for n in range(4):
                terms[n, i, axis] += _CORRECTORS[n + 2] * error
            v2 += velocities[i, axis] ** 2
        mv2, fastest2 = mv2 + masses[kind] * v2, max(fastest2, v2)
    return mv2, fastest2
