"""Finding the step table in a printout, and the names of its columns."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from common.arrays import Reals
from common.results import Results
from programs.outdiff.printout import Field, Line

_STEP_WORD = re.compile(r"\b(?:\w*STEPS?|[NI]?STP|ITER\w*|SWEEPS?|CYCLES?|KB)\b", re.IGNORECASE)
_TIME_WORD = re.compile(r"\b(?:TIME|T)\b", re.IGNORECASE)
_MOST_LINES_A_ROW = 8


@dataclass
class Table:
    """Rows of numbers, of which the first is the step or the time."""

    names: list[str]
    values: Reals
    units: Reals  # one in the last place printed
    lines: list[list[Line]] = field(default_factory=list)  # that each row was read from


def series_table(results: Results) -> Table:
    """The series of a RESULTS.json. Raises ValueError or TypeError if they are not columns of numbers."""
    names = sorted(results.series, key=lambda name: name != "step")
    values = np.array([results.series[name] for name in names], dtype=float).T
    if values.ndim != 2 or not len(values) or names[0] != "step":
        raise ValueError
    return Table(names, values, np.zeros_like(values))


def step_tables(lines: list[Line]) -> list[Table]:
    """Every run of like lines whose first number rises, the likeliest to be the step table first."""
    numeric = [line for line in lines if line.fields]
    places = defaultdict(list)
    for place, line in enumerate(numeric):
        if len(line.fields) > 1:
            places[line.layout].append(place)

    tables = []
    for found in places.values():
        counts = [numeric[place].fields[0].value for place in found]
        breaks = [n for n, (before, after) in enumerate(pairwise(counts), 1) if after <= before]
        for start, stop in pairwise([0, *breaks, len(found)]):
            if stop - start > 1 or len(breaks) < 10:
                tables.append(_table(lines, numeric, found[start:stop]))
    likely = [table for table in tables if counts_steps(table) or len(table.values) > 2]
    return sorted(likely, key=lambda t: (not counts_steps(t), not _TIME_WORD.match(t.names[0]), -t.values.size))


def counts_steps(table: Table) -> bool:
    """Whether the first column is headed as steps, and holds whole numbers."""
    return bool(_STEP_WORD.search(table.names[0])) and not table.units[:, 0].any()


def is_trajectory(table: Table) -> bool:
    """Whether the rows are a run's steps, as far as one printout can tell: whole numbers that rise in strides."""
    strides = np.diff(table.values[:, 0])
    return counts_steps(table) or (not table.units[:, 0].any() and bool(np.all(strides > 1)))


def _table(lines: list[Line], numeric: list[Line], places: list[int]) -> Table:
    """A row may go on over the lines that follow its first, if it does so every time."""
    depth = 1
    while depth < min([_MOST_LINES_A_ROW, len(numeric) - places[-1], *(b - a for a, b in pairwise(places))]):
        if len(places) < 2 or len({numeric[place + depth].layout for place in places}) > 1:
            break
        depth += 1
    records = [numeric[place : place + depth] for place in places]
    rows = [[number for line in record for number in line.fields] for record in records]
    values, units = (
        np.array([[getattr(number, part) for number in row] for row in rows]) for part in ("value", "unit")
    )
    for row in np.flatnonzero(np.isnan(values[:, 0])):  # a step too large for its field goes on in equal strides
        values[row, 0] = 2 * values[row - 1, 0] - values[row - 2, 0] if row > 1 else np.nan
    return Table(_names(lines, records[0]), values, units, records)


def _names(lines: list[Line], record: list[Line]) -> list[str]:
    """From the word before each number, or else from the headings above it."""
    first = record[0]
    above = [line.text for line in lines[max(0, first.number - 9) : first.number - 1]]
    above = [text for text in above if re.search("[A-Za-z]", text) and len(re.findall(r"\d\.\d", text)) < 2][-4:]
    rank = [(bool(_STEP_WORD.search(text)), len(_words(text)) == len(first.fields)) for text in above]
    best = max(range(len(above)), key=lambda n: (rank[n], n if rank[n][0] else -n), default=None)
    headings = [""] * len(first.fields)
    if best is not None and any(rank[best]):
        headings = _under(above[best], first.fields)
        upper = _words(above[best - 1]) if best else []
        if all(word.end() in [number.end for number in first.fields[1:]] for word in upper):  # a name on two lines
            tops = {word.end(): word[0] + "_" for word in upper}
            headings = [tops.get(number.end, "") + name for number, name in zip(first.fields, headings, strict=True)]

    names = [number.label or heading for number, heading in zip(first.fields, headings, strict=True)]
    by_end = {number.end: name for number, name in zip(first.fields, names, strict=True)}
    for line in record[1:]:
        for number in line.fields:
            is_tagged = len(line.words) == 1 and len(line.fields) > 1 and number.end in by_end
            names.append(f"{line.words[0].lower()}_{by_end[number.end]}" if is_tagged else number.label)
    return [name or f"column {n}" for n, name in enumerate(names, 1)]


def _words(heading: str) -> list[re.Match[str]]:
    return [word for word in re.finditer(r"[^\s#|]+", heading) if re.search(r"\w", word[0])]


def _under(heading: str, fields: list[Field]) -> list[str]:
    """The words of a heading, dealt out to the fields that they stand over."""
    words = _words(heading)
    if len(words) == len(fields):
        return [word[0] for word in words]
    names: list[list[str]] = [[] for _ in fields]
    for word in words:
        overlaps = [min(word.end(), number.end) - max(word.start(), number.start) for number in fields]
        names[int(np.argmax(overlaps))].append(word[0])
    return [" ".join(parts) for parts in names]
