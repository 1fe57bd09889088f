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

from .dialects import ENERGIES, Dialect, dialect_of
from .tables import Table, series_table
from .vocabulary import DERIVED, plain_name, quantity_of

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


def map_columns(table: Table, results: Results, rules: Sequence[str], dialect: Dialect | None = None) -> list[Mapping]:
    """The step's mapping, then those of the quantities: the user's if there are any, or else found."""
    given = {mapping.series: mapping for mapping in (_parse(rule, table, results) for rule in rules)}
    dt = results.input.get("tstep")
    is_time = table.units[:, 0].any() and isinstance(dt, float) and dt > 0
    step = given.pop("step", Mapping("step", 0, 1 / dt if is_time and dt else 1.0))
    return [step, *(given.values() or _find(table, results, step, dialect or dialect_of([], table.names, results)))]


def converted(table: Table, mappings: Sequence[Mapping]) -> Table:
    """The mapped columns, under the names and in the units of the series."""
    columns = [mapping.column for mapping in mappings]
    factors, offsets = np.array([(mapping.factor, mapping.offset) for mapping in mappings]).T
    values = table.values[:, columns] * factors + offsets
    values[:, 0] = np.rint(values[:, 0]) if factors[0] != 1 else values[:, 0]
    return Table(
        [mapping.series for mapping in mappings],
        values,
        table.units[:, columns] * abs(factors),
        table.lines,
        table.last_stage,
    )


def with_van_der_waals(table: Table) -> Table:
    """Other codes add the tail to the short-range energy."""
    parts = [table.names.index(name) for name in ("short_range", "tail") if name in table.names]
    if not parts:
        return table
    values = np.column_stack((table.values, table.values[:, parts].sum(axis=1)))
    return Table([*table.names, "van_der_waals"], values, np.zeros_like(values))


def nearest_factor(factors: Sequence[float], theirs: Sequence[float], ours: Sequence[float]) -> float:
    """The one that brings some figures nearest to ours."""
    return min(
        factors,
        key=lambda f: sum(
            abs(math.log((abs(a * f) or 1e-300) / (abs(b) or 1e-300))) for a, b in zip(theirs, ours, strict=True)
        ),
    )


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


def _find(table: Table, results: Results, step: Mapping, dialect: Dialect) -> list[Mapping]:
    """A column is a series if it has one of its usual names, or else if it starts with its value."""
    ours = with_van_der_waals(series_table(results))
    _, rows, our_rows = np.intersect1d(converted(table, [step]).values[:, 0], ours.values[:, 0], return_indices=True)
    candidates = [n for n, name in enumerate(table.names) if n != step.column and not DERIVED.match(name)]
    candidates = [n for n in candidates if plain_name(table.names[n]) not in dialect.unlike]

    # A column that has the very name of a series, as a sum of parts has, comes before one with an alias.
    named = {quantity_of(table.names[n]): n for n in reversed(candidates)}
    named |= {plain_name(table.names[n]): n for n in reversed(candidates)}
    named = {name: n for name, n in named.items() if name in ours.names[1:]}

    def typical(source: Table, column: int) -> float:
        return float(np.nan_to_num(np.median(abs(source.values[:, column])), posinf=0.0))

    def factor_for(name: str) -> float:
        """A known code has one unit for all energies. Elsewhere one may be for the cell, and another for an atom."""
        alike = [n for n in named if n in ENERGIES] if dialect.name and name in ENERGIES else [name]
        sizes = [(typical(table, named[n]), typical(ours, ours.names.index(n))) for n in alike]
        sizes = [size for size in sizes if all(size)] or [(1.0, 1.0)]
        factors = dialect.factors(name, table.names[named[name]])
        return nearest_factor(factors, [theirs for theirs, _ in sizes], [mine for _, mine in sizes])

    found = [Mapping(name, column, factor_for(name)) for name, column in named.items()]

    def misfit(mapping: Mapping) -> float:
        """Over the first two rows, since equal velocities or a lattice can make unlike columns start alike."""
        theirs = table.values[rows[:2], mapping.column] * mapping.factor
        mine: Reals = ours.values[our_rows[:2], ours.names.index(mapping.series)]
        gaps = np.maximum(abs(theirs - mine) - table.units[rows[:2], mapping.column] * mapping.factor, 0)
        return float(np.nan_to_num(np.max(gaps / np.maximum(abs(mine), 1e-300)), nan=math.inf))

    for column in (n for n in candidates if n not in named.values() and len(rows) and not dialect.name):
        free = [name for name in ours.names[1:] if all(mapping.series != name for mapping in found)]
        best = min(
            (Mapping(name, column, factor) for name in free for factor in dialect.energies), key=misfit, default=None
        )
        is_precise = np.any(abs(table.values[rows[:2], column]) > 300 * table.units[rows[:2], column])
        if best and misfit(best) < _SAME_VALUE and is_precise:
            found.append(best)
    return sorted(found, key=lambda mapping: mapping.column)
