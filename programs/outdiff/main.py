"""OUTDIFF: says whether two runs agree, from two printouts or from a printout and a RESULTS.json.

Two correct runs differ in their last bits, and the dynamics magnifies that until, after some hundreds of steps,
no printed figure is the same (Powles; Brass: CCP5 Newsletter 21). So the step tables are compared row by row
for as long as they agree. If they part as rounding would part them, the averages of the later rows are
compared within their errors. Anything else is a real difference.

Exit status: 0 if the runs agree, 1 if they differ, 2 if they cannot be compared.
"""

import argparse
import math
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.input.text import excerpt, fortran_real, printable, read_file
from common.job.command import give_example, new_parser, whole_number
from common.results import Results
from programs.outdiff.columns import converted, map_columns
from programs.outdiff.layouts import differences, pair_lines
from programs.outdiff.printout import Line, read_printout
from programs.outdiff.tables import Table, is_trajectory, series_table, step_tables
from programs.outdiff.trajectories import ROUNDING, Trajectories

_MOST_BYTES = 10**8
Flags = argparse.Namespace


def main(arguments: Sequence[str]) -> int:
    parser = _parser()
    flags = parser.parse_intermixed_args(arguments)
    if flags.example:
        return give_example(sys.modules[__name__], flags.folder)
    if flags.second is None:
        parser.error("two files are needed")

    with np.errstate(all="ignore"):  # a run that blew up has printed infinities
        first, second = (_read(path, flags.ignore) for path in (flags.first, flags.second))
        if isinstance(second, Results):
            fault = _against_results(first, second, flags)
        elif isinstance(first, Results):
            flags.first, flags.second = flags.second, flags.first
            fault = _against_results(second, first, flags)
        else:
            fault = _same_layout(first, second, flags)
    _say(f"\nVerdict: the runs DIFFER: {fault}." if fault else "\nVerdict: the runs AGREE.")
    return 1 if fault else 0


def judge(runs: Trajectories, flags: Flags, equilibrated: int = 0, released: int | None = None) -> str:
    """Why two step tables are not from the same calculation, or nothing if they may be."""
    steps, parting = runs.steps, runs.parting
    if parting is None:
        _say(f"The step tables agree in all {len(steps)} rows, from step {steps[0]:.0f} to step {steps[-1]:.0f}.")
        return ""
    agreed = f"agree up to step {steps[parting - 1]:.0f}, and " if parting else ""
    _say(f"The step tables {agreed}first differ at step {steps[parting]:.0f}.")
    for which, row in (("first", parting), ("worst", int(runs.relative.max(axis=1).argmax()))):
        column = int(runs.relative[row].argmax())
        values = f"{runs.first[row, column]:.12g} against {runs.second[row, column]:.12g}"
        _say(f"  {which}: step {steps[row]:.0f}, {runs.names[column]}: {values}")
    if flags.strict:
        return "with --strict, every number must agree"
    if np.isinf(runs.gaps).any():
        return "one has printed NaN or infinity"

    if not flags.averages:
        if fault := runs.not_chaos(flags.rtol or ROUNDING):
            if not parting:
                _say("If the runs start from different random numbers, use --averages.")
                _say("If one was made in single precision, use --rtol 1e-5.")
            return fault
        _say("They part as rounding errors, magnified by the dynamics, would part them.")

    start = max(parting, int(np.searchsorted(steps, equilibrated if flags.start is None else flags.start)))
    released = runs.scaling_stops() if released is None else int(np.searchsorted(steps, released))
    if released is not None and not parting <= released < len(steps):
        released = None
    means = [m for m in runs.means(start, released) if not m.name.startswith("rolling_")]
    if not means:
        if flags.averages or (not parting and runs.relative.max() > 1e-3):  # nothing at all has agreed
            raise InputError("averages need four rows or more after the runs part. Print more often, or run longer.")
        _say("Too few rows follow for averages.")
        return ""
    _say(f"\nAverages of the rows from step {steps[max(start, released or 0)]:.0f} on:")
    _say(f"  {'':<28}{'first':>16}{'second':>16}{'difference':>12}{'its error':>12}{'allowed':>12}")
    for m in means:
        figures = f"{m.first:16.8g}{m.second:16.8g}{m.second - m.first:12.3g}{m.error:12.3g}{m.allowed:12.3g}"
        _say(f"  {m.name:<28}{figures}{'' if m.agree else '  DIFFERS'}")
    if released is not None:
        _say("Velocity scaling stopped after they parted and left them with different energies, which is allowed for.")
    names = [m.name for m in means if not m.agree]
    return f"the averages of {', '.join(names)} are further apart than their errors allow" if names else ""


def _against_results(other: list[Line] | Results, results: Results, flags: Flags) -> str:
    ours = series_table(results)
    _say(f"First:  {flags.first}\nSecond: {flags.second}")
    theirs = series_table(other) if isinstance(other, Results) else _mapped(other, results, flags)
    names = [name for name in theirs.names[1:] if name in ours.names and not _ignored(name, flags)]
    runs = Trajectories.shared_by(theirs, ours, names, ROUNDING if flags.rtol is None else flags.rtol, flags.atol)
    if not runs.first.size:
        raise InputError("the runs have no step and quantity in common. Do they print at the same steps (IPRT)?")
    for table, which in ((theirs, "first"), (ours, "second")):
        if extra := len(table.values) - len(runs.steps):
            _say(f"Not compared: {extra} rows that only the {which} has.")
    if overflowed := int(np.isnan(runs.first).sum()):
        _say(f"Not compared: {overflowed} fields of asterisks.")
    given = results.input
    return judge(runs, flags, given.get("nseql", 0), given.get("ntscl", 0) if given.get("ltscl") else None)


