"""Reading a deck against a program's table: each value gets its type and its place."""

import itertools
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from f90nml.fpy import pybool, pystr

from common.errors import warn
from common.input.keys import KINDS, MOST_OPEN, OPEN, Derived, Index, Key, column_major
from common.input.namelist import MOST_FAULTS, Assignment, Group, Value, is_warned_of
from common.input.table import Control, largest
from common.input.text import excerpt, fortran_integer, fortran_real, read_file, read_stream

_C = TypeVar("_C", bound=Control)

MOST_DECK_BYTES = 10**6
_MOST_VALUES = 10**6  # in all, with repeat counts written out
_LOGICAL = re.compile(r"\.?(T|TRUE|F|FALSE)\.?", re.IGNORECASE)
_SETTING = re.compile(r"[\s,]*+([A-Za-z]\w{0,30}+)\s*+(?:\([^()]{0,40}+\)\s*+)?(?:=|[:\s]*+(?<=[:\s])[-+.\d]\S*+\s*+$)")
_STRING = re.compile(r"'(?:[^']|'')*+'|\"(?:[^\"]|\"\")*+\"")


def deck_text(path: str | None) -> str:
    """The text of the deck in the file `path`, or on standard input for None or '-'."""
    if path in (None, "-"):
        return read_stream(sys.stdin.buffer, "the deck", MOST_DECK_BYTES) if sys.stdin else ""
    return read_file(Path(str(path)), MOST_DECK_BYTES)


def read_deck(text: str, table: type[_C]) -> _C:
    """The checked keywords of a deck. All its faults are raised together, as one InputError."""
    return read_group(table.split(text), table)


def read_group(group: Group, table: type[_C]) -> _C:
    """The same, for a deck that has been split into its assignments."""
    placed = place_values(group, table)
    return table.from_deck(group.title, placed.values, placed.lines, placed.faults)


@dataclass
class Placed:
    """What a deck sets. An array is nested lists, with None for each element that it leaves alone."""

    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    faults: list[tuple[int, str]] = field(default_factory=list)


class _Fault(Exception):
    """Carries a line and a message."""


def place_values(group: Group, table: type[Control]) -> Placed:
    """Check the names, types and subscripts of a group's assignments, and carry them out in order."""
    placed = Placed(faults=list(group.faults))
    _warn_of_stray_settings(group, table)
    by_name: dict[str, list[Assignment]] = {}
    for assignment in group.assignments:
        by_name.setdefault(assignment.name.lower(), []).append(assignment)
    for name in itertools.islice((name for name in by_name if name not in table.keys), MOST_FAULTS + 1):
        placed.faults.append((by_name[name][0].line, table.unknown(name)))

    work = 0
    for key in sorted(table.keys.values(), key=lambda key: _turn(key, table)):
        name = key.name
        shape = _shape(key, table, placed, by_name[name]) if name in by_name else None
        if shape is None:
            continue
        array = np.full(shape, None, dtype=object)
        for assignment in by_name[name]:
            placed.lines[name] = assignment.line
            try:
                work += _assign(array, key, assignment, table)
            except _Fault as fault:
                placed.faults.append(fault.args)
            if work > _MOST_VALUES:
                placed.faults.append((assignment.line, f"{key.label()}: a deck may set {_MOST_VALUES} values at most."))
            if work > _MOST_VALUES or len(placed.faults) > MOST_FAULTS:
                break
        if len(assigned := np.argwhere(np.not_equal(array, np.array(None)))):
            listed = name in table.open_lists and any(typed.subscripts in (None, ":") for typed in by_name[name])
            cut = OPEN in key.shape or listed
            placed.values[name] = (array[..., : assigned[:, -1].max() + 1] if cut else array).tolist()
    placed.values = {name: placed.values[name] for name in table.keys if name in placed.values}
    return placed


def _turn(key: Key, table: type[Control]) -> int:
    """When to place a keyword. An array waits for its extents, and an extent that is worked out for all it may need."""
    turn = 0
    for extent in (table.keys[name] for name in key.shape if name in table.keys):
        wait = len(table.keys) if isinstance(extent.default, Derived) else 1
        turn = max(turn, _turn(extent, table) + wait)
    return turn


def convert(text: str, kind: type) -> Any:
    """The value of one constant of this type, or None if it is not one."""
    if kind is bool:
        return pybool(text, strict_logical=False) if _LOGICAL.fullmatch(text) else None
    if kind is str:
        return pystr(text).rstrip() if _STRING.fullmatch(text) else None  # Fortran pads text with blanks
    return fortran_integer(text) if kind is int else fortran_real(text)


def _warn_of_stray_settings(group: Group, table: type[Control]) -> None:
    """Text outside the group is a title or a remark, even if it begins with one of the program's keywords."""
    for text, where in ((group.before, "before"), (group.after, "after")):
        stray = [
            line for line in text.split("\n") if (found := _SETTING.match(line)) and found[1].lower() in table.keys
        ]
        if stray and not group.faults and not (where == "after" and is_warned_of(text)):
            role = " It is taken as the title." if stray[0].strip() == group.title and where == "before" else ""
            warn(f"'{excerpt(stray[0])}' looks like a setting, but comes {where} those that are read.{role}")


def _shape(key: Key, table: type[Control], placed: Placed, typed: list[Assignment]) -> Index | None:
    """The extents of an array, or None if one of them is a keyword with a fault of its own."""
    if key.shape[-1:] == (OPEN,):
        leading = tuple(map(int, key.shape[:-1]))
        return *leading, min(max(_reach(assignment, math.prod(leading)) for assignment in typed), MOST_OPEN)
    try:
        return tuple(_extent(table, n, placed.values) if isinstance(n, str) else n for n in key.shape)
    except ValueError:
        return None


