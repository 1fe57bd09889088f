"""The mean flow: as a field with its picture, as a profile across the box, and the viscosity that a channel gives."""

import functools
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from common.arrays import Integers, Reals
from common.averages import Averager
from common.results import Results
from common.units import ANGSTROM, AVOGADRO

from .fluid import FlowingFluid, Patches
from .keywords import SPEED, Keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAYERED = 3.0  # diameters from a wall, within which the fluid is in layers and is no continuum
_NM = 0.1  # in an Å


class FlowField:
    name = "flow_field"
    saved: ClassVar = ("_field", "_profile", "_samples", "_parabolas")

    def __init__(self, fluid: FlowingFluid, control: Keywords, diameter: float) -> None:
        self.interval, self._fluid, self._diameter = control.igrid * bool(fluid.count), fluid, diameter
        usual = np.clip(fluid.sides // (3 * diameter), 2, 200).astype(int).tolist()
        self._squares = Patches(fluid, control.ngrid[0] or usual[0], control.ngrid[1] or usual[1])
        self._rows = Patches(fluid, 1, int(np.clip(fluid.sides[1] // diameter, 2, 200)))
        self._field, self._profile = np.zeros_like(self._squares.sums), np.zeros_like(self._rows.sums)
        self._samples, self._parabolas = 0, Averager()
        self._acceleration = control.field if control.fldbox == 1 else 0.0

    def sample(self) -> None:
        for patches, sums in ((self._squares, self._field), (self._rows, self._profile)):
            patches.gather()
            sums += patches.sums
        self._samples += 1
        if self._acceleration and len(self._channel):
            mass, momentum = self._rows.sums[0, self._channel, :2].T
            self._parabolas.add([float(self._fit @ (momentum / np.where(mass, mass, 1))), float(mass.mean())])

    def report(self, results: Results) -> None:
        if not self._samples:
            return
        field, profile = self._columns(self._field), self._columns(self._profile)
        del profile["x"]
        results.add_table("profile", "Mean flow across the box", profile, ["vx"])
        results.add_table("flow_field", "Mean flow in each cell of a grid", field)
        velocities, heavy = _velocities(self._field), self._heavy()
        results.add_drawing("flow_field", lambda: _figure(velocities, self._fluid.sides, heavy, self._diameter))
        if parabolas := self._parabolas.averages():
            # Between walls, η u'' = -ρ a, where ρ is the mass in unit area.
            curvature, mass = parabolas
            row = float(np.prod(self._fluid.sides)) * ANGSTROM**2 / self._profile.shape[1]
            force = mass.mean / (1000 * AVOGADRO) / row * self._acceleration
            viscosity = -force / (curvature.mean * SPEED / ANGSTROM**2) if curvature.mean else None
            error = viscosity and curvature.error and abs(viscosity * curvature.error / curvature.mean)
            results.add_value("viscosity", viscosity, "kg/s", "from the parabola of the flow between the walls")
            results.add_value("viscosity_error", error, "kg/s", "its standard error")

    def _heavy(self) -> Reals:
        """Their places, from the lower left corner."""
        fluid, particles = self._fluid, self._fluid.particles
        return (particles.positions[fluid.masses == 0, :2] + fluid.sides / 2) % fluid.sides

    @functools.cached_property
    def _channel(self) -> Integers:
        """The rows that are well between two straight walls, from the bottom up. An obstacle leaves none."""
        (width, height), levels = self._fluid.sides, np.sort(self._heavy()[:, 1])
        gaps = np.diff(levels, append=levels[:1] + height)
        ends = np.flatnonzero(gaps > 0.1 * self._diameter)  # of the lines of heavy particles
        if not len(ends) or np.diff(ends, prepend=ends[-1] - len(levels)).min() < width / (2 * self._diameter):
            return np.zeros(0, np.int64)
        rows, widest = self._profile.shape[1], np.argmax(gaps > 0.999 * gaps.max())
        above = ((np.arange(rows) + 0.5) * height / rows - levels[widest]) % height
        inside = np.flatnonzero(abs(above - gaps[widest] / 2) < gaps[widest] / 2 - _LAYERED * self._diameter)
        return inside[np.argsort(above[inside])][: len(inside) * (len(inside) > 4)]

    @functools.cached_property
    def _fit(self) -> Reals:
        """The weights that give u'' from u in those rows, by least squares."""
        heights = np.arange(len(self._channel)) * self._fluid.sides[1] / self._profile.shape[1]
        return 2 * np.linalg.pinv(np.vander(heights - heights.mean(), 3))[0]

    def _columns(self, sums: Reals) -> dict[str, tuple[Reals, str]]:
        steps = ANGSTROM * self._fluid.sides / sums.shape[:2]
        x, y = (np.indices(sums.shape[:2]).reshape(2, -1) + 0.5) * steps[:, None]
        vx, vy = _velocities(sums).reshape(-1, 2).T
        density = sums[..., 3].ravel() / (self._samples * steps.prod())
        return {"x": (x, "m"), "y": (y, "m"), "density": (density, "1/m^2"), "vx": (vx, "m/s"), "vy": (vy, "m/s")}


def _velocities(sums: Reals) -> Reals:
    """In m/s, and 0 where the fluid has never been."""
    return SPEED * sums[..., 1:3] / np.where(sums[..., :1], sums[..., :1], 1)


def _figure(velocities: Reals, sides: Reals, heavy: Reals, diameter: float) -> "Figure":
    """Streamlines over the speed, with the heavy particles."""
    from matplotlib import colormaps
    from matplotlib.collections import EllipseCollection
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    (width, height), (vx, vy) = _NM * sides, velocities.T
    x, y = ((np.arange(n) + 0.5) * side / n for n, side in zip(velocities.shape, (width, height), strict=False))
    shape = float(np.clip(height / width, 0.2, 1.2))
    figure = Figure(figsize=(min(11, 8 / shape), 1.2 + 0.83 * min(11 * shape, 8)), layout="constrained")
    axes = figure.add_subplot(xlabel="x (nm)", ylabel="y (nm)", xlim=(0, width), ylim=(0, height))
    pale = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.7, 200)))  # so that the lines show everywhere
    speeds = axes.imshow(
        np.hypot(vx, vy), extent=(0, width, 0, height), origin="lower", cmap=pale, interpolation="bicubic", vmin=0
    )
    axes.streamplot(x, y, vx, vy, color="0.15", linewidth=0.7, arrowsize=0.8, density=(2.2, 2.2 * shape**0.5))
    size = _NM * 1.12 * diameter
    axes.add_collection(
        EllipseCollection(
            size, size, 0, units="xy", offsets=_NM * heavy, offset_transform=axes.transData, color="firebrick", zorder=3
        )
    )
    axes.set(xlim=(0, width), ylim=(0, height))
    figure.colorbar(speeds, axes.inset_axes((1.02, 0, 0.025, 1)), label="mean speed (m/s)")
    return figure
