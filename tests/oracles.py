"""Plain numpy versions of the fast kernels, and the systems that tests give to both."""

import itertools

import numpy as np

from common.cells.atoms import Atoms, cell_depths
from common.units import REDUCED


def reduced_atoms(cell, positions, species=None, velocities=None):
    species = np.zeros(len(positions), int) if species is None else species
    kinds = max(species) + 1
    velocities = np.zeros_like(positions) if velocities is None else velocities
    names = tuple(f"Ar{n}" for n in range(kinds))
    return Atoms(REDUCED, cell, names, np.ones(kinds), np.zeros(kinds), species, positions, velocities)


def scattered(cell, count, random, closest=0.8):
    """Positions at random, no two closer than `closest`."""
    positions = []
    while len(positions) < count:
        trial = random.uniform(-0.5, 0.5, 3)
        apart = np.reshape(positions, (-1, 3)) - trial
        if np.all(np.linalg.norm((apart - np.rint(apart)) @ cell, axis=1) > closest):
            positions.append(trial)
    return np.array(positions) @ cell


def all_pairs(cell, positions, cutoff):
    """i, j and r_i - r_j of every ordered pair inside the cutoff, over all images: the plain double loop."""
    fractions = positions @ np.linalg.inv(cell)
    apart = fractions[:, None] - fractions
    apart -= np.rint(apart)
    found = []
    for image in itertools.product(*(range(-n, n + 1) for n in (cutoff / cell_depths(cell) + 0.5).astype(int))):
        r = (apart + image) @ cell
        r2 = np.einsum("ijk,ijk->ij", r, r)
        i, j = np.nonzero((r2 < cutoff**2) & (r2 > 0))
        found.append((i, j, r[i, j]))
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def lennard_jones(atoms, cutoff, epsilon=1.0, sigma=1.0, shift=None):
    """The energy, the virial and the forces. `shift` may be "energy" or "force"."""
    i, j, vectors = all_pairs(atoms.cell, atoms.positions, cutoff)
    kinds = (len(atoms.names),) * 2
    epsilon, sigma = (np.broadcast_to(x, kinds)[atoms.species[i], atoms.species[j]] for x in (epsilon, sigma))

    def pair(r):
        x = (sigma / r) ** 6
        return 4 * epsilon * (x * x - x), 24 * epsilon * (2 * x * x - x) / r

    r = np.linalg.norm(vectors, axis=1)
    (u, f), (u_cut, f_cut) = pair(r), pair(cutoff)
    if shift:
        u = u - u_cut
    if shift == "force":
        u, f = u + (r - cutoff) * f_cut, f - f_cut
    forces = np.zeros_like(atoms.positions)
    np.add.at(forces, i, vectors * (f / r)[:, None])
    return u.sum() / 2, -(f * r).sum() / 2, forces


def revcon_forces(folder):
    """In kJ/mol/Å. DL_POLY's unit is a hundredth of that."""
    return np.loadtxt((folder / "REVCON").read_text().splitlines()[8::4], ndmin=2) / 100


def write_xyz(path, cell, names, positions, velocities=None):
    """An extended XYZ file, for a deck's CONFIG."""
    columns = positions if velocities is None else np.hstack((positions, velocities))
    head = f'Lattice="{" ".join(map(repr, np.ravel(cell).tolist()))}" Properties=species:S:1:pos:R:3'
    rows = (" ".join([name, *map(repr, row)]) for name, row in zip(names, np.asarray(columns).tolist(), strict=True))
    path.write_text("\n".join([str(len(names)), head + ":velo:R:3" * (velocities is not None), *rows, ""]))
    return str(path)
