"""F.16's prompts, printout and file."""

from collections.abc import Mapping

from common.book.files import ConfigurationFile, atoms_in_cube
from common.book.replay import NEVER, Replay, is_due
from common.command.dialogue import Dialogue
from common.errors import InputError
from common.output.edit import fixed, fixed_row, text, whole

from .dumbbells import spheres_of
from .main import Control, run


def converse(talk: Dialogue) -> None:
    talk.say("1 **** PROGRAM MCBELL ****                 ", "")
    talk.say(" CONSTANT-NVT MONTE CARLO                 ", " FOR HARD DUMBELLS                       ", "")
    title = talk.line(" ENTER THE RUN TITLE                          ")
    cycles = talk.keyword("nrun", " ENTER NUMBER OF CYCLES                       ", int, least=1)
    printing = talk.interval(" ENTER NUMBER OF CYCLES BETWEEN OUTPUT        ")
    saving = talk.interval(" ENTER NUMBER OF CYCLES BETWEEN DATA SAVES    ")
    adapting = talk.interval(" ENTER INTERVAL FOR UPDATE OF MAX. DISPL.     ")
    name = talk.file_name(" ENTER THE CONFIGURATION FILE NAME            ")
    talk.say("", " ENTER THE FOLLOWING IN LENNARD-JONES UNITS ", "")
    density = talk.keyword("dens", " ENTER THE DENSITY                            ")
    size = talk.keyword("delr", " ENTER THE MAXIMUM DISPLACEMENT               ")
    bond = talk.keyword("bond", " ENTER THE REDUCED BOND LENGTH                ")
    control = talk.control(Control, iadapt=adapting, nseql=0, iprt=NEVER)
    file = ConfigurationFile(talk, name, "[N] [r] [e]")
    if abs((file.vectors[1] ** 2).sum(axis=1) - 1).max() > 0.01:
        raise InputError(f"{file.path}: its second vectors should be the molecules' axes, but are not of length 1.")
    side = file.side_at(density)

    talk.say(
        "", "", " " + text(title, 80),
        " NUMBER OF ATOMS           " + whole(file.count, 10),
        " NUMBER OF CYCLES          " + whole(cycles, 10),
        " OUTPUT FREQUENCY          " + whole(printing, 10),
        " SAVE FREQUENCY            " + whole(saving, 10),
        " RATIO UPDATE FREQUENCY    " + whole(adapting, 10),
        " CONFIGURATION FILE  NAME  " + text(name, 80),
        " DENSITY                   " + fixed(density, 10, 5),
        " MAX. DISPLACEMENT         " + fixed(size, 10, 5),
        " BOND LENGTH               " + fixed(bond, 10, 5),
        " NUMBER OF MOLECULES   =  " + whole(file.count, 10),
        " NUMBER OF ATOMS       =  " + whole(2, 10),
        " SIGMA  / BOX          =  " + fixed(1 / side, 10, 5),
        " DAB(1) / BOX          =  " + fixed(bond / 2 / side, 10, 5),
        " DAB(2) / BOX          =  " + fixed(-bond / 2 / side, 10, 5),
        " DRMAX  / BOX          =  " + fixed(size / side, 10, 5),
        " DOTMIN                =  " + fixed(control.dotmin, 10, 5),
        "", "", " START OF MARKOV CHAIN                ", "", "", "     ACM    RATIO     DRMAX     DOTMIN  ",
    )  # fmt: skip
    _Printout(talk, file, side, bond, printing, saving).play(run, control)


class _Printout(Replay):
    def __init__(
        self, talk: Dialogue, file: ConfigurationFile, side: float, bond: float, printing: int, saving: int
    ) -> None:
        super().__init__(talk, atoms_in_cube(side, spheres_of(side * file.vectors[0], file.vectors[1], bond)), file)
        self.file, self.side, self.printing, self.saving = file, side, printing, saving

    def resume(self) -> None:
        molecules = self.kept["molecules"]
        molecules.centres[:], molecules.axes[:] = self.side * self.file.vectors[0], self.file.vectors[1]
        super().resume()

    def show(self, step: int, state: Mapping[str, float]) -> None:
        if is_due(step, self.printing):
            row = self.kept["delr"].ratio, self.kept["delr"].size / self.side, self.kept["dotmin"].size
            self.talk.say(whole(step * self.file.count, 8) + fixed_row(row, 10, 4, gap=0))

    def after(self, step: int) -> None:
        if is_due(step, self.saving):
            self.end()

    def end(self) -> None:
        self.file.write([self.kept["molecules"].centres / self.side, self.kept["molecules"].axes])
