"""The manual's eight displays, each drawn on a pair of matplotlib axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .flow import Flow, folded
from .records import COLOURS, ENERGY_BIN, RANGES, Distributions, TimeRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLES = {
    "atoms": "Atoms",
    "trace": "Trace",
    "pair_near": "Pairs, near field",
    "pair_wide": "Pairs, wide field",
    "velocity": "Velocity distribution",
    "kinetic_energy": "Energy histogram",
    "time_record": "Time record",
    "einstein": "Einstein diffusion",
}
_ENERGY = "peculiar kinetic energy / kT"


class Displays:
    def __init__(self, flow: Flow, distributions: Distributions, record: TimeRecord) -> None:
        self._flow, self.distributions, self.record = flow, distributions, record

    def figure(self, name: str) -> "Figure":
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7.5, 6.5), layout="constrained")
        axes = figure.add_subplot()
        if key := self.draw(name, axes):
            figure.colorbar(key[0], ax=axes, label=key[1])
        return figure

    def draw(self, name: str, axes: "Axes") -> tuple[Any, str] | None:
        """Returns what a colour key needs, if the display has one."""
        axes.set_title(TITLES[name])
        if name in ("atoms", "trace"):
            return self._discs(axes, name == "trace"), _ENERGY
        if name in RANGES:
            return self._raster(axes, name), "probability density" if name == "velocity" else "g(x, y)"
        axes.set_aspect("auto")
        if name == "kinetic_energy":
            self._histogram(axes)
        else:
            self._curves(axes, (1, 2, 3) if name == "time_record" else (4, 5, 6))
        axes.legend(loc="upper right" if name == "kinetic_energy" else "upper left")
        return None

    def _discs(self, axes: "Axes", traced: bool) -> Any:
        from matplotlib import colormaps
        from matplotlib.collections import EllipseCollection
        from matplotlib.colors import ListedColormap

        discs = self._flow.discs
        x, y = discs.cell.diagonal()[:2] / 2
        palette = colormaps["turbo"].resampled(COLOURS + 2)(np.arange(1, COLOURS + 1))
        style: dict[str, Any] = {"cmap": ListedColormap(palette), "clim": (0, COLOURS / 6)}
        axes.set(xlim=(-x, x), ylim=(-y, y), aspect="equal", facecolor="black", xlabel="x / σ", ylabel="y / σ")
        if traced:
            colours = np.ma.masked_equal(self.distributions.trace(), -1)
            return axes.imshow((colours + 0.5) / 6, extent=(-x, x, -y, y), origin="lower", **style)
        drawn = EllipseCollection(1, 1, 0, units="xy", offsets=folded(discs), offset_transform=axes.transData, **style)
        drawn.set_array((self.distributions.colours() + 0.5) / 6)
        return axes.add_collection(drawn)

    def _raster(self, axes: "Axes", name: str) -> Any:
        half = RANGES[name] * (1 if name == "velocity" else self.distributions.spacing)
        label = "{0}-velocity / √(kT/m)" if name == "velocity" else "{0} / σ"
        axes.set(xlabel=label.format("x"), ylabel=label.format("y"))
        if name == "velocity":
            axes.axhline(0, color="white", lw=0.8)
            axes.axvline(0, color="white", lw=0.8)
        return axes.imshow(self.distributions.density(name), "turbo", extent=(-half, half, -half, half), origin="lower")

    def _histogram(self, axes: "Axes") -> None:
        from matplotlib import colormaps

        energy, found, boltzmann = self.distributions.energy_histogram().values()
        axes.bar(energy, found, ENERGY_BIN, color=colormaps["turbo"](energy / energy[-1]))
        axes.plot(energy, boltzmann, "k", label="exp(−E/kT)")
        axes.set(xlabel=_ENERGY, ylabel="probability density", facecolor="white")

    def _curves(self, axes: "Axes", columns: tuple[int, ...]) -> None:
        rows = self.record.rows
        for column in columns:
            axes.plot(rows[:, 0], rows[:, column], lw=0.8, label=TimeRecord.LABELS[column])
        axes.set(xlabel="time / τ", ylabel="ε/σ²" if 1 in columns else "σ²", facecolor="white")
        axes.grid(alpha=0.3)
