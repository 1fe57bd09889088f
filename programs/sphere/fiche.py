"""F.10's prompts, printout and file. Its box has side 1."""

import math
from collections.abc import Mapping

import numpy as np

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay
from common.command.dialogue import Dialogue
from common.errors import InputError, RunError, warn
from common.output.edit import fixed, text, whole

from .main import Control, run

_MOST_OVERLAP = 1e-4  # σ


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM SPHERE ****               ", "", "", " MOLECULAR DYNAMICS OF HARD SPHERES     ", "", "")
    talk.say(" RESULTS IN UNITS KT = SIGMA = 1        ")
    title = talk.line(" ENTER RUN TITLE                            ")
    density = talk.keyword("dens", " ENTER REDUCED DENSITY (N/V)*SIGMA**3       ")
    (collisions,) = talk.values(" ENTER NUMBER OF COLLISIONS REQUIRED        ", int, least=1)
    name = talk.file_name(" ENTER CONFIGURATION FILENAME               ")
    talk.control(Control)  # which checks the density
    file = ConfigurationFile(talk, name, "[N] [r] [v]")
    sigma = (density / file.count) ** (1 / 3)
    control = talk.control(Control, {"diameter": sigma, "collisions": collisions}, nrun=1, ltscl=False, iprt=NEVER)

    printout = _Printout(talk, file, sigma)
    if not printout.temperature:
        raise InputError(f"{file.path}: the spheres are all at rest.")
    talk.say(
        " RUN TITLE              " + text(title, 80),
        " REDUCED DENSITY IS     " + fixed(density, 15, 5),
        " COLLISIONS REQUIRED    " + whole(collisions, 15),
        " CONFIGURATION FILENAME " + text(name, 30),
    )
    if overlap := printout.list_overlaps():
        raise InputError(f"{file.path}: {overlap}. Is the density that at which the file was written?")
    talk.say(" TEMPERATURE          " + fixed(printout.temperature, 15, 5))
    talk.say(" INITIAL E/NKT        " + fixed(1.5, 15, 5))
    talk.say("", "", " **** START OF DYNAMICS **** ", "")
    printout.play(run, control)


class _Printout(Replay):
    def __init__(self, talk: Dialogue, file: ConfigurationFile, sigma: float) -> None:
        super().__init__(talk, atoms_in_cube(1.0, *file.vectors), file)
        self.file, self.sigma = file, sigma
        self.temperature = float(np.mean(self.atoms.velocities**2))

    def list_overlaps(self) -> str:
        """Print each pair that is closer than σ. Returns a sentence if one is so by more than rounding."""
        r, worst = self.atoms.positions, ""
        for i in range(len(r)):
            x, y, z = ((apart := r[i] - r[i + 1 :]) - np.rint(apart)).T
            squares = x * x + y * y + z * z
            for k in np.flatnonzero(squares < self.sigma * self.sigma).tolist():
                distance = math.sqrt(squares[k]) / self.sigma
                self.talk.say(whole(i + 1, 5) + whole(i + k + 2, 5) + fixed(distance, 15, 8))
                if 1 - distance > _MOST_OVERLAP:
                    worst = f"spheres {i + 1} and {i + k + 2} overlap, {distance:.6g} sigma apart"
        return worst

    def show(self, step: int, state: Mapping[str, float]) -> None:
        elapsed, collisions, impulses, i, j = self.kept["flight"].figures
        if i < 0:
            raise RunError(f"after {collisions} collisions no sphere is headed for the nearest image of another.")
        self.talk.say(
            "", " **** END OF DYNAMICS **** ", "", " FINAL COLLIDING PAIR " + whole(i + 1, 5) + whole(j + 1, 5)
        )
        if overlap := self.list_overlaps():
            warn(f"{overlap}. The original's method misses collisions in a thin gas. A deck's does not.")
        count, time = self.file.count, elapsed * math.sqrt(self.temperature) / self.sigma
        self.talk.say(
            " FINAL TIME IS          " + fixed(time, 15, 8),
            " COLLISION RATE IS      " + fixed(collisions / time, 15, 8),
            " MEAN COLLISION TIME    " + fixed(count * time / (2 * collisions), 15, 8),
            " FINAL E/NKT IS         " + fixed(1.5 * np.mean(self.atoms.velocities**2) / self.temperature, 15, 8),
            " PV/NKT - 1 IS          " + fixed(impulses / (3 * count * elapsed * self.temperature), 15, 8),
        )

    def end(self) -> None:
        self.file.write([self.atoms.positions, self.atoms.velocities])
