"""F.11's prompts, printout and file."""

from collections.abc import Mapping

import numpy as np

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.fluid import tails
from common.book.replay import NEVER, Replay, is_due
from common.command.dialogue import Dialogue
from common.output.edit import fixed, fixed_row, text, whole

from .main import Control, run

_CLOSEST = 0.7  # σ


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM MCLJ ****                  ", "")
    talk.say(" CONSTANT-NVT MONTE CARLO PROGRAM            ", " FOR LENNARD JONES ATOMS                      ")
    title = talk.line(" ENTER THE RUN TITLE                          ")
    cycles = talk.keyword("nrun", " ENTER NUMBER OF CYCLES                       ", int, least=1)
    printing = talk.interval(" ENTER NUMBER OF STEPS BETWEEN OUTPUT LINES   ")
    saving = talk.interval(" ENTER NUMBER OF STEPS BETWEEN DATA SAVES     ")
    adapting = talk.interval(" ENTER INTERVAL FOR UPDATE OF MAX. DISPL.     ")
    name = talk.file_name(" ENTER THE CONFIGURATION FILE NAME            ")
    talk.say(" ENTER THE FOLLOWING IN LENNARD-JONES UNITS ", "")
    density = talk.keyword("dens", " ENTER THE DENSITY                            ")
    temperature = talk.keyword("temp", " ENTER THE TEMPERATURE                        ")
    cutoff = talk.keyword("rcut", " ENTER THE POTENTIAL CUTOFF DISTANCE          ")
    control = talk.control(Control, iadapt=adapting, nseql=0, iprt=NEVER)
    file = ConfigurationFile(talk, name, "[N] [r]")
    side = file.side_at(density)
    beyond = tails(control, file.count, side**3, cutoff)

    talk.say(
        "", "", " " + text(title, 80),
        " NUMBER OF ATOMS           " + whole(file.count, 10),
        " NUMBER OF CYCLES          " + whole(cycles, 10),
        " OUTPUT FREQUENCY          " + whole(printing, 10),
        " SAVE FREQUENCY            " + whole(saving, 10),
        " RATIO UPDATE FREQUENCY    " + whole(adapting, 10),
        " CONFIGURATION FILE  NAME  " + text(name, 30),
        " TEMPERATURE               " + fixed(temperature, 10, 4),
        " DENSITY                   " + fixed(density, 10, 4),
        " POTENTIAL CUTOFF          " + fixed(cutoff, 10, 4),
        " SIGMA/BOX              =  " + fixed(1 / side, 10, 4),
        " RMIN/BOX               =  " + fixed(_CLOSEST / side, 10, 4),
        " RCUT/BOX               =  " + fixed(cutoff / side, 10, 4),
        " LRC FOR <V>            =  " + fixed(beyond[0], 10, 4),
        " LRC FOR <W>            =  " + fixed(-beyond[1] / 3, 10, 4),
    )  # fmt: skip
    printout = _Printout(talk, file, side, beyond, temperature, printing, saving)
    printout.refuse_overlap(_CLOSEST)
    printout.play(run, control)


class _Printout(Replay):
    first_step = 0

    def __init__(
        self, talk: Dialogue, file: ConfigurationFile, side: float, beyond: tuple[float, float], temperature: float,
        printing: int, saving: int,
    ) -> None:  # fmt: skip
        super().__init__(talk, atoms_in_cube(side, side * file.vectors[0]), file)
        self.file, self.side, self.beyond, self.temperature = file, side, beyond, temperature
        self.printing, self.saving = printing, saving

    def show(self, step: int, state: Mapping[str, float]) -> None:
        count = self.file.count
        if not step:
            self.talk.say(
                " INITIAL V              =  " + fixed(state["potential"], 10, 4),
                " INITIAL W              =  " + fixed(-state["virial"] / 3, 10, 4),
                " INITIAL P              =  " + fixed(state["pressure"], 10, 4),
                "", "", " START OF MARKOV CHAIN               ", "", "", "  NMOVE     RATIO       V/N            P", "",
            )  # fmt: skip
            return
        energy, virial = (self.kept["trials"].sums + self.beyond).T
        self.average(np.column_stack((energy / count, (count * self.temperature - virial / 3) / self.side**3)))
        if is_due(step, self.printing):
            row = self.kept["delr"].ratio, state["potential"], state["pressure"]
            self.talk.say(whole(step * count, 8) + fixed_row(row, 12, 6, gap=0))

    def after(self, step: int) -> None:
        if step and is_due(step, self.saving):
            self.file.write([self.atoms.positions / self.side])

    def end(self) -> None:
        self.talk.say("", "", " END OF MARKOV CHAIN          ", "", "")
        self.file.write([self.atoms.positions / self.side])
        self.say_energy_and_pressure()
