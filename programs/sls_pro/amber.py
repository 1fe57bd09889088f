"""Amber's topology (prmtop) and coordinate (inpcrd, rst7) files, in the library's units."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from common.arrays import Integers, Reals
from common.errors import InputError, require_extra, warn
from common.flexible.bonded import TermList
from common.input.packing import file_bytes
from common.input.text import excerpt, fortran_real, read_file, text_of
from common.units import COULOMB, KILOCALORIE

# Amber's own rounded factors, with which its files are written
_CHARGE = 18.2223  # √(kcal Å/mol) in e
_VELOCITY = 20.455  # Å/ps in its unit of velocity
_MOST_BYTES = 10**9
_UNSUPPORTED = {
    "CMAP_COUNT": "CMAP terms",
    "CHARMM_CMAP_COUNT": "CMAP terms",
    "CTITLE": "CHARMM's terms",
    "POLARIZABILITY": "polarisable atoms",
    "LENNARD_JONES_CCOEF": "12-6-4 terms",
    "AMOEBA_FORCEFIELD": "AMOEBA",
}


@dataclass(frozen=True)
class Topology:
    names: list[str]
    masses: Reals
    charges: Reals
    types: Integers
    lennard_jones: Reals  # c₁₂ and c₆, by two types
    residues: Integers  # the first atom of each, and the end of the last
    residue_names: list[str]
    excluded: Integers  # pairs that have no ordinary interaction
    bonds: TermList
    with_hydrogen: int  # so many of the bonds come first
    angles_and_torsions: TermList
    one_four: TermList
    periodic: bool
    atomic_numbers: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # 0 or less if it is not known

    def describe(self, atoms: Integers) -> str:
        residue = int(np.searchsorted(self.residues, atoms[0], "right"))
        return f"bond {self.names[atoms[0]]}-{self.names[atoms[1]]} of {self.residue_names[residue - 1]} {residue}"


class _Sections:
    def __init__(self, path: Path) -> None:
        self._path, self._found = path, {}
        for part in re.split(r"(?m)^%FLAG[ \t]+", read_file(path, _MOST_BYTES))[1:]:
            name, *lines = part.split("\n")
            layout = re.search(r"%FORMAT\s*\(\s*\d*\(?([aAiIeEfF])(\d+)", part)
            body = [line for line in lines if not line.startswith("%")]
            self._found[name.strip()] = (layout[1].upper(), int(layout[2]), body) if layout else None
        if "POINTERS" not in self._found:
            raise InputError(f"{path} has no '%FLAG POINTERS', so it is not a topology of Amber 7 or later.")
        for name in self._found.keys() & _UNSUPPORTED.keys():
            raise InputError(
                f"{path} has {_UNSUPPORTED[name]}, which SLS_PRO does not. Build it with ff14SB or ff99SB."
            )

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def __call__(self, name: str, count: int | None = None, below: int | None = None) -> Any:
        """A section's values, of which there must be `count`. If they number something, each must be `below` that."""
        if not (found := self._found.get(name)):
            raise InputError(f"{self._path} has no section {name}. Is it cut off?")
        kind, width, lines = found
        words = [line[n : n + width].strip() for line in lines for n in range(0, len(line.rstrip()), max(width, 1))]
        values: Any = words if kind == "A" else [fortran_real(word) for word in words]
        if None in values:
            raise InputError(f"{self._path}: {name} has '{excerpt(words[values.index(None)])}', which is no number.")
        if count is not None and len(values) != count:
            raise InputError(f"{self._path}: {name} has {len(values)} values, but should have {count}. Is it cut off?")
        if below is not None and max(map(abs, values), default=0) >= below:
            raise InputError(f"{self._path}: {name} refers to something that the file does not have.")
        return values if kind == "A" else np.array(values, np.int64 if kind == "I" else float)


