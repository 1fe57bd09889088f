"""The cluster: where its waters start, the energy of one of them, and the history of its energies."""

from array import array
from typing import ClassVar, TypeAlias

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms, Composition
from common.cells.lattices import Arrangement
from common.compiled.functions import LOG2_E, exp2
from common.compiled.kernel import inline
from common.compiled.lanes import WIDTH, Lanes, aligned_zeros, load, padded, splat, sqrt, total, where
from common.compiled.vectors import Triple, plus, to_laboratory
from common.forces import mcy
from common.forces.mcy import C6, C12, M_SHARE, QQ, A, B, C, D

from .keywords import Keywords

Water: TypeAlias = tuple[Triple, Triple, Triple]  # O, H and H
# x, y and z of every site, with NaN for none: the solute's, and from a whole vector on, four for each water.
# Then the table between water's four sites and all of those, and where the waters start.
SiteRows: TypeAlias = tuple[Reals, Reals, int]

_SPACING, _CLEARANCE = 3.1, 3.0  # Å
_MISFIT = 0.1


def droplet(control: Keywords, composition: Composition, random: np.random.Generator) -> Arrangement:
    """Waters at random angles, on the sites of a cubic lattice that are nearest the centre and clear of the solute."""
    reach = int(min(control.radius, control.usual_radius()) / _SPACING) + 2
    sites = _SPACING * (np.indices((2 * reach,) * 3).reshape(3, -1).T - reach + 0.5)
    for centre in control.solute:
        sites = sites[np.linalg.norm(sites - centre, axis=1) > _CLEARANCE]
    sites = sites[np.argsort(np.linalg.norm(sites, axis=1).round(6), kind="stable")][: control.nsp]
    if (needed := float(np.linalg.norm(sites[-1]))) >= control.radius:
        raise control.fault("radius", f"RADIUS must be over {needed:.3g} A, to start {control.nsp} waters inside it.")
    q = random.standard_normal((4, control.nsp, 1))
    waters = sites[:, None] + np.dstack(to_laboratory(tuple(q / np.linalg.norm(q, axis=0)), tuple(mcy.SHAPE.T)))
    species = [composition.names.index(name) for name in (*control.name, *("OW", "HW", "HW") * control.nsp)]
    return Arrangement(4 * control.radius * np.eye(3), np.array(species), np.vstack((control.solute, *waters)))


