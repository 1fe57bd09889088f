"""Tosi and Fumi's Born-Huggins-Mayer parameters for the 17 alkali halides with the rocksalt structure.

The repulsion is β_ij b exp[(s_i + s_j - r)/ρ], with Pauling's factor β_ij = 1 + z_i/n_i + z_j/n_j for ions
of charge z with n outer electrons. testdata/README.md gives the source of the figures.
"""

import re
from dataclasses import dataclass

import numpy as np

from common.arrays import Reals
from common.units import AVOGADRO

_B = 0.338e-19  # J
_RADII = {
    "Li": 0.816,
    "Na": 1.170,
    "K": 1.463,
    "Rb": 1.587,
    "Cs": 1.720,
    "F": 1.179,
    "Cl": 1.585,
    "Br": 1.716,
    "I": 1.907,
}
_MASSES = {
    "Li": 6.941, "Na": 22.98977, "K": 39.0983, "Rb": 85.4678, "Cs": 132.90545,
    "F": 18.998403, "Cl": 35.453, "Br": 79.904, "I": 126.90447,
}  # fmt: skip

# ρ in Å; then C in 1e-79 J m⁶ and D in 1e-99 J m⁸, each for the pairs ++, +- and --.
_TABLE = {
    "LiF": (0.299, (0.073, 0.8, 14.5), (0.03, 0.6, 17)),
    "LiCl": (0.342, (0.073, 2.0, 111), (0.03, 2.4, 223)),
    "LiBr": (0.353, (0.073, 2.5, 185), (0.03, 3.3, 423)),
    "LiI": (0.430, (0.073, 3.3, 378), (0.03, 5.3, 1060)),
    "NaF": (0.330, (1.68, 4.5, 16.5), (0.8, 3.8, 20)),
    "NaCl": (0.317, (1.68, 11.2, 116), (0.8, 13.9, 233)),
    "NaBr": (0.340, (1.68, 14.0, 196), (0.8, 19, 450)),
    "NaI": (0.386, (1.68, 19.1, 392), (0.8, 31, 1100)),
    "KF": (0.338, (24.3, 19.5, 18.6), (24, 21, 22)),
    "KCl": (0.337, (24.3, 48, 124.5), (24, 73, 250)),
    "KBr": (0.335, (24.3, 60, 206), (24, 99, 470)),
    "KI": (0.355, (24.3, 82, 403), (24, 156, 1130)),
    "RbF": (0.328, (59.4, 31, 18.9), (82, 40, 23)),
    "RbCl": (0.318, (59.4, 79, 130), (82, 134, 260)),
    "RbBr": (0.335, (59.4, 99, 215), (82, 180, 490)),
    "RbI": (0.337, (59.4, 135, 428), (82, 280, 1200)),
    "CsF": (0.282, (152, 52, 19.1), (278, 78, 23)),
}
SALTS = tuple(_TABLE)

_MOLTEN_NACL = 1.95e-5  # m³ per mole of ions, at 1200 K


@dataclass(frozen=True, eq=False)
class Salt:
    """An alkali halide in Å, amu and kJ/mol, cation first. The matrices are those of `BornHugginsMayer`."""

    names: tuple[str, ...]
    masses: tuple[float, ...]
    a: Reals
    b: Reals
    sigma: Reals
    c: Reals
    d: Reals
    molten_volume: float  # a first guess in m³ per mole of ions: NaCl's, scaled by the cube of σ₊₋
    charges: tuple[float, ...] = (1.0, -1.0)


def tosi_fumi(salt: str) -> Salt:
    """The parameters of one of SALTS."""
    rho, c, d = _TABLE[salt]
    names = tuple(re.findall("[A-Z][a-z]?", salt))
    radii = np.array([_RADII[name] for name in names])
    pauling = np.array([1 / (2 if names[0] == "Li" else 8), -1 / 8])
    kj_per_mole = AVOGADRO / 1000
    pair = np.array([[0, 1], [1, 2]])
    size = sum(radii.tolist()) / (_RADII["Na"] + _RADII["Cl"])
    return Salt(
        names=names,
        masses=tuple(_MASSES[name] for name in names),
        a=(1 + np.add.outer(pauling, pauling)) * _B * kj_per_mole,
        b=np.full((2, 2), 1 / rho),
        sigma=np.add.outer(radii, radii).round(3),
        c=-np.array(c)[pair] * 1e-19 * kj_per_mole,
        d=-np.array(d)[pair] * 1e-19 * kj_per_mole,
        molten_volume=float(f"{_MOLTEN_NACL * size**3:.3g}"),
    )
