"""F.28's prompts, printout and file."""

from collections.abc import Mapping

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay, is_due
from common.command.dialogue import Dialogue
from common.output.edit import fixed, fixed_row, text, whole

from .main import Control, run

BUG = "the kinetic energy and temperature are printed as 0, and the pressure lacks its ideal part"


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM NOSE ****                    ", "", "")
    talk.say(" MOLECULAR DYNAMICS OF LENNARD-JONES ATOMS ", " CONSTANT-NVT DYNAMICS BY THE METHOD OF NOSE   ")
    title = talk.line(" ENTER RUN TITLE                               ")
    steps = talk.keyword("nrun", " ENTER NUMBER OF STEPS                         ", int, least=1)
    (interval,) = talk.values(" ENTER INTERVAL BETWEEN PRINTS                 ", int)
    name = talk.file_name(" ENTER CONFIGURATION FILENAME                  ")
    talk.say(" ENTER THE FOLLOWING IN L-J REDUCED UNITS      ")
    dt = talk.keyword("tstep", " ENTER TIMESTEP                                ")
    temperature = talk.keyword("temp", " ENTER TEMPERATURE                             ")
    cutoff = talk.keyword("rcut", " ENTER POTENTIAL CUTOFF                        ")
    inertia = talk.keyword("qmass", " ENTER THERMAL INERTIA PARAMETER               ")
    control = talk.control(Control, ltscl=False, nseql=0, iprt=NEVER)
    file = ConfigurationFile(talk, name, "[N, L, s, s1, s2, s3, s4] [r] [r1] [r2] [r3] [r4]")

    talk.say(
        "", "", " " + text(title, 80),
        " NUMBER OF ATOMS  = " + whole(file.count, 6),
        " NUMBER OF STEPS  = " + whole(steps, 6),
        " PRINT INTERVAL   = " + whole(interval, 6),
        " CONFIGURATION FILENAME " + text(name, 30),
        " TIMESTEP         = " + fixed(dt, 10, 5),
        " TEMPERATURE      = " + fixed(temperature, 10, 5),
        " POTENTIAL CUTOFF = " + fixed(cutoff, 10, 5),
        " THERMAL INERTIA  = " + fixed(inertia, 10, 2),
        " DENSITY          = " + fixed(file.count / file.numbers[0] ** 3, 10, 5),
        "", "", " **** START OF DYNAMICS ****", "", "",
        " TIMESTEP    ...HAMIL..  ..ENERGY..  CUTENERGY.  ..KINETIC.  ..POTENT..  ..TEMPER..  .PRESSURE.  ....S.....",
        "",
    )  # fmt: skip
    _Printout(talk, file, interval).play(run, control)


class _Printout(Replay):
    def __init__(self, talk: Dialogue, file: ConfigurationFile, interval: int) -> None:
        super().__init__(talk, atoms_in_cube(file.numbers[0], file.vectors[0]), file)
        self.file, self.interval = file, interval

    def resume(self) -> None:
        self.kept["s"].take(self.file.numbers[1:])
        self.kept["r"].take(self.file.vectors)

    def show(self, step: int, state: Mapping[str, float]) -> None:
        kinetic, pressure = state["kinetic"], state["pressure"]
        if self.talk.as_distributed:
            kinetic, pressure = 0.0, pressure - 2 * kinetic / 3 * len(self.atoms) / self.atoms.volume
        energies = state["hamiltonian"], state["total"], state["total_shifted"], kinetic, state["potential"]
        self.average(row := [*energies, 2 * kinetic / 3, pressure, state["s"]])
        if is_due(step, self.interval):
            self.talk.say(" " + whole(step, 8) + fixed_row(row, 10, 4))

    def end(self) -> None:
        self.say_end_of_dynamics()
        self.file.write(self.kept["r"].terms, [self.file.numbers[0], *self.kept["s"].terms])
