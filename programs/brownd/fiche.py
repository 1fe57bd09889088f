"""F.33's prompts, printout and file."""

from collections.abc import Mapping

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay, is_due
from common.command.dialogue import Dialogue
from common.output.edit import fixed, fixed_row, text, whole

from .main import Control, run


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM BROWND ****                 ")
    talk.say(" BROWNIAN DYNAMICS SIMULATION                 ", " WITH HYDRODYNAMIC INTERACTIONS               ")
    title = talk.line(" ENTER THE RUN TITLE                          ")
    steps = talk.keyword("nrun", " ENTER NUMBER OF STEPS                        ", int, least=1)
    saving = talk.interval(" ENTER NUMBER OF STEPS BETWEEN DATA SAVES     ")
    printing = talk.interval(" ENTER NUMBER OF STEPS BETWEEN OUTPUT         ")
    name = talk.file_name(" ENTER THE CONFIGURATION FILE NAME            ")
    talk.say("", "", " ENTER THE FOLLOWING IN LENNARD-JONES UNITS ", "")
    density = talk.keyword("dens", " ENTER THE DENSITY                            ")
    temperature = talk.keyword("temp", " ENTER THE TEMPERATURE                        ")
    viscosity = talk.keyword("visc", " ENTER THE VISCOSITY                          ")
    cutoff = talk.keyword("rcut", " ENTER THE POTENTIAL CUTOFF DISTANCE          ")
    dt = talk.keyword("tstep", " ENTER THE TIMESTEP                           ")
    control = talk.control(Control, nseql=0, iprt=NEVER)
    file = ConfigurationFile(talk, name, "[N] [r]")
    side = file.side_at(density)

    talk.say(
        "", "", " " + text(title, 80),
        " NUMBER OF ATOMS           " + whole(file.count, 10),
        " NUMBER OF STEPS           " + whole(steps, 10),
        " SAVE FREQUENCY            " + whole(saving, 10),
        " OUTPUT FREQUENCY          " + whole(printing, 10),
        " CONFIGURATION FILE  NAME  " + text(name, 30),
        " TEMPERATURE               " + fixed(temperature, 10, 4),
        " DENSITY                   " + fixed(density, 10, 4),
        " VISCOSITY                 " + fixed(viscosity, 10, 4),
        " POTENTIAL CUTOFF          " + fixed(cutoff, 10, 4),
        " TIMESTEP                  " + fixed(dt, 10, 4),
        " SIGMA/BOX              =  " + fixed(1 / side, 10, 4),
        " RCUT/BOX               =  " + fixed(cutoff / side, 10, 4),
        " DT                     =  " + fixed(dt / side, 10, 4),
        "", " ** BROWNIAN DYNAMICS BEGINS ** ", "", "", "", "   STEP       V/N       P    ", "",
    )  # fmt: skip
    _Printout(talk, file, side, printing, saving).play(run, control)


class _Printout(Replay):
    def __init__(self, talk: Dialogue, file: ConfigurationFile, side: float, printing: int, saving: int) -> None:
        super().__init__(talk, atoms_in_cube(side, side * file.vectors[0]), file)
        self.file, self.side, self.printing, self.saving = file, side, printing, saving

    def show(self, step: int, state: Mapping[str, float]) -> None:
        self.average(row := [state["potential"], state["pressure"]])
        if is_due(step, self.printing):
            self.talk.say(whole(step, 8) + fixed_row(row, 12, 6, gap=0))

    def after(self, step: int) -> None:
        if is_due(step, self.saving):
            self.file.write([self.atoms.positions / self.side])

    def end(self) -> None:
        self.talk.say("", " ** BROWNIAN DYNAMICS ENDS  ** ", "", "", "")
        self.file.write([self.atoms.positions / self.side])
        self.say_energy_and_pressure()
