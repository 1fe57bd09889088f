"""Setting the columns of a printout's step table against the series of a RESULTS.json."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.arrays import Reals
from common.errors import InputError
from common.input.text import did_you_mean, excerpt, fortran_real
from common.results import Results
from programs.outdiff.tables import Table, series_table

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d+)?"
_RULE = re.compile(rf"(\w+)=(.+?)((?:[*/]-?{_NUMBER})*)([+-]{_NUMBER})?")
_SAME_VALUE = 1e-5  # near enough that an unnamed column is not taken for a series by chance


@dataclass(frozen=True)
class Mapping:
    """series = column × factor + offset"""

    series: str
    column: int  # from 0
    factor: float = 1.0
    offset: float = 0.0

    def describe(self, table: Table) -> str:
        scale = f" / {1 / self.factor:.10g}" if abs(self.factor) < 1 else f" * {self.factor:.10g}"
        shift = f" {self.offset:+.10g}" if self.offset else ""
        heading = table.names[self.column]
        named = "" if heading.startswith("column ") else f" ({heading})"
        return f"{self.series} = column {self.column + 1}{named}{scale * (self.factor != 1)}{shift}"


def map_columns(table: Table, results: Results, rules: Sequence[str]) -> list[Mapping]:
    """The step's mapping, then those of the quantities: the user's if there are any, or else found."""
    given = {mapping.series: mapping for mapping in (_parse(rule, table, results) for rule in rules)}
    dt = results.input.get("tstep")
    is_time = table.units[:, 0].any() and isinstance(dt, float) and dt > 0
    step = given.pop("step", Mapping("step", 0, 1 / dt if is_time and dt else 1.0))
    return [step, *(given.values() or _find(table, results, step))]


def converted(table: Table, mappings: Sequence[Mapping]) -> Table:
    """The mapped columns, under the names and in the units of the series."""
    columns = [mapping.column for mapping in mappings]
    factors, offsets = np.array([(mapping.factor, mapping.offset) for mapping in mappings]).T
    values = table.values[:, columns] * factors + offsets
    values[:, 0] = np.rint(values[:, 0])
    return Table([mapping.series for mapping in mappings], values, table.units[:, columns] * abs(factors), table.lines)


def _parse(rule: str, table: Table, results: Results) -> Mapping:
    parts = _RULE.fullmatch(re.sub(r"\s*([=*/+-])\s*", r"\1", rule.strip()[:200]))
    fault = f"--map {excerpt(rule)}:"
    if not parts:
        raise InputError(f"{fault} write SERIES=COLUMN, then any of *FACTOR, /FACTOR and +OFFSET, as in kinetic=5/108.")
    series, heading = parts[1].lower(), parts[2]
    if series not in results.series:
        known = ", ".join(results.series)
        raise InputError(f"{fault} there is no such series.{did_you_mean(series, results.series)} There are {known}.")
    choices = {name.upper(): n for n, name in enumerate(table.names)} | {str(n + 1): n for n in range(len(table.names))}
    if heading.upper() not in choices:
        known = ", ".join(f"{n} {name}" for n, name in enumerate(table.names, 1))
        raise InputError(f"{fault} the step table has no such column. It has {known}.")
    factor = 1.0
    for operation, text in re.findall(r"([*/])([^*/]+)", parts[3]):
        number = fortran_real(text) or math.nan
        factor = factor * number if operation == "*" else factor / number
    offset = fortran_real(parts[4] or "0")
    if not 0 < abs(factor) < math.inf or offset is None:
        raise InputError(f"{fault} the numbers must be finite, and a factor cannot be zero.")
    return Mapping(series, choices[heading.upper()], factor, offset)


def _find(table: Table, results: Results, step: Mapping) -> list[Mapping]:
    """A column is a series if it has that name, or else if it starts with that value. It may be for the whole cell."""
    ours = series_table(results)
    _, rows, our_rows = np.intersect1d(converted(table, [step]).values[:, 0], ours.values[:, 0], return_indices=True)
    if not len(rows):
        return []
    count = results.input.get("nsp")
    factors = [1.0, 1 / count, 2 / count] if isinstance(count, int) and count > 0 else [1.0]

    def misfit(mapping: Mapping) -> float:
        """Over the first two rows, since equal velocities or a lattice can make unlike columns start alike."""
        theirs = table.values[rows[:2], mapping.column] * mapping.factor
        mine: Reals = ours.values[our_rows[:2], ours.names.index(mapping.series)]
        gaps = np.maximum(abs(theirs - mine) - table.units[rows[:2], mapping.column] * mapping.factor, 0)
        return float(np.nan_to_num(np.max(gaps / np.maximum(abs(mine), 1e-300)), nan=math.inf))

    def is_precise(column: int) -> bool:
        return bool(np.any(abs(table.values[rows[:2], column]) > 300 * table.units[rows[:2], column]))

    headings = [re.sub(r"\W+", "_", name.lower()).strip("_") for name in table.names]
    found: list[Mapping] = []
    for column, heading in enumerate(headings):
        named = heading in ours.names[1:] and heading not in headings[:column]
        free = [name for name in ours.names[1:] if name not in headings and all(m.series != name for m in found)]
        if column != step.column and not heading.startswith("rolling_") and (named or free):
            choices = [Mapping(name, column, factor) for name in ([heading] if named else free) for factor in factors]
            best = min(choices, key=misfit)
            if named or (misfit(best) < _SAME_VALUE and is_precise(column)):
                found.append(best)
    return found
