"""MDCSPC's keywords: those of a crystal of ions, and those that describe rigid molecules."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.cells.fitting import best_rotations
from common.cells.molecules import Molecules
from common.forces.born_huggins_mayer import BornHugginsMayer
from common.forces.tosi_fumi import tosi_fumi
from common.input.keys import Derived, key
from common.input.table import Matrix
from common.keywords.ewald import ChargeControl
from common.keywords.ions import BasisControl, StructureControl, pair_key, populations_key, volume_key
from common.keywords.molecules import SiteValues, SpeciesControl, site_key
from common.keywords.pressure import StressControl


class Keywords(BasisControl, SpeciesControl, StressControl, ChargeControl, StructureControl):
    solid = True
    nspec = 2
    nsite = (1, 1)
    temp = 300.0
    tstep = 0.002

    volm: float = volume_key()
    rcut: float = key(10.0, "cutoff of the short-range terms", "A", least=1, most=1000)
    nparsp: tuple[int, ...] = populations_key()
    charge: tuple[SiteValues, ...] = site_key("charge", mixture=True)
    euler: tuple[SiteValues, ...] = key(
        Derived("at random"), "turns of each ion of BASIS about z, then y, then z", "degrees", shape=(3, "nbasis")
    )
    nkind: int = key(2, "kinds of site: how many different names NAME has", least=1, most=50)
    aaa: Matrix = pair_key("aaa", "nkind")
    bbb: Matrix = pair_key("bbb", "nkind")
    sig: Matrix = pair_key("sig", "nkind")
    ccc: Matrix = pair_key("ccc", "nkind")
    ddd: Matrix = pair_key("ddd", "nkind")

    @property
    def is_the_salt(self) -> bool:
        return not self.has_own_molecule

    def built_in(self) -> Mapping[str, Any]:
        salt = tosi_fumi(self.salt)
        return {"name": [salt.names], "amass": [salt.masses], "charge": [salt.charges]}

    def potential_between(self, names: Sequence[str]) -> BornHugginsMayer:
        whole, rows = self.potential(), [self.kinds.index(name) for name in names]
        return BornHugginsMayer(*(x[np.ix_(rows, rows)] for x in (whole.a, whole.b, whole.sigma, whole.c, whole.d)))

    def implied_by(self, atoms: Atoms) -> dict[str, Any]:
        return super().implied_by(atoms) | {"nsp": len(atoms)}

    def orient(self, molecules: Molecules, random: np.random.Generator) -> None:
        """An ion of the basis that has no EULER points at random."""
        molecules.orient_at_random(random)
        for n, angles in enumerate(zip(*self.euler, strict=True)):
            if any(angle is not None for angle in angles):
                first, second, third = np.radians([angle or 0.0 for angle in angles])
                axes = _about(2, third) @ _about(1, second) @ _about(2, first) @ self.shapes[self.kind[n] - 1].axes
                molecules.quaternions[n :: self.nbasis] = best_rotations(np.eye(3), axes.T[None])


def _about(axis: int, angle: float) -> Reals:
    """The matrix that turns a column vector about one axis of the laboratory."""
    a, b, matrix = (axis + 1) % 3, (axis + 2) % 3, np.eye(3)
    matrix[[a, a, b, b], [a, b, a, b]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
    return matrix
