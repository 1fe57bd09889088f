"""What a CONFIG and a frame of HISTORY share: three lines for the cell, and then some lines for each atom.

An atom's first line has its name and perhaps its index. The file's level says how many vectors follow, one to a line.
Every line that we write is 72 bytes and a line feed, because ASE finds a frame by its offset.
"""

import itertools
import unicodedata
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from common.cells.atoms import Atoms
from common.errors import InputError
from common.formats._frames import Field
from common.input.text import printable

NAME, INDEX = Field(0, 0), Field(0, 1)
VECTORS = {"position": Field(1, 0, 3), "velocity": Field(2, 0, 3), "force": Field(3, 0, 3)}

LINE = 73
LEVEL = 2  # that we write: positions, velocities and forces
_VECTOR_LINES = b"%20.12E%20.12E%20.12E            \n" * 3
_ATOMS_AT_ONCE = 5000


def lines_of_atom(level: int) -> int:
    """Its name and its position, and then its velocity from level 1 and its force at level 2."""
    return 2 + level


def require_periodic(imcon: int | None, fault: Callable[[str], InputError]) -> None:
    """Refuse a cell type, DL_POLY's imcon, that `cell_type` could not give."""
    if imcon not in (1, 2, 3):
        raise fault(f"the cell type is {imcon}, but must be 1, 2 or 3: a cell periodic in x, y and z.")


def record(text: str) -> bytes:
    """A line. Readers count characters as bytes, so a title loses its accents here. The report has it whole."""
    letters = (c for c in unicodedata.normalize("NFKD", printable(text)) if not unicodedata.combining(c))
    return "".join(letters).encode("ascii", errors="replace")[: LINE - 1].ljust(LINE - 1) + b"\n"


def cell_type(atoms: Atoms) -> int:
    """DL_POLY's imcon: 1 for a cube, 2 for a cuboid and 3 for any other cell."""
    sides = np.diag(atoms.cell)
    return 3 if np.any(atoms.cell != np.diag(sides)) else 2 if np.any(sides != sides[0]) else 1


def cell_and_atoms(atoms: Atoms, more: Callable[[slice], Iterable[str]]) -> Iterator[bytes]:
    """The cell, then each atom's name, index and `more`, folded position, velocity and force."""
    yield b"".join(record("".join(f"{x:20.12f}" for x in vector)) for vector in atoms.cell)
    inverse = np.linalg.inv(atoms.cell)
    for start in range(0, len(atoms), _ATOMS_AT_ONCE):
        some = slice(start, start + _ATOMS_AT_ONCE)
        positions = atoms.positions[some]
        folded = positions - np.rint(positions @ inverse) @ atoms.cell
        vectors = np.hstack((folded, atoms.velocities[some], atoms.forces[some] * atoms.units.mv2_per_energy))
        vectors[np.abs(vectors) < 1e-99] = 0.0  # a three-digit exponent would fill its field
        yield b"".join(
            f"{atoms.names[kind]:<8}{i + 1:10d}{rest}".encode().ljust(LINE - 1) + b"\n" + _VECTOR_LINES % tuple(row)
            for i, kind, row, rest in zip(
                itertools.count(start), atoms.species[some].tolist(), vectors.tolist(), more(some)
            )
        )
