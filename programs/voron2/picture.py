"""The cells of the last frame, coloured by their number of sides."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from common.analysis.voronoi import Surroundings
from common.arrays import Reals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"4 or fewer": "#2166ac", "5": "#92c5de", "6": "#f7f7f7", "7": "#f4a582", "8 or more": "#b2182b"}


def picture(frame: Surroundings, polygons: list[Reals]) -> "Figure":
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch, Polygon

    figure, (a, b), centres = Figure(figsize=(7.5, 7), layout="constrained"), frame.cell[:2, :2], frame.positions[:, :2]
    axes = figure.add_subplot(aspect=1, xlabel="x", ylabel="y", title="Voronoi cells")
    axes.add_patch(box := Polygon([0 * a, a, a + b, b], fill=False, zorder=3))
    colours = [list(_COLOURS.values())[min(max(len(polygon) - 4, 0), 4)] for polygon in polygons]
    for m, n in itertools.product((-1, 0, 1), repeat=2):  # cells at the edge come in from the box's copies
        placed = [polygon + centre + m * a + n * b for polygon, centre in zip(polygons, centres, strict=True)]
        cells = PolyCollection(
            placed, facecolors=colours, edgecolors="0.3", linewidths=min(0.8, 12 / len(placed) ** 0.5)
        )
        axes.add_collection(cells, autolim=False).set_clip_path(box)
    axes.plot(*centres.T, "k.", ms=min(4, 60 / np.sqrt(len(centres))))
    axes.margins(0.01)
    key = [Patch(facecolor=colour, edgecolor="0.3", label=label) for label, colour in _COLOURS.items()]
    figure.legend(handles=key, title="neighbours", loc="outside lower center", ncols=5, frameon=False)
    return figure
