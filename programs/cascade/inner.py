"""The energy of region I: within itself, and with all the rest of the infinite crystal.

The Ewald sum gives the potential of the whole perfect lattice. The smooth part erf(αr)/r of every nearby site is
then taken out again, and the ions that are really there are put in, with their whole 1/r. Dispersion that
is summed to infinity is treated in the same way.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from common.arrays import Integers, Reals
from common.compiled.kernel import kernel
from common.lattice.energy import Energy
from common.lattice.many_body import Bodies, many_body_terms
from common.lattice.model import Ions, LatticeLaw
from common.lattice.radial import between_ions, in_waves, plus, times, within_ion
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
        self._bodies = self._many_body()
        self.energy = float(orbits.sizes @ energies + sum(bodies.energies.sum() for bodies in self._bodies))
        self._work = float(orbits.sizes @ works)

    @functools.cached_property
    def gradient(self) -> Reals:
        pulls = self._gradients + self._many_body_gradient[self.orbits.leaders]
        return np.einsum("va,va->v", self._directions, pulls[self.orbits.owners])

    @property
    def work(self) -> float:
        """y·∂E/∂y: how hard region I pushes on region II, along the way that it has moved."""
        outer = self._many_body_gradient[len(self.ions.ion) :]
        return self._work + float(np.sum(outer * self.host.displacements))

    def hessian(self) -> Reals:
        rows, count = self._sum(second=True)[3], len(self.ions.ion)
        row_of = np.full(count + len(self.host.outside.ion), -1)
        row_of[self.orbits.leaders] = np.arange(len(self.orbits.leaders))
        for bodies in self._bodies:
            for (p, one), (q, other) in itertools.product(enumerate(bodies.particles.T), repeat=2):
                mine = (row_of[one] >= 0) & (other < count)
                np.add.at(rows.swapaxes(1, 2), (row_of[one[mine]], other[mine]), bodies.blocks(p, q)[mine])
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
        return -float((self._gradients[0] + self._many_body_gradient[0]) @ direction)

    @functools.cached_property
    def _directions(self) -> Reals:
        """How each variable moves its leader, times the size of the orbit."""
        leaders, sizes, basis, owners = self.orbits
        return (
            sizes[owners, None] * basis.reshape(len(self.ions.ion), 3, -1)[leaders[owners], :, np.arange(len(owners))]
        )

    def _sum(self, second: bool) -> tuple[Reals, Reals, Reals, Reals]:
        host, ions, leaders = self.host, self.ions, self.orbits.leaders
        model, count = host.lattice.model, len(leaders)
        energies, works, gradients = np.zeros(count), np.zeros(count), np.zeros((count, 3))
        rows = np.zeros((count, 3, len(ions.ion) * second, 3))
        molecules = np.arange(0) if ions.molecule is None else np.concatenate((ions.molecules, host.outside.molecules))
        closest = _sum_rows(
            leaders, np.vstack((ions.positions, host.outside.positions + host.displacements)), ions.ion, molecules,
            np.concatenate((ions.kinds, host.outside.kinds)), host.displacements,
            np.vstack((host.vacated.positions, host.outside.positions)),
            np.concatenate((host.vacated.kinds, host.outside.kinds)), model.law, host.lattice.waves.alpha,
            energies, gradients, works, rows,
        )  # fmt: skip
        refuse_collapse(ions, closest)

        # The reciprocal sums: φ(r) = Σ 2 w Re S(G) exp(-iG·r)
        vectors, kinds = host.lattice.waves.vectors, ions.kinds[leaders]
        terms = np.exp(-1j * (ions.positions[leaders] + host.centre) @ vectors.T)
        terms *= sum(np.outer(waves.strengths[kinds], 2 * waves.weights * waves.factors) for waves in host.lattice.sums)
        energies += sum(waves.strengths[kinds] * waves.uniform_potential for waves in host.lattice.sums)
        if second:
            rows[np.arange(count), :, leaders] -= np.einsum("pg,ga,gb->pab", terms.real, vectors, vectors)
        return energies + terms.real.sum(axis=1), gradients + terms.imag @ vectors, works, rows

    def _many_body(self) -> list[Bodies]:
        """The angles and torsions that have a particle of region I."""
        host, ions, model, count = self.host, self.ions, self.host.lattice.model, len(self.ions.ion)
        if not model.arm:
            return []
        positions = np.vstack((ions.positions, host.outside.positions + host.displacements))
        radii = np.linalg.norm(positions, axis=1)
        near = np.flatnonzero(radii < radii[:count].max() + model.span)
        i, j, vectors = pairs_within(2 * (radii[near].max() + model.arm) * np.eye(3), positions[near], model.arm)
        ion, kinds = (
            np.concatenate((ions.ion, ions.count + host.outside.ion)),
            np.append(ions.kinds, host.outside.kinds),
        )
        return list(
            many_body_terms(
                model, ion, kinds, near[i], near[j], vectors, lambda joined: np.where(joined.min(1) < count, 1.0, 0.0)
            )
        )

    @functools.cached_property
    def _many_body_gradient(self) -> Reals:
        total = np.zeros((len(self.ions.ion) + len(self.host.outside.ion), 3))
        for bodies in self._bodies:
            bodies.add_gradient(total)
        return total


@kernel
def _sum_rows(
    leaders: Integers, positions: Reals, ion: Integers, molecules: Integers, kinds: Integers, displacements: Reals,
    sites: Reals, site_kinds: Integers, law: LatticeLaw, alpha: float,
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
                clouds, sixth = in_waves(law, kinds[i], site_kinds[j - len(positions)], r2, alpha)
                u, d1, d2 = times(-1.0, plus(clouds, sixth))
            elif j == i:
                continue
            elif j < inner and ion[j] == ion[i]:
                u, d1, d2 = within_ion(law, kinds[i], r2)
            else:
                together = len(molecules) > 0 and molecules[i] == molecules[j]
                charges, short = between_ions(law, kinds[i], kinds[j], together, r2)
                (u, d1, d2), closest = plus(charges, short), min(closest, r2)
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
