"""Finding the step tables in a printout: the rows, of one line or several, that follow a run."""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from common.arrays import Reals
from common.errors import InputError
from common.results import Results

from .headings import heading_above, is_heading, label_of, names_under
from .printout import Field, Line
from .vocabulary import BLOCK, ERROR, RMS, ROLLING, STEP, TIME, quantity_of, role_in

_MOST_LINES_A_ROW = 40
_NOT_A_STEP = re.compile(
    r"\W*(?:[IJKLNRQXYZ]|NO|ID|ATOMS?|SITES?|IONS?|INDEX|BIN|MOL\w*|PART\w*|MODE|LAG)(?![A-Z])", re.IGNORECASE
)
_CLOSING = re.compile(r"FINAL +AVERAGES|TERMINATED|RUN AVERAGES|A V E R A G E S|F L U C T", re.IGNORECASE)


@dataclass
class Table:
    """Rows of numbers, of which the first is the step or the time. Asterisks are NaN, and a printed NaN is infinite."""

    names: list[str]
    values: Reals
    units: Reals  # one in the last place printed, or NaN where a row lacks the line
    lines: list[list[Line]] = field(default_factory=list)  # that each row was read from
    last_stage: int = 0  # the row at which the count last began again, as it does for each `run` of LAMMPS
    heading: list[str] = field(default_factory=list)
    template: list[tuple[Line, list[str]]] = field(default_factory=list)  # a row's own lines, with their names

    @property
    def counters(self) -> list[Field]:
        """The step of each row, as it was printed."""
        return [row[0].fields[_counter(row[0])] for row in self.lines]


def series_table(results: Results) -> Table:
    """The series of a RESULTS.json. Raises ValueError or TypeError if they are not columns of numbers."""
    names = sorted(results.series, key=lambda name: name != "step")
    values = np.array([results.series[name] for name in names], dtype=float).T
    if values.ndim != 2 or not len(values) or names[0] != "step":
        raise ValueError
    return Table(names, values, np.zeros_like(values))


def with_rolling(table: Table, results: Results) -> Table:
    """The table of its series, with its rolling averages as more columns."""
    try:
        values = np.column_stack((table.values, *(np.array(column, float) for column in results.rolling.values())))
    except (ValueError, TypeError):
        raise InputError("a RESULTS.json is damaged: its rolling averages do not match its series.") from None
    return Table([*table.names, *(f"rolling_{name}" for name in results.rolling)], values, np.zeros_like(values))


def step_tables(lines: list[Line]) -> list[Table]:
    """Every run of like rows whose first number rises, the likeliest to be the step table first."""
    numeric = [line for line in lines if line.fields]
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for place, line in enumerate(numeric):
        count = line.fields[_counter(line)]
        if len(line.fields) > 1 or STEP.fullmatch(count.label) or TIME.match(count.label):
            groups[line.layout, _counter(line), not count.unit].append(place)

    tables = [_table(lines, numeric, run) for places in groups.values() for run in _rising(lines, numeric, places)]
    tables = [table for table in tables if len(table.names) > 1 and _merit(table)]
    tables.sort(key=lambda t: (-_merit(t), -len(t.values), t.lines[0][0].number))
    kept: list[Table] = []
    for table in tables:
        # A message that comes with every row is no second table. Nor is a time correlation that follows the first.
        is_clear = all(
            table.lines[0][0].number > k.lines[-1][-1].number or table.lines[-1][-1].number < k.lines[0][0].number
            for k in kept
        )
        if is_clear and (not kept or counts_steps(table)):
            kept.append(table)
    return kept


def table_at(lines: list[Line], where: re.Pattern[str] | int, depth: int | None) -> Table:
    """The table that begins with the first numbers from a line on. A row has `depth` lines, if that is given."""
    start = where if isinstance(where, int) else next((n.number + 1 for n in lines if where.search(n.text)), math.inf)
    numeric = [line for line in lines if line.fields and line.number >= start]
    if not numeric:
        raise InputError("--table: the file has no such line, or no numbers after it.")
    if depth is None:
        kind = numeric[0].layout, not numeric[0].fields[0].unit
        places = [n for n, line in enumerate(numeric) if (line.layout, not line.fields[0].unit) == kind]
        rows = next(iter(_rising(lines, numeric, places)), [])
        return _table(lines, numeric, rows) if len(rows) > 1 and not rows[0] else table_at(lines, where, 1)

    layouts, records, at, passed = [line.layout for line in numeric[:depth]], [], 0, 0
    while at < len(numeric) and passed < 3:  # a page's heading may have numbers in it
        fits = [line.layout for line in numeric[at : at + depth]] == layouts
        records += [numeric[at : at + depth]] * fits
        at, passed = (at + depth, 0) if fits else (at + 1, passed + 1)
    table = _assembled(lines, [list(record) for record in records])
    if not np.all(np.diff(table.values[:, 0]) > 0):  # it has no column of steps, so the rows are counted
        counts = np.arange(1.0, len(records) + 1)[:, None]
        table.names, table.values = ["block", *table.names], np.hstack((counts, table.values))
        table.units = np.hstack((0 * counts, table.units))
    return table


