"""The pieces of the SLLOD equations, each solved exactly, and the forces between discs.

Discs are atoms in the plane z = 0, whose `velocities` are the SLLOD momenta: those relative to the flow γy.
The Lees-Edwards boundary is a cell whose second vector leans over with the flow.
"""

import math
from typing import ClassVar

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.cells.plane import area_of
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import Lanes, splat
from common.force_sum import ForceSum
from common.forces.lennard_jones import twelve_six
from common.integrators.leapfrog import runaway
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList

from . import _old_sums

_FASTEST_SQUEEZE = 0.001  # of a length, in one step


def folded(discs: Atoms) -> Reals:
    """Each disc's image in the upright box round the origin."""
    (width, _), (lean, height) = discs.cell[:2, :2]
    places = discs.positions[:, :2] - np.outer(np.rint(discs.positions[:, 1] / height), (lean, height))
    places[:, 0] -= width * np.rint(places[:, 0] / width)
    return places


@_old_sums.gives_pairs
class Discs:
    """u = 4/r¹² - 4/r⁶, shifted to zero at the cutoff. Cut off at its minimum, that is the WCA potential."""

    def __init__(self, neighbours: NeighbourList) -> None:
        self._neighbours, cutoff = neighbours, neighbours.cutoff
        self._sum = PairSum(neighbours, _shifted, (4 / cutoff**12 - 4 / cutoff**6,))

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces."""
        self._neighbours.update()
        return self._sum.compute(stress=stress)


class Flow:
    """Moves the discs. With `isokinetic`, each piece has Gauss's friction in it, which keeps Σp² as it is."""

    saved: ClassVar = ("rate", "density", "convected")

    def __init__(self, discs: Atoms, rate: float, density: float) -> None:
        self.discs, self.rate, self.density = discs, rate, density
        self._momenta, self._forces = discs.velocities.ravel(), discs.forces.ravel()
        self.convected = np.zeros((len(discs), 2))  # ∫ p dt: where diffusion alone would have taken each disc

    def kick(self, dt: float, isokinetic: bool) -> None:
        """dp/dt = F - αp"""
        _kick(self._momenta, self._forces, dt, isokinetic)

    def shear(self, dt: float, isokinetic: bool) -> None:
        """dp_x/dt = -γ p_y - αp_x, and dp_y/dt = -αp_y"""
        if self.rate:
            _shear(self.discs.velocities, self.rate * dt, isokinetic)

    def drift(self, dt: float, peculiar: Reals) -> None:
        """dx/dt = p_x + γy, and dy/dt = p_y. The cell leans with the flow."""
        discs = self.discs
        if _drift(discs.positions, discs.velocities, discs.cell, self.convected, peculiar, self.rate, dt):
            raise runaway(discs, dt)
        # A new density is reached by degrees, since discs that were pushed together at once would fly apart.
        stretch = math.sqrt(len(peculiar) / self.density / area_of(discs))
        if abs(stretch - 1) > 1e-9:
            stretch = min(max(stretch, 1 - _FASTEST_SQUEEZE), 1 + _FASTEST_SQUEEZE)
            discs.positions *= stretch
            discs.cell[:2] *= stretch


@inline
def _shifted(r2: Lanes, kinds: Lanes, constants: tuple[float], table: Reals) -> Terms:
    """u = 4/r¹² - 4/r⁶ - u(rc)"""
    force, energy = twelve_six(1 / r2, 4.0, 4.0)
    return force, energy - constants[0], splat(0.0), splat(0.0)


@kernel
def _kick(p: Reals, f: Reals, dt: float, isokinetic: bool) -> None:
    """p → (p + s F)/s'. Freely, s = t. At constant Σp², s'' = b s + a, with a = F·p/p² and b = F²/p²."""
    s, slope = dt, 1.0
    if isokinetic:
        pp = fp = ff = 0.0
        for k in range(len(p)):
            pp, fp, ff = pp + p[k] * p[k], fp + f[k] * p[k], ff + f[k] * f[k]
        if pp > 0 and ff > 0:
            a, root = fp / pp, math.sqrt(ff / pp)
            angle = min(root * dt, 100.0)
            s = 2 * a * (math.sinh(angle / 2) / root) ** 2 + math.sinh(angle) / root
            slope = a * math.sinh(angle) / root + math.cosh(angle)
    scale = 1 / slope
    for k in range(len(p)):
        p[k] = (p[k] + s * f[k]) * scale


@kernel
def _shear(p: Reals, strain: float, isokinetic: bool) -> None:
    """p_x → p_x - γ t p_y, and then perhaps back to the same Σp²."""
    before = after = 0.0
    for i in range(len(p) * isokinetic):
        before += p[i, 0] ** 2 + p[i, 1] ** 2
        after += (p[i, 0] - strain * p[i, 1]) ** 2 + p[i, 1] ** 2
    scale = math.sqrt(before / after) if after > 0 else 1.0
    for i in range(len(p)):
        p[i, 0], p[i, 1] = scale * (p[i, 0] - strain * p[i, 1]), scale * p[i, 1]


@kernel
def _drift(r: Reals, p: Reals, cell: Reals, convected: Reals, peculiar: Reals, rate: float, dt: float) -> int:
    """x += (p_x + γ <y>) dt and y += p_y dt. Returns how many discs moved by half their size."""
    runaways = 0
    for i in range(len(r)):
        r[i, 0] += dt * (p[i, 0] + rate * (r[i, 1] + 0.5 * dt * p[i, 1]))
        r[i, 1] += dt * p[i, 1]
        convected[i, 0] += dt * peculiar[i, 0]
        convected[i, 1] += dt * peculiar[i, 1]
        runaways += not (p[i, 0] ** 2 + p[i, 1] ** 2) * dt**2 < 0.25
    cell[1, 0] += rate * dt * cell[1, 1]
    cell[1, 0] -= cell[0, 0] * np.rint(cell[1, 0] / cell[0, 0])  # the same lattice, by its most upright cell
    return runaways


Pairs = _old_sums.Pairs  # for older programs
