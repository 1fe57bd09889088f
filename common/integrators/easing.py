"""Easing apart molecules that were put on a lattice at random angles."""

from collections.abc import Callable

import numpy as np

from common.arrays import Reals
from common.cells.molecules import Molecules
from common.compiled.vectors import normalised, product

_MOVE, _TURN = 0.05, 0.04  # the longest in one round, in Å and radians
_MOST_ROUNDS = 500
_HARMLESS = 10  # times kT, for an Å or a radian: a force that thermal collisions often reach


def ease_apart(molecules: Molecules, evaluate: Callable[[], object], temperature: float) -> None:
    """Steepest descent in short steps, until no force or torque is violent. `evaluate` sets them."""
    harmless = _HARMLESS * molecules.units.boltzmann * max(temperature, 50.0)

    def shortened(push: Reals) -> Reals:
        return push / np.maximum(np.linalg.norm(push, axis=1, keepdims=True), 10 * harmless)

    for _ in range(_MOST_ROUNDS):
        evaluate()
        worst = max(abs(molecules.forces).max(), abs(molecules.torques).max())
        if not harmless < worst < np.inf:
            return
        molecules.positions += _MOVE * shortened(molecules.forces)
        x, y, z = _TURN / 2 * shortened(molecules.torques).T
        molecules.quaternions[:] = np.column_stack(normalised(product((1.0, x, y, z), tuple(molecules.quaternions.T))))
