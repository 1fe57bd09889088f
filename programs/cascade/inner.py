"""The energy of region I: within itself, and with all the rest of the infinite crystal.

The Ewald sum gives the potential of the whole perfect lattice. The smooth part erf(αr)/r of every nearby site is
then taken out again, and the ions that are really there are put in, with their whole 1/r.
"""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.lattice.angles import TO_PARTICLES, bend, find_angles
from common.lattice.energy import Energy
from common.lattice.model import Ions
from common.lattice.radial import bare, short_range, smooth
from common.lattice.relaxation import LONGEST_MOVE, refuse_collapse
from common.lattice.symmetry import Orbits
from common.neighbours.pairs import pairs_within


@dataclass(frozen=True)
class Host:
    """What region I sits in."""

    lattice: Energy
    centre: Reals
    vacated: Ions  # region I of the perfect lattice
    outside: Ions  # the explicit sites of region II
    displacements: Reals  # y, of those


class Inner:
    """A point on the energy surface. Only one particle of each orbit is summed, since the others must match it."""

    def __init__(self, host: Host, ions: Ions, orbits: Orbits) -> None:
        self.host, self.ions, self.orbits = host, ions, orbits
        energies, self._gradients, works, _ = self._sum(second=False)
        self._bends = self._angles()
        self.energy = float(orbits.sizes @ energies + self._bends[1].sum())
        self._work = float(orbits.sizes @ works)

    @functools.cached_property
    def gradient(self) -> Reals:
        pulls = self._gradients + self._bend_gradient()[self.orbits.leaders]
        return np.einsum("va,va->v", self._directions, pulls[self.orbits.owners])

    @property
    def work(self) -> float:
        """y·∂E/∂y: how hard region I pushes on region II, along the way that it has moved."""
        outer = self._bend_gradient()[len(self.ions.ion) :]
        return self._work + float(np.sum(outer * self.host.displacements))

    def hessian(self) -> Reals:
        rows, (particles, _, _, curves), count = self._sum(second=True)[3], self._bends, len(self.ions.ion)
        row_of = np.full(count + len(self.host.outside.ion), -1)
        row_of[self.orbits.leaders] = np.arange(len(self.orbits.leaders))
        for p, q in np.ndindex(3, 3):
            mine = (row_of[particles[:, p]] >= 0) & (particles[:, q] < count)
            blocks = np.einsum("x,txayb,y->tab", TO_PARTICLES[p], curves[mine], TO_PARTICLES[q])
            np.add.at(rows.swapaxes(1, 2), (row_of[particles[mine, p]], particles[mine, q]), blocks)
        rows = rows.reshape(len(rows), 3, -1)
        half = sum(self._directions[:, axis, None] * rows[self.orbits.owners, axis] for axis in range(3))
        whole = half @ self.orbits.basis
        return (whole + whole.T) / 2

    def excess(self, step: Reals) -> float:
        return float(abs(self.orbits.basis @ step).max()) / LONGEST_MOVE

    def moved(self, step: Reals) -> Self:
        return type(self)(
            self.host, self.ions.at(self.ions.positions + (self.orbits.basis @ step).reshape(-1, 3)), self.orbits
        )

    def force_along(self, direction: Reals) -> float:
        """On the first core, which is always the first of the leaders."""
        return -float((self._gradients[0] + self._bend_gradient()[0]) @ direction)

    @functools.cached_property
    def _directions(self) -> Reals:
        """How each variable moves its leader, times the size of the orbit."""
        leaders, sizes, basis, owners = self.orbits
        return (
            sizes[owners, None] * basis.reshape(len(self.ions.ion), 3, -1)[leaders[owners], :, np.arange(len(owners))]
        )

    def _sum(self, second: bool) -> tuple[Reals, Reals, Reals, Reals]:
        host, ions, leaders = self.host, self.ions, self.orbits.leaders
        model, waves, count = host.lattice.model, host.lattice.waves, len(leaders)
        charges = model.charges * model.coulomb**0.5
        energies, works, gradients = np.zeros(count), np.zeros(count), np.zeros((count, 3))
        rows = np.zeros((count, 3, len(ions.ion) * second, 3))
        closest = _sum_rows(
            leaders, np.vstack((ions.positions, host.outside.positions + host.displacements)), ions.ion,
            np.concatenate((ions.kinds, host.outside.kinds)), host.displacements,
            np.vstack((host.vacated.positions, host.outside.positions)),
            charges[np.concatenate((host.vacated.kinds, host.outside.kinds))], charges, model.springs, model.pairs,
            waves.alpha, energies, gradients, works, rows,
        )  # fmt: skip
        refuse_collapse(ions, closest)

        # The reciprocal sum: φ(r) = Σ 2 w Re S(G) exp(-iG·r)
        terms = np.exp(-1j * (ions.positions[leaders] + host.centre) @ waves.vectors.T) * (
            2 * waves.weights * waves.factors
        )
        terms *= model.charges[ions.kinds[leaders], None]
        if second:
            rows[np.arange(count), :, leaders] -= np.einsum("pg,ga,gb->pab", terms.real, waves.vectors, waves.vectors)
        return energies + terms.real.sum(axis=1), gradients + terms.imag @ waves.vectors, works, rows

    def _angles(self) -> tuple[Integers, Reals, Reals, Reals]:
        """The particles, energies and derivatives of the angles that have a particle of region I."""
        host, ions, model, count = self.host, self.ions, self.host.lattice.model, len(self.ions.ion)
        if not len(model.bends):
            return np.zeros((0, 3), np.int64), np.zeros(0), np.zeros((0, 2, 3)), np.zeros((0, 2, 3, 2, 3))
        arm = float(model.bends[:, 5:7].max())
        positions = np.vstack((ions.positions, host.outside.positions + host.displacements))
        radii = np.linalg.norm(positions, axis=1)
        near = np.flatnonzero(radii < radii[:count].max() + 2 * arm)
        i, j, vectors = pairs_within(2 * (radii[near].max() + arm) * np.eye(3), positions[near], arm)
        ion = np.concatenate((ions.ion, ions.count + host.outside.ion))
        angles = find_angles(model, ion, np.concatenate((ions.kinds, host.outside.kinds)), near[i], near[j], vectors)
        angles = angles.only(np.flatnonzero(angles.particles.min(axis=1) < count))
        energies, slopes, curves = bend(angles)
        return angles.particles, energies, slopes[:, :6].reshape(-1, 2, 3), curves[:, :6, :6].reshape(-1, 2, 3, 2, 3)

    def _bend_gradient(self) -> Reals:
        total = np.zeros((len(self.ions.ion) + len(self.host.outside.ion), 3))
        np.add.at(total, self._bends[0], TO_PARTICLES @ self._bends[2])
        return total


