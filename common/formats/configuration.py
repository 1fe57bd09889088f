"""Reading a starting configuration: DL_POLY CONFIG or extended XYZ, told apart by content."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from common.arrays import Reals
from common.cells.atoms import cell_volume
from common.errors import InputError, warn
from common.formats.names import bare_name as bare_name
from common.formats.xyz import ASE_VELOCITY as ASE_VELOCITY
from common.formats.xyz import XyzDefaults, read_heading
from common.input.text import excerpt, fortran_integer, fortran_real, read_file

MOST_CONFIG_BYTES = 10**9
NOTES_COLUMN = 80  # of REVCON's title, beyond which are the notes on its cell
_LARGEST_NUMBER = 1e12
_NOTE = re.compile(r" ([a-z_]{1,20}+)=([-+.,0-9E]++)(?!\S)")
_LONGEST_STEP = 0.1  # ps


@dataclass
class Configuration:
    """Named atoms in a periodic cell, in Å and ps. Vectors are rows."""

    cell: Reals
    names: list[str]
    positions: Reals
    velocities: Reals | None = None
    momenta: Reals | None = None  # amu Å/ps, for a file that gives these and no masses
    notes: dict[str, Reals] = field(default_factory=dict)  # as `Atoms` has them, from a REVCON of this library
    cell_notes: dict[str, Reals] = field(default_factory=dict)


def read_configuration(path: Path, deck: XyzDefaults | None = None) -> Configuration:
    """The configuration in a file. The deck may give the cell and the units of an XYZ file."""
    return parse_configuration(read_file(path, MOST_CONFIG_BYTES), str(path), deck)


def parse_configuration(text: str, source: str = "CONFIG", deck: XyzDefaults | None = None) -> Configuration:
    """The configuration in decoded text. `source` names it in messages."""
    file = _File(text, source)
    if len(file.lines) < 2:
        raise file.fault(0, "the file is empty or cut off.")
    # Blank lines ahead of everything are dropped, unless the first stands for an empty title.
    start = 0
    while not file.lines[start].strip() and not _is_dlpoly_header(file.lines[start + 1]):
        start += 1
        if start + 1 == len(file.lines):
            raise file.fault(start, "the file is empty or cut off.")
    if _is_dlpoly_header(file.lines[start + 1]) and not _is_plain_xyz(file.lines[start : start + 3]):
        configuration = _read_dlpoly(file, start + 1)
        if deck and (deck.xyzcell or deck.xyzunit):
            warn(f"{source} is DL_POLY's, so XYZCELL and XYZUNIT do not apply to it.")
    elif fortran_integer(file.lines[start].strip()) is not None:
        configuration = _read_xyz(file, start, deck)
    else:
        expected = "a CONFIG's level and cell type, and the line before it is not an XYZ file's count of atoms"
        raise file.fault(start + 1, f"'{excerpt(file.lines[start + 1])}' is not {expected}.")
    if cell_volume(configuration.cell) <= 1e-9 * np.prod(np.linalg.norm(configuration.cell, axis=1)):
        raise InputError(f"{source}: the cell has no volume.")
    return configuration


class _File:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines = text.rstrip().split("\n")
        self._ends_cleanly = text[-1:].isspace()

    def fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {row + 1}: {message}")

    def numbers(self, rows: Sequence[int], what: str, first: int = 0, count: int = 3) -> Reals:
        """`count` numbers from each of these lines, starting at word `first`."""
        try:  # the usual case, at the speed that a million atoms need
            table = np.array([self.lines[row].split()[first : first + count] for row in rows], dtype=float)
            if table.shape == (len(rows), count) and np.all(np.abs(table) < _LARGEST_NUMBER):
                return table
        except ValueError:
            pass
        return np.array([self._fortran_numbers(row, what, first, count) for row in rows])

    def _fortran_numbers(self, row: int, what: str, first: int, count: int) -> list[float]:
        line = self.lines[row]
        by_column = [line[start : start + 20].strip() for start in (0, 20, 40)]  # 3F20 fields may touch
        for words in (line.split(), re.split(r"\s*,\s*", line.strip()), by_column):
            values = [fortran_real(word) for word in words[first : first + count]]
            good = [value for value in values if value is not None and abs(value) < _LARGEST_NUMBER]
            if len(good) == count:
                return good
        cause = " The file seems to be cut off." if row == len(self.lines) - 1 else ""
        if re.search(r"\d,\d", line):
            cause = " Numbers need a decimal point, not a comma."
        raise self.fault(row, f"expected {what}, but found '{excerpt(line)}'.{cause}")

    def refuse_cut_number(self, like_rows: Sequence[int]) -> None:
        """A file that stops inside its last number still parses, so compare that line with its fellows."""
        if self._ends_cleanly or len(like_rows) < 2 or like_rows[-1] != len(self.lines) - 1:
            return
        *others, last = (self.lines[row].rstrip() for row in like_rows[-20:])
        for measure in (len, lambda line: len(line.split()[-1].partition(".")[2])):
            usual = {measure(line) for line in others}
            if len(usual) == 1 and measure(last) < min(usual):
                fix = "If the number is whole, end the line with a line break."
                raise self.fault(like_rows[-1], f"the file seems to be cut off inside its last number. {fix}")


def _is_dlpoly_header(line: str) -> bool:
    return re.match(r"\s*+[0-9]{1,9}[\s,]++[0-9]{1,9}(?![^\s,])", line) is not None


def _is_plain_xyz(lines: list[str]) -> bool:
    """Its comment may be numbers too, such as the sides of its box. But an atom follows, and not a cell's vector."""
    return len(lines) == 3 and fortran_integer(lines[0].strip()) is not None and len(lines[2].split()) > 3


