"""VORON3: Voronoi polyhedra in three dimensions (F.35, after M. P. Allen and D. J. Tildesley).

An atom's cell is the part of space that is nearer to it than to any other. Two atoms are neighbours if their cells
share a face, which needs no arbitrary distance. A face-centred crystal has 12 faces of 4 edges. A liquid has about 14,
and most of them have 5 edges, which no crystal allows throughout.

With the atom at the origin, another at p bounds the cell by the plane p.w = |p|^2, where w is twice the position. Each
three such planes meet at a point. If that is on the near side of all the other planes, it is a vertex of the cell.
"""

import math

import numpy as np

from common.analysis.voronoi import SAME_POINT
from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.compiled.vectors import cross, dot, plus, row3, scaled, set_row3
from common.job.census import Census, add_shares
from common.job.job import Job
from common.keywords.voronoi import VoronoiControl
from common.results import Results


class Control(VoronoiControl):
    pass


def run(control: Control, job: Job) -> Results:
    census, all_edges = Census(control, job, dimensions=3), bytearray()
    for frame in census.frames():
        for cell in frame.cells(vertices):
            edges, corners = np.zeros(len(cell.p), np.int64), np.empty((len(cell.w), 4))
            volume = measure(cell.p, cell.planes, cell.w, SAME_POINT * frame.spacing, corners, edges)
            census.add(int(np.count_nonzero(edges)), volume)
            all_edges.extend(np.minimum(edges[edges > 0], 255).tolist())

    results = census.conclude()
    add_shares(results, "edges", "Share of the faces that have so many edges", np.array(all_edges))
    return census.finish()


@kernel
def vertices(p: Reals, least: float, slack: float, planes: Integers, w: Reals) -> int:
    """Solve p·w = |p|² for each three atoms, by Cramer's rule. Keep w if p_n·w ≤ |p_n|² for all the rest."""
    found = 0
    for i in range(len(p)):
        for j in range(i + 1, len(p)):
            for k in range(j + 1, len(p)):
                a, b, c = row3(p, i), row3(p, j), row3(p, k)
                determinant = dot(a, cross(b, c))
                if abs(determinant) <= least:  # the three planes have no one point in common
                    continue
                point = plus(plus(scaled(dot(a, a), cross(b, c)), dot(b, b), cross(c, a)), dot(c, c), cross(a, b))
                point = scaled(1 / determinant, point)
                for n in range(len(p)):
                    other = row3(p, n)
                    if dot(other, point) > dot(other, other) * (1 + slack) and n != i and n != j and n != k:
                        break
                else:
                    if found < len(w):
                        planes[found, 0], planes[found, 1], planes[found, 2] = i, j, k
                        set_row3(w, found, point)
                    found += 1
    return found


@kernel
def measure(p: Reals, planes: Integers, w: Reals, same: float, corners: Reals, edges: Integers) -> float:
    """Count the edges of each atom's face. Returns the volume: each face is the base of a pyramid of height |p|/2."""
    volume = 0.0
    for face in range(len(p)):
        # Its corners. In a crystal more than three planes may meet at one, which is then found several times.
        count, centre = 0, (0.0, 0.0, 0.0)
        for v in range(len(w)):
            is_new = face in (planes[v, 0], planes[v, 1], planes[v, 2])
            for n in range(count if is_new else 0):
                gap = plus(row3(corners, n), -0.5, row3(w, v))
                is_new &= dot(gap, gap) > same**2
            if is_new:
                set_row3(corners, count, scaled(0.5, row3(w, v)))
                count, centre = count + 1, plus(centre, 0.5, row3(w, v))
        if count < 3:  # the plane only touches the cell, or misses it
            continue
        edges[face], centre, normal = count, scaled(1 / count, centre), row3(p, face)

        # Each corner and the next one round the centre make a triangle.
        first = plus(row3(corners, 0), -1.0, centre)
        for n in range(count):
            spoke = plus(row3(corners, n), -1.0, centre)
            corners[n, 3] = math.atan2(
                dot(cross(first, spoke), normal), dot(first, spoke) * math.sqrt(dot(normal, normal))
            )
        for n in range(count):
            following, least = n, math.inf
            for m in range(count):
                turn = (corners[m, 3] - corners[n, 3]) % (2 * math.pi)
                following, least = (m, turn) if m != n and turn < least else (following, least)
            spokes = plus(row3(corners, n), -1.0, centre), plus(row3(corners, following), -1.0, centre)
            volume += dot(cross(spokes[0], spokes[1]), normal) / 12
    return volume
