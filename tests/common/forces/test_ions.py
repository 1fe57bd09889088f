"""The fast ionic kernels against plain numpy, finite differences and exact sums."""

import itertools
import json
import math

import ase.data
import numpy as np
import pytest

from common.cells.atoms import Atoms
from common.ewald.parameters import EwaldParameters
from common.ewald.reciprocal import ReciprocalSum
from common.forces.born_huggins_mayer import BornHugginsMayer
from common.forces.tosi_fumi import SALTS, tosi_fumi
from common.units import COULOMB, PHYSICAL
from programs.mdnacl.pairs import IonPairs
from tests.support import TESTDATA

NACL = tosi_fumi("NaCl")
POTENTIAL = BornHugginsMayer(NACL.a, NACL.b, NACL.sigma, NACL.c, NACL.d)


def jumbled_ions(count):
    """Ions in no order of species, on a shaken lattice, and up to three cells from home."""
    random, side = np.random.default_rng(count), math.ceil(count ** (1 / 3))
    sites = random.permutation(np.indices((side,) * 3).reshape(3, -1).T)[:count]
    positions = 3.2 * (sites + random.uniform(-0.2, 0.2, (count, 3)) + side * random.integers(-3, 4, (count, 3)))
    species = random.permutation(np.arange(count) % 2)
    return Atoms(PHYSICAL, 3.2 * side * np.eye(3), NACL.names, NACL.masses, [1, -1], species, positions, 0 * positions)


def short_range(r, a, b):
    p = POTENTIAL
    return p.a[a, b] * np.exp(p.b[a, b] * (p.sigma[a, b] - r)) + p.c[a, b] / r**6 + p.d[a, b] / r**8


def slope(function, r):
    return (function(r + 1e-5) - function(r - 1e-5)) / 2e-5


@pytest.mark.parametrize(("count", "threads"), [(2, 1), (10, 1), (62, 1), (130, 1), (730, 2), (730, 5)])
def test_pair_loop_against_a_plain_sum(count, threads):
    ions = jumbled_ions(count)
    box, (i, j) = ions.cell[0, 0], np.triu_indices(count, 1)
    alpha, cutoff = 6 / box, 0.49 * box
    d = ions.positions[i] - ions.positions[j]
    d -= box * np.rint(d / box)
    i, j, d = (x[np.linalg.norm(d, axis=1) < cutoff] for x in (i, j, d))
    r, a, b = np.linalg.norm(d, axis=1), ions.species[i], ions.species[j]

    def coulomb(r):
        return COULOMB * ions.charges[a] * ions.charges[b] * np.array([math.erfc(alpha * x) for x in r]) / r

    expected = np.zeros((count, 3))
    pair_forces = -(slope(lambda r: coulomb(r) + short_range(r, a, b), r) / r)[:, None] * d
    np.add.at(expected, i, pair_forces), np.add.at(expected, j, -pair_forces)

    loop = IonPairs(ions, POTENTIAL, alpha, cutoff, exact_erfc=True, threads=threads)
    loop.compute()  # which must leave nothing behind
    sums = loop.compute()
    virial = np.sum(r * slope(lambda r: short_range(r, a, b), r))
    found = sums.energies["coulomb"], sums.energies["short_range"], sums.virials["short_range"]
    assert found == pytest.approx((coulomb(r).sum(), short_range(r, a, b).sum(), virial), rel=1e-8)
    assert ions.forces == pytest.approx(expected, abs=1e-5)


def test_reciprocal_sum_against_its_definition_in_a_skew_cell():
    ions, alpha = jumbled_ions(22), 0.4
    cell, q = ions.cell + np.array([[0, 0, 0], [2, 1, 0], [-1, 3, 2]]), ions.charges[ions.species]
    n = np.array([n for n in itertools.product(range(-4, 5), repeat=3) if 0 < np.dot(n, n) <= 20])
    k = 2 * np.pi * n @ np.linalg.inv(cell).T
    weights = 2 * np.pi * COULOMB / np.linalg.det(cell) * np.exp(-(k**2).sum(1) / (4 * alpha**2)) / (k**2).sum(1)

    def energy(positions):
        return weights @ abs(np.exp(1j * k @ positions.T) @ q) ** 2

    found = ReciprocalSum(cell, q, EwaldParameters(alpha, 0.0, 4, 20)).add_forces(ions.positions, ions.forces)
    assert found == pytest.approx(energy(ions.positions), rel=1e-12)
    gradient = [
        slope(lambda x, move=move: energy(ions.positions + x * move), 0) for move in np.eye(66).reshape(66, 22, 3)
    ]
    assert -ions.forces.ravel() == pytest.approx(gradient, abs=1e-5)


def test_tail_against_quadrature():
    r = np.geomspace(4, 4000, 400_001)
    u = sum(short_range(r, a, b) for a in (0, 1) for b in (0, 1)) * 2 * np.pi * 50**2 / 3000
    middle, dr, mean = (r[1:] + r[:-1]) / 2, np.diff(r), (u[1:] + u[:-1]) / 2
    expected = np.sum(mean * middle**2 * dr), np.sum(np.diff(u) * middle**3)
    assert POTENTIAL.tail(np.array([50, 50]), 3000, 4) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", SALTS)
def test_tosi_fumi_against_the_reference_table(name):
    salt = tosi_fumi(name)
    assert salt.masses == pytest.approx([ase.data.atomic_masses[ase.data.atomic_numbers[n]] for n in salt.names], 2e-4)
    table = json.loads((TESTDATA / "tosi_fumi.json").read_text())
    rho, c, d = map(np.array, table["salts"][name].values())
    radii = [table["radii"][ion] for ion in salt.names]
    pairs, kj_per_ev = ([0, 0, 1], [0, 1, 1]), 96.48533
    assert salt.b == pytest.approx(1 / rho) and salt.sigma == pytest.approx(np.add.outer(radii, radii))
    assert -salt.c[pairs] == pytest.approx(c * 0.62415 * kj_per_ev, rel=1e-5)
    assert -salt.d[pairs] == pytest.approx(d * 0.62415 * kj_per_ev, rel=1e-5)
    pauling = [2, 1.375, 0.75] if name.startswith("Li") else [1.25, 1, 0.75]
    assert salt.a[pairs] / (0.338 * 0.62415 * kj_per_ev) == pytest.approx(pauling, rel=1e-5)
