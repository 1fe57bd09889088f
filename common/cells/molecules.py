"""The state of a system of rigid molecules, and the sites that they carry."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from common import _old_sums
from common.arrays import Integers, Reals
from common.cells.atoms import Atoms, copied
from common.cells.shapes import OwnPairs, Shape, Site, rigid_turn, told_apart_by_names
from common.compiled.kernel import kernel
from common.compiled.vectors import cross, dot, row3, row4, to_body, to_laboratory


@_old_sums.molecules
@dataclass(eq=False)
class Molecules(Atoms):
    """As `Atoms`, in which positions, velocities and forces are those of the centres of mass, and they turn too."""

    shapes: tuple[Shape, ...]  # by species
    own_pairs: OwnPairs = field(default_factory=dict)
    quaternions: Reals = field(init=False)
    angular_momenta: Reals = field(init=False)  # like the torques, in the laboratory frame
    torques: Reals = field(init=False)

    saved: ClassVar = (*Atoms.saved, "quaternions", "angular_momenta")
    noun: ClassVar = "molecule"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.quaternions = np.tile([1.0, 0.0, 0.0, 0.0], (len(self), 1))
        self.angular_momenta, self.torques = np.zeros((len(self), 3)), np.zeros((len(self), 3))
        self.inertia = np.array([shape.inertia for shape in self.shapes])  # by species
        self.inverse_inertia = np.divide(1, self.inertia, out=np.zeros_like(self.inertia), where=self.inertia > 0)
        self.rotational_freedom = int(self.populations @ [shape.rotations for shape in self.shapes])
        self._site_sets: list[Sites] = []

    def copy(self) -> Self:
        copy = super().copy()
        copy.quaternions[:], copy.angular_momenta[:] = self.quaternions, self.angular_momenta
        return copy

    def take_motion(self, other: Self) -> None:
        super().take_motion(other)
        self.angular_momenta[:] = other.angular_momenta

    def orient_at_random(self, random: np.random.Generator, chosen: Any = slice(None)) -> None:
        quaternions = random.standard_normal(self.quaternions[chosen].shape)
        self.quaternions[chosen] = quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)

    def in_laboratory(self, vectors: Reals) -> Reals:
        """A vector of each molecule, turned out of its own frame."""
        return np.column_stack(to_laboratory(tuple(self.quaternions.T), tuple(vectors.T)))

    def in_body(self, vectors: Reals) -> Reals:
        return np.column_stack(to_body(tuple(self.quaternions.T), tuple(vectors.T)))

    def sites(self, kind_of: Callable[[Site], Hashable | None]) -> "Sites":
        """The sites for which `kind_of` is not None. Those for which it is the same are one species."""
        self._site_sets.append(Sites(self, kind_of))
        return self._site_sets[-1]

    def clear_forces(self) -> None:
        self.forces.fill(0.0)
        self.torques.fill(0.0)

    def frame(self) -> Atoms:
        """Every site, moving at V + ω × d."""
        sites = Sites(self, lambda site: site[:3])
        offsets = np.column_stack(to_laboratory(tuple(self.quaternions[sites.molecule].T), tuple(sites.body.T)))
        omega = self.in_laboratory(self.in_body(self.angular_momenta) * self.inverse_inertia[self.species])
        positions = self.positions[sites.molecule] + offsets
        velocities = self.velocities[sites.molecule] + np.cross(omega[sites.molecule], offsets)
        cell = self.cell.copy()
        frame = Atoms(self.units, cell, sites.names, sites.masses, sites.charges, sites.species, positions, velocities)
        frame.cell_notes = copied(self.cell_notes)
        if not told_apart_by_names(self.shapes):
            frame.notes["species"] = self.species[sites.molecule] + 1.0
        return frame

    def forces_in(self, frame: Atoms) -> Reals:
        """The forces on the sites. Any that act at a centre are shared out so as to give the same force and torque."""
        forces = np.zeros(frame.positions.shape)
        for sites in self._site_sets:
            forces[sites.numbers] += sites.forces
        first = self.first_sites()
        for kind, shape in enumerate(self.shapes):
            mine, count = self.species == kind, len(shape.sites)
            rows = first[mine, None] + np.arange(count)
            positions, masses = frame.positions[rows], np.array([site.mass for site in shape.sites])
            offsets = positions - np.einsum("a,mai->mi", masses / shape.mass, positions)[:, None]
            forces[rows] += (self.forces[mine] - forces[rows].sum(axis=1))[:, None] / count
            lacking = self.torques[mine] - np.cross(offsets, forces[rows]).sum(axis=1)
            arms = offsets - offsets.mean(axis=1, keepdims=True)
            forces[rows] += np.cross(rigid_turn(np.ones(count), arms, lacking)[:, None], arms)
        return forces

    def first_sites(self) -> Integers:
        """The number of each molecule's first site, among all the sites."""
        sizes = np.array([len(shape.sites) for shape in self.shapes])[self.species]
        return np.cumsum(sizes) - sizes


