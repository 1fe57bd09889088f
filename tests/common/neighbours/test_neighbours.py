"""Link cells and the list against the plain double loop."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from common.analysis.rdf import RadialDistribution
from common.compiled.kernel import inline
from common.compiled.lanes import splat
from common.errors import InputError
from common.forces.lennard_jones import LennardJones, ShiftedForce, lorentz_berthelot
from common.keywords.fluids import ReducedControl
from common.neighbours import verlet_list
from common.neighbours.pair_sum import PairSum
from common.neighbours.verlet_list import NeighbourList
from common.results import Results
from tests import oracles
from tests.oracles import reduced_atoms, scattered

SKEWED = np.array([[9.0, 0, 0], [4.0, 8.0, 0], [-3.5, 3.0, 7.0]])
BOXES = {
    "many cells": (np.eye(3) * 12.0, 700),
    "two cells wide": (np.eye(3) * 6.0, 110),
    "one cell wide": (np.eye(3) * 5.0, 70),
    "smaller than the cutoff": (np.eye(3) * 2.2, 5),
    "a slab": (np.diag([14.0, 14.0, 1.9]), 150),
    "a slab on its side": (np.diag([1.9, 14.0, 14.0]), 150),
    "a rod": (np.diag([2.0, 60.0, 2.0]), 90),
    "triclinic": (SKEWED, 250),
    "left-handed and turned": (SKEWED[::-1] @ np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2)[0], 250),
    "a dilute gas": (np.eye(3) * 60.0, 400),
    "all but empty": (np.eye(3) * 1e4, 2),
}


def system(name, seed=0, kinds=1):
    cell, count = BOXES[name]
    random = np.random.default_rng(seed)
    positions = scattered(cell, count, random) + random.integers(-3, 4, (count, 3)) @ cell  # some boxes away
    return reduced_atoms(cell.copy(), positions, np.arange(count) % kinds)


def agrees(potential, atoms, cutoff=2.5, **model):
    pairs = potential.compute()
    energy, virial, forces = oracles.lennard_jones(atoms, cutoff, **model)
    found = pairs.energies["short_range"], pairs.virials["short_range"]
    assert found == pytest.approx((energy, virial), rel=1e-10, abs=1e-10)
    assert abs(atoms.forces - forces).max() <= 1e-10 * max(abs(forces).max(), 1)
    return True


@inline
def counting(r2, kinds, constants, table):
    return splat(0.0), splat(1.0), splat(0.0), splat(0.0)


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(verlet_list, "_PAIRS_PER_THREAD", 1e-12)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize(("split", "cube"), [(1, True), (1, False), (2, True), (3, False)])
def test_forces_are_those_of_the_double_loop(box, split, cube):
    atoms = system(box)
    assert agrees(LennardJones(NeighbourList(atoms, 2.5, split=split, cube=cube)), atoms)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("threads", [2, 5])
def test_threads_share_any_box(eager_threads, box, threads):
    atoms = system(box)
    neighbours = NeighbourList(atoms, 2.5, threads=threads)
    potential = LennardJones(neighbours)
    assert neighbours.threads == threads and agrees(potential, atoms) and agrees(potential, atoms)


@settings(max_examples=40)
@given(st.tuples(*[st.floats(1.5, 12)] * 3), st.tuples(*[st.floats(-0.7, 0.7)] * 3), st.floats(1, 4), st.floats(0, 1))
def test_any_cell_cutoff_and_skin(sides, tilts, cutoff, skin):
    cell = np.diag(sides)
    cell[[1, 2, 2], [0, 0, 1]] = np.array(tilts) * np.array(sides)[[0, 0, 1]]
    atoms = reduced_atoms(cell, scattered(cell, min(2 + int(0.2 * np.prod(sides)), 80), np.random.default_rng(1), 0.7))
    # A cutoff equal to a side puts an atom's own image on it, where rounding decides whether the pair counts.
    within, beyond = (len(oracles.all_pairs(cell, atoms.positions, cutoff + edge)[0]) for edge in (-1e-9, 1e-9))
    assume(within == beyond)
    assert agrees(LennardJones(NeighbourList(atoms, cutoff, skin)), atoms, cutoff)


def test_atoms_on_the_faces_of_the_cell():
    sites = np.indices((6, 6, 6)).reshape(3, -1).T * 1.1 - 3.3
    for nudge in (0.0, -1e-16, 6.6):
        atoms = reduced_atoms(6.6 * np.eye(3), sites + nudge)
        assert agrees(LennardJones(NeighbourList(atoms, 2.5)), atoms)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_list_grows_when_a_gas_falls_into_a_cluster(eager_threads, threads):
    random = np.random.default_rng(2)
    atoms = reduced_atoms(80 * np.eye(3), scattered(80 * np.eye(3), 729, random))
    neighbours = NeighbourList(atoms, 2.5, threads=threads)
    potential = LennardJones(neighbours)
    assert agrees(potential, atoms)
    room = neighbours.blocks[3].size
    # Round a corner of the box, where the cluster has the most copies.
    atoms.positions[:] = 37 + 0.85 * np.indices((9, 9, 9)).reshape(3, -1).T + random.normal(0, 0.02, (729, 3))
    assert agrees(potential, atoms) and neighbours.blocks[3].size > 2 * room


@pytest.mark.parametrize("threads", [1, 3])
def test_no_pair_slips_through_the_skin(eager_threads, threads):
    """Atoms fly straight through each other, in a cell that shrinks and shears. The law counts the pairs."""
    atoms, random = system("triclinic"), np.random.default_rng(3)
    neighbours = NeighbourList(atoms, 2.5, 0.5, threads)
    pair_sum, velocities = PairSum(neighbours, counting), random.normal(0, 0.015, atoms.positions.shape)
    for step in range(60):
        neighbours.update()
        assert 2 * pair_sum()[1] == len(oracles.all_pairs(atoms.cell, atoms.positions, 2.5)[0])
        strain = np.eye(3) + np.array([[-4, 3, 0], [0, -2, 0], [1, 0, 1]]) * 1e-3 * (step > 20)
        atoms.positions[:], atoms.cell[:] = (atoms.positions + velocities) @ strain, atoms.cell @ strain
    assert 5 < neighbours.builds < 30


def test_two_atoms_that_close_head_on_are_caught_at_the_last_moment():
    atoms = reduced_atoms(20 * np.eye(3), np.array([[-1.4501, 0, 0], [1.4501, 0, 0]]))
    neighbours = NeighbourList(atoms, 2.5, 0.4)
    potential = LennardJones(neighbours)
    for half_gap, builds in ((1.4501, 1), (1.2502, 1), (1.2499, 2)):
        atoms.positions[:, 0] = -half_gap, half_gap
        assert (potential.compute().energies["short_range"] < 0, neighbours.builds) == (half_gap < 1.25, builds)


@pytest.mark.parametrize("kinds", [2, 3, 4, 5, 11])
def test_mixtures(kinds):
    atoms, random = system("triclinic", kinds=kinds), np.random.default_rng(4)
    epsilon, sigma = lorentz_berthelot(random.uniform(0.5, 2, kinds), random.uniform(0.7, 1.1, kinds))
    assert agrees(LennardJones(NeighbourList(atoms, 2.5), epsilon, sigma), atoms, epsilon=epsilon, sigma=sigma)


def test_shifted_force():
    atoms = system("triclinic")
    assert agrees(ShiftedForce(NeighbourList(atoms, 2.5)), atoms, shift="force")


@pytest.mark.parametrize("box", ["many cells", "one cell wide", "triclinic", "a dilute gas"])
def test_the_radial_distribution_counts_every_pair(box):
    atoms, results = system(box, kinds=2), Results("")
    rdf = RadialDistribution(atoms, ReducedControl(maxrdf=20), 2.4)
    rdf.sample()
    rdf.report(results)
    i, j, r = oracles.all_pairs(atoms.cell, atoms.positions, 2.4)
    unlike = np.linalg.norm(r[(atoms.species[i] == 0) & (atoms.species[j] == 1)], axis=1)
    expected = np.cumsum(np.histogram(unlike, 20, (0, 2.4))[0]) / atoms.populations[0]
    assert results.tables["rdf"]["n_1_2"] == pytest.approx(expected)


def test_a_list_too_large_for_memory_is_refused_at_once():
    atoms = reduced_atoms(np.eye(3) * 100, np.zeros((10**6, 3)))
    with pytest.raises(InputError, match="GB of memory"):
        NeighbourList(atoms, 50.0)
