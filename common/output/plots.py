"""Pictures of a run for --plot: its time series, and each of its tables."""

import warnings
from collections.abc import Iterator
from io import BytesIO
from typing import TYPE_CHECKING

from common.input.text import printable
from common.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def pictures(results: Results) -> Iterator[tuple[str, bytes]]:
    """File names and their PNG bytes."""
    if results.series:
        yield "series.png", rendered(_series_figure(results), results)
    for name in results.tables:
        yield f"{name}.png", rendered(_table_figure(results, name), results)


def _series_figure(results: Results) -> "Figure":
    from matplotlib.figure import Figure

    steps = results.series["step"]
    names = [name for name in results.series if name != "step"]
    rows = -(-len(names) // 2)
    figure = Figure(figsize=(11, 1 + 1.9 * rows), layout="constrained")
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, 2, place)
        axes.plot(steps, results.series[name], ".-" if len(steps) < 60 else "-", lw=0.8, label="at the step")
        if "nstk" in results.input:
            axes.plot(steps, results.rolling[name], lw=1.4, label="rolling average")
        if name in results.averages:
            span = results.input["nseql"], max(steps[-1], results.input["nseql"])
            axes.plot(span, [results.averages[name]["mean"]] * 2, "k--", lw=1, label="mean after equilibration")
        axes.set_title(_label(name, results.units[name]), fontsize=10)
        axes.ticklabel_format(useOffset=False)
        if place > len(names) - 2:
            axes.set_xlabel("step")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _table_figure(results: Results, name: str) -> "Figure":
    from matplotlib.figure import Figure

    table = results.tables[name]
    across, *others = table
    curves = results.curves[name] or others
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.add_subplot()
    for column in curves:
        axes.plot(
            table[across],
            table[column],
            label=results.captions.get(f"{name}.{column}") or _with_species(column, results),
        )
    axes.set_xlabel(_label(across, results.units[f"{name}.{across}"]))
    axes.set_ylabel(_label(curves[0].partition("_")[0], results.units[f"{name}.{curves[0]}"]))
    axes.set_title(results.captions[name].partition(", ")[0], fontsize=10)
    axes.grid(alpha=0.3)
    for text in axes.legend().get_texts():
        text.set_parse_math(False)
    return figure


def _with_species(column: str, results: Results) -> str:
    """g_1_2 (Na-Cl) for g_1_2."""
    names = results.values.get("rdf_sites" if column.startswith("g_") else "", results.values.get("species", []))
    kinds = [names[int(part) - 1] for part in column.split("_") if part.isdecimal() and 0 < int(part) <= len(names)]
    return f"{column} ({'-'.join(kinds)})" if kinds else column


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit.replace('^2', '²').replace('A', 'Å')})" if unit else name


def rendered(figure: "Figure", results: Results, kind: str = "png", dpi: float = 110) -> bytes:
    """A figure under the run's title, as the bytes of a PNG, PDF or PostScript file."""
    title = f"{results.program.upper()}: {printable(results.title)[:90]}".rstrip(": ")
    size = min(12, 100 * figure.get_figwidth() / len(title))
    figure.suptitle(title, fontsize=size, parse_math=False)  # a dollar sign in a title is not mathematics
    picture = BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a title in a script that the font lacks
        figure.savefig(picture, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)
    return picture.getvalue()
