"""The units and the habits of DL_POLY, LAMMPS, Moldy and Amber, so that their printouts can meet a RESULTS.json."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from common.results import Results
from common.units import ATMOSPHERE, KILOCALORIE, MOLAR_ELECTRON_VOLT, PHYSICAL

from .printout import Line
from .tables import Table
from .vocabulary import plain_name

ENERGIES = (
    "total", "kinetic", "potential", "coulomb", "short_range", "van_der_waals", "tail", "virial", "short_range_virial",
    "enthalpy", "conserved", "bonds", "angles", "torsions",
)  # fmt: skip
_KILOJOULES = {
    "kj": 1.0,
    "kcal": KILOCALORIE,
    "ev": MOLAR_ELECTRON_VOLT,
    "electron": MOLAR_ELECTRON_VOLT,
    "kelvin": PHYSICAL.boltzmann,
}
_INTERNAL = 0.01  # DL_POLY's own unit, of 10 J/mol
_KATM, _ATM, _BAR = ATMOSPHERE / 1e3, ATMOSPHERE / 1e6, 0.1  # in MPa
_MEGAPASCALS = {"gpa": 1000.0, "kbar": 100.0, "katm": _KATM, "atm": _ATM, "bar": _BAR}
_LAMMPS = {"real": (KILOCALORIE, _ATM), "metal": (MOLAR_ELECTRON_VOLT, _BAR), "lj": (1.0, 1.0)}


@dataclass(frozen=True)
class Dialect:
    """The factors that may turn a code's figures into the library's. Where there are several, the nearest is taken."""

    name: str = ""
    energies: tuple[float, ...] = (1.0,)
    pressures: tuple[float, ...] = (1.0,)
    unlike: tuple[str, ...] = field(default=())  # columns that have the name of a series, but another meaning

    def factors(self, series: str, heading: str = "") -> tuple[float, ...]:
        """An unknown code's column is in the library's unit, unless its heading says otherwise."""
        factors = self.energies if series in ENERGIES else self.pressures if series == "pressure" else (1.0,)
        stated = re.search(r"\((\w+)(?:/mol)?\)", heading.lower()) if not self.name else None
        known = _KILOJOULES if series in ENERGIES else _MEGAPASCALS if series == "pressure" else {}
        return tuple(factor * known.get(stated[1] if stated else "", 1.0) for factor in factors)


def dialect_of(lines: Iterable[Line], names: Iterable[str], results: Results) -> Dialect:
    """A code is known by the names of its columns, and its units by what it has echoed."""
    names, text = {plain_name(name) for name in names}, "\n".join(line.text for line in lines if line.words).lower()
    count = _count_in(results)
    per_cell = (_share_of_the_cell(results, count) if count else 1.0,)
    scale = (
        {"J/mol": 1000.0}.get(results.units.get("potential", ""), 1.0),
        {"Pa": 1e6}.get(results.units.get("pressure", ""), 1.0),
    )

    def dialect(
        name: str, energies: Iterable[float], pressures: Iterable[float], shares: Iterable[float] = per_cell
    ) -> Dialect:
        return Dialect(
            name, tuple(scale[0] * e * n for n in shares for e in energies), tuple(scale[1] * p for p in pressures)
        )

    if {"eng_tot", "eng_cfg"} & names:
        stated = re.search(r"energy units\s*=?\s*(kj|kcal|ev|electron|kelvin|dl_poly|internal)", text)
        energies = (
            [_KILOJOULES.get(stated[1], _INTERNAL)] if stated else [_INTERNAL, 1.0, KILOCALORIE, MOLAR_ELECTRON_VOLT]
        )
        # With a thermostat of Nosé's kind, its total has the thermostat's energy in it.
        return replace(
            dialect("DL_POLY", energies, [_KATM]), unlike=("eng_tot", "eng_pv") * bool(re.search("nose|hoover", text))
        )
    if {"toteng", "poteng", "e_pair", "kineng"} & names and "t_cell" not in names:
        style = re.findall(r"(?m)^\s*(?:units\s+|unit style\s*:\s*)(lj|real|metal)\b", text)[-1:]
        styles = style or (["lj"] if results.units.get("potential") == "eps" else ["real", "metal"])
        atoms = re.findall(r"steps with (\d+) atoms", text)
        theirs, ours = int(atoms[-1]) if atoms else 0, _sites_in(results)
        shares = [share * (ours / theirs if theirs and ours else 1) for share in per_cell]
        norm = re.findall(r"(?m)^\s*thermo_modify.*\bnorm\s+(yes|no)", text)[-1:]
        if norm == ["yes"] or (styles == ["lj"] and not norm):
            shares = [share * ours for share in per_cell] if ours else [1.0]
        return dialect("LAMMPS", [_LAMMPS[name][0] for name in styles], [_LAMMPS[name][1] for name in styles], shares)
    if {"ektot", "eptot"} <= names:
        return dialect("Amber", [KILOCALORIE], [_BAR])
    if {"trans_ke", "ttemp"} & names:
        return dialect("Moldy", [1.0], [1.0])
    return Dialect("", tuple(dict.fromkeys((1.0, *per_cell, *((1 / count, 2 / count) if count else ())))))


def with_sums(table: Table) -> Table:
    """More columns, for the quantities that a code prints in parts."""
    names = [plain_name(re.sub(r" \(\d+\)$", "", name)) for name in table.names]

    def parts(pattern: str) -> list[int]:
        return [n for n, name in enumerate(names) if re.fullmatch(pattern, name)]

    sums: dict[str, tuple[list[int], float]] = {}
    if "ttemp" in names:  # Moldy has a line for each species, and the real and reciprocal energies on the first two
        sums = {"kinetic": (parts(r"(trans|rot)_ke(_\d+)?"), 1.0), "potential": (parts(r"pot_energy(_2)?"), 1.0)}
        if len(stress := parts(r"stress(_[23])?")) == 9:
            sums["pressure"] = stress[::4], 1 / 3
    elif "e_pair" in names and "t_cell" not in names and "poteng" not in names:
        sums["potential"] = parts("e_pair|e_mol"), 1.0
    if "e_coul" in names:
        sums["coulomb"] = parts("e_coul|e_long"), 1.0
    if not sums:
        return table
    values, units = (
        np.column_stack([array, *(array[:, at].sum(axis=1) * factor for at, factor in sums.values())])
        for array in (table.values, table.units)
    )
    return replace(table, names=[*table.names, *sums], values=values, units=units)


def _count_in(results: Results) -> int:
    count = results.input.get("nsp") or results.values.get("populations")
    count = sum(count) if isinstance(count, list) and all(isinstance(n, int) for n in count) else count
    return count if isinstance(count, int) and count > 0 else 0


def _share_of_the_cell(results: Results, count: int) -> float:
    """One over the number of molecules or ion pairs that the energies are per, which K = f kT/2 gives away."""
    kinetic, temperature = (results.series.get(name, [0])[-1] for name in ("kinetic", "temperature"))
    if "coulomb" not in results.series or "temperature_rot" in results.series or not (kinetic and temperature):
        return 1 / count
    return 1 / max(round((3 * count - 3) * PHYSICAL.boltzmann * temperature / 2 / kinetic), 1)


def _sites_in(results: Results) -> int:
    sizes, counts = results.input.get("nsite", 1), results.input.get("nparsp") or _count_in(results)
    try:
        return int(np.sum(np.multiply(sizes, counts)))
    except (ValueError, TypeError):
        return 0