def _read_dlpoly(file: _File, header: int) -> Configuration:
    words = file.lines[header].replace(",", " ").split()
    level, imcon, *stated = [*map(fortran_integer, words[:3]), None]
    # DL_POLY 2 has the step and the time step, where Classic has the count of atoms and their energy.
    if len(words) == 4 and 0 < (fortran_real(words[3]) or 0) <= _LONGEST_STEP:
        stated = [None]
    rows = [row for row in range(header + 1, len(file.lines)) if file.lines[row].strip()]
    if level not in (0, 1, 2):
        raise file.fault(header, f"the level is {level}, but must be 0, 1 or 2.")
    if rows and file.lines[rows[0]].startswith("timestep"):
        raise file.fault(rows[0], "this is a HISTORY file. Start from a CONFIG or REVCON.")
    if imcon not in (1, 2, 3):
        raise file.fault(header, f"the cell type is {imcon}, but must be 1, 2 or 3: a cell periodic in x, y and z.")
    if len(rows) < 4:
        raise file.fault(len(file.lines) - 1, "the file is cut off before its first atom.")
    cell = file.numbers(rows[:3], "a vector of the cell")

    rows, stride = rows[3:], 2 + level
    count, left_over = divmod(len(rows), stride)
    kinds = ("position", "velocity", "force")[: level + 1]
    for row in rows[::stride]:
        if fortran_real(file.lines[row].split()[0]) is not None and len(file.lines[row].split()) > 2:
            layout = f"At level {level}, each atom has lines for its name, {', '.join(kinds)}."
            raise file.fault(row, f"expected an atom's name, but found '{excerpt(file.lines[row])}'. {layout}")
    vectors = [file.numbers(rows[n::stride], f"an atom's {kind}") for n, kind in enumerate(kinds, 1) if rows[n::stride]]
    if left_over or (stated[0] or 0) > count:
        of = f" of the {stated[0]} that its header counts" if stated[0] else ""
        raise file.fault(rows[-1], f"the file is cut off after {count} atoms{of}.")
    if stated[0] and stated[0] < count:
        raise file.fault(header, f"the header counts {stated[0]} atoms, but the file holds {count}.")
    file.refuse_cut_number(rows[stride - 1 :: stride])

    # A parallel run of DL_POLY may write the atoms out of order; their indices then say which is which.
    labels = [file.lines[row].split() for row in rows[::stride]]
    indices = np.array([fortran_integer(label[1]) or 0 if len(label) > 1 else 0 for label in labels])
    order = np.argsort(indices)
    if not np.array_equal(indices[order], np.arange(1, count + 1)):
        is_shuffled = np.any(np.diff(indices) < 0) and len(set(indices.tolist())) == count and indices.min() > 0
        if is_shuffled and not stated[0]:
            raise file.fault(rows[-1], f"the file is cut off: it has an atom {indices.max()}, but only {count} in all.")
        order = np.arange(count)
    found = Configuration(cell, [labels[i][0] for i in order], vectors[0][order], vectors[1][order] if level else None)
    found.notes = {name: values[order] for name, values in _notes(file, rows[::stride], 0).items()}
    found.cell_notes = {name: values[0] for name, values in _notes(file, [header - 1], NOTES_COLUMN).items()}
    return found


