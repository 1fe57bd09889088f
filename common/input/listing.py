"""A keyword table written out: for --help, for a README, and as the assignments of a deck."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from common.input.keys import Key, column_major, constant
from common.input.table import Control


def help_text(table: type[Control]) -> str:
    """Every keyword with its default and unit."""
    rows = [("KEYWORD", "DEFAULT", "UNIT", "MEANING")]
    rows += [(key.declared, key.shown_default, key.unit, _meaning(key)) for key in table.listed]
    widths = [max(len(row[column]) for row in rows) + 2 for column in range(3)]
    indent = " " * (2 + sum(widths))
    return "\n".join(
        textwrap.fill(
            row[3],
            width=max(110, len(indent) + 40),
            initial_indent="  " + "".join(map(str.ljust, row, widths)),
            subsequent_indent=indent,
        )
        for row in rows
    )


def markdown(table: type[Control]) -> str:
    """The same, as the table in a program's README."""
    rows = [f"| `{k.declared}` | {k.shown_default} | {k.unit} | {_meaning(k)} |" for k in table.listed]
    return "\n".join(["| Keyword | Default | Unit | Meaning |", "|---|---|---|---|", *rows])


def assignments(key: Key, value: Any, digits: int | None = None) -> Iterator[tuple[str, str]]:
    """The left and right sides that set `key` to `value`: by columns, or by elements where a column has gaps."""
    array: Any = np.array(value, dtype=object)
    for index in column_major(array.shape[1:]):
        column = array[(slice(None), *index)].tolist() if array.ndim else [value]
        if array.ndim and column and None not in column:
            section = "".join(f",{i + 1}" for i in index)
            yield key.label() + (f"(:{section})" if index else ""), ", ".join(constant(x, digits) for x in column)
            continue
        for row, element in enumerate(column):
            if element is not None:
                yield key.label((row, *index) if array.ndim else ()), constant(element, digits)


def _meaning(key: Key) -> str:
    return key.meaning + (f": {', '.join(key.choices)}" if key.choices else "")
