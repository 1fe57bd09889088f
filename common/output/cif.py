"""A crystal as a Crystallographic Information File, through gemmi."""

import numpy as np

from common.formats.cif import CELL_TAGS
from common.formats.names import element_of
from common.input.text import printable
from common.lattice.model import Crystal, Model, cell_parameters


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
