"""The Ewald sum for charges, directly and on a mesh. testdata/README.md gives the source of every figure."""

import numpy as np
import pytest

from common.cells.lattices import fcc
from common.ewald.accuracy import ErrorModel, Sources
from common.ewald.parameters import EwaldParameters
from common.ewald.site_charges import SiteCharges
from common.forces.site_lennard_jones import SiteLennardJones
from common.job.job import Job
from common.units import COULOMB, PHYSICAL
from programs.mdmpol.main import Control as Mdmpol
from tests import nist, oracles
from tests.molecules import SKEWED, mixture
from tests.oracles import revcon_forces, write_xyz
from tests.support import TESTDATA, simulate

FCC = np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
SKEWING = np.array([[1, 0, 0], [3, 1, 0], [-2, 4, 1]])  # other vectors for the same lattice
BARE = {"name": ["A", "B"], "amass": [30.0, 30.0], "charge": [1.0, -1.0], "lrdf": False}

# The vectors and sites in units of the cube's side, the charges, the nearest distance, and the Madelung constant.
CRYSTALS = {
    "NaCl": (FCC, [[0, 0, 0], [0.5, 0, 0]], [1, -1], 0.5, 1.7475645946),
    "CsCl": (np.eye(3), [[0, 0, 0], [0.5, 0.5, 0.5]], [1, -1], 0.75**0.5, 1.762674773),
    "zincblende": (FCC, [[0, 0, 0], [0.25] * 3], [2, -2], 0.75**0.5 / 2, 1.638055053),
    "fluorite": (FCC, [[0, 0, 0], [0.25] * 3, [0.75] * 3], [2, -1], 0.75**0.5 / 2, 5.038784880 / 2),
}


@pytest.mark.parametrize("method", ["direct", "mesh"])
@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.parametrize("crystal", CRYSTALS)
def test_madelung_constants(crystal, skewed, method):
    vectors, sites, charges, nearest, madelung = CRYSTALS[crystal]
    vectors = SKEWING @ vectors if skewed else vectors
    unit = {"cell": 5 * vectors.T, "nbasis": len(sites), "basis": (sites @ np.linalg.inv(vectors)).T}
    unit |= {"kind": [1, 2, 2][: len(sites)], "ncell": [1, 1, 1], "charge": np.array(charges, float)}
    series = simulate("mdions", **BARE | unit, accuracy=1e-10, ewald=method, nrun=0).series
    assert series["coulomb"][0] == pytest.approx(madelung * COULOMB * np.prod(charges) / (5 * nearest), rel=1e-8)


def test_nists_water_in_skewed_cells_to_every_published_digit(tmp_path):
    cases = [case for case in nist.cases("spce") if case["settings"]["k_rule"] == "sphere"]
    assert len(cases) == 4
    for case in cases:
        (cell, names, positions), settings = nist.configuration(case["file"]), case["settings"]
        job, config = Job(), write_xyz(tmp_path / "CONFIG", cell, names, positions)
        molecules = job.start_molecules(fcc, Mdmpol(**mixture(nist.WATER, charged=True), config=config))
        radius = 2 * np.pi * settings["kmax"] / cell.diagonal().min()
        ewald = EwaldParameters(settings["alpha"], settings["rc"], settings["kmax"], radius=radius * (1 + 1e-12))
        pairs = SiteLennardJones(molecules, settings["rc"], job.neighbours).compute().energies
        terms = SiteCharges(molecules, ewald, job.neighbours).accumulate().details
        ours = {"disp": pairs["short_range"], "lrc": pairs["tail"], "intra": terms["intramolecular"]}
        ours |= {term: terms[term] for term in ("real", "fourier", "self")}
        for term, found in ours.items():
            kelvin = found / PHYSICAL.boltzmann
            assert nist.rounds_to(kelvin, case["expected"][f"E_{term}"], 6), (case["file"], term, kelvin)