def _mapped(lines: list[Line], results: Results, flags: Flags) -> Table:
    """The printout's step table, in the names and units of the series."""
    tables = step_tables(lines)[:20]
    if not tables:
        raise InputError(f"{flags.first} has no step table: like lines that start with a rising step or time.")
    if not flags.map:
        tables.sort(key=lambda table: -len(map_columns(table, results, [])))
    table = tables[0]
    mappings = map_columns(table, results, flags.map)
    _say(f"The step table has {len(table.lines)} rows, from line {table.lines[0][0].number}.")
    unused = [f"{n + 1} {name}" for n, name in enumerate(table.names) if all(m.column != n for m in mappings)]
    if len(mappings) < 2:
        choices = f"Its columns are {', '.join(unused)}. The series are {', '.join(list(results.series)[1:])}."
        raise InputError(f"no column matches a series at the same steps. Name them with --map. {choices}")
    _say("\n".join(f"  {mapping.describe(table)}" for mapping in mappings))
    if unused:
        _say(f"Not compared: columns {', '.join(unused)}.")
    return converted(table, mappings)


def _same_layout(first: list[Line], second: list[Line], flags: Flags) -> str:
    if flags.map:
        raise InputError("--map is for a printout against a RESULTS.json.")
    pairs, *extra = pair_lines(first, second)
    if not pairs:
        raise InputError("the files have no line of numbers in common. Compare a printout with a RESULTS.json instead.")
    a, b = (next(filter(is_trajectory, step_tables(lines)), None) for lines in (first, second))
    runs, table_start, in_table = None, None, set()
    if a and b and len(a.names) == len(b.names) and np.array_equal(a.values[:, 0], b.values[:, 0]):
        a.names = b.names = [f"{name} ({n + 1})" if a.names.count(name) > 1 else name for n, name in enumerate(a.names)]
        names = [name for name in a.names[1:] if not _ignored(name, flags)]
        runs = Trajectories.shared_by(a, b, names, flags.rtol or 0, flags.atol) if names else None
        table_start, in_table = a.lines[0][0].number, {line for row in a.lines for line in row}

    if flags.averages and not runs:
        raise InputError("--averages needs a step table with the same steps in both files.")
    fault = judge(runs, flags) if runs else ""
    outside = [pair for pair in pairs if pair[0] not in in_table]
    found = list(differences(outside, flags.rtol or 0, flags.atol, table_start))
    if a and b and runs and runs.parting is not None and not flags.strict:
        # What follows a parting has no known errors to be judged by, unless the parting is still minute.
        ends = [table.lines[runs.parting][0].number for table in (a, b)]
        extra = [[line for line in lines if line.number < end] for lines, end in zip(extra, ends, strict=True)]
        if runs.relative.max() > ROUNDING:
            _say("\nThe other figures printed after they part are not compared.")
            outside = [pair for pair in outside if pair[0].number < ends[0]]
        late = 1e-4 if runs.relative.max() <= ROUNDING else math.inf
        found = [d for d in found if d.lines[0].number < ends[0] or d.relative > late]

    if count := sum(len(line.fields) for line, _ in outside):
        _say(f"{len(found)} of the {count} numbers {'outside the step table ' * bool(runs)}differ.")
    if found:
        _say(f"  first: {found[0]}\n  worst: {max(found, key=lambda difference: difference.relative)}")
    for lines, which in zip(extra, ("first", "second"), strict=True):
        if lines:
            _say(
                f"Lines that only the {which} has: {len(lines)}, from line {lines[0].number}: {excerpt(lines[0].text)}"
            )
    if fault or flags.averages:  # runs that start differently may echo different seeds
        return fault
    return str(found[0]) if found else "one has lines that the other lacks" if any(extra) else ""


def _read(path: Path, ignore: re.Pattern[str] | None) -> list[Line] | Results:
    text = read_file(path, _MOST_BYTES)
    if not re.match(r'\s*\{\s*"', text):
        return read_printout(text, ignore)
    results = Results.from_json(text, str(path))
    try:
        series_table(results)
        int(results.input.get("nseql", 0)), int(results.input.get("ntscl", 0))
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{path} has no series of steps to compare.") from None
    return results


def _ignored(name: str, flags: Flags) -> bool:
    return name.upper().startswith("CPU") or bool(flags.ignore and flags.ignore.search(name))


def _say(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))))


def _parser() -> argparse.ArgumentParser:
    def tolerance(text: str) -> float:
        if (value := fortran_real(text)) is None or value < 0:
            raise argparse.ArgumentTypeError("must be a number, 0 or more")
        return value

    def pattern(text: str) -> re.Pattern[str]:
        try:
            return re.compile(text, re.IGNORECASE)
        except re.error as error:
            raise argparse.ArgumentTypeError(f"is not a regular expression: {error}") from None

    parser = new_parser(sys.modules[__name__])
    add = parser.add_argument
    add("first", nargs="?", type=Path, help="a printout or a RESULTS.json")
    add("second", nargs="?", type=Path, help="another")
    add("--rtol", type=tolerance, help="relative tolerance, on top of the precision printed (1e-7 with RESULTS.json)")
    add("--atol", type=tolerance, default=0.0, help="absolute tolerance, likewise")
    add("--map", action="append", default=[], metavar="SERIES=COLUMN", help="as in kinetic=5/108 or total=ETOT*4.184")
    add("--ignore", type=pattern, metavar="REGEX", help="leave out the lines and the columns that this matches")
    add("--averages", action="store_true", help="the runs start differently, so compare only their averages")
    add("--from", dest="start", type=whole_number(0, 10**15), metavar="STEP", help="average from here (default NSEQL)")
    add("--strict", action="store_true", help="every number must agree: allow no parting")
    return parser
