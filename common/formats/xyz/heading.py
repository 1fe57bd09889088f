"""The second line of an XYZ frame: its cell, its columns and its units. A deck gives what the file leaves out."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from common.arrays import Reals
from common.cells.atoms import cell_from_parameters
from common.errors import InputError, warn
from common.formats.names import ELEMENTS
from common.input.text import excerpt, fortran_real
from common.units import ATOMIC_TIME, BOHR, DALTON, ELECTRON_VOLT

ASE_VELOCITY = math.sqrt(ELECTRON_VOLT / DALTON) / 100  # √(eV/amu) in Å/ps

# In Å and ps
_LENGTHS = dict.fromkeys(("a", "å", "aa", "ang", "angstrom"), 1.0) | {"nm": 10.0, "pm": 0.01, "m": 1e10, "bohr": BOHR}
_TIMES = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "s": 1e12}
_LONG_FORMS = {"femtosecond": "fs", "picosecond": "ps", "nanosecond": "ns", "nanometer": "nm", "nanometre": "nm"}
_SYSTEMS = {"metal": (1.0, 1.0), "real": (1.0, 1e-3), "lj": (1.0, 1.0), "ase": (1.0, 1 / ASE_VELOCITY)}
_SYSTEMS |= dict.fromkeys(("au", "atomic", "atomic_unit"), (BOHR, ATOMIC_TIME))
UNIT_NAMES = "A", "nm", "bohr", *_TIMES, "metal", "real", "lj", "ase", "au"

_SETTING = re.compile(r"""\b(\w{1,40}+)\s*+=\s*+("[^"]*+"|'[^']*+'|\{[^{}]*+\}|\[[^=]*\]|\S++)""")
_UNIT_SETTING = re.compile(r"(?:(time|length|distance|pos|positions?|vel|velo|velocity|velocities)_?)?units?")
_CP2K = re.compile(r"\s*+i\s*+=\s*+\d++,\s*+time\s*+=")  # whose time is always in fs
_IPI_CELL = re.compile(r"CELL\(abcABC\):((?:\s++\S++){6})")
_SAME_COLUMN = dict.fromkeys(("vel", "velocity", "velocities"), "velo") | {"positions": "pos", "mass": "masses"}
_NAME_COLUMNS = "species", "element", "symbols", "z", "type"


class XyzDefaults(Protocol):
    """What a deck says of an XYZ file that does not say it itself."""

    @property
    def xyzcell(self) -> tuple[float | None, ...]: ...

    @property
    def xyzunit(self) -> str | None: ...


@dataclass(frozen=True)
class Heading:
    cell: Reals  # in Å
    columns: dict[str, int]  # the word at which each property starts
    settings: dict[str, str]
    time: float | None  # in ps
    length: float  # the file's unit, in Å
    speed: float  # and in Å/ps
    has_atomic_numbers: bool

    def named(self, label: str) -> str:
        is_number = self.has_atomic_numbers and label.isdecimal() and 0 < int(label) <= len(ELEMENTS)
        return ELEMENTS[int(label) - 1] if is_number else label


def read_heading(line: str, fault: Callable[[str], InputError], deck: XyzDefaults | None = None) -> Heading:
    settings = {name.lower(): value.strip("\"'{}").rstrip(",") for name, value in _SETTING.findall(line)}
    if re.search(r"(?i)\b(F|False|0|no)\b", settings.get("pbc", "")):
        raise fault('the cell must be periodic in x, y and z: pbc="T T T".')

    stated, given = dict(_stated_units(line, settings, fault)), units_in((deck and deck.xyzunit) or "") or {}
    if any(not math.isclose(stated.get(kind, unit), unit) for kind, unit in given.items()):
        warn("the XYZ file states its own units, which are used and not XYZUNIT.")
    units = {"length": 1.0, "time": 1.0} | given | stated

    if (cell := _cell_in(line, settings, units["length"], fault)) is None:
        if not (deck and deck.xyzcell):
            raise fault('the cell is needed here, as Lattice="ax ay az bx by bz cx cy cz", or in the deck as XYZCELL.')
        cell = cell_of(deck.xyzcell)
    elif deck and deck.xyzcell and not np.allclose(cell, np.array(cell_of(deck.xyzcell)), atol=1e-3):
        warn("the XYZ file has its own cell, which is used and not XYZCELL.")
    assert cell is not None

    columns, properties = _columns(settings), excerpt(settings.get("properties", ""))
    kind = next((name for name in _NAME_COLUMNS if name in columns), None)
    if kind is None or "pos" not in columns:
        raise fault(f"Properties={properties} must hold species:S:1 and pos:R:3, each as name:type:width.")
    columns["species"] = columns[kind]

    clock = next((value for name, value in settings.items() if re.fullmatch(r"time(_?[fpn]s)?", name)), "")
    time = fortran_real(re.sub(r"(?i)\s*[fpn]s$", "", clock))
    speed = units.get("speed", units["length"] / units["time"])
    return Heading(cell, columns, settings, time and time * units["time"], units["length"], speed, kind == "z")


