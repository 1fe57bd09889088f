"""CARLOS, CARLAN and MCMOLDYN."""

import json

import numpy as np
import pytest

from common.errors import InputError
from common.forces import mcy
from common.formats.configuration import read_configuration
from common.montecarlo.ewald import RunningFactors
from tests import oracles
from tests.support import ROOT, simulate, within

UP = mcy.SHAPE  # its dipole is along +z
GIVER = mcy.SHAPE @ np.linalg.qr(np.array([mcy.SHAPE[1], mcy.SHAPE[2], [0, 1, 0]]).T)[0]  # an O-H along x
GIVER *= np.sign(GIVER[1, 0])
SOLUTION = {"nparsp": [32], "volm": 1.807e-5, "rcut": 4.9, "lrdf": False, "imsd": 0}


def analyse(tmp_path, frames, solute=(), **keywords):
    text = ""
    for waters in frames:
        names = ["Na"] * len(solute) + ["OW", "HW", "HW"] * len(waters)
        oracles.write_xyz(tmp_path / "frame", 99 * np.eye(3), names, np.vstack((np.reshape(solute, (-1, 3)), *waters)))
        text += (tmp_path / "frame").read_text()
    (tmp_path / "cluster.xyz").write_text(text)
    return simulate("carlan", history=str(tmp_path / "cluster.xyz"), nskip=0, **keywords)


def test_a_cooled_dimer_finds_mcys_minimum(tmp_path):
    simulate("carlos", tmp_path, nsp=2, nsite=0, temp=60.0, radius=4.0, nrun=3000, nseql=3000, itraj=0)
    deck = {"nsite": 0, "radius": 9.0, "config": str(tmp_path / "REVCON"), "itraj": 0, "icheck": 1000}
    found = simulate("carlos", **deck, temp=0.5, nrun=30_000, nseql=15_000, iadapt=50).averages
    # Six modes each hold kT/2 above the minimum.
    assert (2 * found["potential"]["mean"] - 3 * 0.5 * 0.0083145) / 4.184 == pytest.approx(-5.866, abs=0.001)
    assert 2 * found["gyration"]["mean"] == pytest.approx(2.872, abs=0.003)
    assert np.linalg.norm(mcy.CHARGES @ mcy.with_m_sites(UP[None])[0]) / 0.2081943 == pytest.approx(2.193, abs=5e-4)


def test_a_lone_water_fills_the_sphere_and_feels_the_solute_as_boltzmann_says():
    r = np.linspace(2.0, 6, 4001)
    x = ((3.7281 + 3.165558) / 2 / r) ** 6
    u = 4 * (148.55 * 78.19743) ** 0.5 * (x * x - x)
    exact = np.average(u, weights=r * r * np.exp(-u / 100)) * 0.0083144626
    found = simulate("carlos", nsp=1, temp=100.0, radius=6.0, delr=2.0, nrun=20_000, nseql=200, itraj=0).averages
    assert within(found["solute_water"]["mean"], exact, found["solute_water"]["error"])


def test_the_general_potential_has_each_of_its_terms(tmp_path):
    terms = {
        "c12": [[9e5, 0], [10, 20]],
        "c6": [[900, 0], [0, 30]],
        "aaa": [[0, 4e4], [50, 0]],
        "bbb": [[0, 3], [2, 0]],
    }
    solute = {"nsite": 2, "name": ["C", "N"], "xyz": [[0, 0], [0, 0], [0, 1.2]], "charge": [0.3, -0.1]}
    results = simulate("carlos", tmp_path, nsp=1, **solute, potential="general", **terms, nrun=9, nseql=0, iprt=9)
    sites = read_configuration(tmp_path / "REVCON").positions
    r = np.linalg.norm(mcy.with_m_sites(sites[None, 2:])[0][:, None] - sites[:2], axis=2)
    c12, c6, a, b = (np.array(term)[[0, 1, 1]] for term in terms.values())
    energy = np.sum(c12 / r[:3] ** 12 - c6 / r[:3] ** 6 + a * np.exp(-b * r[:3]))
    energy += 1389.35457644 * np.sum(np.outer(mcy.CHARGES, solute["charge"]) / r)
    assert results.series["solute_water"][-1] == pytest.approx(energy)


def test_carlan_finds_the_energies_that_carlos_had(cli, tmp_path):
    cli("carlos", deck=" &CNTL NSP=9, NAME='K', CHARGE=1, EPS=50, SIG=3, NRUN=200, NSEQL=0, ITRAJ=20, IPRT=20 /")
    series = json.loads((tmp_path / "RESULTS.json").read_text())["series"]
    assert cli("carlan", "HISTORY").status == 0
    values = json.loads((tmp_path / "RESULTS.json").read_text())["values"]
    assert values["water_water"] == pytest.approx(np.mean(series["water_water"][2:]))
    assert values["solute_water"] == pytest.approx(9 * np.mean(series["solute_water"][2:]))
    (tmp_path / "ENERGIES").write_text("step\n1\t2\n")
    assert "not from the same run" in cli("carlan", "HISTORY").err


