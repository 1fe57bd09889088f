"""Sonnenschein's rotation: a second-order equation for the quaternion, so that Gear's method for Newton's serves.

d²q/dt² = ½ q (-2|dq/dt|², dω/dt),    with Euler's    I dω/dt = τ - ω × Iω    in the molecule's own frame.
"""

import math
from typing import ClassVar

import numpy as np

from common.arrays import Reals
from common.cells.molecules import Molecules
from common.compiled.vectors import product
from common.integrators.gear import CORRECTORS_WITH_DRAG
from common.integrators.rotation import check_spins

_PASCAL = np.array([[math.comb(m, n) for m in range(6)] for n in range(6)], float)


class QuaternionGear:
    """The series has the terms q⁽ⁿ⁾ dtⁿ/n!. The first two are held as the molecules' own q and J."""

    saved: ClassVar = ("_terms",)
    rounds: ClassVar = 4

    def __init__(self, molecules: Molecules, dt: float) -> None:
        self._molecules, self._dt, self._terms = molecules, dt, np.zeros((4, len(molecules), 4))
        self._inertia = molecules.inertia[molecules.species]
        self._inverse = molecules.inverse_inertia[molecules.species]

    def predict(self) -> None:
        """Move every term on by one step along the Taylor series."""
        self._adopt_series(np.tensordot(_PASCAL, np.concatenate((self.origin(), self._terms)), 1))

    def correct(self) -> float:
        """Mend every term by its share of the error in the predicted d²q/dt². Returns the rotational energy."""
        series = np.concatenate((self.origin(), self._terms))
        self._adopt_series(series + np.multiply.outer(CORRECTORS_WITH_DRAG, self.rate() - series[2]))
        omega = self._omega()
        twice = float(np.sum(self._inertia * omega**2))
        check_spins(self._molecules, twice, float(np.sum(omega**2, axis=1).max()), self._dt)
        return twice / 2 / self._molecules.units.mv2_per_energy

    def origin(self) -> Reals:
        """q, and dt dq/dt = (dt/2) q (0, ω)."""
        q = self._molecules.quaternions
        return np.array([q, _times(q, 0.0, self._omega() * (self._dt / 2))])

    def visit(self, origin: Reals, t: float) -> None:
        series = np.concatenate((origin, self._terms))
        self._set(*np.tensordot(_PASCAL[:2] * t ** np.maximum(np.arange(6) - [[0], [1]], 0), series, 1))

    def rate(self) -> Reals:
        """(dt²/2) d²q/dt². Here |dq/dt|² = ω²/4."""
        molecules, omega = self._molecules, self._omega()
        torque = molecules.in_body(molecules.torques) * molecules.units.mv2_per_energy
        gain = self._inverse * (torque - np.cross(omega, self._inertia * omega))
        return self._dt**2 / 4 * _times(molecules.quaternions, -np.sum(omega**2, axis=1) / 2, gain)

    def adopt(self, polynomial: Reals) -> None:
        for n, coefficient in enumerate(polynomial[:4]):
            self._terms[n] = coefficient / math.comb(n + 2, 2)

    def _omega(self) -> Reals:
        return self._molecules.in_body(self._molecules.angular_momenta) * self._inverse

    def _adopt_series(self, series: Reals) -> None:
        self._set(series[0], series[1])
        self._terms[:] = series[2:]

    def _set(self, q: Reals, step: Reals) -> None:
        """ω is the vector part of 2 q* dq/dt. Dropping the rest keeps q of unit length."""
        molecules = self._molecules
        molecules.quaternions[:] = q = q / np.linalg.norm(q, axis=1, keepdims=True)
        omega = np.column_stack(product(tuple((q * (1, -1, -1, -1)).T), tuple(step.T))[1:]) * (2 / self._dt)
        molecules.angular_momenta[:] = molecules.in_laboratory(self._inertia * omega)


def _times(q: Reals, scalar: Reals | float, vector: Reals) -> Reals:
    return np.column_stack(product(tuple(q.T), (scalar, vector[:, 0], vector[:, 1], vector[:, 2])))
