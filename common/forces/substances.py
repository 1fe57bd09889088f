"""Rigid models that several programs have built in, as the keywords of one species.

testdata/README.md gives their sources.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

WATER = {  # SPC/E
    "name": ("O", "H", "H"),
    "amass": (15.9994, 1.00794, 1.00794),
    "xyz": ((0.0, 0.81649, -0.81649), (0.0, 0.0, 0.0), (0.0, 0.57736, 0.57736)),
    "eps": (78.19743, 0.0, 0.0),
    "sig": (3.165558, 0.0, 0.0),
    "charge": (-0.8476, 0.4238, 0.4238),
}
CARBON_DIOXIDE = {  # TraPPE
    "name": ("O", "C", "O"),
    "amass": (15.9994, 12.011, 15.9994),
    "xyz": ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (-1.16, 0.0, 1.16)),
    "eps": (79.0, 27.0, 79.0),
    "sig": (3.05, 2.8, 3.05),
    "charge": (-0.35, 0.7, -0.35),
}
NITROGEN = {"name": "N", "amass": 14.007, "eps": 36.0, "sig": 3.31, "bond": 1.1}  # TraPPE, less its charges


def as_first_species(molecule: Mapping[str, Any]) -> dict[str, Any]:
    """The same, with a last subscript for the species."""
    return {name: np.array(values, dtype=object)[..., None].tolist() for name, values in molecule.items()}
