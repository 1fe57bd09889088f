"""MCN, SCN, MCLSU and MCRPM against exact integrals, published figures and each other."""

import json

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from common.errors import InputError, RunError
from common.formats.configuration import read_configuration
from common.montecarlo.rows import box_of, empty_rows
from programs.mcn import main as mcn
from programs.mcrpm.electrolyte import Contact
from tests import oracles
from tests.support import TESTDATA, amended, simulate, within

ATOMIC = pytest.mark.parametrize("name", ["mcn", "scn", "mclsu"])


def agree(average, expected, *errors, **power):
    return within(average["mean"], expected, average["error"], *errors, **power)


@pytest.mark.parametrize(
    ("name", "delr"), [("mcn", 0.7), ("mclsu", 0.3), ("mclsu", 1.9), ("scn", 0.15), ("scn", 0.5), ("scn", 1.5)]
)
def test_two_atoms_sample_the_boltzmann_distribution_at_any_step_size(name, delr):
    r = np.linspace(0.5, 2, 3001)
    u = 4 * (r**-12 - r**-6)
    weights = 4 * np.pi * r**2 * np.exp(-u / 0.5)
    exact = np.trapezoid(u * weights, r) / (np.trapezoid(weights, r) + 64 - 4 / 3 * np.pi * 8) / 2
    deck = {"nsp": 2, "dens": 2 / 64, "temp": 0.5, "rcut": 2.0, "iadapt": 0, "lrdf": False, "icheck": 5000}
    found = simulate(name, **deck, delr=delr, nrun=40_000, nseql=0).averages["short_range"]
    assert agree(found, exact) and found["error"] < 0.07 * abs(exact)


@ATOMIC
def test_the_shared_deck_runs_and_revcon_has_the_energy_and_forces_reported(cli, tmp_path, name):
    deck = (TESTDATA / "decks/mcn.nml").read_text().replace(" /", "\n /")
    assert cli(name, deck=amended(deck, "NRUN=37, NSEQL=20, IPRT=37")).status == 0
    results, last = json.loads((tmp_path / "RESULTS.json").read_text()), read_configuration(tmp_path / "REVCON")
    energy, virial, forces = oracles.lennard_jones(oracles.reduced_atoms(last.cell, last.positions), 3.0)
    tail_virial = 16 * np.pi * 0.86 * (1 / 27 - 2 / 3**10)
    assert results["series"]["short_range"][-1] == pytest.approx(energy / 500, rel=1e-9)
    assert results["series"]["pressure"][-1] == pytest.approx(0.86 * (0.85 - (virial / 500 + tail_virial) / 3))
    assert 100 * oracles.revcon_forces(tmp_path) == pytest.approx(forces, abs=1e-6)


@pytest.mark.filterwarnings("ignore:the box is too small")
@pytest.mark.parametrize(
    "deck", [{"nsp": 108}, {"nsp": 32}, {"nsp": 700, "dens": 0.05, "temp": 0.5, "delr": 3.0, "nrun": 200}, {"nsp": 900}]
)
def test_cell_lists_make_the_same_moves_as_the_plain_loop(deck):
    plain, listed = (simulate(name, **{"nrun": 20, "nseql": 10, "iprt": 5} | deck).series for name in ("mcn", "mclsu"))
    assert listed["acceptance"] == plain["acceptance"] and listed["potential"] == pytest.approx(plain["potential"])


def test_smart_moves_part_two_atoms_that_start_too_close(tmp_path):
    config = oracles.write_xyz(tmp_path / "CONFIG", 9 * np.eye(3), ["Ar"] * 2, [[0, 0, 0], [0.6, 0, 0]])
    assert simulate("scn", config=config, nrun=30, nseql=20).averages["potential"]["mean"] < 3


def test_the_step_adapts_until_nseql_and_no_further():
    early, late = (simulate("mcn", delr=0.6, nrun=n, nseql=300) for n in (300, 500))
    assert early.values["delr"] == late.values["delr"] < 0.2
    assert late.averages["acceptance"]["mean"] == pytest.approx(0.35, abs=0.04)


