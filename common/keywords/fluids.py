"""The keywords that the programs for Lennard-Jones fluids share."""

from collections.abc import Sequence
from typing import Any

from common.cells.atoms import Atoms, Composition, cell_depths
from common.errors import InputError, warn
from common.input.keys import Derived, key
from common.input.table import Faults
from common.keywords.controls import DynamicsControl, RunControl
from common.units import PHYSICAL, REDUCED

MOST_ATOMS = 20_000_000
MOST_SPECIES = 100
_USUAL_CUTOFF = 2.5  # σ
_GASES = ("Ar", "Kr", "Xe", "Ne", "He", "Rn")

USUAL_CUTOFF = Derived(f"{_USUAL_CUTOFF} sigma, or half the box")


class CutoffControl(RunControl):
    """For forces with a cutoff. A subclass declares RCUT in its own unit."""

    rcut: float | None

    @property
    def names_are_free(self) -> bool:
        """Whether CONFIG may bring its own names. Not to the default masses, which would then be the wrong ones."""
        return "name" not in self.given and any(mass in self.given for mass in ("amass", "smassd"))

    def cutoff_in(self, atoms: Atoms, sigma: float = 1.0) -> float:
        """RCUT, once it is known to suit the cell."""
        if self.rcut is not None:
            return self.fitted("rcut", self.rcut, atoms)
        half_box = float(cell_depths(atoms.cell).min()) / 2
        if half_box < sigma:  # a cutoff inside the atom itself would be a wall with nothing before it
            width = f"{2 * half_box / sigma:.3g} diameters wide"
            raise InputError(f"the box is only {width}, and needs to be 2. Take more {atoms.noun}s.")
        if half_box < _USUAL_CUTOFF * sigma:
            warn(f"the box is too small for a cutoff of {_USUAL_CUTOFF} sigma, so RCUT is {half_box:.6g}.")
        return min(half_box, _USUAL_CUTOFF * sigma)

    def fitted(self, name: str, cutoff: float, atoms: Atoms) -> float:
        """The cutoff that keyword `name` asks for, unless an atom could then feel two images of another."""
        half_box = float(cell_depths(atoms.cell).min()) / 2
        if cutoff > half_box * (1 + 1e-9):
            (asked, unit), (most, _) = self.units.as_length(cutoff), self.units.as_length(half_box)
            sizes = f"a cutoff of {asked:.6g} {unit}, which is more than half the box, {most:.6g} {unit}"
            raise self.fault(name, f"{name.upper()} gives {sizes}. Shorten it, or take more {atoms.noun}s.")
        return cutoff


class FluidControl(CutoffControl, DynamicsControl):
    """For dynamics with a cutoff."""


class ReducedFluid(CutoffControl):
    """For one kind of atom in reduced units: σ = ε = m = k = 1."""

    units = REDUCED

    nsp: int = key(256, "atoms", least=2, most=MOST_ATOMS)
    dens: float = key(0.8442, "number density", "1/sigma^3", least=1e-9, most=5)
    temp: float = key(1.0, "temperature", "eps/k", least=0, most=10**4)
    rcut: float | None = key(USUAL_CUTOFF, "cutoff radius", "sigma", least=0.5)
    rrdf: float = key(5.0, "range of the radial distribution, up to half the box", "sigma", least=0.5)

    def composition(self) -> Composition:
        # Readers of HISTORY want the name of an element.
        return Composition(["Ar"], [1.0], [0.0], [self.nsp], self.nsp / self.dens, any_names=True)

    def implied_by(self, atoms: Atoms) -> dict[str, Any]:
        return {"nsp": len(atoms), "dens": len(atoms) / atoms.volume}


class ReducedControl(ReducedFluid, FluidControl):
    """For its dynamics."""

    tstep: float = key(0.005, "time step", "tau", least=1e-7, most=1)


class PhysicalControl(FluidControl):
    """For atoms in Å, ps, amu and K. A subclass says what they are."""

    units = PHYSICAL

    volm: float = key(3e-5, "volume of a mole of atoms", "m^3/mol", least=1e-7, most=10**3)
    temp: float = key(100.0, "temperature", "K", least=0, most=10**6)
    tstep: float = key(0.01, "time step", "ps", least=1e-7, most=1)
    rcut: float | None = key(USUAL_CUTOFF, "cutoff radius", "A", least=1)
    rrdf: float = key(17.0, "range of the radial distribution, up to half the box", "A", least=1)


def population_faults(populations: Sequence[int]) -> Faults:
    """The faults of NPARSP. A species may have no atoms."""
    if not 2 <= sum(populations) <= MOST_ATOMS:
        yield "nparsp", f"NPARSP must add up to between 2 and {MOST_ATOMS} atoms."


def gas_names(species: int) -> list[str]:
    """Names for species that a deck leaves unnamed. Each begins with an element's, which readers of HISTORY want."""
    return [_GASES[n] if n < len(_GASES) else f"Ar{n + 1}" for n in range(species)]