def configuration(kind, folder):
    """Keywords for bare charges that lie as in a melt, or at random in a cube, a skewed cell or a thin gas."""
    if kind == "molten":
        return BARE | {"name": ["Na", "Cl"], "aaa": np.zeros((2, 2)), "ccc": np.zeros((2, 2)), "ddd": np.zeros((2, 2)),
                       "config": str(TESTDATA / "mdnacl/nacl_melt_1000/CONFIG")}  # fmt: skip
    cell = {"random": 25 * np.eye(3), "skewed": 1.6 * SKEWED, "dilute": 200 * np.eye(3)}[kind]
    positions = oracles.scattered(cell, 500, np.random.default_rng(0), 0.7)
    return BARE | {"config": write_xyz(folder / "CONFIG", cell, ["A", "B"] * 250, positions)}


@pytest.mark.parametrize("method", ["direct", "mesh"])
@pytest.mark.parametrize("kind", ["molten", "random", "skewed", "dilute"])
def test_the_measured_error_is_within_accuracy(tmp_path, kind, method):
    keywords = configuration(kind, tmp_path) | {"nrun": 0, "tstep": 1e-6, "rcut": 6.0}

    def forces(accuracy, method):
        simulate("mdions", tmp_path, **keywords, accuracy=accuracy, ewald=method)
        return revcon_forces(tmp_path)

    exact = forces(1e-11, "direct")
    for accuracy in 10.0 ** np.arange(-3, -9, -1):
        error = np.linalg.norm(forces(accuracy, method) - exact) / np.linalg.norm(exact)
        assert error < accuracy
        assert kind != "molten" or error > accuracy / 20  # nor is it wasteful


def test_the_direct_sums_work_grows_as_n_to_the_three_halves_and_the_mesh_takes_over():
    def choice(count, method):
        cell = np.eye(3) * (32.0 * count) ** (1 / 3)
        return ErrorModel(Sources(count, float(count)), cell).cheapest(1e-5, 0.0, method), cell

    (small, small_cell), (large, large_cell) = choice(2000, "direct"), choice(128_000, "direct")
    assert (large.cutoff / small.cutoff) ** 3 == pytest.approx(8, rel=0.1)
    waves = len(large.wave_vectors(large_cell).weights) / len(small.wave_vectors(small_cell).weights)
    assert waves == pytest.approx(8, rel=0.1)
    assert not choice(64, "auto")[0].spacing and choice(10_000, "auto")[0].spacing


def test_every_program_with_charges_gives_the_same_on_a_mesh():
    for name in ("mdmpol", "mdmany", "mdcspc", "mdcspc2p"):
        direct, mesh = (simulate(name, nrun=20, nseql=0, iprt=20, ewald=m, accuracy=1e-8) for m in ("direct", "mesh"))
        assert "mesh" in mesh.values and "wave_vectors" in direct.values
        assert mesh.series["coulomb"] == pytest.approx(direct.series["coulomb"], rel=1e-6)
        assert mesh.series["pressure"] == pytest.approx(direct.series["pressure"], abs=0.01)
    listed = simulate("mdnacl", nsp=1000, accuracy=1e-7, rcut=10.0, nrun=20, nseql=0, iprt=20)
    by_hand = simulate("mdnacl", nsp=1000, alpha=6.0, kmax=16, rcut=10.0, nrun=20, nseql=0, iprt=20, erfc="exact")
    assert listed.series["total"] == pytest.approx(by_hand.series["total"], rel=1e-6)
    assert "mesh" in simulate("mdnacl", nsp=8000, accuracy=1e-5, nrun=0).values


@pytest.mark.parametrize("name", ["mdions", "mdcspc2p", "mdcspc", "surf"])
def test_a_net_charge_is_refused_with_its_sum(cli, name):
    status, _, message = cli(name, deck="&CNTL CHARGE=1.0, -0.75 /")
    assert status == 2 and "charges add up to 64," in message
