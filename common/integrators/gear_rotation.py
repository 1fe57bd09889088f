"""Gear's fourth-order predictor-corrector for rotation: dq/dt = ½ q (0, ω) and dJ/dt = τ.

J is in the laboratory frame. So Euler's equations are not needed, and one form serves for every kind of top.
"""

from typing import ClassVar

import numpy as np

from common.arrays import Integers, Reals
from common.cells.molecules import Molecules
from common.compiled.kernel import kernel
from common.compiled.vectors import dot, normalised, row3, row4
from common.integrators.rotation import change, check_spins, spin

_CORRECTORS = (251 / 720, 1.0, 11 / 12, 1 / 3, 1 / 24)  # for a first-order equation


class RotationGear:
    """Carries y = (q, J), which are the molecules' own, and the four further terms y⁽ⁿ⁾ dtⁿ/n! of each series."""

    saved: ClassVar = ("_terms",)
    rounds: ClassVar = 4

    def __init__(self, molecules: Molecules, dt: float) -> None:
        self._molecules, self._dt = molecules, dt
        self._terms = np.zeros((4, len(molecules), 7))

    def predict(self) -> None:
        """Move every term on by one step along the Taylor series."""
        _predict(self._molecules.quaternions, self._molecules.angular_momenta, self._terms)

    def correct(self) -> float:
        """Mend every term by its share of the error in the predicted rates. Returns the rotational energy."""
        molecules, units = self._molecules, self._molecules.units
        j_omega, fastest2 = _correct(
            molecules.quaternions, molecules.angular_momenta, self._terms, molecules.torques,
            molecules.inverse_inertia, molecules.species, self._dt, self._dt * units.mv2_per_energy,
        )  # fmt: skip
        check_spins(molecules, j_omega, fastest2, self._dt)
        return 0.5 * j_omega / units.mv2_per_energy

    def origin(self) -> Reals:
        return np.hstack((self._molecules.quaternions, self._molecules.angular_momenta))

    def visit(self, origin: Reals, t: float) -> None:
        y = origin + sum(self._terms[n] * t ** (n + 1) for n in range(4))
        self._molecules.quaternions[:] = y[:, :4] / np.linalg.norm(y[:, :4], axis=1, keepdims=True)
        self._molecules.angular_momenta[:] = y[:, 4:]

    def rate(self) -> Reals:
        molecules = self._molecules
        q, inverse = tuple(molecules.quaternions.T), tuple(molecules.inverse_inertia[molecules.species].T)
        omega, _ = spin(q, tuple(molecules.angular_momenta.T), inverse)
        return np.column_stack(
            (*change(q, omega, self._dt), self._dt * molecules.units.mv2_per_energy * molecules.torques)
        )

    def adopt(self, polynomial: Reals) -> None:
        for n, coefficient in enumerate(polynomial[:4]):
            self._terms[n] = coefficient / (n + 1)


@kernel
def _predict(quaternions: Reals, momenta: Reals, terms: Reals) -> None:
    """y_n → Σ_m C(m, n) y_m, with Pascal's triangle."""
    for i in range(len(momenta)):
        for k in range(7):
            y1, y2, y3, y4 = terms[0, i, k], terms[1, i, k], terms[2, i, k], terms[3, i, k]
            if k < 4:
                quaternions[i, k] += y1 + y2 + y3 + y4
            else:
                momenta[i, k - 4] += y1 + y2 + y3 + y4
            terms[0, i, k] = y1 + 2 * y2 + 3 * y3 + 4 * y4
            terms[1, i, k] = y2 + 3 * y3 + 6 * y4
            terms[2, i, k] = y3 + 4 * y4
        quaternions[i, 0], quaternions[i, 1], quaternions[i, 2], quaternions[i, 3] = normalised(row4(quaternions, i))


@kernel
def _correct(
    quaternions: Reals, momenta: Reals, terms: Reals, torques: Reals, inverse_inertia: Reals, species: Integers,
    dt: float, gain: float,
) -> tuple[float, float]:  # fmt: skip
    """y_n += c_n (dt dy/dt - y₁). Returns Σ J·ω and the largest ω²."""
    j_omega = fastest2 = 0.0
    for i in range(len(species)):
        q, inverse = row4(quaternions, i), row3(inverse_inertia, np.uint64(species[i]))
        turn = change(q, spin(q, row3(momenta, i), inverse)[0], dt)
        for k in range(7):
            error = (turn[k] if k < 4 else gain * torques[i, k - 4]) - terms[0, i, k]
            if k < 4:
                quaternions[i, k] += _CORRECTORS[0] * error
            else:
                momenta[i, k - 4] += _CORRECTORS[0] * error
            for n in range(4):
                terms[n, i, k] += _CORRECTORS[n + 1] * error
        q = normalised(row4(quaternions, i))
        quaternions[i, 0], quaternions[i, 1], quaternions[i, 2], quaternions[i, 3] = q
        omega, energy = spin(q, row3(momenta, i), inverse)
        j_omega, fastest2 = j_omega + energy, max(fastest2, dot(omega, omega))
    return j_omega, fastest2
