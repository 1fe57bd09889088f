"""The shell model of an ionic crystal, and the crystal itself.

An ion is a core, and perhaps a massless shell on a spring. Each of those is a *particle*, whose *kind* is twice its
species, plus one for a shell. A core and its own shell feel only their spring.
"""

import functools
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import cell_volume
from common.lattice.terms import BETWEEN_MOLECULES, WITHIN_MOLECULES, Term
from common.lattice.terms import BUCKINGHAM as BUCKINGHAM
from common.lattice.terms import HARMONIC as HARMONIC
from common.lattice.terms import LENNARD_JONES as LENNARD_JONES
from common.lattice.terms import MORSE as MORSE
from common.units import GIGAPASCALS as GIGAPASCALS

# What a kernel needs of a model: see `Model.law`.
LatticeLaw: TypeAlias = tuple[Reals, Reals, Reals, Reals, Integers, Reals, float]


@dataclass(frozen=True)
class Model:
    """A site that several species share holds a further species, their mean: see `mixed`."""

    names: tuple[str, ...]
    masses: Reals  # by species
    charges: Reals  # by kind
    springs: Reals  # by species; zero for no shell
    pairs: Reals  # a row for each `Term`, of which the first seven columns are enough
    # For each angle term: the kinds of the vertex and the ends, k, θ₀ in radians, the cutoffs of the arms and the
    # ends, and perhaps each arm's 1/ρ.
    bends: Reals
    coulomb: float  # e²/4πε₀ in eV Å
    accuracy: float  # the size of the last terms of the Ewald sum
    quartics: Reals = field(default_factory=lambda: np.zeros(0))  # k₄ of each species' spring
    # For each torsion: four kinds along its chain, k, s, n, and the cutoffs of its three bonds and its ends.
    torsions: Reals = field(default_factory=lambda: np.zeros((0, 11)))
    bonds: Reals = field(default_factory=lambda: np.zeros((0, 3)))  # two species, and how close to be one molecule
    subtracted: float = 1.0  # the share of the Coulomb energy within a molecule that is left out
    shares: Reals = field(default_factory=lambda: np.zeros((0, 0)))  # how much of each pure species each species is

    def __post_init__(self) -> None:
        count = len(self.names)
        vars(self).update(
            pairs=np.reshape([Term(*row) for row in self.pairs.tolist()], (-1, len(Term._fields))),
            bends=np.pad(self.bends, ((0, 0), (0, 10 - self.bends.shape[1]))),
            quartics=np.pad(self.quartics, (0, count - len(self.quartics))),
            shares=self.shares if self.shares.size else np.eye(count),
        )

    @functools.cached_property
    def reach(self) -> float:
        """That of the short-range pair terms."""
        limits = self.pairs[:, 6:8]
        return float(limits[np.isfinite(limits)].max(initial=0.0))

    @functools.cached_property
    def arm(self) -> float:
        """The longest bond of an angle or a torsion."""
        return float(max(self.bends[:, 5:7].max(initial=0.0), self.torsions[:, 7:10].max(initial=0.0)))

    @property
    def span(self) -> float:
        """How far apart two particles of one angle or torsion can be."""
        return self.arm * (3 if len(self.torsions) else 2)

    def portions(self, kind: float) -> Reals:
        """How much of each kind of particle is this pure kind."""
        portions = np.zeros((len(self.names), 2))
        portions[:, int(kind) % 2] = self.shares[:, int(kind) // 2]
        return portions.ravel()

    def mixed(self, shares: Reals) -> Self:
        """With a further species for each row of shares, which is a site in the mean field of its occupants.

        Its charges, mass and springs are their weighted sums, and each term has the product of the shares as weight.
        """
        names = ["/".join(f"{self.names[n]}{row[n]:g}" for n in np.flatnonzero(row)) for row in shares]
        whole = np.vstack((np.eye(len(self.names)), shares))
        return replace(
            self, names=(*self.names, *names), masses=whole @ self.masses, springs=whole @ self.springs,
            charges=(whole @ self.charges.reshape(-1, 2)).ravel(), quartics=whole @ self.quartics, shares=whole,
        )  # fmt: skip

    @functools.cached_property
    def law(self) -> LatticeLaw:
        """√K q by kind, k and k₄ by species, the terms, their starts, C by two kinds, and the share subtracted.

        The terms are sorted by their two kinds, and then by whether those are in one molecule. So a kernel looks only
        at its own pair's, which begin at starts[2 (a × kinds + b) + together]. C is that of a -C/r⁶ with no cutoff.
        """
        kinds = len(self.charges)
        dispersion, rows = np.zeros((kinds, kinds)), []
        for term in map(Term._make, self.pairs.tolist()):
            weights = np.outer(self.portions(term.first), self.portions(term.second)) * term.weight
            weights = weights if term.first == term.second else weights + weights.T
            dispersion += weights * (term.dispersion if np.isinf(term.cutoff) else 0.0)
            places = [n for n, barred in enumerate((WITHIN_MOLECULES, BETWEEN_MOLECULES)) if term.scope != barred]
            for a, b in np.argwhere(weights).tolist():
                own = term._replace(first=a, second=b, weight=weights[a, b])
                rows += [(2 * (a * kinds + b) + together, own) for together in places]
        rows.sort(key=lambda row: row[0])
        starts = np.searchsorted([place for place, _ in rows], np.arange(2 * kinds**2 + 1))
        terms = np.reshape([term for _, term in rows], (-1, len(Term._fields)))
        return self.charges * self.coulomb**0.5, self.springs, self.quartics, terms, starts, dispersion, self.subtracted


@dataclass(frozen=True)
class Ions:
    """The cores, and then the shells of those ions that have one."""

    species: Integers  # of each ion
    ion: Integers  # of each particle
    positions: Reals
    molecule: Integers | None = field(default=None, kw_only=True)  # of each ion, if any are bonded. Each lies whole

    @classmethod
    def of(cls, model: Model, species: Integers, cores: Reals, shells: Reals | None = None) -> "Ions":
        """`shells` has a row for every ion. By default each is on its core."""
        shelled = np.flatnonzero(model.springs[species] > 0)
        positions = np.vstack((cores, (cores if shells is None else shells)[shelled]))
        return Ions(species, np.concatenate((np.arange(len(species)), shelled)), positions)

    @property
    def count(self) -> int:
        return len(self.species)

    @property
    def kinds(self) -> Integers:
        return 2 * self.species[self.ion] + (np.arange(len(self.ion)) >= self.count)

    @property
    def molecules(self) -> Integers:
        """That of each particle. A lone ion is a molecule of its own."""
        return self.ion if self.molecule is None else self.molecule[self.ion]

    @property
    def shell_of(self) -> Integers:
        """Which particle each ion's shell is, or -1."""
        found = np.full(self.count, -1)
        found[self.ion[self.count :]] = np.arange(self.count, len(self.ion))
        return found

    @property
    def cores(self) -> Reals:
        return self.positions[: self.count]

    @property
    def shells(self) -> Reals:
        """A row for every ion: its core's, if it has no shell."""
        shells = self.cores.copy()
        shells[self.ion[self.count :]] = self.positions[self.count :]
        return shells

    def at(self, positions: Reals) -> Self:
        return replace(self, positions=positions)


@dataclass(frozen=True)
class Crystal(Ions):
    cell: Reals

    @classmethod
    def holding(cls, ions: Ions, cell: Reals) -> Self:
        return cls(ions.species, ions.ion, ions.positions, np.ascontiguousarray(cell), molecule=ions.molecule)

    @property
    def volume(self) -> float:
        return cell_volume(self.cell)

    def fractions(self, positions: Reals) -> Reals:
        return positions @ np.linalg.inv(self.cell)

    def deformed(self, matrix: Reals) -> Self:
        """With every vector r taken to r F."""
        return replace(self, positions=self.positions @ matrix, cell=self.cell @ matrix)

    def strained(self, strain: Reals) -> Self:
        """By a Lagrangian strain η in Voigt's order, with no rotation: F = √(1 + 2η)."""
        return self.deformed(matrix_root(np.eye(3) + 2 * np.tensordot(strain, VOIGT, 1)))


# The strain tensor for one unit of each of xx, yy, zz, yz, xz and xy.
VOIGT = np.zeros((6, 3, 3))
for _n, (_a, _b) in enumerate(((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))):
    VOIGT[_n, _a, _b] += 0.5
    VOIGT[_n, _b, _a] += 0.5

# ∂ln V/∂η and ∂²ln V/∂η², from V = V₀ √det(1 + 2η)
DILATION = np.einsum("vaa->v", VOIGT)
DILATION_CURVATURE = -2 * np.einsum("vab,wab->vw", VOIGT, VOIGT)


def voigt_products(a: Reals, b: Reals) -> Reals:
    """a·E·b for each unit strain E, and each row of a and b."""
    return (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], 9) @ VOIGT.reshape(6, 9).T


def matrix_root(matrix: Reals) -> Reals:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values) @ vectors.T


def cell_parameters(cell: Reals) -> list[float]:
    """a, b and c, and α, β and γ in degrees."""
    lengths = np.linalg.norm(cell, axis=1)
    cosines = [cell[i] @ cell[j] / (lengths[i] * lengths[j]) for i, j in ((1, 2), (0, 2), (0, 1))]
    return [*lengths.tolist(), *np.degrees(np.arccos(cosines)).tolist()]


Law = LatticeLaw  # for older programs
