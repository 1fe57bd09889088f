"""The atoms of a trajectory's next frame, taken from a stream. It knows no format: the reader says where things are."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.arrays import Reals
from common.formats._cut_off import IN_TRAJECTORY, stops_short
from common.formats._records import BAD, WHOLE, read_records
from common.formats.stream import TextStream
from common.input.text import excerpt

_MOST_ATOMS = 10**8


class CutOffError(Exception):
    """The file ends inside a frame."""


class Field(NamedTuple):
    """Where something stands among the lines of one atom. Lines and words count from 0."""

    line: int
    word: int
    width: int = 1  # in words


def take_atoms(
    stream: TextStream, count: int, lines: int, name: Field, fields: list[Field], index: Field | None
) -> tuple[NDArray[np.bytes_], Reals]:
    """The names and the numbers in `fields` of `count` atoms, which have so many lines each.

    They come in the order of any `index`, since a parallel run lists them in a new order each time.
    """
    if not 0 < count <= _MOST_ATOMS:
        raise stream.fault(f"a frame must have from 1 to {_MOST_ATOMS} atoms, not {count}.")
    width = sum(field.width for field in fields)
    places = np.array([*fields, index] if index else fields)
    names = np.empty((count, 8), np.uint8)
    numbers = np.empty((count, width + 1 if index else width))
    while True:
        text = np.frombuffer(stream.text, np.uint8)
        outcome, at, passed = read_records(text, stream.at, lines, np.array(name), places, names, numbers)
        if outcome in (WHOLE, BAD):
            break
        if not stream.read_more():
            raise CutOffError

    begun, stream.at = stream.at, at
    stream.line += passed
    if outcome == BAD:
        line = stream.next_line() or ""
        cause = "Numbers need a decimal point." if re.search(r"\d,\d", line) else "Is a line missing before it?"
        raise refusal(stream, f"'{excerpt(line)}' is not what a frame of {count} atoms has here. {cause}")
    if is_at_end(stream) and stream.unfinished and count > 1:
        last_lines = stream.text[begun:at].split(b"\n")[-2 - lines : -1 : lines]  # of the last two atoms
        if stops_short([line.decode("latin-1") for line in last_lines], IN_TRAJECTORY):
            raise CutOffError

    if index and np.any(np.diff(numbers[:, -1]) < 0) and len(np.unique(numbers[:, -1])) == count:
        order = np.argsort(numbers[:, -1])
        names, numbers = names[order], numbers[order]
    return names.view("S8")[:, 0], numbers[:, :width]


def is_at_end(stream: TextStream) -> bool:
    return stream.ended and stream.at >= len(stream.text) - 1


def refusal(stream: TextStream, message: str) -> Exception:
    """The error for the line last taken. A fault in the last line of a file is only a frame that was cut off."""
    return CutOffError() if is_at_end(stream) else stream.fault(message)
