"""--show: what was understood of one file."""

import itertools
from collections import defaultdict

import numpy as np

from common.input.text import excerpt

from .averages import settled_from
from .findings import say
from .runs import Run
from .vocabulary import DERIVED, TIMING, plain_name, quantity_of

_MOST_LISTED = 80


def show(run: Run) -> None:
    say(
        f"{run.path}: "
        + (f"the RESULTS.json of {run.results.program}" if run.results else f"a printout of {len(run.lines)} lines")
    )
    if not run.tables:
        say("\nNo step table was found. --table and --lines say where one is.")
    for table in run.tables:
        steps, place = table.values[:, 0], ""
        if table.lines:
            first, last, depth = table.lines[0][0].number, table.lines[-1][-1].number, max(map(len, table.lines))
            place = f", on lines {first} to {last}, with {depth} to a row"
        span = f"{table.names[0]} goes from {steps[0]:.10g} to {steps[-1]:.10g}"
        say(f"\nA step table of {len(steps)} rows{place}. {span}.")
        start = max(table.last_stage, settled_from(table.values[:, 1:], np.nan_to_num(table.units[:, 1:]).max(axis=0)))
        stated = int(np.searchsorted(steps, run.equilibrated or 0))
        start = max(start, stated * (stated < len(steps)))
        say(f"  {'column':<30}{'taken for':<20}{f'mean from {steps[start]:.10g}':>20}{'r.m.s.':>12}")
        for number, (name, column) in enumerate(zip(table.names[1:], table.values[start:, 1:].T, strict=True), 2):
            meaning = quantity_of(name) if quantity_of(name) != plain_name(name) and not DERIVED.match(name) else ""
            figures = (
                f"{'a timing, ignored':<20}"
                if TIMING.search(name)
                else f"{meaning:<20}{column.mean():20.8g}{column.std():12.3g}"
            )
            say(f"  {number:3} {name[:25]:<26}{figures}")

    if averages := [figure for figure in run.figures if figure.role and figure.name and not TIMING.search(figure.name)]:
        say("\nAverages, with their fluctuations and errors:")
        for figure in averages[: 3 * _MOST_LISTED]:
            say(f"  {figure.where[:50]:<52}{figure.role:<8}{figure.field.text:>16}")
    blocks = [list(group) for block, group in itertools.groupby(run.figures, lambda figure: figure.block) if block]
    if blocks := [block for block in blocks if not block[0].role]:
        say("\nOther tables:")
    for block in blocks[:_MOST_LISTED]:
        kind = "of one configuration" if any(figure.is_snapshot for figure in block) else "curves"
        names = ", ".join(name for name in dict.fromkeys(figure.name for figure in block) if name) or "no heading"
        say(f"  from {block[0].where.partition(',')[0]}: {len(block)} numbers, {kind}: {excerpt(names)}")
    say(f"\n{sum(not (figure.role or figure.block) for figure in run.figures)} more numbers stand alone.")

    omitted = defaultdict(list)
    for line in run.lines:
        for omission in line.omitted:
            omitted[omission.kind].append(f"'{excerpt(omission.text)}' on line {line.number}")
    say("\nIgnored:" + " nothing." * (not omitted))
    for kind, places in omitted.items():
        say(f"  {kind}: {', '.join(places[:3])}" + f", and {len(places) - 3} more" * (len(places) > 3))
