"""From the molecules of the deck to the atoms of the system, with the forces on them."""

from dataclasses import replace

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import NO_BOX, Atoms, Composition
from common.cells.lattices import Arrangement, fcc
from common.compiled.kernel import inline
from common.compiled.lanes import Lanes, look_up, splat, sqrt
from common.compiled.vectors import to_laboratory
from common.flexible.bonded import TermList, add_bonded, add_pairs, make_whole
from common.flexible.constraints import fit_to_constraints
from common.force_sum import ForceSum, no_stress
from common.forces.lennard_jones import tail_integrals, twelve_six
from common.forces.site_lennard_jones import wells_between
from common.job.job import Job
from common.keywords.controls import RunControl
from common.neighbours import pair_sum
from common.units import COULOMB

from . import _old_sums
from .keywords import NOUNS, Keywords
from .own_field import OwnField


class Blueprint:
    """The terms of all the molecules. Atoms are in order of species, molecule and site."""

    def __init__(self, control: Keywords) -> None:
        self._control, self.sites = control, np.array(control.site_order())
        sizes = np.repeat(control.nsite, control.nparsp)
        self.starts, self.molecule = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
        self.free = ~np.repeat(np.repeat(control.fixed, control.nparsp), sizes)
        self.frictions = np.array(control.by_site("gamma"))[self.sites] * self.free

        epsilon, sigma = wells_between([site for shape in control.shapes for site in shape.sites], control.own_pairs)
        charges = np.array(control.by_site("charge"))
        self.table = np.dstack((4 * epsilon * sigma**12, 4 * epsilon * sigma**6, COULOMB * np.outer(charges, charges)))
        fixed = np.repeat(control.fixed, control.nsite)
        self.table[np.ix_(fixed, fixed)] = 0  # the lattice's own energy is a constant, and none of the guests'
        self.widest = float(sigma.max())

        self.shapes, parts, first = [], [], 0
        for kind, (size, count) in enumerate(zip(control.nsite, control.nparsp, strict=True)):
            springs, held, bonds = control.terms(kind)
            self.shapes.append(self._shape(kind, held))
            inner = [TermList.of([])] * 3 if control.fixed[kind] else [springs, held, self._distant_pairs(kind, bonds)]
            parts.append([terms.repeated(first, size, count) for terms in (*inner, bonds)])
            first += size * count
        self.springs, self.held, self.pairs, self.bonds = map(TermList.joined, zip(*parts, strict=True))

    def lattice(self, composition: Composition, random: np.random.Generator) -> Arrangement:
        """Molecules at random angles on a face-centred lattice. Fixed ones are not turned."""
        control, count = self._control, len(self.starts)
        cell, _, centres = fcc(Composition([""], [1], [0], [count], composition.volume), random)
        stretch = np.array(control.sides) / np.prod(control.sides) ** (1 / 3)
        centres = random.permutation(centres - centres.mean(axis=0) * (not control.lbox)) * stretch
        q = np.where(self.free[self.starts], random.standard_normal((4, count)), np.c_[[1.0, 0, 0, 0]])
        q = (q / np.linalg.norm(q, axis=0))[:, self.molecule]
        arms = to_laboratory(tuple(q), tuple(np.vstack(self.shapes)[self.sites].T))
        positions = centres[self.molecule] + np.column_stack(arms)
        return Arrangement(
            cell * stretch if control.lbox else NO_BOX * np.eye(3), np.array(composition.order), positions
        )

    def describe(self, atoms: Integers) -> str:
        sites = self.sites[atoms[atoms >= 0]] + 1
        return f"{NOUNS[len(sites)]} {'-'.join(map(str, sites))} of molecule {self.molecule[atoms[0]] + 1}"

    def _shape(self, kind: int, held: TermList) -> Reals:
        """XYZ, brought onto the constraints. Those that contradict or repeat each other are refused by name."""
        control = self._control
        xyz = np.array([[x or 0.0 for x in site] for site in control.of_sites("xyz", kind)[: control.nsite[kind]]])
        xyz, unmet, repeated = fit_to_constraints(held, xyz)
        for rows, trouble in (
            (unmet, "contradict each other, or cannot be reached from XYZ"),
            (repeated, "are not independent, so leave one out"),
        ):
            if rows:
                sites = [atoms[atoms >= 0] + 1 + control.firsts[kind] for atoms in held.atoms[rows]]
                named = ", ".join(f"{NOUNS[len(some)]} {'-'.join(map(str, some))}" for some in sites[:12])
                raise control.fault("ibond", f"these constraints {trouble}: {named}.")
        return xyz - xyz.mean(axis=0)

    def _distant_pairs(self, kind: int, bonds: TermList) -> TermList:
        """Those of one molecule that are more than NEXCL bonds apart."""
        size, first = self._control.nsite[kind], self._control.firsts[kind]
        joined, near = np.eye(size), np.eye(size)
        joined[bonds.atoms[:, 0], bonds.atoms[:, 1]] = joined[bonds.atoms[:, 1], bonds.atoms[:, 0]] = 1
        for _ in range(min(self._control.nexcl, size)):
            near = np.sign(near @ joined)
        i, j = np.nonzero(np.triu(near == 0))
        return _listed_pairs(i, j, self.table[first + i, first + j])