def _reach(assignment: Assignment, column: int) -> int:
    """A last extent that has room for this assignment."""
    *leading, last = (assignment.subscripts or "1").split(",")
    named = max((fortran_integer(part.strip()) or 1 for part in last.split(":")), default=1)
    each = 1 if any(":" not in part for part in leading) and ":" in last else column  # values in one column
    return max(named, 1) + sum(value.repeat for value in assignment.values) // each + 1


def _extent(table: type[Control], name: str, values: dict[str, Any]) -> int:
    key, given = table.keys[name], values.get(name)
    if given is None and isinstance(key.default, Derived):
        return largest(table.value_from(name, values))
    if not key.shape:
        return int(key.accept(key.default if given is None else given))
    both = itertools.zip_longest(given or key.default, key.default[: len(given or key.default)])
    return largest([default if value is None else key.accept(value) for value, default in both])


def _assign(array: Any, key: Key, assignment: Assignment, table: type[Control]) -> int:
    """Put an assignment's values into `array`, and return how many places they took."""
    room, places = _places(key, array.shape, assignment)
    values = list(assignment.values)
    while values and not values[-1].text:
        values.pop()
    used = 0
    for value in values:
        if value.text.lower().partition("(")[0] in table.keys:
            raise _Fault(value.line, f"{excerpt(value.text.upper())} has no '=' after it.")
        if value.repeat == 0:
            raise _Fault(value.line, f"{key.label()} has a repeat count of zero.")
        used += value.repeat
        if used > room:
            raise _Fault(value.line, _too_many(key, assignment, values, room, value))
        converted = convert(value.text, key.kind) if value.text else None
        if value.text and converted is None:
            raise _Fault(value.line, _wrong_type(key, value.text))
        for index in itertools.islice(places, value.repeat):
            if value.text:
                array[index] = converted
    return used


def _places(key: Key, shape: Index, assignment: Assignment) -> tuple[int, Iterator[Index]]:
    """How many elements the left-hand side stands for, and which, in Fortran's order."""
    if assignment.subscripts is None:
        return math.prod(shape), column_major(shape)
    typed = f"{key.label()}({excerpt(assignment.subscripts)})"
    if not shape:
        raise _Fault(assignment.line, f"{typed}: {key.label()} is not an array.")
    extents = f"{key.label()}({','.join(map(str, shape))})"
    declared = key.declared if extents == key.declared or OPEN in key.shape else f"{key.declared}, here {extents}"
    declared += f", up to {MOST_OPEN}" * (OPEN in key.shape)
    subscripts = assignment.subscripts.split(",")
    ranges = [_range(subscript, extent) for subscript, extent in zip(subscripts, shape, strict=False)]
    if len(subscripts) != len(shape) or not all(ranges):
        raise _Fault(assignment.line, f"{typed} is not part of the array, which is {declared}.")
    if ":" in assignment.subscripts:
        return math.prod(map(len, ranges)), (index[::-1] for index in itertools.product(*ranges[::-1]))
    # Values after one element spill into those that follow it, as on the old compilers.
    start = int(np.ravel_multi_index([r[0] for r in ranges], shape, order="F"))
    size = math.prod(shape)
    return size - start, (tuple(map(int, np.unravel_index(n, shape, order="F"))) for n in range(start, size))


def _range(subscript: str, extent: int) -> range:
    """The indices, from 0, of `i` or `first:last:stride`. Empty if they are malformed or out of bounds."""
    parts = [part.strip() for part in subscript.split(":")]
    if parts == [""] or len(parts) > 3:
        return range(0)
    parts = parts * 2 if len(parts) == 1 else parts
    first, last, stride = (fortran_integer(p or d) for p, d in zip([*parts, ""], ("1", str(extent), "1"), strict=False))
    if not first or not last or not stride or not (0 < first <= extent and 0 < last <= extent):
        return range(0)
    return range(first - 1, last if stride > 0 else last - 2, stride)


def _too_many(key: Key, assignment: Assignment, values: list[Value], room: int, extra: Value) -> str:
    target = key.label() + (f"({excerpt(assignment.subscripts)})" if assignment.subscripts else "")
    message = f"{target} takes {room} value{'s' * (room > 1)}, but is given {sum(v.repeat for v in values)}."
    if extra.text[:1].isalpha() and convert(extra.text, key.kind) is None:
        fix = "a keyword needs '=' after it, and a comment needs '!' before it"
        return f"'{excerpt(extra.text)}' follows the value of {target}: {fix}."
    if key.kind in (int, float) and extra.repeat == 1 and fortran_integer(values[0].text) is not None:
        return f"{message} Write numbers with a decimal point, and with no commas or blanks inside."
    named = [extent.upper() for extent in key.shape if isinstance(extent, str) and extent != OPEN]
    return f"{message} Its size is set by {named[0]}." if named else message


def _wrong_type(key: Key, text: str) -> str:
    number, mended = fortran_real(text), text.upper().translate(str.maketrans("OLI–—", "011--"))
    if key.kind is str and text[0] in "‘’“”`´":
        fix = "Use straight quotes, not a word processor's curly ones."
    elif key.kind is str:
        fix = f"Write {key.label()}='{excerpt(text.strip(chr(34) + chr(39)))}'."
    elif key.kind is int and number is not None and number.is_integer() and abs(number) < 1e18:
        fix = f"Write {int(number)}."
    elif key.kind is not bool and convert(mended, key.kind) is not None:
        fix = f"Did you mean {excerpt(mended)}?"
    elif key.kind is float and key.unit:
        fix = f"{key.label()} is in {key.unit}, and the unit is not written."
    else:
        fix = ""
    return f"{key.label()}={excerpt(text)} must be {KINDS[key.kind]}. {fix}".rstrip()
