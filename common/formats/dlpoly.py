"""REVCON and HISTORY as DL_POLY 4 writes them.

Every line is 72 bytes and a line feed, because ASE finds a frame by its offset. Units are Å, ps and amu,
and a reduced-unit program's own. Only a REVCON with notes has longer lines: `name=1,2,3`, after the title or after an
atom's index, where other readers take no notice of them.
"""

import itertools
import os
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, ClassVar

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.errors import InputError
from common.formats.configuration import NOTES_COLUMN
from common.input.text import printable
from common.output.folder import writing

_LINE = 73
_LEVEL = 2  # positions, velocities and forces
_VECTORS = b"%20.12E%20.12E%20.12E            \n" * 3
_ATOMS_AT_ONCE = 5000


def write_revcon(stream: BinaryIO, atoms: Atoms, title: str, step: int, dt: float) -> None:
    def notes(some: slice) -> Iterable[str]:
        if not atoms.notes:
            return itertools.repeat("")
        rows = zip(*(values[some] for values in atoms.notes.values()), strict=True)
        return (_noted(dict(zip(atoms.notes, row, strict=True))) for row in rows)

    heading = _line(title)
    stream.write(
        heading[:-1].ljust(NOTES_COLUMN) + _noted(atoms.cell_notes).encode() + b"\n" if atoms.cell_notes else heading
    )
    stream.write(_line(f"{_LEVEL:10d}{_cell_type(atoms):10d}{len(atoms):10d}{step:10d}{dt:16.7E}{step * dt:16.7E}"))
    stream.writelines(_cell_and_atoms(atoms, notes))


class History:
    """A trajectory that is whole after every frame, and can be cut back to the frames that a RESTART knows."""

    saved: ClassVar = ("frames", "_size", "_last_size", "_last_checksum", "_start")

    def __init__(self, path: Path, title: str, atoms: Atoms) -> None:
        self.path, self._title = path, title
        self._kind = f"{_LEVEL:10d}{_cell_type(atoms):10d}"
        self.frames = self._size = self._last_size = self._last_checksum = 0
        self._start = np.zeros((0, 3)) if atoms.is_open else atoms.positions.copy()  # atoms that come and go have none
        self._start[...] = 0.0

    def append(self, frame: Atoms, step: int, dt: float) -> None:
        """Add a frame. Its positions are unfolded, so that each atom's displacement can be given."""
        if not self.frames and len(self._start):
            self._start[...] = frame.positions
        species = [
            f"{m:12.6f}{q:12.6f}" if m < 1e4 else f"{m:12.4E}{q:12.6f}"
            for m, q in zip(frame.masses, frame.charges, strict=True)
        ]

        def more(some: slice) -> list[str]:
            start = self._start if len(self._start) else frame.positions
            moved = np.linalg.norm(frame.positions[some] - start[some], axis=1).tolist()
            return [
                f"{species[kind]}{far:12.6f}" for kind, far in zip(frame.species[some].tolist(), moved, strict=True)
            ]

        head = _line(f"timestep{step:10d}{len(frame):10d}{_LEVEL:2d}{_cell_type(frame):2d}{dt:20.6f}{step * dt:20.6f}")
        start = self._size or 2 * _LINE
        with writing(self.path), self.path.open("r+b" if self.frames else "wb") as stream:
            if not self.frames:
                stream.write(_line(self._title) + self._header(0, len(frame), 2 * _LINE))
            stream.seek(start)
            stream.write(head)
            checksum = zlib.crc32(head)
            for chunk in _cell_and_atoms(frame, more):
                stream.write(chunk)
                checksum = zlib.crc32(chunk, checksum)
            size = stream.tell()
            stream.seek(_LINE)
            stream.write(self._header(self.frames + 1, len(frame), size))
        self.frames, self._size, self._last_size, self._last_checksum = self.frames + 1, size, size - start, checksum

    def flush(self) -> None:
        """Put the frames on the disk, as must be done before a RESTART that counts them."""
        if self.frames:
            with writing(self.path), self.path.open("r+b") as stream:
                os.fsync(stream.fileno())

    def verify(self) -> None:
        """Refuse to continue a file that does not hold the frames written so far."""
        if not self.frames:
            return
        try:
            with self.path.open("rb") as stream:
                stream.seek(self._size - self._last_size)
                if zlib.crc32(stream.read(self._last_size)) == self._last_checksum:
                    return
            cause = "is cut short, or is from another run"
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        fix = "Put the file back, or set ITRAJ=0 to go on without it."
        raise InputError(f"RESTART counts {self.frames} frames, but {str(self.path)!r} {cause}. {fix}")

    def cut_back(self) -> None:
        """Drop whatever was written after the last frame counted. The run is about to write it again."""
        if self.frames and self.path.exists():
            with writing(self.path), self.path.open("r+b") as stream:
                stream.truncate(self._size)
                stream.seek(_LINE)
                atoms = (self._last_size // _LINE - 4) // (2 + _LEVEL)
                stream.write(self._header(self.frames, atoms, self._size))

    def _header(self, frames: int, atoms: int, size: int) -> bytes:
        return _line(f"{self._kind}{atoms:10d}{frames:21d}{size // _LINE:21d}")


def _noted(notes: Mapping[str, Reals]) -> str:
    return "".join(f" {name}=" + ",".join(f"{x:.13G}" for x in np.ravel(row).tolist()) for name, row in notes.items())


def _line(text: str) -> bytes:
    """Readers count characters as bytes, so a title loses its accents here. The report has it whole."""
    letters = (c for c in unicodedata.normalize("NFKD", printable(text)) if not unicodedata.combining(c))
    return "".join(letters).encode("ascii", errors="replace")[: _LINE - 1].ljust(_LINE - 1) + b"\n"


def _cell_type(atoms: Atoms) -> int:
    """DL_POLY's imcon: 1 for a cube, 2 for a cuboid and 3 for any other cell."""
    sides = np.diag(atoms.cell)
    return 3 if np.any(atoms.cell != np.diag(sides)) else 2 if np.any(sides != sides[0]) else 1


def _cell_and_atoms(atoms: Atoms, more: Callable[[slice], Iterable[str]]) -> Iterator[bytes]:
    """The cell, then each atom's name, index and `more`, folded position, velocity and force."""
    yield b"".join(_line("".join(f"{x:20.12f}" for x in vector)) for vector in atoms.cell)
    inverse = np.linalg.inv(atoms.cell)
    for start in range(0, len(atoms), _ATOMS_AT_ONCE):
        some = slice(start, start + _ATOMS_AT_ONCE)
        positions = atoms.positions[some]
        folded = positions - np.rint(positions @ inverse) @ atoms.cell
        vectors = np.hstack((folded, atoms.velocities[some], atoms.forces[some] * atoms.units.mv2_per_energy))
        vectors[np.abs(vectors) < 1e-99] = 0.0  # a three-digit exponent would fill its field
        yield b"".join(
            f"{atoms.names[kind]:<8}{i + 1:10d}{rest}".encode().ljust(_LINE - 1) + b"\n" + _VECTORS % tuple(row)
            for i, kind, row, rest in zip(
                itertools.count(start), atoms.species[some].tolist(), vectors.tolist(), more(some)
            )
        )
