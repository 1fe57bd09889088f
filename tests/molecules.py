"""Small systems of rigid molecules, and ways to give them to a program and to read its answer."""

from typing import NamedTuple

import numpy as np

from common.formats.configuration import read_configuration
from tests.oracles import revcon_forces, scattered, write_xyz
from tests.support import simulate

SKEWED = np.array([[15.0, 0, 0], [2.0, 16.0, 0], [-1.5, 2.5, 15.5]])


class Kind(NamedTuple):
    """One species, site by site."""

    name: list
    amass: list
    xyz: list
    eps: list
    sig: list
    charge: list

    @property
    def offsets(self):
        return np.array(self.xyz, float) - np.average(self.xyz, axis=0, weights=self.amass)


ATOM = Kind(["Ar"], [40.0], [[1, 2, 3]], [120.0], [3.2], [0.0])
DIATOMIC = Kind(["C", "O"], [12.0, 16.0], [[0, 0, 0], [0.6, -0.8, 0.5]], [40.0, 60.0], [3.3, 3.0], [0.2, -0.2])
LINEAR = Kind(
    ["O", "C", "S"], [16.0, 12.0, 32.0], [[-0.4, -0.8, -0.8], [0, 0, 0], [0.5, 1.0, 1.0]],
    [60.0, 30.0, 150.0], [2.9, 3.0, 3.2], [-0.3, 0.4, -0.1],
)  # fmt: skip
TETRAHEDRAL = Kind(
    ["C", *["F"] * 4], [12.0, *[19.0] * 4],
    0.7 * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]),
    [10.0, *[40.0] * 4], [3.0, *[2.7] * 4], [0.0] * 5,
)  # fmt: skip
CHIRAL = Kind(  # with a bare charge that has no mass
    ["N", "H", "F", "Cl", "XM"], [14.0, 2.0, 19.0, 35.0, 0.0],
    [[0, 0, 0.3], [0.9, 0, 0], [-0.6, 1.0, -0.1], [-0.7, -1.1, -0.2], [0.1, 0, 0.5]],
    [50.0, 0.0, 40.0, 120.0, 0.0], [3.2, 0.0, 2.8, 3.2, 0.0], [0.0, 0.3, -0.1, 0.1, -0.3],
)  # fmt: skip


def one_species(kind, charged=False):
    keywords = kind._asdict() | {"nsite": len(kind.name), "xyz": np.transpose(kind.xyz)}
    return {name: value for name, value in keywords.items() if charged or name != "charge"}


def mixture(*kinds, charged=False):
    most = max(len(kind.name) for kind in kinds)
    keywords = {"nspec": len(kinds), "nsite": [len(kind.name) for kind in kinds]}
    for name in Kind._fields[: 6 if charged else 5]:
        array = np.full((3,) * (name == "xyz") + (most, len(kinds)), None)
        for n, kind in enumerate(kinds):
            array[..., : len(kind.name), n] = np.array(getattr(kind, name), dtype=object).T
        keywords[name] = array
    return keywords


def rotation(vector):
    """The matrix that turns rows about `vector` by its length."""
    angle = np.linalg.norm(vector)
    k = np.cross(vector / angle, np.eye(3))
    return np.eye(3) + np.sin(angle) * k + (1 - np.cos(angle)) * k @ k


class System(NamedTuple):
    cell: np.ndarray
    kinds: list  # of each molecule
    centres: np.ndarray
    turns: list  # matrices

    @classmethod
    def at_random(cls, kinds, count, cell=SKEWED, closest=4.3, seed=0):
        random = np.random.default_rng(seed)
        turns = [rotation(random.normal(0, 3, 3)) for _ in range(count)]
        return cls(cell, [kinds[n % len(kinds)] for n in range(count)], scattered(cell, count, random, closest), turns)

    @property
    def offsets(self):
        return [kind.offsets @ turn for kind, turn in zip(self.kinds, self.turns, strict=True)]

    def write(self, path, velocities=None, spins=None):
        """Each site is folded into the cell by itself, so some molecules are split."""
        positions = np.concatenate([centre + d for centre, d in zip(self.centres, self.offsets, strict=True)])
        positions -= np.rint(positions @ np.linalg.inv(self.cell)) @ self.cell
        if velocities is not None:
            velocities = np.concatenate(
                [v + np.cross(w, d) for v, w, d in zip(velocities, spins, self.offsets, strict=True)]
            )
        return write_xyz(path, self.cell, [name for kind in self.kinds for name in kind.name], positions, velocities)

    def evaluate(self, name, folder, /, **keywords):
        """A program's results at step 0, and the force and torque on each molecule, in kJ/mol and Å."""
        results = simulate(name, folder, config=self.write(folder / "CONFIG"), nrun=0, tstep=1e-6, **keywords)
        on_sites = revcon_forces(folder)
        parts = np.split(on_sites, np.cumsum([len(kind.name) for kind in self.kinds])[:-1])
        torques = [np.cross(d, f).sum(axis=0) for d, f in zip(self.offsets, parts, strict=True)]
        return results, np.array([f.sum(axis=0) for f in parts]), np.array(torques)


def last_sites(folder):
    return read_configuration(folder / "REVCON")


def marked(kind, *directions):
    """A lone atom as files have it, with the massless sites that show how it is turned."""
    extra = len(directions)
    xyz = [kind.xyz[0], *(np.add(kind.xyz[0], np.divide(d, np.linalg.norm(d))) for d in directions)]
    return Kind(kind.name + ["X"] * extra, kind.amass + [0.0] * extra, xyz, *(row + [0.0] * extra for row in kind[3:]))