@kernel
def _sum_rows(
    leaders: Integers, positions: Reals, ion: Integers, kinds: Integers, displacements: Reals, sites: Reals,
    site_charges: Reals, charges: Reals, springs: Reals, terms: Reals, alpha: float,
    energies: Reals, gradients: Reals, works: Reals, rows: Reals,
) -> float:  # fmt: skip
    """For each leader: its share of the energy, its gradient, y·∂E/∂y, and if `rows` has room its second derivatives.

    `positions` has region I and then region II. Returns the least distance between two ions.
    """
    closest, inner = np.inf, len(ion)
    for n in range(len(leaders)):
        i = leaders[n]
        for j in range(len(positions) + len(sites)):
            other = positions[j] if j < len(positions) else sites[j - len(positions)]
            r = positions[i, 0] - other[0], positions[i, 1] - other[1], positions[i, 2] - other[2]
            r2 = r[0] ** 2 + r[1] ** 2 + r[2] ** 2
            if j >= len(positions):
                product, (u, d1, d2) = -charges[kinds[i]] * site_charges[j - len(positions)], smooth(r2, alpha)
                u, d1, d2 = product * u, product * d1, product * d2
            elif j == i:
                continue
            elif j < inner and ion[j] == ion[i]:
                u, d1, d2 = springs[kinds[i] // 2] * r2 / 2, springs[kinds[i] // 2], 0.0
            else:
                product = charges[kinds[i]] * charges[kinds[j]]
                whole = bare(r2)
                short = short_range(terms, kinds[i], kinds[j], r2)
                u, d1, d2 = product * whole[0] + short[0], product * whole[1] + short[1], product * whole[2] + short[2]
                closest = min(closest, r2)
            energies[n] += u / 2 if j < inner else u
            for a in range(3):
                gradients[n, a] += d1 * r[a]
                if inner <= j < len(positions):
                    works[n] -= d1 * r[a] * displacements[j - inner, a]
                for b in range(3 if rows.shape[2] else 0):
                    curvature = d2 * r[a] * r[b] + d1 * (a == b)
                    rows[n, a, i, b] += curvature
                    if j < inner:
                        rows[n, a, j, b] -= curvature
    return np.sqrt(closest)
