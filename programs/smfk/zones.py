"""Which ions are in which zone.

Every ion has a position, so that files can list them all. But that of an ion in the outer zone is only a sample of
the field, which is drawn again at each sweep and enters no energy.
"""

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms, Composition
from common.cells.lattices import Arrangement
from common.compiled.lanes import aligned_zeros

from .explicit import Zone, fresh_sum
from .field import Shell
from .keywords import Keywords


class Zones:
    def __init__(self, ions: Atoms, control: Keywords) -> None:
        self._ions, self.valencies = ions, ions.charges[ions.species]
        manning = control.bjerrum / control.spacing
        self.zone: Zone = control.height, control.bjerrum, manning, control.rcyl, control.rzone, control.diam
        self.shell = Shell(control.rzone, control.rcell, control.height, control.bjerrum, ions.charges, control.diam)
        self.rows = aligned_zeros(4, len(ions))
        self.rows[0], self.rows[3, : len(ions)] = np.nan, self.valencies
        self.sort()
        if control.config and not control.kres:
            self._check(control)

    def sort(self) -> None:
        """Find the zone of each ion from where it is."""
        ions = self._ions
        self.inside = np.hypot(*ions.positions[:, :2].T) < self.zone[4]
        self.outside = tuple(np.bincount(ions.species[~self.inside], minlength=len(ions.names)).tolist())
        self.rows[:3, : len(ions)] = ions.positions.T
        self.rows[0, : len(ions)][~self.inside] = np.nan

    def fresh_sum(self) -> list[float]:
        return [fresh_sum(self._ions.positions[self.inside], self.valencies[self.inside], self.zone)]

    def scatter_outer(self, random: np.random.Generator) -> None:
        within = self.shell.solve(self.outside).within
        for kind, count in enumerate(self.outside):
            chosen = (self._ions.species == kind) & ~self.inside
            self._ions.positions[chosen] = scattered(count, self.shell.edges, within[kind], self.zone[0], random)

    def _check(self, control: Keywords) -> None:
        ions, wanted = self._ions, control.composition().populations
        if list(ions.populations) != wanted or abs(ions.cell[2, 2] / control.height - 1) > 1e-6:
            need = f"{', '.join(map(str, wanted))} ions of each species, and a height of {control.height:.8g} A"
            raise control.fault("config", f"CONFIG must have the deck's cell: {need}.")
        radii, inner = np.hypot(*ions.positions[:, :2].T), ions.positions[self.inside]
        if radii.min() < control.rcyl or radii.max() > control.rcell * (1 + 1e-9):
            raise control.fault("config", "the ions of CONFIG must be between RCYL and RCELL from the z axis.")
        if any(_touches(inner[:n], inner[n], control) for n in range(len(inner))):
            raise control.fault("config", "two ions of CONFIG, inside RZONE, are closer than DIAM.")
        ions.velocities[:] = 0


def scattered(count: int, edges: Reals, within: Reals, height: float, random: np.random.Generator) -> Reals:
    """Points at random, with this chance of being inside each edge."""
    chance, turn, z = random.random((3, count))
    radii = np.sqrt(np.interp(chance, within, edges**2))
    return np.column_stack((radii * np.cos(2 * np.pi * turn), radii * np.sin(2 * np.pi * turn), height * (z - 0.5)))


def from_field(control: Keywords, composition: Composition, random: np.random.Generator) -> Arrangement:
    """Ions drawn from the Poisson-Boltzmann solution for the whole cell, with no two in the inner zone touching."""
    shell = Shell(control.rcyl, control.rcell, control.height, control.bjerrum, np.array(control.charge))
    within = shell.solve(tuple(composition.populations)).within
    species = np.repeat(np.arange(control.nspec), composition.populations)
    positions = np.zeros((len(species), 3))
    for i, kind in enumerate(species):
        for attempt in range(1000):  # a crowded ion is sent ever farther out
            chances = np.maximum(within[kind] - attempt / 1000, 0) / (1 - attempt / 1000)
            positions[i] = scattered(1, shell.edges, chances, control.height, random)[0]
            if np.hypot(*positions[i, :2]) >= control.rzone or not _touches(positions[:i], positions[i], control):
                break
        else:
            raise control.fault("diam", "the ions do not fit in the cell. Shorten DIAM, or widen RCELL.")
    return Arrangement(np.diag([2 * control.rcell, 2 * control.rcell, control.height]), species, positions)


def _touches(others: Reals, r: Reals, control: Keywords) -> bool:
    apart = others - r
    apart[:, 2] -= control.height * np.rint(apart[:, 2] / control.height)
    return bool(np.any(np.sum(apart**2, axis=1) < control.diam**2))