def _notes(file: _File, rows: Sequence[int], column: int) -> dict[str, Reals]:
    """The notes that the first of these lines has from a column on, with a row from each line."""
    notes: dict[str, list[list[float | None]]] = {name: [] for name, _ in _NOTE.findall(file.lines[rows[0]][column:])}
    for row in rows if notes else ():
        own = dict(_NOTE.findall(file.lines[row][column:]))
        for name, table in notes.items():
            table.append([fortran_real(word) for word in own.get(name, "").split(",")])
            if len(table[-1]) != len(table[0]) or not all(
                x is not None and abs(x) < _LARGEST_NUMBER for x in table[-1]
            ):
                raise file.fault(
                    row, f"the note '{name}=' is missing or damaged. Give it to all the atoms, or to none."
                )
    return {name: np.array(table) for name, table in notes.items()}


def _read_xyz(file: _File, start: int, deck: XyzDefaults | None) -> Configuration:
    frames = 1
    while True:
        count = fortran_integer(file.lines[start].strip())
        if count is None or count < 1:
            raise file.fault(start, f"expected a count of atoms, but found '{excerpt(file.lines[start])}'.")
        end = start + 2 + count
        if end > len(file.lines):
            held = max(0, len(file.lines) - start - 2)
            raise file.fault(len(file.lines) - 1, f"the file is cut off after {held} of its {count} atoms.")
        following = next((row for row in range(end, len(file.lines)) if file.lines[row].strip()), None)
        if following is None:
            break
        start, frames = following, frames + 1
    if frames > 1:
        warn(f"{file.source} holds {frames} frames. The last is used.")

    heading = read_heading(file.lines[start + 1], lambda message: file.fault(start + 1, message), deck)
    columns, rows = heading.columns, list(range(start + 2, end))
    if "id" in columns:  # LAMMPS lists its atoms in whatever order it holds them
        rows = [rows[n] for n in np.argsort(file.numbers(rows, "an atom's id", columns["id"], 1)[:, 0], kind="stable")]

    def numbers(name: str, count: int = 3) -> Reals:
        return file.numbers(rows, f"{count} numbers for '{name}' from word {columns[name] + 1}", columns[name], count)

    found = Configuration(heading.cell, [], heading.length * numbers("pos"))
    for n, row in enumerate(rows):
        found.names += map(heading.named, file.lines[row].split()[columns["species"] :][:1])
        if len(found.names) <= n:
            raise file.fault(row, f"expected an atom's name, but found '{excerpt(file.lines[row])}'.")
    if "velo" in columns:
        found.velocities = heading.speed * numbers("velo")
    elif "momenta" in columns:
        found.momenta = numbers("momenta") * ASE_VELOCITY
        if "masses" in columns and np.all((masses := numbers("masses", 1)) > 0):
            found.velocities, found.momenta = found.momenta / masses, None
    file.refuse_cut_number(range(start + 2, end))
    return found


def xyz_heading(line: str, fault: Callable[[str], InputError]) -> tuple[Reals, dict[str, int], dict[str, str]]:
    """From a frame's second line: its cell, the word at which each property starts, and all its settings."""
    heading = read_heading(line, fault)
    return heading.cell, heading.columns, heading.settings