class Sites(Atoms):
    """Some sites of every molecule, as atoms between which forces or distances can be summed."""

    def __init__(self, molecules: Molecules, kind_of: Callable[[Site], Hashable | None]) -> None:
        every = [site for shape in molecules.shapes for site in shape.sites]
        labels = [kind_of(site) for site in every]
        examples = {label: every[labels.index(label)] for label in labels if label is not None}
        kinds = np.array([-1 if label is None else list(examples).index(label) for label in labels])

        # For each site of the system: its molecule, and which of `every` it is.
        sizes = np.array([len(shape.sites) for shape in molecules.shapes])
        owners = np.repeat(np.arange(len(molecules)), sizes[molecules.species])
        which = (
            np.arange(len(owners)) + ((np.cumsum(sizes) - sizes)[molecules.species] - molecules.first_sites())[owners]
        )

        self.numbers = np.flatnonzero(kinds[which] >= 0)  # among all the sites
        self.molecule, which = owners[self.numbers], which[self.numbers]
        self.kinds = tuple(examples.values())  # a site of each species
        self.body = np.concatenate([shape.offsets for shape in molecules.shapes])[which]
        self.molecules = molecules
        names, masses, charges = (tuple(site[n] for site in self.kinds) for n in range(3))
        zeros = np.zeros(self.body.shape), np.zeros(self.body.shape)
        super().__init__(molecules.units, molecules.cell, names, masses, charges, kinds[which], *zeros)  # type: ignore[arg-type]

    def place(self) -> None:
        """Put the sites where their molecules now are."""
        _place(self.molecules.positions, self.molecules.quaternions, self.molecule, self.body, self.positions)

    def hand_in(self) -> float:
        """Add the sites' forces to their molecules'. Returns Σ d·f, which turns a site virial into a molecular one."""
        molecules = self.molecules
        return _hand_in(
            self.positions, self.forces, self.molecule, molecules.positions, molecules.forces, molecules.torques
        )

    def arm_moments(self) -> Reals:
        """Σ d f, where d = r - R, which turns a virial tensor between sites into one between their molecules."""
        return (self.positions - self.molecules.positions[self.molecule]).T @ self.forces


@kernel
def _place(centres: Reals, quaternions: Reals, molecule: Integers, body: Reals, positions: Reals) -> None:
    """r = R + q b q*"""
    for a in range(len(molecule)):
        i = np.uint64(molecule[a])
        d = to_laboratory(row4(quaternions, i), row3(body, a))
        for axis in range(3):
            positions[a, axis] = centres[i, axis] + d[axis]


@kernel
def _hand_in(
    positions: Reals, site_forces: Reals, molecule: Integers, centres: Reals, forces: Reals, torques: Reals
) -> float:
    """F = Σ f and τ = Σ d × f, where d = r - R. Returns Σ d·f."""
    d_dot_f = 0.0
    for a in range(len(molecule)):
        i, f = np.uint64(molecule[a]), row3(site_forces, a)
        d = positions[a, 0] - centres[i, 0], positions[a, 1] - centres[i, 1], positions[a, 2] - centres[i, 2]
        torque = cross(d, f)
        for axis in range(3):
            forces[i, axis] += f[axis]
            torques[i, axis] += torque[axis]
        d_dot_f += dot(d, f)
    return d_dot_f


Wrenches = _old_sums.Wrenches  # for older programs
