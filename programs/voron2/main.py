"""VORON2: Voronoi polygons in two dimensions (F.35, after M. P. Allen and D. J. Tildesley).

An atom's cell is the part of the plane that is nearer to it than to any other. Two atoms are neighbours if their cells
share a side, which needs no arbitrary distance. The mean number of neighbours is always 6. In a crystal every atom has
6, and those with 5 and 7 mark its defects.

With the atom at the origin, another at p bounds the cell by the line p.w = |p|^2, where w is twice the position. Each
two such lines meet at a point. If that is on the near side of all the other lines, it is a vertex of the cell.
"""

import functools

import numpy as np

from common.analysis.voronoi import SAME_POINT
from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.job.census import Census
from common.job.job import Job
from common.keywords.voronoi import VoronoiControl
from common.results import Results

from .picture import picture


class Control(VoronoiControl):
    pass


def run(control: Control, job: Job) -> Results:
    census = Census(control, job, dimensions=2)
    for frame in census.frames():
        polygons = []
        for cell in frame.cells(vertices):
            # Put the vertices in order round the atom. In a square lattice some are found twice.
            corners = cell.w[np.argsort(np.arctan2(cell.w[:, 1], cell.w[:, 0]))] / 2
            sides = np.roll(corners, -1, axis=0) - corners
            is_side = np.hypot(*sides.T) > SAME_POINT * frame.spacing

            # Each side makes a triangle with the atom.
            area = np.sum(corners[:, 0] * sides[:, 1] - corners[:, 1] * sides[:, 0]) / 2
            census.add(int(is_side.sum()), area)
            polygons.append(corners[is_side])

    census.conclude()
    job.draw("cells", functools.partial(picture, frame, polygons))
    return census.finish()


@kernel
def vertices(p: Reals, least: float, slack: float, lines: Integers, w: Reals) -> int:
    """Solve p_i·w = |p_i|² and p_j·w = |p_j|² for each two atoms. Keep w if p_k·w ≤ |p_k|² for all the rest."""
    found = 0
    for i in range(len(p)):
        for j in range(i + 1, len(p)):
            determinant = p[i, 0] * p[j, 1] - p[j, 0] * p[i, 1]
            if abs(determinant) <= least:  # the two lines are parallel
                continue
            a, b = p[i, 0] ** 2 + p[i, 1] ** 2, p[j, 0] ** 2 + p[j, 1] ** 2
            x, y = (a * p[j, 1] - b * p[i, 1]) / determinant, (b * p[i, 0] - a * p[j, 0]) / determinant
            for k in range(len(p)):
                if k != i and k != j and p[k, 0] * x + p[k, 1] * y > (p[k, 0] ** 2 + p[k, 1] ** 2) * (1 + slack):
                    break
            else:
                if found < len(w):
                    lines[found, 0], lines[found, 1], w[found, 0], w[found, 1] = i, j, x, y
                found += 1
    return found