def xyz_heading(line: str, fault: Callable[[str], InputError]) -> tuple[Reals, dict[str, int], dict[str, str]]:
    """From a frame's second line: its cell, the word at which each property starts, and all its settings."""
    heading = read_heading(line, fault)
    return heading.cell, heading.columns, heading.settings


def _columns(settings: dict[str, str]) -> dict[str, int]:
    """A property may have any name, as LAMMPS's c_stress[1] does, and even a colon in it."""
    columns, place, rest = {}, 0, settings.get("properties", "species:S:1:pos:R:3")
    while found := re.match(r"(.{1,200}?):[SRILsril]:([0-9]{1,3})(?::|$)", rest):
        name = found[1].lower()
        columns[_SAME_COLUMN.get(name, name)], place, rest = place, place + int(found[2]), rest[found.end() :]
    return {} if rest else columns


def _cell_in(line: str, settings: dict[str, str], length: float, fault: Callable[[str], InputError]) -> Reals | None:
    if "lattice" in settings:
        words = re.findall(r"[^\s,\[\]]+", settings["lattice"])
        if len(words) != 9 or (cell := cell_of([fortran_real(word) for word in words], flat=True)) is None:
            raise fault('the cell is needed here, as Lattice="ax ay az bx by bz cx cy cz".')
        return length * cell
    if (found := _IPI_CELL.search(line)) and (cell := cell_of([*map(fortran_real, found[1].split())])) is not None:
        own = re.search(r"cell\{(\w+)\}", line)
        return cell * (units_in(own[1] if own else "au") or {}).get("length", length)
    return None


def cell_of(numbers: Any, flat: bool = False) -> Reals | None:
    """`flat` lets a cell of no volume pass, for a caller that has a message of its own."""
    if not all(x is not None and abs(x) < 1e12 for x in numbers) or len(numbers) not in (1, 3, 6, 9):
        return None
    values = np.array(numbers, float)
    if len(values) == 9:
        return values.reshape(3, 3) if flat or np.linalg.det(values.reshape(3, 3)) else None
    if values.min() <= 0:
        return None
    return cell_from_parameters(values) if len(values) == 6 else np.diag(values * np.ones(3))


def units_in(text: str) -> dict[str, float] | None:
    """The length and the time that some words name. None if one of them is not known."""
    units = {}
    for word in re.findall(r"[^\s,/*]+", text.lower()):
        word = word if word in _TIMES else _LONG_FORMS.get(word.removesuffix("s"), word.removesuffix("s"))
        if word in _SYSTEMS:
            units["length"], units["time"] = _SYSTEMS[word]
        elif word in _LENGTHS or word in _TIMES:
            units["length" if word in _LENGTHS else "time"] = (_LENGTHS | _TIMES)[word]
        else:
            return None
    return units


def _stated_units(
    line: str, settings: dict[str, str], fault: Callable[[str], InputError]
) -> Iterator[tuple[str, float]]:
    if _CP2K.match(line):
        yield "time", _TIMES["fs"]
    if after := re.search(r"""(?i)\btime(?:_?([fpn]s)\s*=|\s*=\s*["']?[-+.\dE]++\s*([fpn]s)\b)""", line):
        yield "time", _TIMES[(after[1] or after[2]).lower()]
    statements = [
        (found[1] or "", value) for name, value in settings.items() if (found := _UNIT_SETTING.fullmatch(name))
    ]
    for subject, value in statements + re.findall(r"\b(positions)\{(\w+)\}", line):
        units = units_in(value)
        if units is None and subject:
            raise fault(f"the unit '{excerpt(value)}' is not known.")
        if units is None:  # a plain units= may be about the energy
            continue
        if subject.startswith("vel"):
            yield "speed", units.get("length", 1.0) / units.get("time", 1.0)
        else:
            wanted = ("length", "time") if not subject else ("time",) if subject == "time" else ("length",)
            yield from ((kind, unit) for kind, unit in units.items() if kind in wanted)