def read_topology(path: Path) -> Topology:
    section = _Sections(path)
    if len(pointers := section("POINTERS").tolist()) < 28 or pointers[0] < 2:
        raise InputError(f"{path}: POINTERS is cut off, or counts fewer than two atoms.")
    count, kinds = pointers[:2]
    if pointers[27] > 1:
        raise InputError(f"{path} has a box that is not rectangular.")
    masses, charges = section("MASS", count), section("CHARGE", count) / _CHARGE
    if masses.min() <= 0:
        raise InputError(f"{path} has massless extra points, as in TIP4P. Use a water of three sites.")
    types = section("ATOM_TYPE_INDEX", count, kinds + 1) - 1
    pairs = kinds * (kinds + 1) // 2
    index = section("NONBONDED_PARM_INDEX", kinds**2, pairs + 1).reshape(kinds, kinds)
    if index.min() < 0 and (section("HBOND_ACOEF").any() or section("HBOND_BCOEF").any()):
        raise InputError(f"{path} has 10-12 hydrogen-bond terms, which SLS_PRO does not.")
    table = KILOCALORIE * np.dstack(
        [np.where(index > 0, section(f"LENNARD_JONES_{c}COEF", pairs)[index.clip(1) - 1], 0) for c in "AB"]
    )

    def listed(kind: str, size: int, numbers: tuple[int, int], types_at: int) -> tuple[Integers, Integers]:
        """The atoms and the type of each term. The file has three times each atom's number from 0."""
        parts = zip(("INC", "WITHOUT"), numbers, strict=True)
        flat = np.concatenate([section(f"{kind}_{h}_HYDROGEN", (size + 1) * pointers[n]) for h, n in parts])
        atoms, which = flat.reshape(-1, size + 1)[:, :size] // 3, flat[size :: size + 1] - 1
        if abs(atoms).max(initial=0) >= count or not np.all((which >= 0) & (which < pointers[types_at])):
            raise InputError(f"{path}: {kind} refers to something that the file does not have.")
        return atoms, which

    def terms(atoms: Integers, *values: Reals) -> TermList:
        padded = np.pad(np.column_stack(values), ((0, 0), (0, 3 - len(values))))
        return TermList(np.pad(abs(atoms), ((0, 0), (0, 4 - atoms.shape[1])), constant_values=-1), padded)

    springs = []
    for kind, size, numbers, types_at in (("BOND", 2, (2, 12), 15), ("ANGLE", 3, (4, 13), 16)):
        atoms, which = listed(f"{kind}S", size, numbers, types_at)
        rest, k = (section(f"{kind}_{name}", pointers[types_at])[which] for name in ("EQUIL_VALUE", "FORCE_CONSTANT"))
        springs.append(terms(atoms, rest, 2 * KILOCALORIE * k))  # Amber's springs have no half
    atoms, which = listed("DIHEDRALS", 4, (6, 14), 17)
    names = ("PHASE", "FORCE_CONSTANT", "PERIODICITY")
    phase, k, n = (section(f"DIHEDRAL_{name}", pointers[17])[which] for name in names)
    torsions = terms(atoms, phase, KILOCALORIE * k, abs(n))

    # A minus sign on the third atom says that the ends are counted elsewhere, and on the fourth that it is improper.
    ends = (atoms[:, 2] >= 0) & (atoms[:, 3] >= 0)
    scee, scnb = (
        section(name, pointers[17])[which[ends]] if name in section else np.full(ends.sum(), usual)
        for name, usual in (("SCEE_SCALE_FACTOR", 1.2), ("SCNB_SCALE_FACTOR", 2.0))
    )
    if not (scee.all() and scnb.all()):
        raise InputError(f"{path} has a 1-4 scale factor of zero.")
    i, j = atoms[ends][:, [0, 3]].T
    c12, c6 = table[types[i], types[j]].T / scnb
    one_four = terms(np.column_stack((i, j)), c12, c6, COULOMB * charges[i] * charges[j] / scee)

    numbers = section("NUMBER_EXCLUDED_ATOMS", count).clip(0)
    partners = section("EXCLUDED_ATOMS_LIST", numbers.sum(), count + 1) - 1
    excluded = np.column_stack((np.repeat(np.arange(count), numbers), partners))
    residues = np.append(section("RESIDUE_POINTER", pointers[11]) - 1, count)
    if residues[0] != 0 or np.diff(residues).min() < 1:
        raise InputError(f"{path}: RESIDUE_POINTER must start at 1, and rise.")
    return Topology(
        [re.sub(r"[^!-~]", "_", name) or "X" for name in section("ATOM_NAME", count)],
        masses, charges, types, table, residues,
        section("RESIDUE_LABEL", pointers[11]), excluded[excluded[:, 1] >= 0], springs[0], pointers[2],
        TermList.joined([springs[1], torsions]), one_four, pointers[27] == 1,
        section("ATOMIC_NUMBER", count) if "ATOMIC_NUMBER" in section else np.zeros(count, np.int64),
    )  # fmt: skip


