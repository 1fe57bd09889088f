"""The window of --live: one display, the current values, and the controls."""

from collections.abc import Mapping
from typing import Any

from common.output.window import open_window, show

from .displays import TITLES, Displays
from .flow import Flow
from .thermostat import GAUSS, NONE, NOSE_HOOVER, FlowThermostat, modes_of

_THERMOSTATS = {"None": (NONE, 0), "Gauss": (GAUSS, 0), "Nosé-Hoover": (NOSE_HOOVER, 0)}
_THERMOSTATS |= {f"Nosé-Hoover k={k}": (NOSE_HOOVER, k) for k in range(1, 5)}
_SHOWN = {"T": "temperature", "p": "pressure", "Pxy": "pxy", "Pxx-Pyy": "pxx_pyy", "E/N": "total", "U/N": "potential"}
_SHOWN |= {"Alpha": "alpha"}


class Window:
    """The controls act only inside `serve`, when positions and momenta are at the same time."""

    def __init__(self) -> None:
        self.figure = open_window("NEMD", 12, 7.5)
        self.closed, self.changes = False, 0
        self.figure.canvas.mpl_connect("close_event", lambda event: setattr(self, "closed", True))
        self._sums: dict[str, float] = {}

    def attach(self, flow: Flow, thermostat: FlowThermostat, displays: Displays) -> None:
        self._flow, self._thermostat, self._displays = flow, thermostat, displays
        self._built = False  # the controls wait for the first step, by when RESTART has given its settings

    def serve(self, step: int, state: Mapping[str, float]) -> None:
        """Draw a frame, and see to whatever the user has done since the last."""
        if not self._built:
            self._build()
        self._sums = {name: self._sums.get(name, 0.0) + value for name, value in {**state, "frames": 1.0}.items()}
        lines = [f"step {step:<8}{'now':>7}{'mean':>10}"]
        for label, name in _SHOWN.items():
            lines.append(f"{label:<10}{state[name]:10.3f}{self._sums[name] / self._sums['frames']:10.3f}")
        self._values.set_text("\n".join(lines))

        self._axes.clear()
        self._key.clear()
        key = self._displays.draw(list(TITLES)[self.display.index_selected], self._axes)
        self._key.set_visible(bool(key))
        if key:
            self._key.set_axes_locator(None)  # or each colour bar would wrap the last one's
            self.figure.colorbar(key[0], cax=self._key, label=key[1])
        self.figure.canvas.draw_idle()
        self.figure.canvas.flush_events()

    def _build(self) -> None:
        from matplotlib.widgets import Button, RadioButtons, Slider

        flow, thermostat = self._flow, self._thermostat

        def place(*box: float, title: str = "") -> Any:
            axes = self.figure.add_axes((box[0], box[1], box[2], box[3]))
            axes.set_title(title, fontsize=10)
            return axes

        self._axes, self._key = place(0.06, 0.08, 0.52, 0.85), place(0.59, 0.08, 0.012, 0.85)
        self._values = self.figure.text(0.68, 0.95, "", family="monospace", va="top")
        self.display = RadioButtons(place(0.665, 0.36, 0.18, 0.32, title="Display"), list(TITLES.values()))
        labels = [label for label, (_, k) in _THERMOSTATS.items() if 2 * modes_of(k) <= len(flow.discs)]
        active = list(_THERMOSTATS.values()).index((thermostat.kind, thermostat.harmonics))
        self.thermostats = RadioButtons(place(0.85, 0.36, 0.145, 0.32, title="Thermostat"), labels, active)
        self.thermostats.on_clicked(self._choose_thermostat)

        ranges = {
            "temperature": (0.1, thermostat.temperature, 4.0, self._set_temperature),
            "density": (0.1, flow.density, 1.1, self._set_density),
            "shear rate": (-3.0, flow.rate, 3.0, self._set_rate),
        }
        self.sliders = {}
        for n, (label, (low, now, high, action)) in enumerate(ranges.items()):
            axes = place(0.745, 0.28 - 0.05 * n, 0.2, 0.03)
            self.sliders[label] = Slider(axes, label, min(low, now), max(high, now), valinit=now, valstep=0.01)
            self.sliders[label].on_changed(action)
        self.reverse = Button(place(0.68, 0.08, 0.14, 0.06), "Reverse time")
        self.reverse.on_clicked(self._reverse)
        self.clear = Button(place(0.84, 0.08, 0.14, 0.06), "Clear displays")
        self.clear.on_clicked(self._clear)
        self._built = True
        show(self.figure, wait=False)

    def _choose_thermostat(self, label: str | None) -> None:
        thermostat = self._thermostat
        thermostat.kind, thermostat.harmonics = _THERMOSTATS[str(label)]
        thermostat.alpha = 0.0
        thermostat.fit_streaming()
        if thermostat.kind != NONE:
            thermostat.scale()
        self._changed()

    def _set_temperature(self, temperature: float) -> None:
        self._thermostat.temperature = float(temperature)
        self._thermostat.scale()
        self._changed()

    def _set_density(self, density: float) -> None:
        self._flow.density = float(density)
        self._changed()

    def _set_rate(self, rate: float) -> None:
        self._flow.rate = float(rate)
        self._changed()

    def _reverse(self, event: Any) -> None:
        self._thermostat.reverse()
        slider = self.sliders["shear rate"]
        slider.eventson = False
        slider.set_val(self._flow.rate)
        slider.eventson = True
        self._changed()

    def _clear(self, event: Any) -> None:
        self._displays.record.clear()
        self._displays.distributions.clear()
        self._sums = {}

    def _changed(self) -> None:
        """The time record runs on, to show the transient."""
        self._displays.distributions.clear()
        self._sums, self.changes = {}, self.changes + 1
