"""`Replay`: the job of a run that the original's answers have asked for."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Reals
from common.book.files import ConfigurationFile
from common.cells.atoms import Atoms, Composition
from common.cells.lattices import Lattice
from common.cells.overlaps import find_overlap
from common.command.dialogue import Dialogue
from common.errors import InputError, RunError
from common.job.job import Job, Measurement
from common.keywords.controls import RunControl
from common.output.edit import fixed, fixed_row
from common.results import Results

NEVER = 2**31 - 1  # an interval that no run reaches


class Replay(Job):
    """The program's own step loop runs under it, but it prints the original's lines and writes the original's file.

    A subclass has the layout: `show` for each step, and `end`. What the program asks to `keep` is in `kept`.
    """

    first_step = 1

    def __init__(self, talk: Dialogue, atoms: Atoms, file: ConfigurationFile | None = None) -> None:
        super().__init__()
        self.talk, self.atoms, self._file = talk, atoms, file
        self._atoms, self._preparations = atoms, []
        self.kept: dict[str, Any] = {}
        self._kept, self.random = self.kept, np.random.default_rng(0)
        self._count, self._sums, self._squares = 0, np.zeros(1), np.zeros(1)

    def play(self, run: Callable[[Any, Job], Results], control: RunControl) -> None:
        try:
            run(control, self)
        except RunError as error:
            raise RunError(f"step {self.step}: {error}") from None

    def resume(self) -> None:
        """Make ready for the first step. A subclass may hand on what else the file holds."""
        for preparation in self._preparations:
            preparation()

    def show(self, step: int, state: Mapping[str, float]) -> None:
        """Take in a step's quantities, and print its line if one is due."""

    def after(self, step: int) -> None:
        """Save the configuration, if that is due."""

    def end(self) -> None:
        """Print the last lines, and write the file."""

    def average(self, rows: ArrayLike) -> None:
        """Add a row of quantities to the averages, or several rows."""
        values = np.atleast_2d(rows)
        self._count += len(values)
        self._sums, self._squares = self._sums + values.sum(axis=0), self._squares + (values * values).sum(axis=0)

    def moments(self) -> tuple[Reals, Reals]:
        """<a>, and the fluctuation √(<a²> - <a>²)."""
        means = self._sums / self._count
        return means, np.sqrt(np.maximum(self._squares / self._count - means**2, 0))

    def say_averages(self) -> None:
        means, fluctuations = self.moments()
        self.talk.say(" AVERAGES" + fixed_row(means, 10, 5), " FLUCTS  " + fixed_row(fluctuations, 10, 5))

    def say_end_of_dynamics(self) -> None:
        self.talk.say("", " **** END OF DYNAMICS **** ", "", "")
        self.say_averages()

    def say_energy_and_pressure(self) -> None:
        """The last lines of F.11 and F.33."""
        (v, p), (dv, dp) = ([fixed(x, 10, 6) for x in part] for part in self.moments())
        self.talk.say("", " AVERAGES ", "", f" <V/N>   = {v}", f" <P>     = {p}", "", " FLUCTUATIONS ", "")
        self.talk.say(f" FLUCTUATION IN <V/N> = {dv}", f" FLUCTUATION IN <P>   = {dp}", "", " END OF SIMULATION ")

    def refuse_overlap(self, closest: float) -> None:
        """As the original does, if two atoms start nearer than this."""
        if self._file and (found := find_overlap(self.atoms.cell, self.atoms.positions, closest)):
            pair = f"atoms {found[0] + 1} and {found[1] + 1} overlap, {found[2]:.3g} sigma apart"
            raise InputError(f"{self._file.path}: {pair}. Is the density that at which the file was written?")

    def start(self, lattice: Lattice, control: RunControl, composition: Composition | None = None) -> Atoms:
        self.open(control)
        return self.atoms

    def measure(self, *measurements: Measurement) -> None:
        """The originals measure nothing but what they print."""

    def steps(self, until: Callable[[], bool] | None = None) -> Iterator[int]:
        if self._file:
            self._file.claim()
        try:
            self.step = 0
            self.resume()
            self.talk.begin()
            for step in range(self.first_step, self.control.nrun + 1):
                self.step = step
                yield step
                self.after(step)
            self.end()
        finally:
            if self._file:
                self._file.release()

    @property
    def wants_forces(self) -> bool:
        return False

    def retake_frame(self) -> None:
        """There is no REVCON or HISTORY."""

    def sample(self) -> None:
        """Nor is there anything to sample."""

    def record(self, quantities: Mapping[str, float]) -> None:
        if not math.isfinite(sum(quantities.values())):
            raise RunError("the run is unstable: its energy is no longer a finite number. Are two atoms too close?")
        self.show(self.step or 0, quantities)

    def conclude(self) -> Results:
        return self.results

    def finish(self, unprinted: Collection[str] = ()) -> Results:
        return self.results


def is_due(step: int, interval: int) -> bool:
    """An interval of 0 or less is never due."""
    return interval > 0 and step % interval == 0


def npt_columns(state: Mapping[str, float]) -> list[float]:
    """Those that F.30 and F.31 average. Their temperature is 2K/3N."""
    energies = [state[name] for name in ("total", "enthalpy", "kinetic", "potential")]
    return [*energies, state["pressure"], 2 * state["kinetic"] / 3, state["density"]]