def read_coordinates(path: Path, topology: Topology) -> tuple[Reals, Reals | None, Reals | None]:
    """Positions, any velocities, and the sides of the box if the topology has one."""
    data, count = file_bytes(path, _MOST_BYTES), len(topology.names)
    if data.startswith((b"CDF\x05", b"\x89HDF")):
        raise InputError(f"{path} is in NetCDF 4 or 5. Convert it with cpptraj, or have Amber write text with ntxo=1.")
    reader = _from_netcdf if data.startswith((b"CDF\x01", b"CDF\x02")) else _from_text
    positions, velocities, box = reader(data, path, count, topology.periodic)
    if not topology.periodic:
        return positions, velocities, None
    if box is None:
        raise InputError(f"{path} has no box, but the topology has one.")
    if abs(box[3:] - 90).max(initial=0) > 1e-3 or box[:3].min() <= 0:
        raise InputError(f"{path} has a box that is not rectangular.")
    return positions, velocities, box[:3]


def _from_netcdf(data: bytes, path: Path, count: int, periodic: bool) -> tuple[Reals, Reals | None, Reals | None]:
    """A restart, or the last frame of a trajectory."""
    require_extra("scipy", "netcdf", "reading NetCDF")
    from scipy.io import netcdf_file

    found: dict[str, Reals] = {}
    try:
        with netcdf_file(io.BytesIO(data), mmap=False) as file:
            for name in file.variables.keys() & {"coordinates", "velocities", "cell_lengths", "cell_angles"}:
                variable = file.variables[name]
                values = np.array(variable.data, float) * float(getattr(variable, "scale_factor", 1.0))
                found[name] = values[-1] if variable.dimensions[0] == "frame" else values
                if name == "coordinates" and variable.dimensions[0] == "frame" and len(values) > 1:
                    warn(f"{path} holds {len(values)} frames. The last is used.")
    except (ValueError, TypeError, LookupError, OSError, MemoryError, OverflowError):
        raise InputError(f"{path} is in NetCDF, but is damaged or cut off.") from None
    if "coordinates" not in found:
        raise InputError(f"{path} is in NetCDF, but has no coordinates.")
    if (shape := found["coordinates"].shape) != (count, 3) or found.get(
        "velocities", found["coordinates"]
    ).shape != shape:
        raise InputError(f"{path} has {shape[0]} atoms, but the topology has {count}.")
    if not all(abs(values).max() < 1e12 for values in found.values()):
        raise InputError(f"{path} holds numbers that are not finite, or were never written.")
    box = np.append(found["cell_lengths"], found.get("cell_angles", [])) if "cell_lengths" in found else None
    return found["coordinates"], found.get("velocities"), box


def _from_text(data: bytes, path: Path, count: int, periodic: bool) -> tuple[Reals, Reals | None, Reals | None]:
    text = text_of(data, str(path))
    _, head, *lines = [*text.rstrip().split("\n"), ""]
    if head.split()[:1] != [str(count)]:
        raise InputError(f"{path}, line 2: expected the topology's {count} atoms, but found '{excerpt(head)}'.")
    values = []
    for number, line in enumerate(map(str.rstrip, lines), 3):
        row = [fortran_real(line[n : n + 12].strip()) for n in range(0, len(line), 12)]
        row = [fortran_real(word) for word in line.split()] if None in row or len(line) % 12 else row
        if None in row:
            raise InputError(f"{path}, line {number}: '{excerpt(line)}' is not a row of numbers.")
        values += row
    # Velocities and a box may each follow. For two atoms they have as many numbers, so the topology decides.
    numbers = np.array(values, float)
    has_angles = bool(len(numbers)) and bool(np.all(numbers[-3:] == 90))
    boxes = (6, 3) if periodic else (6, 0, 3) if has_angles else (0, 6, 3)
    if (box := next((n for n in boxes if len(numbers) - n in (3 * count, 6 * count)), None)) is None:
        raise InputError(f"{path} has {len(values)} numbers, which do not suit {count} atoms{' and a box' * periodic}.")
    vectors = numbers[: len(numbers) - box].reshape(-1, 3)
    return (
        vectors[:count],
        _VELOCITY * vectors[count:] if len(vectors) > count else None,
        numbers[-box:] if box else None,
    )
