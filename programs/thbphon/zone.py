"""The letters by which papers know the special points of a Brillouin zone."""

import itertools
import math

import numpy as np

from common.arrays import Reals

_STEPS = np.array(list(itertools.product(range(-3, 4), repeat=3)))
_CLOSE = 2e-3  # so that 0.333 is taken for a third

# For each cubic lattice, by its number of nearest neighbours: the cube's side over their distance, its volume over the
# cell's, and the letter for each k² in units of (2π/a)² and the number of zones that meet there.
_CUBIC = {
    6: (1.0, 1, {"X": (1 / 4, 2), "M": (1 / 2, 4), "R": (3 / 4, 8)}),
    8: (2 / math.sqrt(3), 2, {"H": (1, 6), "N": (1 / 2, 2), "P": (3 / 4, 4)}),
    12: (math.sqrt(2), 4, {"X": (1, 2), "L": (3 / 4, 2), "W": (5 / 4, 4), "K": (9 / 8, 3)}),
}
# For square and hexagonal layers: k² in the layer, and the letters in the zone's middle plane and on its top face.
_LAYERED = {4: {0: "ΓZ", 1 / 4: "XR", 1 / 2: "MA"}, 6: {0: "ΓA", 1 / 3: "ML", 4 / 9: "KH"}}


def point_name(point: Reals, cell: Reals | None) -> str:
    """Its letter, if the cell is of a cubic, simple tetragonal or hexagonal lattice. Otherwise its coordinates."""
    place = f"({' '.join(f'{x:.3g}' for x in point)})"
    if cell is None:
        return place
    waves = (point - np.rint(point) - _STEPS) @ np.linalg.inv(cell).T  # k/2π, from each zone's centre
    lengths = np.linalg.norm(waves, axis=1)
    k, zones = waves[lengths.argmin()], int(np.sum(lengths <= lengths.min() * (1 + 5 * _CLOSE)))
    if np.allclose(point, np.rint(point)):
        return "Γ"
    vectors = _STEPS[_STEPS.any(axis=1)] @ cell
    return _in_cube(k, zones, vectors, cell) or _in_layers(k, vectors, cell) or place


def _shortest(vectors: Reals) -> Reals:
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors[lengths < lengths.min(initial=math.inf) * (1 + _CLOSE)]


def _in_cube(k: Reals, zones: int, vectors: Reals, cell: Reals) -> str:
    nearest = _shortest(vectors)
    ratio, cells, points = _CUBIC.get(len(nearest), (0.0, 1, {}))
    side = ratio * float(np.linalg.norm(nearest[0]))
    is_even = np.allclose(nearest.T @ nearest / np.sum(nearest**2), np.eye(3) / 3, atol=_CLOSE)
    if not is_even or not math.isclose(side**3, cells * abs(np.linalg.det(cell)), rel_tol=3 * _CLOSE):
        return ""
    fits = (
        name for name, (square, count) in points.items() if abs(side**2 * k @ k - square) < _CLOSE and zones == count
    )
    return next(fits, "")


def _in_layers(k: Reals, vectors: Reals, cell: Reals) -> str:
    for axis in cell:
        layer = _shortest(vectors[abs(vectors @ axis) < _CLOSE * (axis @ axis)])
        if len(layer) not in _LAYERED:
            continue
        height, side2 = abs(float(k @ axis)), float(layer[0] @ layer[0])
        area = side2 * (1 if len(layer) == 4 else math.sqrt(3) / 2)
        if math.isclose(area * float(np.linalg.norm(axis)), abs(np.linalg.det(cell)), rel_tol=3 * _CLOSE):
            across = side2 * (k @ k - height**2 / (axis @ axis))
            for (square, letters), face in itertools.product(_LAYERED[len(layer)].items(), (0, 1)):
                is_along = square != 1 / 4 or min(abs(layer @ k)) < _CLOSE  # X, and not another point as far out
                if abs(across - square) < _CLOSE and abs(height - face / 2) < _CLOSE and is_along:
                    return letters[face]
    return ""