def counts_steps(table: Table) -> bool:
    """Whether the first column is headed as steps, and holds whole numbers."""
    return bool(STEP.search(table.names[0])) and not table.units[:, 0].any()


def is_trajectory(table: Table) -> bool:
    """Whether the rows are a run's steps, as far as one printout can tell. Others may be a function of time."""
    return _merit(table) > 1


def has_blocks(table: Table) -> bool:
    return bool(BLOCK.search(table.names[0]))


def _merit(table: Table) -> int:
    """How surely it is a step table, from 0 for not at all. A list of atoms has its own headings, or strides of one."""
    first, strides = table.names[0], np.diff(table.values[table.last_stage :, 0])
    if counts_steps(table):  # but a sentence that speaks of steps is no row
        is_sentence = table.lines[0][0].words and (len(table.values) < 2 or first.upper().endswith("S"))
        return 0 if is_sentence else 4 if len(table.values) > 1 else 2
    even = len(strides) > 1 and np.ptp(strides[1:] if len(strides) > 2 else strides) <= 2.001 * table.units[:, 0].max()
    if (
        not even
        or _NOT_A_STEP.match(first)
        or any(re.match(r"[RVF]?X\b", name, re.IGNORECASE) for name in table.names[1:3])
    ):
        return 0
    if TIME.match(first):
        known = {"temperature", "pressure", "total", "potential", "kinetic", "energy"}
        return 3 if known & set(map(quantity_of, table.names[1:])) else 1
    if table.units[:, 0].any():
        return int(first.startswith("column "))
    return 2 * bool(strides[-1] > 1)


def _counter(line: Line) -> int:
    """Which of a line's numbers would be the step: one that is called so, or else the first."""
    labelled = (n for n, f in enumerate(line.fields) if f.label and not f.unit and STEP.fullmatch(f.label))
    return next(labelled, 0) if line.words else 0


def _rising(lines: list[Line], numeric: list[Line], places: list[int]) -> list[list[int]]:
    """The runs of these lines in which the count rises. Those that a heading of steps joins are one run's stages."""
    runs: list[list[int]] = []
    headings: list[list[str]] = []
    before = math.inf
    for n, place in enumerate(places):
        line = numeric[place]
        count = line.fields[_counter(line)].value
        if len(runs) > 50:
            return []
        above = lines[max(0, line.number - 12) : line.number - 1] if runs and n >= len(places) - 2 else []
        if any(_CLOSING.search(other.text) for other in above):  # final averages, in the form of a row
            break
        is_apart = n and place - places[n - 1] > _MOST_LINES_A_ROW
        if count <= before or is_apart:
            heading = heading_above(lines, line)
            if runs and (
                (heading == headings[-1] and any(map(STEP.search, heading))) or (line.words and count > before)
            ):
                runs[-1].append(place)
            else:
                runs.append([place])
                headings.append(heading)
        elif runs:
            runs[-1].append(place)
        before = count if math.isfinite(count) else before
    return runs


def _table(lines: list[Line], numeric: list[Line], places: list[int]) -> Table:
    """A row goes on over the lines that follow its first, if they do so row after row."""
    ends = [*places[1:], len(numeric)]
    spans = [numeric[start : min(end, start + _MOST_LINES_A_ROW)] for start, end in zip(places, ends, strict=True)]
    layouts = _layouts_of_a_row(spans)
    records: list[list[Line | None]] = []
    for span in spans:
        record: list[Line | None] = [span[0]]
        at = 1
        for layout in layouts:
            reach = len(span) if span is not spans[-1] else min(at + 2, len(span))
            found = next((n for n in range(at, reach) if span[n].layout == layout), None)
            record.append(None if found is None else span[found])
            at = at if found is None else found + 1
        records.append(record)
    return _assembled(lines, records)


