"""A crystal structure as a Crystallographic Information File, read and written through gemmi."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from common.arrays import Reals
from common.cells.atoms import cell_from_parameters
from common.errors import InputError, require_extra, warn
from common.formats.names import element_of
from common.input.text import excerpt, printable
from common.lattice.model import Crystal, Model, cell_parameters
from common.lattice.space_groups import SpaceGroup, group_of_operations, named_group

CELL_TAGS = "length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"
_OPERATIONS = "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz"
_HALL = "_space_group_name_Hall", "_symmetry_space_group_name_Hall"
_SYMBOLS = (
    "_space_group_name_H-M_alt", "_symmetry_space_group_name_H-M", "_space_group_IT_number",
    "_symmetry_Int_Tables_number",
)  # fmt: skip


class Cif(NamedTuple):
    """Its sites are the asymmetric unit."""

    cell: Reals
    labels: list[str]
    types: list[str]  # the elements, perhaps with their charges. Empty where the file gives none
    fractions: Reals
    occupancies: Reals
    group: SpaceGroup | None


def is_cif(text: str) -> bool:
    return bool(re.search(r"(?mi)^\s*data_", text) and re.search(r"(?mi)^\s*_(cell|atom_site)[_.]", text))


def parse_cif(text: str, source: str, setting: str = "") -> Cif:
    """The first structure in the text. `setting` chooses the origin, if the file gives only its group's symbol."""
    require_extra("gemmi", "lattice", "reading CIF")
    import gemmi

    try:
        # Newer dictionaries write _cell.length_a for _cell_length_a.
        document = gemmi.cif.read_string(re.sub(r"(?m)^(\s*_\w+)\.", r"\1_", text))
    except (ValueError, RuntimeError) as error:
        where, cause = re.fullmatch(r"(?s)(?:\w+:(\d+)\S*(?: in \S+)? )?(.*)", str(error)).groups()  # type: ignore[union-attr]
        raise InputError(
            f"{source}{f', line {where}' if where else ''}: this is not good CIF: {printable(cause)}."
        ) from None
    if not (blocks := [block for block in document if len(block.find_values("_atom_site_fract_x"))]):
        raise InputError(f"{source} has no _atom_site_fract_x, and so no structure in fractional coordinates.")
    if len(blocks) > 1:
        warn(f"{source} holds {len(blocks)} structures. The first, {excerpt(blocks[0].name)}, is used.")

    def texts(*tags: str) -> list[str]:
        """The values of the first of these tags that has any."""
        columns = ([gemmi.cif.as_string(value).strip() for value in blocks[0].find_values(tag)] for tag in tags)
        return next((column for column in columns if any(column)), [])

    def numbers(tag: str, count: int, default: float = math.nan) -> list[float]:
        found = [gemmi.cif.as_number(value) if value else default for value in texts(tag)] or [default] * count
        if len(found) != count or not all(abs(x) < 1e4 for x in found):
            raise InputError(f"{source}: {tag} is missing, or has a value that is not a number.")
        return found

    parameters = np.array([numbers(f"_cell_{name}", 1, 90.0 if "angle" in name else math.nan)[0] for name in CELL_TAGS])
    if parameters.min() <= 0 or (cell := cell_from_parameters(parameters)) is None:
        raise InputError(f"{source}: no cell has those lengths and angles.")
    count = len(blocks[0].find_values("_atom_site_fract_x"))
    labels, types = texts("_atom_site_label", "_atom_site_type_symbol"), texts("_atom_site_type_symbol") or [""] * count
    if not len(labels) == len(types) == count:
        raise InputError(f"{source}: each site needs an _atom_site_label.")
    fractions = np.column_stack([numbers(f"_atom_site_fract_{axis}", count) for axis in "xyz"])
    occupancies = np.array(numbers("_atom_site_occupancy", count, 1.0))
    group = _group(gemmi, source, cell, texts(*_OPERATIONS), texts(*_HALL), texts(*_SYMBOLS), setting)
    return Cif(cell, labels, types, fractions, occupancies, group)


def _group(
    gemmi: Any, source: str, cell: Reals, operations: list[str], hall: list[str], symbols: list[str], setting: str
) -> SpaceGroup | None:
    """A list of operations, or Hall's symbol, leaves no doubt of the origin. So they come before the usual symbol."""
    if operations or hall:
        try:
            group = group_of_operations(map(gemmi.Op, operations) if operations else gemmi.symops_from_hall(hall[0]))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{source}: its symmetry cannot be read: {printable(str(error))}.") from None
        if not group.is_closed or not group.suits(cell):
            raise InputError(f"{source}: its symmetry operations are not a whole group that suits its cell.")
        return group
    if not symbols:
        warn(f"{source} gives no space group, so its sites are taken for the whole cell.")
        return None
    try:
        return named_group(symbols[0], setting, cell)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: its space group, '{excerpt(symbols[0])}', {error}.") from None


def as_cif(model: Model, crystal: Crystal, title: str) -> str:
    """The cores of the whole cell, in the group P1. A shared site has a row for each of its species."""
    from gemmi import cif

    block = (document := cif.Document()).add_new_block("relaxed")
    block.set_pair("_chemical_name_common", cif.quote(printable(title)))
    for name, value in zip(CELL_TAGS, cell_parameters(crystal.cell), strict=True):
        block.set_pair(f"_cell_{name}", f"{value:.9f}")
    block.set_pair("_space_group_name_H-M_alt", "'P 1'")
    block.set_pair("_space_group_IT_number", "1")
    block.init_loop("_space_group_symop_", ["operation_xyz"]).add_row(["'x, y, z'"])
    sites = block.init_loop("_atom_site_", ["label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy"])
    # A CIF's axes are right-handed, so left-handed ones are all reversed, or the crystal would become its mirror image.
    fractions = (crystal.fractions(crystal.cores) * np.sign(np.linalg.det(crystal.cell))).round(10) % 1
    for n, (ion, species) in enumerate(np.argwhere(model.shares[crystal.species]).tolist(), 1):
        name, share = model.names[species], model.shares[crystal.species[ion], species]
        names = map(cif.quote, (f"{name}_{n}", element_of(name) or name))
        sites.add_row([*names, *(f"{x:.10f}" for x in fractions[ion]), f"{share:.12g}"])
    return document.as_string()
