"""OUTDIFF: says whether two runs agree, from two printouts or from a printout and a RESULTS.json.

Two correct runs differ in their last bits, and the dynamics magnifies that until, after some hundreds of steps,
no printed figure is the same (Powles; Brass: CCP5 Newsletter 21). So the step tables are compared row by row
for as long as they agree. If they part as rounding would part them, all that follows is compared within its
fluctuations. Anything else is a real difference.

Agreement needs evidence. The verdict says how small a difference it could have seen, and what it did not compare.

Exit status: 0 if the runs agree, 1 if they differ, 2 if there is no telling.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from common.command.command import give_example, new_parser, whole_number
from common.errors import InputError, require_extra
from common.input.text import fortran_real
from common.output.folder import Folder
from common.output.plots import rendered
from common.results import Results

from .comparison import compare
from .findings import AGREE, DIFFER, Findings, say
from .parted import Side
from .picture import picture
from .rows import judge_tables
from .runs import holds_results, read_run
from .show import show
from .tables import Table
from .trajectories import Trajectories

Flags = argparse.Namespace


def main(arguments: Sequence[str]) -> int:
    parser = parser_of_flags()
    flags = parser.parse_intermixed_args(arguments)
    if flags.example:
        return give_example(sys.modules[__name__], flags.folder)
    paths = [path for path in (flags.first, flags.second) if path]
    if len(paths) < 2 - flags.show:
        parser.error("a file is needed" if flags.show else "two files are needed")
    if flags.plot:
        require_extra("matplotlib", "plot", "--plot")

    with np.errstate(all="ignore"):  # a run that blew up has printed infinities
        against_results = any(map(holds_results, paths))
        runs = [read_run(path, flags, against_results) for path in paths]
        if flags.show:
            for run in runs:
                show(run)
            return 0
        first, second = sorted(runs, key=lambda run: run.results is not None)  # a printout comes before a RESULTS.json
        findings = Findings()
        outcome = compare(first, second, flags, findings)
        if flags.plot and outcome.runs and outcome.runs.names:
            figure = picture(outcome, [str(first.path), str(second.path)])
            _write(flags.folder, "outdiff.png", rendered(figure, Results("outdiff", f"{first.path} and {second.path}")))
    return _give_verdict(findings)


def judge(runs: Trajectories, flags: Flags, equilibrated: int = 0, released: int | None = None) -> str:
    """Why two step tables are not from the same calculation, or nothing if they may be.

    `released`, the step at which scaling stopped, is only another bound on the start of the averages.
    """
    units = np.column_stack((0 * runs.steps, runs.tolerance / 1.001))
    tables = (
        Table(["step", *runs.names], np.column_stack((runs.steps, rows)), units) for rows in (runs.first, runs.second)
    )
    first, second = (Side(table, max(equilibrated, released or 0)) for table in tables)
    judge_tables(
        first,
        second,
        Flags(**vars(parser_of_flags().parse_args([])) | vars(flags) | {"atol": 0.0}),
        0.0,
        findings := Findings(),
    )
    if findings.doubts and not findings.differences:
        raise InputError(findings.doubts[0] + ".")
    return next(iter(findings.differences), "")


def _give_verdict(findings: Findings) -> int:
    if findings.status == DIFFER:
        say(f"\nVerdict: the runs DIFFER: {findings.differences[0]}.")
        return DIFFER
    if findings.seen:
        say("\nIt would have seen:\n" + "\n".join(f"  {how}" for how in dict.fromkeys(findings.seen)))
    if findings.passed_over:
        say("Not compared:\n" + "\n".join(f"  {what}" for what in dict.fromkeys(findings.passed_over)))
    if findings.status == AGREE:
        say("\nVerdict: the runs AGREE.")
        return AGREE
    say("\nVerdict: there is NO TELLING.")
    raise InputError(next(iter(findings.doubts), "nothing could be compared") + ".")


def _write(path: Path, name: str, content: bytes) -> None:
    folder = Folder(path)
    folder.open()
    folder.set_aside(name)
    with folder.replacing(name) as stream:
        stream.write(content)
    folder.close()


def parser_of_flags() -> argparse.ArgumentParser:
    def tolerance(text: str) -> float:
        if (value := fortran_real(text)) is None or value < 0:
            raise argparse.ArgumentTypeError("must be a number, 0 or more")
        return value

    def pattern(text: str) -> re.Pattern[str]:
        try:
            return re.compile(text, re.IGNORECASE)
        except re.error as error:
            raise argparse.ArgumentTypeError(f"is not a regular expression: {error}") from None

    def place(text: str) -> int | re.Pattern[str]:
        return whole_number(1, 10**9)(text) if text.isdecimal() else pattern(text)

    parser = new_parser(sys.modules[__name__])
    add = parser.add_argument
    add("first", nargs="?", type=Path, help="a printout or a RESULTS.json")
    add("second", nargs="?", type=Path, help="another")
    add("--averages", action="store_true", help="the runs start differently, so compare only their averages")
    add("--from", dest="start", type=whole_number(0, 10**15), metavar="STEP", help="average from here")
    add("--strict", action="store_true", help="every number must agree: allow no parting")
    add("--rtol", type=tolerance, help="relative tolerance, on top of the precision printed (1e-7 with RESULTS.json)")
    add("--atol", type=tolerance, default=0.0, help="absolute tolerance, likewise")
    add("--map", action="append", default=[], metavar="SERIES=COLUMN", help="as in kinetic=5/108 or total=ETOT*4.184")
    add("--ignore", type=pattern, metavar="REGEX", help="leave out the lines, columns and figures that this matches")
    add("--table", type=place, metavar="WHERE", help="the step table's first line, or a REGEX for a line above it")
    add("--lines", type=whole_number(1, 1000), metavar="N", help="lines of numbers in each of its rows")
    add("--show", action="store_true", help="print what was understood of a file, and compare nothing")
    add("--plot", action="store_true", help="draw both runs and the growth of their difference, as outdiff.png")
    return parser
