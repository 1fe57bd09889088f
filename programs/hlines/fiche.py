"""F.36's prompts and printout. It has no file, and goes through its state points one after another."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from common.book.files import atoms_in_cube
from common.book.replay import NEVER, Replay
from common.command.dialogue import Dialogue
from common.errors import InputError
from common.output.edit import fixed, fixed_row, general, whole

from .main import Control, run

_LINES = 25
_DENSEST = _LINES / 4


def converse(talk: Dialogue) -> dict[str, Any]:
    """Returns what the last state point kept."""
    talk.say("1 **** PROGRAM HLINES ****                  ", "", "", " MONTE CARLO SIMULATION OF HARD LINES IN 2D  ")
    (count,) = talk.values(" HOW MANY STATE POINTS WOULD YOU LIKE ?        ", int, least=1, most=10**5)
    (is_low,) = talk.values(" LOW-DENSITY START CONFIGURATION (.T./.F.) ?   ", bool)
    talk.say(
        " MAXIMUM ALLOWED DENSITY IS " + fixed(_DENSEST, 10, 6),
        " DENS   = DENSITY                              ",
        " NEQUIL = NUMBER OF SWEEPS FOR EQUILIBRATION   ",
        " NPROD  = NUMBER OF SWEEPS FOR PRODUCTION      ",
    )
    prompts = (" DENS, NEQUIL, NPROD FOR STATE " + whole(n, 5) for n in range(1, count + 1))
    states = [talk.values(prompt, float, int, int, least=0, most=_DENSEST) for prompt in prompts]

    talk.say(" NUMBER OF STATE POINTS       = " + whole(count, 6), " DESIRED PARAMETERS: ")
    talk.say(" STATE  DENSITY  EQUILIBR   PRODUCT ")
    for n, (density, settling, production) in enumerate(states, 1):
        if density < 1e-6 or not production:
            raise InputError(f"state {n} needs a density above 0, and a sweep of production or more.")
        talk.say(whole(n, 6) + fixed(density, 10, 6) + whole(settling, 10) + whole(production, 10))
    side = math.sqrt(_LINES / states[0][0])
    talk.say(f" SETTING UP {'LOW' if is_low else 'HIGH'}-DENSITY START ", " BOX LENGTH = " + fixed(side, 15, 5))
    talk.say(" ......STATE ...DENSITY ....MAXDIS RATDIS.... ....MAXROT RATROT.... ORDER.....")

    kept: dict[str, Any] = {}
    for n, (density, settling, production) in enumerate(states, 1):
        steps = {"nseql": settling, "nrun": settling + production, "iprt": NEVER}
        printout = _Printout(talk, side, n, math.sqrt(_LINES / density), kept)
        printout.play(run, talk.control(Control, None, nsp=_LINES, target=density, llow=is_low, **steps))
        kept = printout.kept
    return kept


class _Printout(Replay):
    first_step = 0

    def __init__(self, talk: Dialogue, side: float, number: int, target: float, earlier: dict[str, Any]) -> None:
        super().__init__(talk, atoms_in_cube(side, np.zeros((_LINES, 3))))
        self.number, self.target, self.earlier = number, target, earlier

    def keep(self, name: str, state: Any) -> Any:
        """The lines and the random numbers go on from the state point before."""
        return super().keep(name, self.earlier.get(name, state))

    def resume(self) -> None:
        self.kept["lines"].part = 0.5
        super().resume()

    def show(self, step: int, state: Mapping[str, float]) -> None:
        if step > self.control.nseql:
            self.average([state["order"]])
        if step == self.control.nseql:
            if self.kept["lines"].side != self.target:
                self.talk.say(" **** FAILED TO ACHIEVE NEW DENSITY ****")
            self.talk.say(" EQUIL" + self._figures())

    def end(self) -> None:
        self.talk.say(" PRODU" + self._figures() + fixed_row(self.moments()[0], 10, 5, gap=1))

    def _figures(self) -> str:
        lines = self.kept["lines"]
        moves = (
            f" {fixed(size, 10, 5)} {general(ratio, 10, 3)}"
            for size, ratio in zip(lines.sizes, lines.ratios, strict=True)
        )
        return whole(self.number, 6) + " " + fixed(_LINES / lines.side**2, 10, 5) + "".join(moves)
