"""The files of a stepping run, and when each is written."""

from typing import Any

import numpy as np

from common.cells.atoms import Atoms
from common.formats.dlpoly.config import write_revcon
from common.formats.dlpoly.history import History
from common.job._continuation import check_continuation as check_continuation  # where earlier releases had it
from common.keywords.controls import RunControl
from common.output.folder import Folder
from common.output.growing import FileOfFrames
from common.output.restart import Restart, write_restart
from common.results import Results


class RunFiles:
    """RESTART, HISTORY and REVCON.

    All three hold the state as a step begins: r(t), and for leapfrog v(t - dt/2). The last two add f(t) once
    the step has found it. So a run that starts from either retraces the one that wrote it.
    """

    def __init__(
        self, folder: Folder, control: RunControl, results: Results, atoms: Atoms,
        random: np.random.Generator, kept: dict[str, Any],
    ) -> None:  # fmt: skip
        self._folder, self._control, self._results, self._atoms, self._random = folder, control, results, atoms, random
        self._dt = getattr(control, "time_step", 0.0)
        self._title = control.title or results.program.upper()
        self._history = History(folder.path / "HISTORY", self._title, atoms.frame()) if control.itraj else None
        self._kept = kept | ({"history": self._history} if self._history else {})
        self._growing = [file for file in self._kept.values() if isinstance(file, FileOfFrames)]
        self._first_cell = atoms.cell.tolist()
        self._frame: Atoms | None = None
        self._predicted: Atoms | None = None

    def resume(self, restart: Restart) -> None:
        """Find the place in HISTORY, and in any such file of the program's own. This only reads."""
        if self._history and "history.frames" in restart.arrays:
            restart.restore("history", self._history)
        for file in self._growing:
            file.verify()

    def open(self, continuing: bool) -> None:
        if not continuing:
            self._folder.set_aside("RESTART", "REVCON")
        for file in self._growing:
            if file.size:
                file.cut_back()
            elif file.path:
                self._folder.set_aside(file.path.name)

    def before(self, step: int, saved: bool, framed: bool, predicted: bool = False) -> None:
        if saved:
            self.save(step)
        if framed:
            self._frame, self._predicted = self._atoms.frame(), self._atoms.copy() if predicted else None

    @property
    def holds_frame(self) -> bool:
        return self._frame is not None

    def retake_frame(self) -> None:
        if self._frame is not None:
            self._frame = self._atoms.frame()

    def retake_velocities(self) -> None:
        """Gear's step finds its forces at the predicted positions, and its kinetic energy from corrected velocities."""
        if self._frame is not None and self._predicted is not None:
            self._predicted.take_motion(self._atoms)
            self._frame = self._predicted.frame()

    def after(self, step: int, last: bool) -> None:
        if self._frame is None:
            return
        frame, self._frame = self._frame, None
        frame.forces = self._atoms.forces_in(frame)
        if self._history and step % self._control.itraj == 0:
            self._history.append(frame, step, self._dt)
        if last:
            with self._folder.replacing("REVCON") as stream:
                write_revcon(stream, frame, self._title, step, self._dt)

    def save(self, step: int) -> None:
        for file in self._growing:
            file.flush()
        header = {
            "program": self._results.program,
            "step": step,
            "input": self._results.input,
            "species": self._atoms.names,
            "first_cell": self._first_cell,
            "random": self._random.bit_generator.state,
        }
        with self._folder.replacing("RESTART") as stream:
            write_restart(stream, header, self._kept)
