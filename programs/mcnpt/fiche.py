"""F.12's prompts, printout and file."""

from collections.abc import Mapping

import numpy as np

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay, is_due
from common.command.dialogue import Dialogue
from common.output.edit import fixed, fixed_row, text, whole

from .main import Control, run

BUG = "the cutoff follows only some moves of the box, so the running sums go wrong"


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM MCNPT ****               ", "", "")
    talk.say(" MONTE CARLO IN A CONSTANT-NPT ENSEMBLE  ", " LENNARD-JONES ATOMS                     ")
    title = talk.line(" ENTER RUN TITLE                           ")
    name = talk.file_name(" ENTER CONFIGURATION FILENAME              ")
    cycles = talk.keyword("nrun", " ENTER NUMBER OF CYCLES                    ", int, least=1)
    printing = talk.interval(" ENTER INTERVAL BETWEEN PRINTS IN CYCLES   ")
    talk.say(" ENTER INTERVAL FOR UPDATE OF MAXIMUM      ")
    for_atoms = talk.interval(" DISPLACEMENT OF ATOMS IN CYCLES           ")
    talk.say(" ENTER INTERVAL FOR UPDATE OF MAXIMUM      ")
    for_box = talk.interval(" DISPLACEMENT OF THE BOX IN CYCLES         ")
    talk.say("", " ENTER THE FOLLOWING IN L-J REDUCED UNITS  ", "")
    cutoff = talk.keyword("rcut", " ENTER POTENTIAL CUTOFF                    ")
    pressure = talk.keyword("press", " ENTER DESIRED PRESSURE                    ")
    temperature = talk.keyword("temp", " ENTER DESIRED TEMPERATURE                 ")
    unaudited = {"icheck": NEVER} if talk.as_distributed else {}
    control = talk.control(Control, None, iadapt=for_atoms, ibox=for_box, nseql=0, iprt=NEVER, **unaudited)
    file = ConfigurationFile(talk, name, "[N, L] [r]")

    talk.say(
        "", "", " " + text(title, 80),
        " CONFIGURATION FILENAME            " + text(name, 30),
        " NUMBER OF CYCLES                = " + whole(cycles, 6),
        " PRINT INTERVAL                  = " + whole(printing, 6),
        " RATIO UPDATE INTERVAL FOR ATOMS = " + whole(for_atoms, 6),
        " RATIO UPDATE INTERVAL FOR BOX   = " + whole(for_box, 6),
        " POTENTIAL CUTOFF                = " + fixed(cutoff, 10, 5),
        " DESIRED PRES.                   = " + fixed(pressure, 10, 5),
        " DESIRED TEMP                    = " + fixed(temperature, 10, 5),
    )  # fmt: skip
    printout = _Printout(talk, file, temperature, printing)
    printout.refuse_overlap(0.7)
    printout.play(run, control)


class _Printout(Replay):
    first_step = 0

    def __init__(self, talk: Dialogue, file: ConfigurationFile, temperature: float, printing: int) -> None:
        super().__init__(talk, atoms_in_cube(file.numbers[0], file.vectors[0]), file)
        self.file, self.temperature, self.printing = file, temperature, printing

    def show(self, step: int, state: Mapping[str, float]) -> None:
        row, count = [state["potential"], state["pressure"], state["density"]], self.file.count
        if step:
            # The atoms were tried in the box of the step before.
            (twelfth, sixth), density = (self.kept["trials"].sums + self._tails).T / count, self._density
            pressures = density * (self.temperature + 16 * twelfth - 8 * sixth)
            self.average(np.column_stack((4 * (twelfth - sixth), pressures, np.full(count, density))))
            self.average(row)
        else:
            self.talk.say(
                " INITIAL DENSITY                 = " + fixed(state["density"], 10, 5),
                " INITIAL V/N                     = " + fixed(state["potential"], 10, 6),
                " INITIAL W/N                     = " + fixed(-state["virial"] / 3, 10, 6),
                " INITIAL P                       = " + fixed(state["pressure"], 10, 6),
                "", "", " **** START OF MARKOV CHAIN ****", "", "",
                "   CYCLE   ..POTENT..  ..PRESSURE.. ..DENSITY.. ..RATIO..  ..BRATIO..",
            )  # fmt: skip
        self._tails: np.ndarray = self.kept["reach"].tails.copy()
        self._density: float = state["density"]
        if step and is_due(step, self.printing):
            ratios = self.kept["delr"].ratio, self.kept["delbox"].ratio
            self.talk.say(" " + whole(step, 8) + fixed_row([*row, *ratios], 10, 5))

    def end(self) -> None:
        self.talk.say("", " **** END OF MARKOV CHAIN **** ", "", "", "", "")
        self.talk.say("   CYCLE   ..POTENT..  ..PRESSURE.. ..DENSITY..")
        self.say_averages()
        self.file.write([self.atoms.positions], [self.atoms.cell[0, 0]])
