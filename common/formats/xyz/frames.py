"""The frames of an XYZ file: a count of atoms, a heading, and then a line for each atom."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from common.arrays import Reals
from common.errors import warn
from common.formats._frames import CutOffError, Field, is_at_end, refusal, take_atoms
from common.formats._lines import Lines
from common.formats.snapshots import Configuration, Frame
from common.formats.stream import TextStream
from common.formats.xyz.heading import ASE_VELOCITY, Heading, XyzDefaults, read_heading
from common.input.text import excerpt, fortran_integer

_WIDTHS = {"id": 1, "pos": 3, "velo": 3, "momenta": 3, "masses": 1}  # of the properties that are read as numbers


def count_in(line: str) -> int | None:
    """The count of atoms, if this may be the first line of a frame."""
    return fortran_integer(line.strip())


def begins_frame(lines: list[str]) -> bool:
    """Whether these are a count, a comment and an atom. The comment may be numbers, such as the sides of the box."""
    return len(lines) == 3 and count_in(lines[0]) is not None and len(lines[2].split()) > 3


def read_last_frame(file: Lines, start: int, deck: XyzDefaults | None) -> Configuration:
    """The last of the frames that begin at row `start`. All of them must be whole."""
    in_file = _rows_of_last_frame(file, start)
    second = in_file.start - 1
    heading = read_heading(file.lines[second], lambda message: file.fault(second, message), deck)
    rows = list(in_file)
    if "id" in heading.columns:  # LAMMPS lists its atoms in whatever order it holds them
        ids = file.numbers(rows, "an atom's id", heading.columns["id"], 1)[:, 0]
        rows = [rows[n] for n in np.argsort(ids, kind="stable")]

    def numbers(name: str) -> Reals:
        _, word, width = _field(heading, name)
        return file.numbers(rows, f"{width} numbers for '{name}' from word {word + 1}", word, width)

    table = {"pos": numbers("pos")}
    names = [_name(file, row, heading) for row in rows]
    table |= {name: numbers(name) for name in _motion(heading)}
    file.refuse_cut_number(in_file)
    return Configuration(heading.cell, names, *_in_our_units(heading, table))


def read_each_frame(
    stream: TextStream, line: str | None, velocities: bool, deck: XyzDefaults | None
) -> Iterator[Frame]:
    """The frames of a stream whose first line, `line`, has been taken."""
    while line is not None:
        count = count_in(line)
        if count is None:
            raise refusal(stream, _not_a_count(line))
        second = stream.next_line(skip_blank=False)
        if second is None or is_at_end(stream):
            raise CutOffError
        heading = read_heading(second, stream.fault, deck)
        if velocities and not _motion(heading):
            raise stream.fault("the file has no velocities: Properties needs velo:R:3 or momenta:R:3.")

        wanted = ["pos", *_motion(heading)] if velocities else ["pos"]
        fields = [_field(heading, name) for name in wanted]
        index = _field(heading, "id") if "id" in heading.columns else None
        names, numbers = take_atoms(stream, count, 1, Field(0, heading.columns["species"]), fields, index)
        if heading.has_atomic_numbers:
            kinds, which = np.unique(names, return_inverse=True)
            names = np.array([heading.named(kind.decode(errors="replace")).encode() for kind in kinds], "S8")[which]

        table = {name: numbers[:, 3 * n : 3 * n + _WIDTHS[name]] for n, name in enumerate(wanted)}  # masses come last
        found = _in_our_units(heading, table)
        yield Frame(heading.cell, names, found.positions, heading.time, found.velocities, found.momenta)
        line = stream.next_line()


class _Vectors(NamedTuple):
    positions: Reals
    velocities: Reals | None = None
    momenta: Reals | None = None


def _field(heading: Heading, name: str) -> Field:
    return Field(0, heading.columns[name], _WIDTHS[name])


def _motion(heading: Heading) -> list[str]:
    """The properties that say how the atoms move. ASE writes momenta, and masses only if they are unusual."""
    if "velo" in heading.columns:
        return ["velo"]
    if "momenta" in heading.columns:
        return ["momenta", "masses"] if "masses" in heading.columns else ["momenta"]
    return []


def _in_our_units(heading: Heading, table: dict[str, Reals]) -> _Vectors:
    """From the columns of each property that was read, to Å, ps and amu."""
    positions = heading.length * table["pos"]
    if "velo" in table:
        return _Vectors(positions, velocities=heading.speed * table["velo"])
    if "momenta" not in table:
        return _Vectors(positions)
    momenta = table["momenta"] * ASE_VELOCITY
    if "masses" in table and table["masses"].min() > 0:
        return _Vectors(positions, velocities=momenta / table["masses"])
    return _Vectors(positions, momenta=momenta)


def _rows_of_last_frame(file: Lines, start: int) -> range:
    """The rows of its atoms."""
    frames = 1
    while True:
        count = count_in(file.lines[start])
        if count is None or count < 1:
            raise file.fault(start, _not_a_count(file.lines[start]))
        end = start + 2 + count
        if end > len(file.lines):
            held = max(0, len(file.lines) - start - 2)
            raise file.fault(len(file.lines) - 1, f"the file is cut off after {held} of its {count} atoms.")
        following = next((row for row in range(end, len(file.lines)) if file.lines[row].strip()), None)
        if following is None:
            break
        start = following
        frames += 1
    if frames > 1:
        warn(f"{file.source} holds {frames} frames. The last is used.")
    return range(start + 2, end)


def _name(file: Lines, row: int, heading: Heading) -> str:
    words = file.lines[row].split()
    if len(words) <= heading.columns["species"]:
        raise file.fault(row, f"expected an atom's name, but found '{excerpt(file.lines[row])}'.")
    return heading.named(words[heading.columns["species"]])


def _not_a_count(line: str) -> str:
    return f"expected a count of atoms, but found '{excerpt(line)}'."
