"""Every figure of a run, as `run` returns them and as RESULTS.json holds them."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Reals
from common.averages import block_error
from common.errors import InputError, require_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from common.cells.atoms import Atoms

FORMAT = 1

# Of the step table: the step, the values at it, and their rolling averages
Row = tuple[int, Sequence[float], Sequence[float]]


class _Extras:
    """What a notebook may want of a run, and RESULTS.json does not hold. Being slots, they are not among its `vars`."""

    __slots__ = ("atoms", "drawer", "drawings")

    def __post_init__(self) -> None:
        self.atoms: Atoms | None = None  # as the last step found them, in a program that has steps
        self.drawings: dict[str, Callable[[], Figure]] = {}  # the program's own pictures
        self.drawer: Callable[[Any], dict[str, Figure]] | None = None  # makes those and the usual ones

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return vars(self), {"atoms": self.atoms, "drawer": self.drawer, "drawings": {}}  # which may not pickle


@dataclass
class Results(_Extras):
    """Plain lists, dicts and numbers. A figure that could not be had is None."""

    program: str
    title: str = ""
    input: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # a table's column is under "table.column"
    series: dict[str, list[float]] = field(default_factory=dict)
    rolling: dict[str, list[float]] = field(default_factory=dict)
    averages: dict[str, dict[str, Any]] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)  # of values, tables and some columns
    curves: dict[str, list[str]] = field(default_factory=dict)  # a table's columns to plot against its first

    def add_value(self, name: str, value: Any, unit: str, caption: str) -> None:
        """A number, or a list or matrix of them."""
        self.values[name], self.units[name], self.captions[name] = plain(value), unit, caption

    def add_mean(self, name: str, samples: ArrayLike, unit: str, caption: str) -> None:
        """The mean of some successive samples, if there are any, with its block error as `name`_error."""
        if len(values := np.asarray(samples, dtype=float)):
            found = block_error(values)
            self.add_value(name, values.mean(), unit, caption)
            self.add_value(f"{name}_error", found.error if found else None, unit, "its standard error")

    def add_table(
        self, name: str, caption: str, columns: Mapping[str, tuple[ArrayLike, str]], plot: Sequence[str] = ()
    ) -> None:
        """Columns of equal length, each with its unit."""
        self.tables[name] = {column: plain(values) for column, (values, _) in columns.items()}
        self.units |= {f"{name}.{column}": unit for column, (_, unit) in columns.items()}
        self.captions[name], self.curves[name] = caption, list(plot)

    def add_column(self, table: str, column: str, values: ArrayLike, unit: str) -> None:
        """One more column for a table, which is not plotted."""
        self.tables[table][column], self.units[f"{table}.{column}"] = plain(values), unit

    def add_drawing(self, name: str, figure: "Callable[[], Figure]") -> None:
        """A picture of the program's own, to be drawn if it is asked for. It takes the place of a table's."""
        self.drawings[name] = figure

    def arrays(self, name: str = "series") -> dict[str, Reals]:
        """The columns of "series", "rolling" or a table, as numpy arrays. A figure that could not be had is NaN."""
        parts = {"series": self.series, "rolling": self.rolling} | self.tables
        if name not in parts:
            raise KeyError(f"there is no table '{name}'. There are {', '.join(parts)}")
        return {column: np.array(values, float if None in values else None) for column, values in parts[name].items()}

    def figures(self) -> "dict[str, Figure]":
        """The pictures that --plot would write, by name, as matplotlib's figures."""
        require_extra("matplotlib", "plot", "figures()")
        if self.drawer is None:
            raise ValueError("these results are not from a run. Draw them with common.output.plots.figures(results)")
        return self.drawer(self)

    def to_json(self) -> str:
        """The text of RESULTS.json, with one entry to a line."""

        def section(content: Any) -> str:
            if not isinstance(content, dict) or not content:
                return json.dumps(content)
            entries = (f"  {json.dumps(name)}: {json.dumps(it, allow_nan=False)}" for name, it in content.items())
            return "{\n" + ",\n".join(entries) + "\n }"

        document = {"format": FORMAT, **vars(self)}
        return "{\n" + ",\n".join(f' "{name}": {section(content)}' for name, content in document.items()) + "\n}\n"

    @classmethod
    def from_json(cls, text: str, source: str = "RESULTS.json") -> Self:
        """Undo `to_json`."""
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source} is damaged or cut off: {error}.") from None
        if not isinstance(document, dict) or not isinstance(document.get("format"), int) or "program" not in document:
            raise InputError(f"{source} is not a RESULTS.json of this library.")
        if document["format"] > FORMAT:
            raise InputError(f"{source} has format {document['format']}, from a later release. Upgrade to read it.")
        results = cls(program="")
        for name in (entry.name for entry in fields(cls) if entry.name in document):
            if not isinstance(document[name], type(getattr(results, name))):
                raise InputError(f'{source} is damaged: "{name}" is not what it should be.')
            setattr(results, name, document[name])
        return results


def plain(value: Any) -> Any:
    """`value` with lists for its arrays and tuples, and Python's numbers for numpy's."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype != object:
            return value.tolist()
        value = value.tolist()
    return [plain(element) for element in value] if isinstance(value, list | tuple) else value