class Cluster:
    saved: ClassVar = ("_history",)

    def __init__(self, atoms: Atoms, control: Keywords) -> None:
        self._solute, self._solute_table, count = control.solute, control.solute_table(), int(atoms.populations[-2])
        expected = [*control.name, *("OW", "HW", "HW") * count]
        if [atoms.names[kind] for kind in atoms.species] != expected:
            raise control.fault("config", "CONFIG must list the solute's sites, and then OW, HW, HW for each water.")
        self.waters = atoms.positions[control.nsite :].reshape(count, 3, 3)
        if control.config and not control.kres:
            self._fit(atoms, control)
        self._history = array("d")

        start = padded(control.nsite)
        rows, table = aligned_zeros(3, start + 4 * count), aligned_zeros(4, 7, start + 4 * count)
        rows[0] = np.nan
        rows[:, : control.nsite], table[..., : control.nsite] = self._solute.T, self._solute_table.swapaxes(0, 1)
        table[..., start : start + 4 * count] = np.tile(mcy.WATER_TABLE, count).swapaxes(0, 1)
        self.sites: SiteRows = rows, table, start

    def with_solute(self) -> Reals:
        """Each water's energy with the solute."""
        distances = np.linalg.norm(mcy.with_m_sites(self.waters)[:, :, None] - self._solute, axis=3)
        return mcy.site_energy(distances, self._solute_table).sum(axis=(1, 2))

    def fresh_sums(self) -> list[float]:
        """The whole energy, and the solute's part of it."""
        solute = float(self.with_solute().sum())
        return [float(mcy.pair_energies(self.waters).sum()) + solute, solute]

    def note(self, step: int, energy: float, solute: float) -> None:
        self._history.extend((step, energy, energy - solute, solute, *self.with_solute().tolist()))

    def history(self) -> str:
        """ENERGIES: a row for each frame of HISTORY."""
        labels = [
            "step",
            "potential",
            "water_water",
            "solute_water",
            *(f"water_{n + 1}" for n in range(len(self.waters))),
        ]
        rows = np.reshape(self._history, (-1, len(labels))).tolist()
        return "".join("\t".join(row) + "\n" for row in (labels, *([f"{x:.10g}" for x in row] for row in rows)))

    def _fit(self, atoms: Atoms, control: Keywords) -> None:
        """Centre a CONFIG on the solute, and give its waters MCY's shape exactly."""
        solute = atoms.positions[: control.nsite]
        atoms.positions -= solute.mean(axis=0) if len(solute) else 0
        if abs(solute - self._solute).max(initial=0) > _MISFIT:
            raise control.fault("config", "the solute in CONFIG must have the shape and the angles of XYZ.")
        bonds = self.waters - self.waters[:, :1]
        left, _, right = np.linalg.svd(mcy.SHAPE.T @ bonds)
        fitted = mcy.SHAPE @ left @ right
        if (misfit := abs(fitted - bonds).max(axis=(1, 2))).max() > _MISFIT:
            raise control.fault("config", f"water {misfit.argmax() + 1} of CONFIG is far from MCY's shape.")
        solute[:], self.waters[:] = self._solute, self.waters[:, :1] + fitted
        if (needed := np.linalg.norm(self.waters[:, 0], axis=1).max()) >= control.radius:
            raise control.fault("radius", f"RADIUS must be over {needed:.4g} A, to hold the waters of CONFIG.")
        atoms.cell[:], atoms.velocities[:] = 4 * control.radius * np.eye(3), 0


@inline
def _four_sites(water: Water) -> tuple[Triple, Triple, Triple, Triple]:
    o, h1, h2 = water
    return o, h1, h2, plus(o, M_SHARE, plus(plus(h1, 1.0, h2), -2.0, o))


@inline
def put(sites: SiteRows, i: int, water: Water) -> None:
    rows, _, start = sites
    for a, r in enumerate(_four_sites(water)):
        rows[0, start + 4 * i + a], rows[1, start + 4 * i + a], rows[2, start + 4 * i + a] = r


@inline
def take_out(sites: SiteRows, i: int) -> None:
    for a in range(4):
        sites[0][0, sites[2] + 4 * i + a] = np.nan


@inline
def energy_of(sites: SiteRows, water: Water) -> tuple[float, float]:
    """Σ qq/r + c₁₂/r¹² - c₆/r⁶ + A exp(-Br) - C exp(-Dr) of one water: with everything, and with the solute alone."""
    rows, tables, start = sites
    whole = solute = splat(0.0)
    for a, at in enumerate(_four_sites(water)):
        table = tables[a]
        for j in range(0, rows.shape[1], WIDTH):
            x, y, z = at[0] - load(rows[0], j), at[1] - load(rows[1], j), at[2] - load(rows[2], j)
            r = sqrt(x * x + y * y + z * z)
            inverse = 1 / r
            u: Lanes = load(table[QQ], j) * inverse
            if a < 3:  # M has only its charge
                sixth = inverse * inverse * inverse * (inverse * inverse * inverse)
                u = u + (load(table[C12], j) * sixth - load(table[C6], j)) * sixth
                u = u + load(table[A], j) * exp2(-LOG2_E * r * load(table[B], j))
                u = u - load(table[C], j) * exp2(-LOG2_E * r * load(table[D], j))
            u = where(r > 0.0, u, 0.0)
            whole, solute = whole + u, solute + u * (1.0 if j < start else 0.0)
    return total(whole), total(solute)


Sites = SiteRows  # its name in earlier releases