def _listed_pairs(i: Integers, j: Integers, values: Reals) -> TermList:
    feel = values.any(axis=1)
    return TermList(np.column_stack((i, j, -np.ones((len(i), 2), np.int64)))[feel], values[feel])


@_old_sums.gives_energies
class Forces:
    def __init__(self, atoms: Atoms, blueprint: Blueprint, control: Keywords, job: Job) -> None:
        self._atoms, self._blueprint, self._pairs, self._between = atoms, blueprint, blueprint.pairs, None
        self._masses, self._tails = atoms.masses[atoms.species], (0.0, 0.0)
        self._own_field: OwnField | None = None
        self._has_box = control.lbox
        if control.config and not control.kres:
            make_whole(atoms.positions, atoms.cell, blueprint.bonds.atoms)
        if not control.lbox:
            atoms.cell[:] = NO_BOX * np.eye(3)
        if control.lpair and not control.lbox:
            molecule, free, site = blueprint.molecule, blueprint.free, blueprint.sites
            i, j = np.nonzero(np.less.outer(molecule, molecule) & np.logical_or.outer(free, free))
            self._pairs = TermList.joined([self._pairs, _listed_pairs(i, j, blueprint.table[site[i], site[j]])])
        elif control.lpair:
            cutoff = RunControl.cutoff_in(control, atoms, blueprint.widest or control.units.atom_size)
            ones = np.ones(len(blueprint.table))  # for the list, each site of the deck is a species
            sites = replace(atoms, names=("",) * len(ones), masses=ones, charges=ones, species=blueprint.sites)
            sites.molecule, sites.forces = blueprint.molecule, atoms.forces
            self._neighbours = job.neighbours(cutoff, among=sites)
            table = np.pad(blueprint.table, ((0, 0), (0, 0), (0, 1))).ravel()
            law = _charged if blueprint.table[..., 2].any() else _uncharged
            self._between = pair_sum.PairSum(
                self._neighbours, law, (cutoff,), table, energies=("short_range", "coulomb")
            )
            energy, virial = tail_integrals(sites.populations, blueprint.table[..., 0], blueprint.table[..., 1], cutoff)
            self._tails = energy / atoms.volume, virial / atoms.volume
            if law is _charged:
                self._own_field = OwnField(
                    blueprint.starts, blueprint.free * np.array(control.by_site("charge"))[blueprint.sites], cutoff
                )

    def compute(self, *, stress: bool = False) -> ForceSum:
        """Set the forces. The virial is between the molecules' centres, so the forces within one add nothing to it."""
        if stress and not self._has_box:
            raise no_stress("without a box. Set LBOX=.TRUE")
        atoms, short_range, coulomb, virial = self._atoms, 0.0, 0.0, 0.0
        tensor = np.zeros((3, 3)) if stress else None
        if self._between:
            self._neighbours.update()
            pairs = self._between.compute(stress=stress)
            short_range, coulomb = pairs.energies["short_range"], pairs.energies["coulomb"]
            arms = atoms.positions - self.centres(atoms.positions)[self._blueprint.molecule]
            virial = pairs.virial + (float(np.sum(arms * atoms.forces)) + self._tails[1])
            if stress:
                tensor = pairs.virial_tensor + arms.T @ atoms.forces + self._tails[1] / 3 * np.eye(3)
        else:
            atoms.forces[:] = 0
        if self._own_field:
            coulomb += self._own_field.add_forces(atoms.positions, atoms.forces)
        listed = add_pairs(*self._pairs, atoms.positions, atoms.forces)
        bonds, angles, torsions = add_bonded(*self._blueprint.springs, atoms.positions, atoms.forces)
        parts = {"bonds": bonds, "angles": angles, "torsions": torsions}
        parts |= {"short_range": short_range + listed[0] + self._tails[0], "coulomb": coulomb + listed[1]}
        return ForceSum(parts, {"whole": virial}, tensor)

    def centres(self, vectors: Reals) -> Reals:
        """The mean of each molecule's, weighted by mass."""
        starts = self._blueprint.starts
        return np.add.reduceat(self._masses[:, None] * vectors, starts) / np.add.reduceat(self._masses, starts)[:, None]


@inline
def _uncharged(r2: Lanes, kinds: Lanes, constants: tuple[float], table: Reals) -> pair_sum.Terms:
    """c₁₂/r¹² - c₆/r⁶"""
    c12, c6 = look_up(table, 4.0 * kinds)
    force, energy = twelve_six(1 / r2, c12, c6)
    return force, energy, splat(0.0), splat(0.0)


@inline
def _charged(r2: Lanes, kinds: Lanes, constants: tuple[float], table: Reals) -> pair_sum.Terms:
    """c₁₂/r¹² - c₆/r⁶, and qq (1/r + r²/2rc³ - 3/2rc): Coulomb's law with the reaction field of a conductor."""
    (c12, c6), qq, cutoff = look_up(table, 4.0 * kinds), look_up(table, 4.0 * kinds + 2.0)[0], constants[0]
    inverse2 = 1 / r2
    (force, energy), inverse = twelve_six(inverse2, c12, c6), sqrt(inverse2)
    coulomb = qq * (inverse + r2 * (0.5 / cutoff**3) - 1.5 / cutoff)
    return force + qq * (inverse * inverse2 - 1 / cutoff**3), energy, coulomb, splat(0.0)


Energies = _old_sums.Energies  # for older programs
