"""The window of --live, with the manual's keys."""

from typing import Any

from common.job.job import Job
from common.output.plots import rendered
from common.output.window import open_window, show

from .maps import Map

_KEYS = """\
a   distances between alpha carbons
s   shortest distances between residues
r   query: the left or middle button prints a distance,
    and the right button ends the query
p   write this map as PostScript
c   write it as colour PostScript
h   write it as HP-GL
d   show these keys
q   quit"""


class Window:
    def __init__(self) -> None:
        self.figure = open_window("TEQUILA", 8, 8)
        self.querying = False

    def show(self, alpha: Map, shortest: Map, job: Job) -> None:
        """Returns when the window is closed."""
        self._maps, self._job, self.map = {"a": alpha, "s": shortest}, job, alpha
        self.figure.canvas.mpl_connect("key_press_event", self._key)
        self.figure.canvas.mpl_connect("button_press_event", self._click)
        self._draw()
        show(self.figure, wait=True)

    def _key(self, event: Any) -> None:
        key = (event.key or "").lower()
        if key == "q":
            from matplotlib import pyplot

            pyplot.close(self.figure)
        elif key == "d":
            self.figure.clear()
            self.figure.text(0.15, 0.8, _KEYS, family="monospace", size=12, va="top", linespacing=2)
            self.figure.canvas.draw_idle()
        elif key in ("a", "s", "r"):
            self.map, self.querying = self._maps.get(key, self.map), self.querying or key == "r"
            self._draw()
        elif key in ("p", "c", "h"):
            name = self.map.name + {"p": "_grey.ps", "c": "_colour.ps", "h": ".hpgl"}[key]
            picture = self.map.hpgl() if key == "h" else rendered(self.map.figure(key == "p"), self._job.results, "ps")
            self._job.write(name, picture)
            self._draw(f"Wrote {name}")

    def _click(self, event: Any) -> None:
        if self.querying and event.button == 3:
            self.querying = False
            self._draw()
        elif self.querying and event.inaxes:
            labels = self.map.labels
            i, j = (min(max(round(place) - 1, 0), len(labels) - 1) for place in (event.xdata, event.ydata))
            answer = f" {labels[i]}  {labels[j]}  {self.map.distances[i, j]:.3f} A"
            self._job.print([answer])
            self._status.set_text(answer)
            self.figure.canvas.draw_idle()

    def _draw(self, status: str = "") -> None:
        self.figure.clear()
        self.map.draw(self.figure)
        status = status or ("Click on a square" if self.querying else "Press d for the keys")
        self._status = self.figure.text(0.5, 0.975, status, ha="center", va="center", parse_math=False)
        self.figure.canvas.draw_idle()