def test_a_chain_of_three_waters_has_two_hydrogen_bonds(tmp_path):
    chain = [np.add(GIVER, (2.85 * n, 0, 0)) for n in range(3)]
    results = analyse(tmp_path, [chain])
    assert results.values["hydrogen_bonds"] == pytest.approx(4 / 3)
    assert results.tables["bonds"]["p"][:4] == pytest.approx([0, 2 / 3, 1 / 3, 0])
    water = results.tables["water"]
    assert [water["n_oo"][n] for n in (27, 28, 79)] == pytest.approx([0, 4 / 3, 2])
    assert (water["n_oh"][19], water["n_oh"][79], water["n_hh"][79]) == pytest.approx((2 / 3, 4, 4))
    assert water["g_oo"][28] == pytest.approx(4 / 3 / (0.03343 * 4 / 3 * np.pi * (2.9**3 - 2.8**3)))
    pair = mcy.pair_energies(np.array(chain[:2]))[0]
    assert results.tables["pair_energy"]["p"][int(pair + 30)] == pytest.approx(4 / 3)
    bound = [analyse(tmp_path, [chain], ehb=pair + margin).values["bound_pairs"] for margin in (-0.01, 0.01)]
    assert bound[1] - bound[0] == pytest.approx(4 / 3)
    assert analyse(tmp_path, [chain], rhb=2.8).values["hydrogen_bonds"] == 0
    assert analyse(tmp_path, [[UP, np.add(UP, (0, 2.85, 0))]]).values["hydrogen_bonds"] == 0


def test_an_octahedral_shell_that_points_outwards(tmp_path):
    turns = [np.roll(np.eye(3), n, axis=1) * sign for n in range(3) for sign in (1, -1)]
    shell = [np.add(UP, (0, 0, 2.35)) @ turn for turn in turns]
    results = analyse(tmp_path, [shell, [*shell[:5], shell[5] + 9]], solute=[[0, 0, 0]])
    assert (results.values["coordination"], results.values["dipole_cosine"]) == pytest.approx((5.5, 1))
    assert results.tables["shell"]["p"][5:] == [0.5, 0.5, 0] and results.tables["orientation"]["p"][-1] == 10
    assert (results.tables["solute"]["n_1_o"][23], results.tables["solute"]["n_1_h"][-1]) == pytest.approx((5.5, 11))
    inwards = [(UP * (1, 1, -1) + (0, 0, 3.0)) @ turn for turn in turns]
    assert analyse(tmp_path, [inwards], solute=[[0, 0, 0]]).values["dipole_cosine"] == pytest.approx(-1)


def test_a_history_with_no_water_is_refused():
    with pytest.raises(InputError, match=r"0 waters.*It holds Ar"):
        simulate("carlan", history=str(ROOT / "programs/dencor/example/argon.history.gz"))


def test_the_three_schemes_have_one_model_and_the_two_integrators_one_trajectory(tmp_path):
    simulate("mcmoldyn", tmp_path, **SOLUTION, scheme="gear", nrun=200, nseql=200)
    start = SOLUTION | {"config": str(tmp_path / "REVCON"), "ltscl": False, "nseql": 0}
    first = [simulate("mcmoldyn", **start, scheme=it, nrun=0).series["potential"] for it in ("mc", "leapfrog", "gear")]
    assert first[0] == pytest.approx(first[1]) and first[0] == pytest.approx(first[2])
    gear, leapfrog = (
        simulate("mcmoldyn", **start, scheme=scheme, tstep=dt, nrun=5 * steps, iprt=steps).series["potential"]
        for scheme, dt, steps in (("gear", 2e-4, 20), ("leapfrog", 1e-5, 400))
    )
    assert gear == pytest.approx(leapfrog, abs=2e-3) and np.ptp(gear) > 0.05


def test_sonnenscheins_free_top_keeps_its_energy_to_high_order():
    def wander(dt):
        free = SOLUTION | {"eps": [[0.0]] * 3, "charge": [[0.0]] * 3, "ltscl": False, "nseql": 0}
        return simulate("mcmoldyn", **free, scheme="gear", tstep=dt, nrun=round(0.2 / dt)).averages["total"]["rms"]

    coarse, fine = wander(0.002), wander(0.001)
    assert fine < 1e-6 and coarse / fine > 14


def test_monte_carlo_never_rebuilds_the_structure_factors_and_turns_no_atom(tmp_path, monkeypatch):
    built = []
    monkeypatch.setattr(RunningFactors, "build", lambda *given, build=RunningFactors.build: built.append(build(*given)))
    ions = {"nspec": 2, "nparsp": [16, 16], "nsite": [1, 1], "name": [["Na", "Cl"]], "amass": [[23.0, 35.0]]}
    ions |= {"eps": [[500.0] * 2], "sig": [[3.0] * 2], "charge": [[0.5, -0.5]], "temp": 900.0}
    results = simulate("mcmoldyn", **SOLUTION | ions, nrun=300, nseql=0, icheck=10)
    assert len(built) == 1 and results.values["energy_drift"] < 1e-11
    assert results.averages["acceptance_turn"]["mean"] == 0 < results.averages["acceptance"]["mean"]


@pytest.mark.physics
@pytest.mark.long
def test_all_three_give_the_energy_and_structure_of_spce(tmp_path):
    """Monte Carlo's energy takes a thousand sweeps to forget, so a short run underrates its error. Take a small box."""
    water = {"nparsp": [108], "volm": 1.807e-5, "rcut": 7.3, "accuracy": 3e-4, "rrdf": 6.0, "maxrdf": 30}
    simulate("mcmoldyn", tmp_path, **water, scheme="leapfrog", tstep=0.002, nrun=5000, nseql=5000)
    water |= {"config": str(tmp_path / "REVCON"), "nseql": 1000, "irdf": 10, "itscl": 100}
    lengths = {"leapfrog": 80_000, "gear": 60_000, "mc": 36_000}
    runs = [simulate("mcmoldyn", **water, scheme=scheme, nrun=n, ntscl=n) for scheme, n in lengths.items()]
    for results in runs:
        found = results.averages["potential"]
        print(found, results.averages["pressure"], max(results.tables["rdf"]["g_1_1"]))
        assert within(found["mean"], -46.82, found["error"], 0.02, resolving=0.4)
        assert results.tables["rdf"]["g_1_1"] == pytest.approx(runs[0].tables["rdf"]["g_1_1"], abs=0.05)