def test_a_wrong_running_energy_stops_the_run(monkeypatch):
    def leaky(*arguments, sweep=mcn.sweep):
        arguments[-1][0] += 1e-3
        return sweep(*arguments)

    monkeypatch.setattr(mcn, "sweep", leaky)
    with pytest.raises(RunError, match="a fresh sum gives"):
        simulate("mcn", nrun=7, nseql=0)


def test_a_skewed_config_is_refused(tmp_path):
    cell = np.array([[9.0, 0, 0], [1, 9, 0], [0, 0, 9]])
    with pytest.raises(InputError, match="rectangular"):
        simulate("scn", config=oracles.write_xyz(tmp_path / "CONFIG", cell, ["Ar"] * 2, np.eye(3)[:2]))


@pytest.mark.physics
@pytest.mark.parametrize(
    ("name", "sweeps", "temp", "dens", "energy", "pressure"),
    [
        ("mcn", 100_000, 0.85, 0.86, -6.0305, 1.2660),  # MCLSU makes the same moves as MCN
        ("mcn", 50_000, 0.9, 0.82, -5.7456, 0.8239),
        ("scn", 40_000, 0.85, 0.776, -5.5121, 0.0068),
    ],
)
def test_nists_state_points(tmp_path, name, sweeps, temp, dens, energy, pressure):
    """Near the triple point the energy takes a thousand sweeps to forget, so a shorter run underrates its error."""
    simulate(name, tmp_path, nsp=500, dens=dens, temp=3.0, rcut=3.0, nrun=500, nseql=500)
    found = simulate(
        name, config=str(tmp_path / "REVCON"), temp=temp, rcut=3.0, nrun=sweeps + 2000, nseql=2000
    ).averages
    print(name, temp, dens, found["potential"], found["pressure"])
    assert agree(found["potential"], energy, 0.0005, resolving=0.008)
    assert agree(found["pressure"], pressure, 0.002, resolving=0.04)


@pytest.mark.physics
def test_smart_moves_of_any_size_agree_with_plain_ones():
    deck = {"dens": 0.75, "temp": 1.0, "nrun": 22_000, "nseql": 2000, "lrdf": False}
    plain = simulate("mcn", **deck)
    assert within(plain.values["specific_heat"], 2.263, plain.values["specific_heat_error"], 0.01, resolving=0.1)
    for delr in (0.03, 0.1, 0.25):
        smart = simulate("scn", **deck, delr=delr, iadapt=0).averages["potential"]
        print(delr, smart, plain.averages["potential"], plain.values["specific_heat"])
        assert agree(smart, plain.averages["potential"]["mean"], plain.averages["potential"]["error"], resolving=0.015)


@pytest.mark.physics
def test_a_hundred_thousand_atoms_run():
    results = simulate("mclsu", nsp=100_000, dens=0.5, temp=2.0, rcut=3.0, delr=0.35, nrun=200, nseql=150, lrdf=False)
    assert results.averages["potential"]["mean"] == pytest.approx(-3.1513, abs=0.01)


def test_the_electrolyte_starts_with_madelungs_energy_and_melts():
    results = simulate("mcrpm", nsp=64, accuracy=1e-8, nrun=60, nseql=0, iprt=60)
    spacing = results.values["cell"][0][0] / 4
    assert results.series["u_over_kt"][0] == pytest.approx(
        -1.7475645946 * results.values["bjerrum_length"] / spacing / 2
    )
    assert results.series["melting_factor"] == [pytest.approx(1), pytest.approx(0, abs=0.3)]


def test_uncharged_spheres_have_the_hard_sphere_pressure():
    """At ρd³ = 0.5 the Hansen-Goos equation of state gives P/kT = 1.6347."""
    found = simulate(
        "mcrpm", conc=0.25 / 6.02214e-4 / 4.25**3, epsr=1e9, accuracy=0.01, nrun=2200, nseql=200, lrdf=False
    )
    assert agree(found.averages["osmotic"], 1.6347 / 0.5, 0.01) and found.averages["osmotic"]["error"] < 0.03


