"""F.3's prompts, printout and file."""

from collections.abc import Mapping

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay, is_due
from common.command.dialogue import Dialogue
from common.output.edit import fixed, fixed_row, text, whole

from .main import Control, run


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM FROGGY ****                  ", "", "")
    talk.say(" MOLECULAR DYNAMICS OF LENNARD-JONES ATOMS ", " LEAPFROG ALGORITHM WITH MINIMAL STORAGE   ")
    title = talk.line(" ENTER RUN TITLE                               ")
    steps = talk.keyword("nrun", " ENTER NUMBER OF STEPS                         ", int, least=1)
    (interval,) = talk.values(" ENTER NUMBER OF STEPS BETWEEN OUTPUT LINES    ", int)
    name = talk.file_name(" ENTER CONFIGURATION FILENAME                  ")
    talk.say(" ENTER THE FOLLOWING IN LENNARD-JONES UNITS    ")
    density = talk.keyword("dens", " ENTER DENSITY                                 ")
    cutoff = talk.keyword("rcut", " ENTER POTENTIAL CUTOFF DISTANCE               ")
    dt = talk.keyword("tstep", " ENTER TIME STEP                               ")
    control = talk.control(Control, ltscl=False, nseql=0, iprt=NEVER)
    file = ConfigurationFile(talk, name, "[N] [r] [v]")

    talk.say(
        "", "", " " + text(title, 80),
        " NUMBER OF ATOMS  = " + whole(file.count, 10),
        " NUMBER OF STEPS  = " + whole(steps, 10),
        " OUTPUT FREQUENCY = " + whole(interval, 10),
        " POTENTIAL CUTOFF = " + fixed(cutoff, 10, 4),
        " DENSITY          = " + fixed(density, 10, 4),
        " TIME STEP        = " + fixed(dt, 10, 6),
        "", "", " **** START OF DYNAMICS ****", "", "",
        " TIMESTEP  ..ENERGY..  CUTENERGY.  ..KINETIC.  ..POTENT..  .PRESSURE.  ..TEMPER..", "",
    )  # fmt: skip
    _Printout(talk, file, file.side_at(density), interval).play(run, control)


class _Printout(Replay):
    def __init__(self, talk: Dialogue, file: ConfigurationFile, side: float, interval: int) -> None:
        super().__init__(talk, atoms_in_cube(side, side * file.vectors[0], file.vectors[1]), file)
        self.file, self.side, self.interval = file, side, interval

    def show(self, step: int, state: Mapping[str, float]) -> None:
        names = "total", "total_shifted", "kinetic", "potential", "pressure"
        self.average(row := [*(state[name] for name in names), 2 * state["kinetic"] / 3])
        if is_due(step, self.interval):
            self.talk.say(" " + whole(step, 8) + fixed_row(row, 10, 4))

    def end(self) -> None:
        self.say_end_of_dynamics()
        self.file.write([self.atoms.positions / self.side, self.atoms.velocities])
