"""What every force sum returns: the energy and the virial by their parts and, on request, the virial tensor."""

from dataclasses import dataclass, field

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms


@dataclass(slots=True, eq=False)
class ForceSum:
    """Totals for the cell, all in the system's unit of energy: ε or kJ/mol, for most. Results add, by `+` or `+=`.

    `energies` and `virials` hold the parts by name, such as "coulomb", "short_range" and "tail". `details` has
    whatever else the loop found on its way, such as a count of the pairs.

    >>> sums = potential.compute(stress=True)
    >>> sums.energies["tail"], sums.virial, sums.virial_tensor[0, 1]
    """

    energies: dict[str, float]
    virials: dict[str, float]
    tensor: Reals | None = None  # None, unless it was asked for. Read it as `virial_tensor`
    details: dict[str, float] = field(default_factory=dict)

    @classmethod
    def isotropic(cls, part: str, energy: float, virial: float) -> "ForceSum":
        """A term that depends on the volume alone, as a tail does. Its tensor is a third of its virial on each axis."""
        return cls({part: energy}, {part: virial}, virial / 3 * np.eye(3))

    @property
    def energy(self) -> float:
        """The potential energy U, which is the sum of its parts."""
        return sum(self.energies.values())

    @property
    def virial(self) -> float:
        """Ψ = -Σ r·f, so that P = (2K - Ψ)/3V. For molecules, r and f are those of their centres."""
        if not self.virials:
            raise ValueError("this force sum does not find the virial.")
        virial = 0.0
        for part in self.virials.values():  # `sum` rounds differently from one release of Python to another
            virial += part
        return virial

    @property
    def virial_tensor(self) -> Reals:
        """W_ab = -Σ r_a f_b = ∂U/∂ε_ab, for the strain r_b → r_b + Σ r_a ε_ab. Its trace is the virial.

        The strain moves the centres of molecules, and neither turns nor stretches them. Their tensor is therefore
        not symmetric: W_xy - W_yx is the sum of the torques about z.
        """
        if self.tensor is None:
            raise ValueError("there is no virial tensor: ask each force sum for it, with stress=True.")
        return self.tensor

    def stress(self, atoms: Atoms) -> Reals:
        """The forces' share of the stress, -W/V, in the system's unit of pressure. It is positive in compression."""
        return -self.virial_tensor * (atoms.units.pressure_factor / atoms.volume)

    def add_tail(self, energy: float, virial: float) -> None:
        """Take in the pairs beyond the cutoff, as the part "tail". They pull equally along every axis."""
        self.energies["tail"] = self.energies.get("tail", 0.0) + energy
        self.virials["tail"] = self.virials.get("tail", 0.0) + virial
        if self.tensor is not None:
            self.tensor.flat[::4] += virial / 3

    def __iadd__(self, other: "ForceSum") -> "ForceSum":
        """Parts of one name are added together. There is a virial, or a tensor, only if both have one."""
        energies, virials, details = self.energies, self.virials, self.details
        for name in other.energies:
            energies[name] = energies.get(name, 0.0) + other.energies[name]
        if virials and other.virials:
            for name in other.virials:
                virials[name] = virials.get(name, 0.0) + other.virials[name]
        else:
            virials.clear()
        if other.details:
            for name in other.details:
                details[name] = details.get(name, 0.0) + other.details[name]
        if self.tensor is not None:
            self.tensor = None if other.tensor is None else self.tensor + other.tensor
        return self

    def __add__(self, other: "ForceSum") -> "ForceSum":
        both = ForceSum(self.energies.copy(), self.virials.copy(), self.tensor, self.details.copy())
        both += other
        return both


def no_stress(why: str) -> NotImplementedError:
    """The error of a force sum that is asked for a tensor which it cannot give."""
    return NotImplementedError(f"there is no stress tensor {why}.")
