"""The amino-acid residues of a Brookhaven (PDB) file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common.errors import InputError, warn
from common.input.stream import TextStream
from common.input.text import excerpt, printable

_BONDED = 4.3  # Å. The α carbons of neighbours in a chain are 3.8 apart at most
_CALCIUM = re.compile(r"CA[L0-9+]*")


class Atom(NamedTuple):
    name: str
    location: str  # the letter of its alternative location, or a blank
    residue: str
    element: str
    occupancy: float
    position: tuple[float, float, float]


@dataclass
class Residue:
    chain: str
    number: str  # with any insertion code
    hetero: bool
    atoms: list[Atom] = field(default_factory=list)

    @property
    def alpha_carbon(self) -> Atom | None:
        """A calcium ion is also named CA. Its element or its residue's name gives it away."""
        named = (atom for atom in self.atoms if atom.name == "CA")
        return next((a for a in named if a.element in ("C", "") and not _CALCIUM.fullmatch(a.residue)), None)

    @property
    def label(self) -> str:
        """A:GLY:52B. It begins with a letter, digit or underscore, so a spreadsheet takes it as text."""
        name = (self.alpha_carbon or self.atoms[0]).residue
        return printable(f"{self.chain if self.chain.isalnum() else '_' + self.chain}:{name}:{self.number}")

    def choose_location(self, preferred: str) -> None:
        """Keep one alternative location throughout: the one asked for, or else the most occupied."""
        occupancies: dict[str, list[float]] = {}
        for atom in self.atoms:
            if atom.location:
                occupancies.setdefault(atom.location, []).append(atom.occupancy)
        if occupancies:
            ranked = sorted(occupancies, key=lambda it: (it != preferred, -round(float(np.mean(occupancies[it])), 6)))
            kind = next(atom.residue for atom in self.atoms if atom.location == ranked[0])
            kept: dict[str, Atom] = {}
            for location in ("", *ranked):  # an atom that the chosen location lacks comes from the next
                for atom in self.atoms:
                    if atom.location == location and (not location or atom.residue == kind):
                        kept.setdefault(atom.name, atom)
            self.atoms = list(kept.values())


def read_residues(path: Path, model: int | None, location: str) -> tuple[list[Residue], list[int]]:
    """The residues of one model, by default the first, that are in a chain of amino acids. Also all the models."""
    residues: list[Residue] = []
    models: list[int] = []
    within, key = False, None  # whether a model is open, and the residue of the last atom
    with TextStream(path) as stream:
        while (line := stream.next_line()) is not None:
            record = line[:6].upper()
            if record.startswith(("DATA_", "LOOP_")):
                raise stream.fault("this is an mmCIF file. Fetch or convert it in PDB format.")
            atom = record.startswith(("ATOM", "HETATM"))
            if record.startswith("MODEL") or (atom and not within):
                number = re.match(r"MODEL\s+(\d{1,9})", line.upper())
                models.append(int(number[1]) if number else len(models) + 1)
                within, key = True, None
            if record.startswith("END") or record.startswith("TER"):
                within, key = within and record.startswith("TER"), None
            if not atom or len(models) != (1 if model is None else models.index(model) + 1 if model in models else 0):
                continue
            if len(line.rstrip()) < 54 and stream.ended and stream.at >= len(stream.text) - 1:
                warn(f"{path} is cut off in line {stream.line}, which is left out.")
                break
            new = _atom(line, stream)
            # Two molecules may share a number where there are no chain letters, but not a name in one location.
            if key != (key := line[21:27]) or any(new[:2] == old[:2] for old in residues[-1].atoms if new.name == "CA"):
                residues.append(Residue(line[21].strip(), line[22:27].replace(" ", ""), record == "HETATM"))
            residues[-1].atoms.append(new)
    if not models:
        raise InputError(f"{path} has no ATOM or HETATM lines. Is it a PDB file?")
    for residue in residues:
        residue.choose_location(location)
    return _in_chains([residue for residue in residues if residue.alpha_carbon]), models


def _atom(line: str, stream: TextStream) -> Atom:
    try:
        x, y, z = (float(line[start : start + 8]) for start in (30, 38, 46))
    except ValueError:
        x = y = z = np.nan
    if not abs(x) + abs(y) + abs(z) < 1e6 or len(line.rstrip()) < 54 or "\t" in line[:54]:
        raise stream.fault(f"columns 31 to 54 must hold x, y and z, but have '{excerpt(line[30:54])}'.")
    occupancy = float(line[54:60]) if re.fullmatch(r" *\d*\.\d+ *", line[54:60]) else 1.0
    # Old files have the entry's code and a serial number where newer ones have the element.
    element = line[76:78].strip().upper() if re.fullmatch(r" *[A-Za-z]{1,2} *", line[76:78]) else ""
    return Atom(line[12:16].strip().upper(), line[16].strip(), line[17:21].strip(), element, occupancy, (x, y, z))


def _in_chains(residues: list[Residue]) -> list[Residue]:
    """A HETATM residue with an α carbon may be a modified amino acid, or a ligand. Only the first has neighbours."""
    carbons = np.array([residue.alpha_carbon.position for residue in residues if residue.alpha_carbon]).reshape(-1, 3)
    linked = [False, *(np.linalg.norm(np.diff(carbons, axis=0), axis=1) < _BONDED), False]
    return [residue for n, residue in enumerate(residues) if not residue.hetero or linked[n] or linked[n + 1]]


def is_hydrogen(atom: Atom) -> bool:
    return (atom.element or atom.name.lstrip("0123456789")[:1]) in ("H", "D")