def test_overlapping_ions_are_refused():
    with pytest.raises(InputError, match="Lower CONC"):
        simulate("mcrpm", conc=12.0)


@pytest.mark.physics
@pytest.mark.parametrize(
    ("conc", "energy", "energy_error", "osmotic", "osmotic_error"),
    [
        (0.00911, 0.1029, 0.0013, 0.9701, 0.0008),
        (0.10376, 0.2739, 0.0014, 0.9445, 0.0012),
        (0.42502, 0.4341, 0.0017, 0.9774, 0.0046),
        (1.0001, 0.5516, 0.0016, 1.094, 0.005),
        (1.9676, 0.6511, 0.0020, 1.346, 0.009),
    ],
)
def test_rasaiahs_table(conc, energy, energy_error, osmotic, osmotic_error):
    found = simulate("mcrpm", conc=conc, delr=20.0, nrun=6500, nseql=500, lrdf=False).averages
    print(conc, found["u_over_kt"], found["osmotic"])
    # The source gives the Bjerrum length as both 7.10 and 7.14 Å.
    assert agree(found["u_over_kt"], -energy, energy_error, 0.003 * energy, resolving=0.012)
    assert agree(found["osmotic"], osmotic, osmotic_error, resolving=5 * osmotic_error)


@pytest.mark.physics
def test_the_debye_hueckel_limit():
    """The box is five screening lengths wide. It lacks k = 0, which takes kT/2 from the whole sum."""
    results = simulate("mcrpm", nsp=512, conc=1e-4, diam=7.0, delr=1000.0, nrun=5200, nseql=200, lrdf=False)
    limit, kappa = results.values["limiting_law"], 1 / results.values["debye_length"]
    print(results.averages["u_over_kt"], limit, kappa * results.values["cell"][0][0])
    expected = limit / (1 + kappa * 7.0) - 0.5 / 512
    assert agree(results.averages["u_over_kt"], expected, 0.01 * abs(limit), resolving=0.05 * abs(limit))


@pytest.mark.physics
def test_the_contact_value_of_two_strongly_coupled_ions_is_exact():
    """Their energy at contact is 17.6 kT. The figures are from quadrature."""
    pair = {"nsp": 2, "conc": 0.05, "epsr": 7.5, "accuracy": 1e-4, "lrdf": False, "icheck": 10**5}
    found = simulate("mcrpm", **pair, nrun=80_000, nseql=2000, iprt=20_000).averages
    assert (
        agree(found["contact"], 2.1545, 0) and agree(found["osmotic"], 0.4475, 0) and found["osmotic"]["error"] < 0.06
    )


@pytest.mark.parametrize(
    ("coupling", "share", "density"),
    [(1.7, 1, 0), (7, 1, 0), (20, 1, 0), (20, 0.7, 0.1), (60, 0.3, 0.7), (20, -1, 0.7)],
)
def test_the_contact_value_is_right_for_any_slope_that_the_coupling_can_give(coupling, share, density):
    """Pairs are laid evenly through n(r) = r² exp[share G (1/r - 1)]. Other ions make the share less than 1."""
    r = np.linspace(1, 1.21, 200_001)
    within_r = cumulative_trapezoid(r**2 * np.exp(share * coupling * (1 / r - 1)), r, initial=0)
    distances = np.interp((np.arange(1000) + 0.5) / 1000 * within_r[-1], within_r, r)
    if share < 0:  # like ions, of which too few would be near contact
        distances = np.interp((np.arange(1000) + 0.5) / 1000 * within_r[75_000], within_r, r)
    positions = np.zeros((2000, 3))
    positions[:, 0], positions[1::2, 1] = 3.0 * (np.arange(2000) // 2), distances
    charges, box = np.tile([1.0, -np.sign(share)], 1000), box_of(np.full(3, 3000.0), 2.0)
    found = Contact(1.0, coupling, density)(positions, charges, empty_rows(2000), box)
    assert found == pytest.approx(1000 / within_r[-1 if share > 0 else 75_000] / (3 * 2000), rel=0.01)
