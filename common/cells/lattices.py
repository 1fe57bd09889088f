"""Starting lattices. A count that does not fill one leaves vacancies at random sites."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Composition, cell_volume


class Arrangement(NamedTuple):
    cell: Reals
    species: Integers
    positions: Reals


Lattice: TypeAlias = Callable[[Composition, np.random.Generator], Arrangement]


def rocksalt(composition: Composition, random: np.random.Generator) -> Arrangement:
    """Cations and anions on alternate sites of a simple cubic lattice, each in random order. 8n³ ions fill it."""
    species = np.repeat(np.arange(len(composition.populations)), composition.populations)
    like_first = np.sign(composition.charges) * np.sign(composition.charges[0]) > 0
    like_first = like_first if like_first.any() and not like_first.all() else np.arange(len(like_first)) % 2 == 0
    groups = species[like_first[species]], species[~like_first[species]]
    side = 2
    while side**3 < 2 * max(map(len, groups)):
        side += 2
    sites = np.indices((side,) * 3).reshape(3, -1).T
    chosen = [
        _occupy(sites[sites.sum(axis=1) % 2 == parity], len(group), random) for parity, group in enumerate(groups)
    ]
    box = composition.volume ** (1 / 3)
    positions = (np.concatenate(chosen) + 0.5) * (box / side) - box / 2
    mixed = [random.permutation(group) if len(set(group)) > 1 else group for group in groups]
    return Arrangement(box * np.eye(3), np.concatenate(mixed), positions)


def tiled(unit: Arrangement, repeats: Sequence[int], volume: float) -> Arrangement:
    """So many copies of a unit cell along each of its vectors, one cell after another, scaled to this volume."""
    corners = (np.indices(repeats).reshape(3, -1).T - np.array(repeats) / 2) @ unit.cell
    cell = unit.cell * np.array(repeats)[:, None]
    scale = (volume / cell_volume(cell)) ** (1 / 3)
    positions = (corners[:, None] + unit.positions).reshape(-1, 3)
    return Arrangement(scale * cell, np.tile(unit.species, len(corners)), scale * positions)


def fcc(composition: Composition, random: np.random.Generator) -> Arrangement:
    """Any species at random on a face-centred lattice. 4n³ atoms fill it.

    Other counts get a row more of unit cells along one or two sides only. A whole cube more would put the sites
    of a small system so close together that the run could not start.
    """
    count = sum(composition.populations)
    cells = list(composition.unit_cells or [1, 1, 1])
    shape = np.array(cells) / math.prod(cells) ** (1 / 3)
    while 4 * math.prod(cells) < count:
        cells[cells.index(min(cells))] += 1
    corners = 2 * np.indices(cells).reshape(3, -1, 1).transpose(1, 2, 0)
    sites = (corners + np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])).reshape(-1, 3)
    box = shape * composition.volume ** (1 / 3)
    positions = (_occupy(sites, count, random) + 0.5) * (box / cells / 2) - box / 2
    species = np.repeat(np.arange(len(composition.populations)), composition.populations)
    return Arrangement(np.diag(box), random.permutation(species) if len(composition.names) > 1 else species, positions)


def _occupy(sites: Integers, count: int, random: np.random.Generator) -> Integers:
    return sites if count == len(sites) else sites[np.sort(random.permutation(len(sites))[:count])]
