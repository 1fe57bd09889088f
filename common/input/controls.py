"""The keywords that families of programs share, so that one meaning has one name throughout the library."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms, Composition
from common.errors import warn
from common.input.keys import Derived, key
from common.input.table import Control, Faults
from common.input.text import excerpt
from common.integrators.velocities import draw_maxwell
from common.units import Units

_MOST_STEPS = 2**31 - 1
_MANY_ROWS = 10**6


class RunControl(Control, listed_last=True):
    """For any program that moves a system on step by step, or sweep by sweep."""

    units: ClassVar[Units]
    free_on_restart: ClassVar[tuple[str, ...]] = ("nrun", "kres", "iprt", "itraj", "isave", "config")
    closest_start: ClassVar = 0.2  # of an atom's size. A CONFIG with two closer than this is refused
    continued_by: ClassVar = "KRES=1"  # as messages put them
    renewed_by: ClassVar = "KRES=0, CONFIG='REVCON'"

    nrun: int = key(10000, "steps in all", least=0, most=_MOST_STEPS)
    nseql: int = key(2000, "how many of them are equilibration, left out of averages", least=0)
    iprt: int = key(500, "steps between rows of the step table", least=1)
    nstk: int = key(100, "steps in the rolling averages", least=1, most=10000)
    itraj: int = key(0, "steps between frames of HISTORY; 0 for no file", least=0)
    isave: int = key(5000, "steps between saves of RESTART; 0 for the end only", least=0)
    kres: int = key(0, "0 for a new run, 1 to continue from RESTART", least=0, most=1)
    config: str = key("", "starting configuration, as DL_POLY CONFIG or extended XYZ")
    seed: int = key(1, "seed of the random numbers", least=0)
    lrdf: bool = key(True, "measure the radial distribution")
    irdf: int = key(10, "steps between its samples", least=1)
    maxrdf: int = key(100, "its bins", least=1, most=10000)

    def composition(self) -> Composition:
        """What the system is made of, and its volume, when no configuration says."""
        raise NotImplementedError

    def implied_by(self, atoms: Atoms) -> dict[str, Any]:
        """The keywords that a starting configuration settles, with the values that it gives them."""
        raise NotImplementedError

    def rectangular(self, atoms: Atoms) -> Reals:
        """The sides of the box, for a program that can use no other shape."""
        sides = atoms.cell.diagonal().copy()
        if not np.allclose(atoms.cell, np.diag(abs(sides)), rtol=0, atol=1e-9 * abs(sides).max()):
            raise self.fault("config", "CONFIG must have a rectangular cell, with a, b and c along x, y and z.")
        atoms.cell[:] = np.diag(sides)
        return sides

    def check(self) -> Faults:
        yield from super().check()
        if self.nrun // self.iprt > _MANY_ROWS:
            warn(f"NRUN/IPRT gives over {_MANY_ROWS} rows, all of which are kept in memory and in RESTART.")


class DynamicsControl(RunControl, listed_last=True):
    """For molecular dynamics. A subclass declares TEMP and TSTEP in its own units."""

    temp: float
    tstep: float

    ltscl: bool = key(True, "scale the velocities to TEMP")
    itscl: int = key(10, "steps between scalings", least=1)
    ntscl: int = key(Derived("NSEQL", lambda c: c.nseql), "step at which scaling stops", least=0)
    imsd: int = key(10, "steps between samples of the mean square displacement; 0 for none", least=0)
    maxmsd: int = key(200, "samples that it spans", least=4, most=10000)

    @property
    def time_step(self) -> float:
        """TSTEP in the unit of time in which the atoms move."""
        return self.tstep / self.units.as_time(1.0)[0]

    def draw_velocities(self, atoms: Atoms, random: np.random.Generator) -> None:
        """Give starting velocities to atoms that bring none."""
        draw_maxwell(atoms, self.temp, random)

    def scales_at(self, step: int) -> bool:
        """Whether the velocities are scaled to TEMP at this step."""
        return self.ltscl and step < self.ntscl and step % self.itscl == 0

    def is_free_at(self, step: int) -> bool:
        """Whether this step is averaged, and comes after all scaling."""
        return step >= max(self.nseql, self.ntscl if self.ltscl else 0)


class VacfControl(DynamicsControl, listed_last=True):
    """For dynamics that can also measure the velocity autocorrelation."""

    lvacf: bool = key(False, "measure the velocity autocorrelation")
    ivacf: int = key(2, "steps between its samples", least=1)
    maxvacf: int = key(100, "samples that it spans", least=4, most=10000)


def atom_names(names: Sequence[str]) -> Faults:
    """The faults of NAME, whose values must fit DL_POLY's files and tell the species apart."""
    for name in names:
        if not re.fullmatch(r"[A-Za-z][!-~]{0,7}", name):
            yield "name", f"NAME '{excerpt(name)}' must be a letter and up to 7 more ASCII characters, with no blank."
    if len(set(names)) < len(names):
        yield "name", "NAME must be different for each species."
