"""Reading the atoms' lines of a trajectory straight from its bytes, at the speed of the disk."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import Integers, Reals
from common.compiled.kernel import inline, kernel

Bytes = NDArray[np.uint8]
WHOLE, SHORT, BAD = range(3)

_NEWLINE, _BLANK, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _D, _E = b"\n +,-.09de"
_LOWER_CASE = 32
_POWERS = 10.0 ** np.arange(301)


@kernel
def read_records(
    text: Bytes, at: int, lines: int, name: Integers, fields: Integers, names: Bytes, numbers: Reals
) -> tuple[int, int, int]:
    """Read a record of so many lines for each atom. `text` ends with a line feed.

    `name` has the line and word of the atom's name, and each row of `fields` the line, word and count of some
    numbers. Returns WHOLE, SHORT or BAD, where the next or the faulty line starts, and how many lines were passed.
    """
    passed = 0
    for atom in range(len(names)):
        for line in range(lines):
            while True:
                if at >= len(text):
                    return SHORT, at, passed
                start = _word(text, at, 0)
                if text[start] != _NEWLINE:
                    break
                at, passed = start + 1, passed + 1
            place = start
            if line == name[0]:
                place = _word(text, start, name[1])
                if text[place] == _NEWLINE or _has_point(text, place):  # a number, so the lines are out of step
                    return BAD, at, passed
                for k in range(names.shape[1]):
                    names[atom, k] = text[place] if text[place] > _BLANK else 0
                    place += text[place] > _BLANK
            column = 0
            for field in range(len(fields)):
                if line == fields[field, 0]:
                    place = _word(text, start, fields[field, 1])
                    for k in range(fields[field, 2]):
                        numbers[atom, column + k], place = _number(text, _word(text, place, 0))
                        if place < 0:
                            return BAD, at, passed
                column += fields[field, 2]
            while text[np.uint64(place)] != _NEWLINE:
                place += 1
            at, passed = place + 1, passed + 1
    return WHOLE, at, passed


@inline
def _is_gap(byte: int) -> bool:
    return (byte <= _BLANK and byte != _NEWLINE) or byte == _COMMA


@inline
def _word(text: Bytes, at: int, skipped: int) -> int:
    """Where a word starts, after so many others. It stops at the end of the line."""
    for word in range(skipped + 1):
        while _is_gap(text[np.uint64(at)]):
            at += 1
        while word < skipped and text[np.uint64(at)] > _BLANK:
            at += 1
    return at


@inline
def _has_point(text: Bytes, at: int) -> bool:
    return text[_digits(text, at + (text[at] == _MINUS), 0.0)[1]] == _POINT


@inline
def _digits(text: Bytes, at: int, value: float) -> tuple[float, int]:
    while _ZERO <= text[np.uint64(at)] <= _NINE:
        value, at = 10 * value + (text[np.uint64(at)] - _ZERO), at + 1
    return value, at


@inline
def _number(text: Bytes, at: int) -> tuple[float, int]:
    """A Fortran real and where it ends, or -1. The next may touch it, if that has a minus sign."""
    negative = text[at] == _MINUS
    start = at + (negative or text[at] == _PLUS)
    value, at = _digits(text, start, 0.0)
    power, point = 0, text[at] == _POINT
    if point:
        value, end = _digits(text, at + 1, value)
        power, at = at + 1 - end, end
    if at - start == point or (text[at] == _COMMA and not point and _ZERO <= text[at + 1] <= _NINE):
        return 0.0, -1  # no digits, or a decimal comma
    letter = text[at] | _LOWER_CASE == _E or text[at] | _LOWER_CASE == _D
    signed = text[at + letter] == _MINUS or text[at + letter] == _PLUS
    if letter or signed:
        exponent, end = _digits(text, at + letter + signed, 0.0)
        if letter and end == at + 1 + signed:
            return 0.0, -1
        if letter or (end == at + 4 and text[end] != _POINT):  # an exponent of three digits has no letter
            power, at = power + int(min(exponent, 999)) * (-1 if text[at + letter] == _MINUS else 1), end
    value = value / _POWERS[min(-power, 300)] if power < 0 else value * _POWERS[min(power, 300)]
    if not value < 1e12 or (text[at] > _BLANK and text[at] != _MINUS and text[at] != _COMMA):
        return 0.0, -1
    return -value if negative else value, at
