"""--plot: both runs, and the growth of their difference."""

from typing import TYPE_CHECKING

import numpy as np

from .rows import Outcome
from .vocabulary import DERIVED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 8


def picture(outcome: Outcome, labels: list[str]) -> "Figure":
    from matplotlib.figure import Figure

    runs, tables = outcome.runs, [side.table for side in outcome.sides]
    assert runs is not None
    moving = [name for name in runs.names if np.ptp(np.nan_to_num(tables[0].values[:, tables[0].names.index(name)]))]
    names = [name for name in moving or runs.names if not DERIVED.match(name)][:_MOST_PANELS]
    rows = -(-len(names) // 2)
    figure = Figure(figsize=(11, 4 + 1.9 * rows), layout="constrained")
    grid = figure.add_gridspec(rows + 1, 2, height_ratios=[1] * rows + [1.7])

    for place, name in enumerate(names):
        axes = figure.add_subplot(grid[divmod(place, 2)])
        for table, label, width in zip(tables, labels, (2.0, 0.9), strict=True):
            axes.plot(table.values[:, 0], table.values[:, table.names.index(name)], lw=width, label=label)
        axes.set_title(name, fontsize=10, parse_math=False)
        axes.ticklabel_format(useOffset=False)
    legend = figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )

    growth = figure.add_subplot(grid[rows, :])
    for name in names:
        column = runs.names.index(name)
        size = np.nanmean(abs(runs.first[:, column])) if len(runs.steps) else 1.0
        gaps = runs.gaps[:, column] / (size or 1)
        growth.plot(runs.steps, np.where((gaps > 0) & np.isfinite(gaps), gaps, np.nan), ".-", lw=0.8, ms=3, label=name)
    if np.any((runs.gaps > 0) & np.isfinite(runs.gaps)):
        growth.set_yscale("log")
    if runs.parting:
        growth.axvline(runs.steps[runs.parting], color="k", ls="--", lw=1, label="they first differ")
    growth.set_title(
        "Their difference, over the size of the quantity. Chaos makes it rise in a straight line", fontsize=10
    )
    growth.set_xlabel(tables[0].names[0], parse_math=False)
    growth.grid(alpha=0.3)
    for text in (*legend.get_texts(), *growth.legend(fontsize=8, ncols=2).get_texts()):
        text.set_parse_math(False)
    return figure