def _layouts_of_a_row(spans: list[list[Line]]) -> list[Hashable]:
    """Those of the lines after the first. A page's heading is passed over, and so is a message that comes seldom."""
    if len(spans) == 1:
        pairs = itertools.pairwise(spans[0])
        own = itertools.takewhile(lambda pair: pair[1].number - pair[0].number < 3 and len(pair[1].words) < 2, pairs)
        return [line.layout for _, line in own]

    def numbered(span: list[Line]) -> list[tuple[Hashable, int]]:
        layouts = [line.layout for line in span[1:] if not is_heading(line)]
        return [(layout, layouts[:n].count(layout)) for n, layout in enumerate(layouts)]

    sample = spans[:: max(len(spans) // 200, 1)]
    rows = [numbered(span) for span in sample]
    counts = Counter(key for row in rows for key in row)
    usual = {key for key, count in counts.items() if count >= max(2, 0.4 * len(rows))}
    fullest = max(rows, key=lambda row: (len(usual.intersection(row)), -len(row)))
    return [layout for layout, number in fullest if (layout, number) in usual]


def _assembled(lines: list[Line], records: Sequence[list[Line | None]]) -> Table:
    fullest = max(records, key=lambda record: sum(map(bool, record)))
    example = [line for line in fullest if line]
    records = [list(itertools.compress(record, fullest)) for record in records]
    absent = [[(math.nan, math.nan)] * len(line.fields) for line in example]
    cells = [
        [
            cell
            for line, none in zip(record, absent, strict=True)
            for cell in ([f[1:3] for f in line.fields] if line else none)
        ]
        for record in records
    ]
    values, units = np.array(cells).transpose(2, 0, 1)
    first = records[0][0]
    assert first is not None
    heading = heading_above(lines, first)
    names, template = _names(lines, heading, example)
    order = [(counter := _counter(first)), *(n for n in range(len(names)) if n != counter)]
    values, units, names = (
        values[:, order],
        units[:, order],
        [names[n] or f"column {m}" for m, n in enumerate(order, 1)],
    )
    _mend_units(values[:, 1:], units[:, 1:])

    steps, last_stage = values[:, 0], 0
    values[np.isinf(steps), 1:] = math.inf
    for row in np.flatnonzero(~np.isfinite(steps)).tolist():  # a step too large for its field keeps its stride
        steps[row] = 2 * steps[row - 1] - steps[row - 2] if row > 1 else row
    for row in (np.flatnonzero(np.diff(steps) <= 0) + 1).tolist() if STEP.search(names[0]) else ():
        # Each row needs a step of its own. A stage may begin with the last row again, or count from the start.
        until = row + 1 if steps[row] == steps[row - 1] else len(steps)
        steps[row:until] += steps[row - 1] - steps[row] + 1e-3
        last_stage = row - (until == row + 1)
    names = [name if names.index(name) == n else f"{name} ({n + 1})" for n, name in enumerate(names)]
    return Table(
        names, values, units, [[line for line in record if line] for record in records], last_stage, heading, template
    )


def _mend_units(values: Reals, units: Reals) -> None:
    """C's %g drops the zeros at the end of a number, which is then more precise than it looks."""
    units[(units == 0) & (values != 0) & (units > 0).any(axis=0)] = 1.0
    digits = np.where(units > 0, np.floor(np.log10(abs(values) / units + 0.5)), np.nan)
    for column in range(values.shape[1]):
        known = np.isfinite(digits[:, column])
        if len(set(units[known, column])) > 1 and len(set(digits[known, column])) > 1:
            finest = 10 ** (np.floor(np.log10(abs(values[known, column]))) - digits[known, column].max())
            units[known, column] = np.minimum(units[known, column], np.maximum(finest, units[known, column].min()))


def _names(lines: list[Line], heading: list[str], record: list[Line]) -> tuple[list[str], list[tuple[Line, list[str]]]]:
    """Lines from one that says 'rolling' or 'r.m.s.' on repeat the row's own lines, and are named after them."""
    tags, tag = [], ""
    for before, line in zip([record[0], *record], record, strict=False):
        between = " ".join(other.text for other in lines[before.number : line.number - 1][-1:])
        for text in (between, label_of(line, 0) if not quantity_of(label_of(line, 0)) else ""):
            if line is not record[0] and (ROLLING.search(text) or role_in(text)):
                tag = "rms_" if role_in(text) in (RMS, ERROR) else "rolling_"
        tags.append(tag)
    own = [line for line, tag in zip(record, tags, strict=True) if not tag]
    headed = [line for line in own if not line.words]
    under = dict(zip(headed, names_under(heading, headed) if headed else [], strict=True))
    template = [(line, under.get(line) or _labels(line, lines)) for line in own]
    repeated = [pair for pair in template if pair[0] in under] or template

    names = [name for _, row in template for name in row]
    for tag, group in itertools.groupby(
        zip(record[len(own) :], tags[len(own) :], strict=True), key=lambda pair: pair[1]
    ):
        for (line, _), (_, row) in zip(group, itertools.cycle(repeated), strict=False):
            row = ([""] * len(line.fields) + row)[-len(line.fields) :]
            names += [name and tag + name for name in row]
    return names, repeated


def _labels(line: Line, lines: list[Line]) -> list[str]:
    """A label may have two numbers after it, under a heading that calls the second an average."""
    labels = [label_of(line, n) for n in range(len(line.fields))]
    if len(labels) == 2 and labels[0] and not labels[1]:
        above = (other.text for other in reversed(lines[max(line.number - 20, 0) : line.number]) if not other.fields)
        labels[1] = f"rolling_{labels[0]}" * bool(re.search("AVERAGE", next(above, ""), re.IGNORECASE))
    return labels
