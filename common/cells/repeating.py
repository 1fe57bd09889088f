"""Repeating a configuration along the vectors of its cell, to make a larger one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from common.arrays import Integers
from common.cells.atoms import Atoms
from common.cells.molecules import Molecules

_Atoms = TypeVar("_Atoms", bound=Atoms)


def repeated(
    atoms: _Atoms, repeats: Sequence[int], random: np.random.Generator, molecule: Integers | None = None,
    groups: Integers | None = None,
) -> _Atoms:  # fmt: skip
    """Copies that moved alike would do so for ever. So each particle's motion is reversed or not, at random.

    Atoms that are bonded give the `molecule` of each, and must be whole. Any `groups` of atoms stay together, in order.
    """
    shifts = (np.indices(repeats).reshape(3, -1).T - (np.array(repeats) - 1) / 2) @ atoms.cell
    copy, source = np.divmod(np.arange(len(shifts) * len(atoms)), len(atoms))
    if groups is not None:
        order = np.argsort(groups[source], kind="stable")
        copy, source = copy[order], source[order]
    signs = random.choice([-1.0, 1.0], (len(shifts), len(atoms), 1))[
        copy, source if molecule is None else molecule[source]
    ]
    larger = replace(
        atoms, cell=atoms.cell * np.array(repeats)[:, None], species=atoms.species[source],
        positions=atoms.positions[source] + shifts[copy], velocities=signs * atoms.velocities[source],
    )  # fmt: skip
    if (masses := larger.masses[larger.species]).any():
        larger.velocities -= np.average(larger.velocities, axis=0, weights=masses)
    larger.notes = {name: values[source] for name, values in atoms.notes.items()}
    if isinstance(atoms, Molecules) and isinstance(larger, Molecules):
        larger.quaternions[:] = atoms.quaternions[source]
        larger.angular_momenta[:] = signs * atoms.angular_momenta[source]
    return larger
