"""CONFIG and REVCON: a title, a header, the cell and the atoms.

Ours may have notes, which make their lines longer than DL_POLY's: `name=1,2,3`, after the title or after an atom's
index, where other readers take no notice of them.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms
from common.formats._lines import LARGEST_NUMBER, Lines
from common.formats.dlpoly.records import (
    INDEX,
    LEVEL,
    NAME,
    VECTORS,
    cell_and_atoms,
    cell_type,
    lines_of_atom,
    record,
    require_periodic,
)
from common.formats.snapshots import Configuration
from common.input.text import excerpt, fortran_integer, fortran_real

NOTES_COLUMN = 80  # of REVCON's title, beyond which are the notes on its cell
_NOTE = re.compile(r" ([a-z_]{1,20}+)=([-+.,0-9E]++)(?!\S)")
_LONGEST_STEP = 0.1  # ps


def is_header(line: str) -> bool:
    """Whether a line begins with what may be a level and a cell type."""
    return re.match(r"\s*+[0-9]{1,9}[\s,]++[0-9]{1,9}(?![^\s,])", line) is not None


def read_config(file: Lines, header: int) -> Configuration:
    """The configuration whose header is in this row, after its title."""
    level, imcon, stated = _header(file.lines[header])
    rows = [row for row in range(header + 1, len(file.lines)) if file.lines[row].strip()]
    if level not in (0, 1, 2):
        raise file.fault(header, f"the level is {level}, but must be 0, 1 or 2.")
    if rows and file.lines[rows[0]].startswith("timestep"):
        raise file.fault(rows[0], "this is a HISTORY file. Start from a CONFIG or REVCON.")
    require_periodic(imcon, lambda message: file.fault(header, message))
    if len(rows) < 4:
        raise file.fault(len(file.lines) - 1, "the file is cut off before its first atom.")
    cell = file.numbers(rows[:3], "a vector of the cell")

    rows = rows[3:]
    stride = lines_of_atom(level)
    count, left_over = divmod(len(rows), stride)
    kinds = list(VECTORS)[: level + 1]
    name_rows = rows[NAME.line :: stride]
    for row in name_rows:
        words = file.lines[row].split()
        if len(words) > 2 and fortran_real(words[NAME.word]) is not None:
            layout = f"At level {level}, each atom has lines for its name, {', '.join(kinds)}."
            raise file.fault(row, f"expected an atom's name, but found '{excerpt(file.lines[row])}'. {layout}")
    vectors = {kind: file.numbers(rows[VECTORS[kind].line :: stride], f"an atom's {kind}") for kind in kinds}
    if left_over or stated > count:
        of = f" of the {stated} that its header counts" if stated else ""
        raise file.fault(rows[-1], f"the file is cut off after {count} atoms{of}.")
    if stated and stated < count:
        raise file.fault(header, f"the header counts {stated} atoms, but the file holds {count}.")
    file.refuse_cut_number(rows[stride - 1 :: stride])

    # A parallel run of DL_POLY may write the atoms out of order; their indices then say which is which.
    labels = [file.lines[row].split() for row in name_rows]
    indices = np.array([_index(words) for words in labels])
    order = np.argsort(indices)
    if not np.array_equal(indices[order], np.arange(1, count + 1)):
        if _is_shuffled(indices) and not stated:
            raise file.fault(rows[-1], f"the file is cut off: it has an atom {indices.max()}, but only {count} in all.")
        order = np.arange(count)
    return Configuration(
        cell,
        names=[labels[i][NAME.word] for i in order],
        positions=vectors["position"][order],
        velocities=vectors["velocity"][order] if level else None,
        notes={name: values[order] for name, values in _notes(file, name_rows, 0).items()},
        cell_notes={name: values[0] for name, values in _notes(file, [header - 1], NOTES_COLUMN).items()},
    )


def write_revcon(stream: BinaryIO, atoms: Atoms, title: str, step: int, dt: float) -> None:
    """Write the atoms as a CONFIG that has their velocities, forces and notes."""

    def notes(some: slice) -> Iterable[str]:
        if not atoms.notes:
            return itertools.repeat("")
        rows = zip(*(values[some] for values in atoms.notes.values()), strict=True)
        return (_noted(dict(zip(atoms.notes, row, strict=True))) for row in rows)

    heading = record(title)
    stream.write(
        heading[:-1].ljust(NOTES_COLUMN) + _noted(atoms.cell_notes).encode() + b"\n" if atoms.cell_notes else heading
    )
    stream.write(record(f"{LEVEL:10d}{cell_type(atoms):10d}{len(atoms):10d}{step:10d}{dt:16.7E}{step * dt:16.7E}"))
    stream.writelines(cell_and_atoms(atoms, notes))


def _header(line: str) -> tuple[int | None, int | None, int]:
    """The level, the cell type, and the count of atoms or else 0."""
    words = line.replace(",", " ").split()
    level, imcon = map(fortran_integer, words[:2])
    # DL_POLY 2 has the step and the time step, where Classic has the count of atoms and their energy.
    has_step = len(words) == 4 and 0 < (fortran_real(words[3]) or 0) <= _LONGEST_STEP
    count = fortran_integer(words[2]) if len(words) > 2 and not has_step else None
    return level, imcon, count or 0


def _index(words: list[str]) -> int:
    """That of the atom whose first line has these words, or else 0."""
    return fortran_integer(words[INDEX.word]) or 0 if len(words) > INDEX.word else 0


def _is_shuffled(indices: Integers) -> bool:
    return bool(np.any(np.diff(indices) < 0) and len(np.unique(indices)) == len(indices) and indices.min() > 0)


def _notes(file: Lines, rows: Sequence[int], column: int) -> dict[str, Reals]:
    """The notes that the first of these lines has from a column on, with a row from each line."""
    notes: dict[str, list[list[float | None]]] = {name: [] for name, _ in _NOTE.findall(file.lines[rows[0]][column:])}
    for row in rows if notes else ():
        own = dict(_NOTE.findall(file.lines[row][column:]))
        for name, table in notes.items():
            table.append([fortran_real(word) for word in own.get(name, "").split(",")])
            if len(table[-1]) != len(table[0]) or not all(x is not None and abs(x) < LARGEST_NUMBER for x in table[-1]):
                raise file.fault(
                    row, f"the note '{name}=' is missing or damaged. Give it to all the atoms, or to none."
                )
    return {name: np.array(table) for name, table in notes.items()}


def _noted(notes: Mapping[str, Reals]) -> str:
    return "".join(f" {name}=" + ",".join(f"{x:.13G}" for x in np.ravel(row).tolist()) for name, row in notes.items())
