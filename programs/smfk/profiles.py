"""The concentrations and the potential against the distance from the axis, over both zones."""

import functools
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from common.arrays import Reals
from common.averages import Averager
from common.cells.atoms import Atoms
from common.output.plots import table_figure
from common.results import Results

from .field import Shell
from .keywords import MOLAR, Keywords
from .zones import Zones

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Profiles:
    name, interval = "profiles", 1
    saved: ClassVar = ("_within", "_surface")

    def __init__(self, ions: Atoms, zones: Zones, control: Keywords) -> None:
        self._ions, self._zones, self._control = ions, zones, control
        self._edges = np.geomspace(control.rcyl, control.rcell, control.nbin + 1)
        self._within = np.zeros((control.nspec, control.nbin + 1))  # ions inside each edge, summed over the samples
        self._surface = Averager()

    def sample(self) -> None:
        zones, radii = self._zones, np.hypot(*self._ions.positions[:, :2].T)
        within = self._spread(zones.shell, zones.outside)
        for kind, row in enumerate(within):
            row += np.searchsorted(np.sort(radii[(self._ions.species == kind) & zones.inside]), self._edges)
        self._within += within
        self._surface.add([self._potential(within)[0]])

    def report(self, results: Results) -> None:
        if not self._surface.count:
            return
        control, edges, ions = self._control, self._edges, self._ions
        mean = self._within / self._surface.count
        whole = Shell(control.rcyl, control.rcell, control.height, control.bjerrum, ions.charges)
        field_alone = self._spread(whole, tuple(ions.populations.tolist()))

        table = {"r": (np.sqrt(edges[1:] * edges[:-1]), "A")}
        for symbol, within in (("c", mean), ("pb", field_alone)):
            molar = np.diff(within) / (np.pi * control.height * np.diff(edges**2) * MOLAR)
            table |= {f"{symbol}_{kind + 1}": (molar[kind], "mol/L") for kind in np.flatnonzero(ions.populations)}
        caption = "Concentrations c, and those of the Poisson-Boltzmann equation alone"
        results.add_table("concentration", caption, table, plot=list(table)[1:])
        results.add_drawing("concentration", functools.partial(_concentrations, results))

        table = {
            "r": (edges, "A"),
            "phi": (self._potential(mean), "kT/e"),
            "phi_pb": (self._potential(field_alone), "kT/e"),
        }
        table["screened"] = ions.charges @ mean / control.ncharge, ""
        caption = "Potential, and the share of the cylinder's charge that is screened within r"
        results.add_table("potential_profile", caption, table, plot=["phi", "phi_pb"])
        surface = self._surface.averages()[0]
        results.add_value("surface_potential", surface.mean, "kT/e", "at RCYL, from the cell's edge")
        results.add_value("surface_potential_error", surface.error, "kT/e", "its standard error")

    def _spread(self, shell: Shell, counts: tuple[int, ...]) -> Reals:
        rows = zip(counts, shell.solve(counts).within, strict=True)
        return np.array([count * np.interp(self._edges**2, shell.edges**2, row) for count, row in rows])

    def _potential(self, within: Reals) -> Reals:
        """Gauss's law: dφ/d(ln r) = -2λ Q(r)/H, for the net charge Q inside r. φ is zero at the cell's edge."""
        control, net = self._control, self._ions.charges @ within - self._control.ncharge
        falls = control.bjerrum / control.height * (net[1:] + net[:-1]) * np.diff(np.log(self._edges))
        return np.append(np.cumsum(falls[::-1])[::-1], 0.0)


def _concentrations(results: Results) -> "Figure":
    """Near the cylinder one kind of ion is a thousand times as common as the other, so the scale is logarithmic."""
    figure = table_figure(results, "concentration")
    axes = figure.axes[0]
    half = len(axes.lines) // 2
    for sampled, solved in zip(axes.lines[:half], axes.lines[half:], strict=True):
        solved.set(color=sampled.get_color(), linestyle="--", label=f"{sampled.get_label()}, Poisson-Boltzmann")
    axes.set_yscale("log", nonpositive="mask")
    for text in axes.legend().get_texts():
        text.set_parse_math(False)
    return figure
