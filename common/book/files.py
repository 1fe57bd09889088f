"""The originals' configuration files: a record with N and any numbers for the box, and then one for each vector."""

from collections.abc import Sequence

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.command.dialogue import Dialogue
from common.errors import InputError
from common.formats.unformatted import read_unformatted
from common.units import REDUCED


class ConfigurationFile:
    """It may be in single or double precision and in either byte order, and is written back as it came."""

    def __init__(self, talk: Dialogue, name: str, layout: str, dimensions: int = 3) -> None:
        """`layout` names the contents, a record between each pair of brackets, as in "[N, L] [r] [v]"."""
        self.name, self._talk, self.path = name, talk, talk.locate(name)
        self._file = file = read_unformatted(self.path)
        head, *rest = file.records
        numbers, vectors = layout.count(","), layout.count("[") - 1
        self.count = file.whole(head)
        file.real = len(rest[0]) // (dimensions * self.count) if rest and self.count > 0 else 0
        sizes = [4 + numbers * file.real, *[dimensions * self.count * file.real] * vectors]
        # Fortran may read less than there is, so another program's file will do if it begins in the same way.
        fits = len(head) >= sizes[0] and [len(record) for record in rest[:vectors]] == sizes[1:]
        if file.real not in (4, 8) or not fits or (len(head) > 4) != bool(numbers):
            found = ", ".join(str(len(record)) for record in file.records[:12])
            raise InputError(f"{self.path} should hold the records {layout}, but has records of {found} bytes.")
        self.numbers = file.reals(head[4 : sizes[0]])
        self.vectors = np.array([file.reals(record).reshape(dimensions, -1).T for record in rest[:vectors]])
        if not (np.isfinite(self.numbers).all() and np.isfinite(self.vectors).all()):
            raise InputError(f"{self.path} holds numbers that are not finite. Did the run that wrote it blow up?")
        if self.count < 2 or (numbers and self.numbers[0] <= 0):
            raise InputError(f"{self.path} must have two atoms or more, and a box of some size.")
        self._folder, self._written_as = talk.destination(name)
        self._is_set_aside = False

    def side_at(self, density: float) -> float:
        """That of the box in units of σ, for a file whose own is 1."""
        return float((self.count / density) ** (1 / 3))

    def claim(self) -> None:
        """See that it can be written, and keep other runs out of its folder until `release`."""
        self._folder.open()

    def release(self) -> None:
        self._folder.close()

    def write(self, vectors: Sequence[Reals] | Reals, numbers: Sequence[float] | Reals = ()) -> None:
        """The file that was there at first goes to previous/N/."""
        file = self._file
        content = file.framed([file.packed(numbers, self.count), *(file.packed(x.T) for x in vectors)])
        with self._folder.replacing(self._written_as) as stream:
            stream.write(content)
            if not self._is_set_aside:
                self._folder.set_aside(self._written_as)
                self._is_set_aside = True


def atoms_in_cube(side: float, positions: Reals, velocities: Reals | None = None) -> Atoms:
    moving = np.zeros_like(positions) if velocities is None else velocities.copy()
    one, species = np.ones(1), np.zeros(len(positions), np.int64)
    return Atoms(REDUCED, side * np.eye(3), ("Ar",), one, 0 * one, species, positions.copy(), moving)
