"""Finding atoms that sit on top of each other, before anything is compiled."""

import itertools

import numpy as np

from common.arrays import Reals


def find_overlap(cell: Reals, positions: Reals, closest: float) -> tuple[int, int, float] | None:
    """Two atoms nearer than `closest`, periodic images included, and their distance. None if there are none.

    Such a pair shares a box in at least one of eight grids, of boxes twice that wide, offset by half a box.
    """
    inverse = np.linalg.inv(cell)
    boxes = np.clip(1 / np.linalg.norm(inverse, axis=0) // (2 * closest), 1, 10**6).astype(np.int64)
    fractions = positions @ inverse
    for offset in itertools.product((0.0, 0.5), repeat=3):
        box = np.floor(fractions * boxes + offset).astype(np.int64) % boxes
        labels = (box[:, 0] * boxes[1] + box[:, 1]) * boxes[2] + box[:, 2]
        order = np.argsort(labels, kind="stable")
        for apart in range(1, len(order)):
            together = labels[order[apart:]] == labels[order[:-apart]]
            if not together.any():
                break
            i, j = order[:-apart][together], order[apart:][together]
            separations = fractions[i] - fractions[j]
            distances = np.linalg.norm((separations - np.rint(separations)) @ cell, axis=1)
            if distances[nearest := np.argmin(distances)] < closest:
                return int(i[nearest]), int(j[nearest]), float(distances[nearest])
    return None
