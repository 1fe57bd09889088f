"""The keywords of the book's programs. Their defaults are the book's liquid: density 0.75, T = 1 and P = 0.4."""

import math
from typing import ClassVar

import numpy as np

from common.arrays import Integers
from common.cells.atoms import Atoms
from common.input.table import Control
from common.keywords.fluids import ReducedControl
from common.keywords.montecarlo import AtomicControl
from common.keywords.pressure import AtPressure as AtPressure  # where earlier releases had it
from common.plain.deviates import fiche_stream, good_stream


class TwoWaysIn(Control):
    """A table that the original's answers may fill in place of a deck."""

    original: ClassVar = False  # they have, so the run keeps to the original's conventions
    as_distributed: ClassVar = False  # and to its bugs

    @property
    def pi(self) -> float:
        return 3.1415927 if self.original else math.pi

    def freedom(self, atoms: Atoms) -> int:
        """The f of T = 2K/fk. The originals did not allow for the total momentum, which is fixed."""
        return 3 * len(atoms) if self.original else atoms.degrees_of_freedom


class BookDynamics(TwoWaysIn, ReducedControl):
    dens = 0.75

    def fitted(self, name: str, cutoff: float, atoms: Atoms) -> float:
        return cutoff if self.original else super().fitted(name, cutoff, atoms)  # which `BookFluid` warns of


class BookMonteCarlo(TwoWaysIn, AtomicControl):
    """A step is a cycle, in which each atom is tried once."""

    dens = 0.75
    delr = 0.15
    accept = 0.5


class Stream:
    """The random numbers that kernels draw: the fiches' own for the original's answers, and else good ones."""

    saved: ClassVar = ("state",)

    def __init__(self, control: TwoWaysIn, random: np.random.Generator) -> None:
        self.state: Integers = fiche_stream() if control.original else good_stream(random)
