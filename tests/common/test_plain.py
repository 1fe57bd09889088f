"""The textbook kernels, against a separate sum, and the tuned ones against them."""

import numpy as np
import pytest

from common.forces.lennard_jones import LennardJones
from common.neighbours.verlet_list import NeighbourList
from common.plain.pairs import pair_forces
from tests.oracles import lennard_jones, reduced_atoms, scattered
from tests.support import ROOT, TESTDATA, run_deck, simulate


def test_the_double_loop_is_the_oracle_of_the_tuned_sum():
    box = np.array([6.0, 7.5, 9.0])
    atoms = reduced_atoms(np.diag(box), scattered(np.diag(box), 200, np.random.default_rng(1)) + 3 * box)
    forces = np.zeros_like(atoms.positions)
    sums = pair_forces(atoms.positions, box, 2.9, forces)
    *expected, expected_forces = lennard_jones(atoms, 2.9)
    assert sums == pytest.approx(expected, rel=1e-11) and forces == pytest.approx(expected_forces, abs=1e-9)
    pairs = LennardJones(NeighbourList(atoms, 2.9)).compute()
    assert (pairs.energies["short_range"], pairs.virials["short_range"]) == pytest.approx(sums, rel=1e-11)
    assert atoms.forces == pytest.approx(forces, abs=1e-9)


def assert_same(plain, tuned):
    for name, column in tuned.arrays().items():
        assert plain.arrays()[name] == pytest.approx(column, abs=1e-10 * abs(column).max()), name
    assert plain.atoms.forces == pytest.approx(tuned.atoms.forces, abs=1e-8)


@pytest.mark.parametrize(("count", "skin"), [(256, 0.4), (864, 0.4), (2048, 0.0), (2000, 0.3)])
def test_hlj3_is_the_same_on_plain_kernels(count, skin):
    plain, tuned = (
        simulate("hlj3", nsp=count, skin=skin, nrun=50, nseql=20, iprt=10, lplain=it) for it in (True, False)
    )
    assert_same(plain, tuned)
    assert all(plain.values[name] == tuned.values[name] for name in ("searches", "pairs_listed"))


@pytest.mark.parametrize(
    "more", [{}, {"nsp": 64, "erfc": "exact", "kmax": 6}, {"nsp": 512, "rcut": 11.0, "salt": "KCl"}]
)
def test_mdnacl_is_the_same_on_plain_kernels_even_from_a_lattice(more):
    assert_same(*(simulate("mdnacl", nrun=30, nseql=10, iprt=10, lplain=it, **more) for it in (True, False)))


def test_the_plain_ewald_sum_follows_the_fortran(monkeypatch):
    monkeypatch.chdir(case := TESTDATA / "mdnacl/nacl_melt_216")
    series = run_deck("mdnacl", case / "CONTROL", lplain=True).arrays()
    ours = 108 * np.array([series[name] for name in ("coulomb", "short_range", "short_range_virial", "kinetic")])
    assert pytest.approx(np.loadtxt(case / "fortran.out")[:, 1:], rel=1e-8) == ours.T


def test_a_plain_run_goes_on_exactly(tmp_path):
    deck = {"nsp": 864, "nseql": 10, "iprt": 10, "lplain": True}
    simulate("hlj3", tmp_path, nrun=25, **deck)
    continued, whole = simulate("hlj3", tmp_path, nrun=50, kres=1, **deck), simulate("hlj3", nrun=50, **deck)
    assert continued.averages == whole.averages and continued.values == whole.values


def test_plain_code_uses_nothing_tuned():
    for path in ROOT.glob("common/plain/*.py"):
        imported = {line.split()[1] for line in path.read_text().split("\n") if line.startswith("from common")}
        allowed = "common.plain", "common.arrays", "common.compiled.kernel", "common.compiled.vectors"
        assert all(name.startswith(allowed) for name in imported)
