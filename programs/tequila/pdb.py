"""The atoms of a Brookhaven (PDB) file, or of an mmCIF file."""

import re
from pathlib import Path

import numpy as np

from common.errors import InputError, require_extra, warn
from common.formats.stream import TextStream
from common.input.text import excerpt, read_file

from .residues import AMINO_ACIDS, Protein, assemble
from .residues import Atom as Atom
from .residues import Residue as Residue
from .residues import is_hydrogen as is_hydrogen

# GROMACS's names for states of an amino acid, whose fourth letter is where a chain's first of two would be
_FOUR_LETTERS = re.compile(r"HIS[ABDEHP1]|(LYS|ARG)[HN]|(ASP|GLU)[HP]|CYS[H2]")


def read_protein(path: Path, model: int | None, location: str) -> tuple[Protein, list[int]]:
    """The amino acids of one model, by default the first. Also the numbers of all the models."""
    pieces, models = _from_mmcif(path, model) if _is_mmcif(path) else _from_pdb(path, model)
    return assemble(pieces, location), models


def read_residues(path: Path, model: int | None, location: str) -> tuple[list[Residue], list[int]]:
    """As `read_protein`, with only the residues."""
    protein, models = read_protein(path, model, location)
    return protein.residues, models


def _is_mmcif(path: Path) -> bool:
    with TextStream(path) as stream:
        while (line := stream.next_line()) is not None and line.lstrip().startswith("#"):
            pass
    return (line or "").lstrip().lower().startswith(("data_", "loop_"))


def _from_pdb(path: Path, model: int | None) -> tuple[list[Residue], list[int]]:
    lines: list[tuple[str, Atom, int]] = []
    models: list[int] = []
    within, ended = False, 0  # whether a model is open, and the count of TER lines
    with TextStream(path) as stream:
        while (line := stream.next_line()) is not None:
            record = line[:6].upper()
            atom = record.startswith(("ATOM", "HETATM"))
            if record.startswith("MODEL") or (atom and not within):
                stated = re.match(r"MODEL\s+(\d{1,9})", line.upper())
                models.append(int(stated[1]) if stated else len(models) + 1)
                within = True
            within, ended = within and not record.startswith("END"), ended + record.startswith("TER")
            if not atom or len(models) != (1 if model is None else models.index(model) + 1 if model in models else 0):
                continue
            if len(line.rstrip()) < 54 and stream.ended and stream.at >= len(stream.text) - 1:
                warn(f"{path} is cut off in line {stream.line}, which is left out.")
                break
            lines.append((line, _atom(line, stream), ended))
    if not models:
        raise InputError(f"{path} has no ATOM or HETATM lines. Is it a PDB file?")

    two_letters = {
        line[20:22]
        for line, _, _ in lines
        if " " not in line[20:22] and line[17:20] in AMINO_ACIDS and not _FOUR_LETTERS.fullmatch(line[17:21])
    }
    pieces: list[Residue] = []
    key = None
    for line, new, ends in lines:
        if has_two := line[20:22] in two_letters:
            new = new._replace(residue=line[17:20].strip())
        # Two molecules may share a number where there are no chain letters, but not a place in the backbone.
        if key != (key := (line[17:27], line[72:76], ends)) or (
            new.name in ("N", "CA") and not pieces[-1].can_hold([new])
        ):
            chain, number = line[21 - has_two : 22].strip(), line[22:27].replace(" ", "")
            pieces.append(Residue(chain, number, line[:6].upper() == "HETATM", [], line[72:76].strip(), ends))
        pieces[-1].atoms.append(new)
    return pieces, models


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


def _from_mmcif(path: Path, model: int | None) -> tuple[list[Residue], list[int]]:
    """Chains and numbers are the authors', as in the PDB file of the same entry."""
    require_extra("gemmi", "cif", "reading mmCIF")
    import gemmi

    try:
        structure = gemmi.make_structure_from_block(gemmi.cif.read_string(read_file(path, 2 * 10**9))[0])
    except (ValueError, RuntimeError, IndexError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is mmCIF, but is damaged or cut off: {excerpt(str(error))}.") from None
    if not (models := [each.num for each in structure if each.count_atom_sites()]):
        raise InputError(f"{path} is CIF, but has no table _atom_site of a protein's atoms.")
    pieces = []
    for chain in (chain for each in structure if each.num == (models[0] if model is None else model) for chain in each):
        for residue in chain:
            atoms = [
                Atom(a.name.upper(), a.altloc.strip("\0"), residue.name, _element(a.element.name), a.occ,
                     (a.pos.x, a.pos.y, a.pos.z))
                for a in residue
            ]  # fmt: skip
            if not np.isfinite([atom.position for atom in atoms]).all():
                raise InputError(f"{path}: an atom of {residue.name} {residue.seqid} has no position.")
            pieces.append(Residue(chain.name, str(residue.seqid), residue.het_flag == "H", atoms))
    return pieces, models


def _element(symbol: str) -> str:
    return "" if symbol == "X" else symbol.upper()
