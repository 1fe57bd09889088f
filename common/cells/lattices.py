"""Starting lattices in a cubic cell. A count that does not fill one leaves vacancies at random sites."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Composition


class Crystal(NamedTuple):
    cell: Reals
    species: Integers
    positions: Reals


Lattice: TypeAlias = Callable[[Composition, np.random.Generator], Crystal]


def rocksalt(composition: Composition, random: np.random.Generator) -> Crystal:
    """Two species on alternate sites of a simple cubic lattice. 8n³ ions fill it."""
    side = 2
    while side**3 < 2 * max(composition.populations):
        side += 2
    sites = np.indices((side,) * 3).reshape(3, -1).T
    parity = sites.sum(axis=1) % 2
    chosen = [_occupy(sites[parity == kind], count, random) for kind, count in enumerate(composition.populations)]
    box = composition.volume ** (1 / 3)
    positions = (np.concatenate(chosen) + 0.5) * (box / side) - box / 2
    return Crystal(box * np.eye(3), np.repeat([0, 1], composition.populations), positions)


def _occupy(sites: Integers, count: int, random: np.random.Generator) -> Integers:
    return sites if count == len(sites) else sites[np.sort(random.permutation(len(sites))[:count])]
