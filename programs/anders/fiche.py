"""F.30's prompts, printout and file."""

from collections.abc import Mapping

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay, is_due, npt_columns
from common.command.dialogue import Dialogue
from common.output.edit import fixed, fixed_row, text, whole

from .main import Control, run


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM ANDERS ****                 ", "", "")
    talk.say("  MOLECULAR DYNAMICS OF LENNARD-JONES ATOMS", "  CONSTANT-NPH ALGORITHM OF ANDERSEN       ")
    title = talk.line(" ENTER RUN TITLE                               ")
    name = talk.file_name(" ENTER CONFIGURATION FILENAME                  ")
    steps = talk.keyword("nrun", " ENTER NUMBER OF STEPS                         ", int, least=1)
    (interval,) = talk.values(" ENTER INTERVAL BETWEEN PRINTS                 ", int)
    talk.say(" ENTER THE FOLLOWING IN L-J REDUCED UNITS      ")
    dt = talk.keyword("tstep", " ENTER TIMESTEP                                ")
    cutoff = talk.keyword("rcut", " ENTER POTENTIAL CUTOFF                        ")
    pressure = talk.keyword("press", " ENTER DESIRED PRESSURE                        ")
    mass = talk.keyword("pmass", " ENTER PISTON MASS PARAMETER, M                ")
    control = talk.control(Control, ltscl=False, nseql=0, iprt=NEVER)
    file = ConfigurationFile(talk, name, "[N, V, V1, V2, V3] [r] [r1] [r2] [r3]")

    talk.say(
        "", "", " " + text(title, 80),
        " CONFIGURATION FILENAME " + text(name, 30),
        " NUMBER OF STEPS  = " + whole(steps, 6),
        " PRINT INTERVAL   = " + whole(interval, 6),
        " TIMESTEP         = " + fixed(dt, 10, 5),
        " POTENTIAL CUTOFF = " + fixed(cutoff, 10, 5),
        " DESIRED PRES.    = " + fixed(pressure, 10, 5),
        " M PARAMETER      = " + fixed(mass, 10, 5),
        " INITIAL DENS.    = " + fixed(file.count / file.numbers[0], 10, 5),
        "", "", " **** START OF DYNAMICS ****", "", "",
        " TIMESTEP  ..ENERGY..  .ENTHALPY.  ..KINETIC.  ..POTENT..  .PRESSURE.  ..TEMPER..  ..DENSITY.  ...HAMIL.."
        "  ..VOLUME..",
    )  # fmt: skip
    _Printout(talk, file, interval).play(run, control)


class _Printout(Replay):
    def __init__(self, talk: Dialogue, file: ConfigurationFile, interval: int) -> None:
        super().__init__(talk, atoms_in_cube(file.numbers[0] ** (1 / 3), file.vectors[0]), file)
        self.file, self.interval = file, interval

    def resume(self) -> None:
        self.kept["volume"].take(self.file.numbers)
        self.kept["r"].take(self.file.vectors)

    def show(self, step: int, state: Mapping[str, float]) -> None:
        self.average(row := npt_columns(state))
        if is_due(step, self.interval):
            self.talk.say(" " + whole(step, 8) + fixed_row([*row, state["hamiltonian"], state["volume"]], 10, 5))

    def end(self) -> None:
        self.say_end_of_dynamics()
        self.file.write(self.kept["r"].terms, self.kept["volume"].terms)
