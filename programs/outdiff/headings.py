"""The name of each number in a row, from the words before it or the heading above it."""

import math
import re
from collections.abc import Sequence

from .printout import IGNORED, Field, Line
from .vocabulary import STEP, UNIT

_REACH = 14  # lines above a table within which its heading is looked for
_WORD = re.compile(r"[^\s#|]+(?: +\(\S+\))?")  # with any unit that follows it


def label_of(line: Line, place: int) -> str:
    """The words between a number and the one before it, less that one's unit."""
    field = line.fields[place]
    if not field.label:
        return ""
    ends = [before.end for before in line.fields[:place]]
    ends += [omission.start for omission in line.omitted if omission.start < field.start]
    words = line.text[max(ends, default=0) : field.start].replace("=", " ").strip(" :*-|#,\t").split()
    return " ".join(words[1:] if place and len(words) > 1 and UNIT.fullmatch(words[0]) else words)


def is_heading(line: Line) -> bool:
    """It may hold whole numbers, as h(1,*) does. A row of zeros is no heading."""
    if len(re.findall(r"(?<!\S)0(?!\S)", line.text)) > 1:
        return False
    return (
        bool(line.words)
        and all(not f.unit and math.isfinite(f.value) for f in line.fields)
        and "=" not in line.text.strip(" =")
    )


def heading_above(lines: Sequence[Line], first: Line) -> list[str]:
    """The lines of words that stand together above a row, with any rules and blank lines between passed over."""
    found: list[str] = []
    for line in reversed(lines[max(0, first.number - 1 - _REACH) : first.number - 1]):
        if is_heading(line) and all(gone.kind == IGNORED for gone in line.omitted):
            found.insert(0, line.text)
        elif found or line.fields:
            break
    return found


def names_under(heading: list[str], rows: Sequence[Line]) -> list[list[str]]:
    """For the lines of one row. A heading may have a line for each of them, or one for them all."""
    heading = [text for text in heading if not all(UNIT.fullmatch(word) for word in text.split())]
    stepped = [n for n, text in enumerate(heading) if STEP.fullmatch(_WORD.findall(text)[0].strip(".:_"))]
    merged: list[tuple[str, str]] = []
    for n, text in enumerate(heading):
        if n + 1 == len(heading) or not _continues(text, heading[n + 1]):
            above = heading[n - 1] if n and _continues(heading[n - 1], text) else ""
            merged = [(above, text)] if stepped and n == stepped[-1] else [*merged, (above, text)]
    merged = merged[: len(rows)] if stepped else merged[-len(rows) if len(merged) == len(rows) else -1 :]

    names = [_dealt(*pair, row) for pair, row in zip(merged, rows, strict=False)]
    if not names:
        return [[""] * len(row.fields) for row in rows]
    by_end = {field.end: name for field, name in zip(rows[0].fields, names[0], strict=True)}
    for number, row in enumerate(rows[len(names) :], len(names) + 1):
        names.append(
            [f"{by_end[f.end]} {number}" if len(merged) == 1 and by_end.get(f.end) else "" for f in row.fields]
        )
    return names


def _continues(upper: str, lower: str) -> bool:
    """Whether one line has only the first parts of some long names in the next."""
    tops, ends = ({word.end() for word in _WORD.finditer(text)} for text in (upper, lower))
    return tops < ends and min(ends) not in tops


def _dealt(upper: str, heading: str, row: Line) -> list[str]:
    """The words of a heading, dealt out to the numbers that they stand over."""
    tops = {word.end(): word[0] + "_" for word in _WORD.finditer(upper)}
    words = [word for word in _WORD.finditer(heading) if re.search(r"\w", word[0])]
    texts = [tops.get(word.end(), "") + word[0].strip(".") for word in words]
    # A field that was left out still has its place under the heading.
    places: list[tuple[int, Field | None]] = [(field.end, field) for field in row.fields]
    places = sorted([*places, *((gone.start + len(gone.text), None) for gone in row.omitted)], key=lambda p: p[0])
    dealt: list[list[str]] = [[text] for text in texts]
    if len(words) != len(places):
        dealt = [[] for _ in places]
        for word, text in zip(words, texts, strict=True):
            middle = (word.start() + word.end()) / 2
            if (own := next((n for n, (end, _) in enumerate(places) if middle < end + 1), None)) is not None:
                dealt[own].append(text)
    return [" ".join(parts) for parts, (_, field) in zip(dealt, places, strict=True) if field]
