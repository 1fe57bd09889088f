"""SURF's two sums and its profiles. testdata/README.md gives the source of every figure."""

import itertools
import math

import numpy as np
import pytest

from common.formats.configuration import read_configuration
from common.job.job import Rehearsal
from common.units import COULOMB, molar_volume_of
from programs.surf.main import Control, run
from tests import oracles
from tests.support import simulate, within

CELL = np.diag([13.0, 15.0, 30.0])
CHARGES = np.tile([1.0, -1.0], 15)
POSITIONS = oracles.scattered(np.diag([13.0, 15.0, 12.0]), 30, np.random.default_rng(0), 2.4)
SUMS = {
    "Evjen": {"nring": 0},
    "Evjen, sharp and wider": {"nring": 2, "edge": 0.0},
    "Ewald": {"lewald": True, "accuracy": 1e-10},
}


def at_rest(folder, positions=POSITIONS, cell=CELL, **keywords):
    config = oracles.write_xyz(folder / "CONFIG", cell, ["Na", "Cl"] * 15, positions)
    return simulate("surf", folder, config=config, nrun=0, nseql=0, temp=0.0, tstep=1e-7, rcut=6.0, **keywords)


def sheet(side, **keywords):
    results = simulate("surf", nsp=side**2, nlayer=1, volm=molar_volume_of(1, 27.0), nrun=0, **keywords)
    return -results.series["coulomb"][0] * 3 / COULOMB, results.values


@pytest.mark.parametrize(("side", "expected"), [(2, 1.292893), (4, 1.606874), (8, 1.613510), (16, 1.615285)])
def test_evjens_sums_for_one_sheet_and_their_errors(side, expected):
    found, values = sheet(side, edge=0.0, accuracy=1e-9)
    assert found == pytest.approx(expected, abs=5e-7)
    assert values["evjen_energy_error"] * 3 / COULOMB == pytest.approx(1.6155426267 - found, abs=1e-8)
    assert values["evjen_force_error"] < 1e-6


def test_the_madelung_constant_of_one_sheet():
    assert sheet(4, lewald=True, accuracy=1e-10)[0] == pytest.approx(1.6155426267, abs=1e-9)
    assert sheet(16, nring=4)[0] == pytest.approx(1.6155426, abs=1e-6)


def test_the_ewald_sum_is_parrys(tmp_path):
    """Parry's sum has no integral over k_z, but does not factorise."""
    alpha, erfc, area = 0.3, np.vectorize(math.erfc), 13 * 15
    r, products = POSITIONS[:, None] - POSITIONS, np.outer(CHARGES, CHARGES)
    z = r[..., 2]
    kernel = -2 * np.pi / area * (z * (1 - erfc(alpha * z)) + np.exp(-((alpha * z) ** 2)) / (alpha * np.sqrt(np.pi)))
    for nx, ny in itertools.product(range(-8, 9), repeat=2):
        distances = np.linalg.norm(r + np.array([13 * nx, 15 * ny, 0]), axis=2)
        kernel += np.where(distances > 0, erfc(alpha * distances) / (distances + 1e-300), -2 * alpha / np.sqrt(np.pi))
        if k := np.linalg.norm(vector := 2 * np.pi * np.array([nx / 13, ny / 15, 0])):
            waves = sum(np.exp(k * h) * erfc(k / (2 * alpha) + alpha * h) for h in (z, -z))
            kernel += np.pi / area * np.cos(r @ vector) * waves / k
    found = at_rest(tmp_path, **SUMS["Ewald"]).series["coulomb"][0]
    assert 15 * found == pytest.approx(COULOMB / 2 * np.sum(products * kernel), rel=1e-9)


@pytest.mark.parametrize("method", SUMS)
def test_forces_pressure_and_tension_are_derivatives_of_the_energy(tmp_path, method):
    results = at_rest(tmp_path, **SUMS[method])
    forces, moves, h = oracles.revcon_forces(tmp_path), np.random.default_rng(1).normal(size=(30, 3)), 1e-6

    def slope(changed):
        up, down = (at_rest(tmp_path, *changed(step), **SUMS[method]).series["potential"][0] for step in (h, -h))
        return 15 * (up - down) / (2 * h)

    def strained(axes):
        return slope(lambda step: (POSITIONS * (1 + step * np.array(axes)), CELL * (1 + step * np.array(axes))))

    assert slope(lambda step: (POSITIONS + step * moves, CELL)) == pytest.approx(-np.sum(forces * moves), rel=1e-6)
    assert 15 * results.series["virial"][0] == pytest.approx(strained([1, 1, 1]), rel=1e-6)
    # The work of widening the two faces at a fixed volume.
    tension = strained([0.5, 0.5, -1]) / (2 * 13 * 15) * 166.0539
    assert results.series["surface_tension"][0] == pytest.approx(tension, rel=1e-5)


def test_a_wider_block_brings_evjen_to_ewald(tmp_path):
    errors = [at_rest(tmp_path, nring=rings).values["evjen_force_error"] for rings in (0, 2, 8)]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


@pytest.mark.physics
def test_a_warm_crystal_is_the_same_by_both_sums_but_a_sharp_edge_is_warned_of():
    steps = {"nsp": 256, "nlayer": 4, "nrun": 1500, "nseql": 500, "ntscl": 1500, "lrdf": False}
    with pytest.warns(match="compressed throughout"):
        evjen, ewald = simulate("surf", **steps, lewald=False), simulate("surf", **steps, accuracy=1e-3)
    assert evjen.values["evjen_force_error"] < 0.1 * evjen.values["rms_force"]
    assert evjen.averages["potential"]["mean"] == pytest.approx(ewald.averages["potential"]["mean"], rel=1e-3)
    with pytest.warns(match="stretched throughout"), pytest.warns(match="out by over a quarter"):
        simulate("surf", **steps, edge=0.0)


def test_a_lamina_may_be_anywhere_in_its_config(tmp_path):
    split = POSITIONS + np.array([0, 0, 14.0])
    split[:, 2] = (split[:, 2] + 15) % 30 - 15
    assert at_rest(tmp_path, split).series["potential"] == pytest.approx(at_rest(tmp_path).series["potential"])


@pytest.mark.filterwarnings("ignore:.*Evjen")
def test_the_profiles_add_up_to_the_totals():
    results = simulate("surf", nsp=96, nlayer=6, nrun=600, nseql=200, iprof=1, nbin=30, maxrdf=10, nring=1)
    tables, means = results.tables, {name: average["mean"] for name, average in results.averages.items()}
    area, width = np.prod(np.diag(results.values["cell"])[:2]), results.values["cell"][2][2] / 30
    density = np.add(tables["density_profile"]["density_1"], tables["density_profile"]["density_2"])
    assert density.sum() * area * width == pytest.approx(96)
    weights = np.interp(tables["energy_profile"]["z"], tables["density_profile"]["z"], density)
    assert np.average(tables["energy_profile"]["potential"], weights=weights) == pytest.approx(
        means["potential"], rel=1e-3
    )
    found = np.average(tables["temperature_profile"]["temperature"], weights=weights)
    assert found == pytest.approx(means["temperature"] * 95 / 96, rel=5e-3)
    normal, tangential = (np.array(tables["pressure_profile"][name]) for name in ("normal", "tangential"))
    assert np.mean(normal + 2 * tangential) / 3 == pytest.approx(means["pressure"], abs=1e-6)


def test_the_rdf_of_an_ideal_lamina_is_one(tmp_path):
    cell = np.diag([90.0, 90.0, 40.0])
    positions = oracles.scattered(np.diag([90.0, 90.0, 9.0]), 1500, np.random.default_rng(2), 0.65)
    config = oracles.write_xyz(tmp_path / "CONFIG", cell, ["Na", "Cl"] * 750, positions)
    rdf = simulate("surf", config=config, nrun=0, nseql=0, tstep=1e-7, rrdf=20.0, maxrdf=20, accuracy=0.01).tables[
        "rdf"
    ]
    assert np.array([rdf[name][5:] for name in ("g_1_1", "g_1_2", "g_2_2")]) == pytest.approx(1, abs=0.12)
    assert np.mean(rdf["g_1_2"][5:]) == pytest.approx(1, abs=0.015)


def test_the_vapour_stays_in_the_cell_and_the_energy_is_conserved(tmp_path):
    hot = {"nsp": 32, "nlayer": 2, "temp": 4000.0, "vacuum": 5.0, "tstep": 0.001, "lewald": True, "accuracy": 1e-4}
    results = simulate("surf", tmp_path, **hot, nrun=3000, nseql=1000, nbin=8)
    assert results.tables["density_profile"]["density_1"][0] > 0
    assert abs(read_configuration(tmp_path / "REVCON").positions[:, 2]).max() < results.values["cell"][2][2] / 2 - 0.9
    assert results.averages["total"]["rms"] < results.averages["kinetic"]["rms"] / 20


MELT = {"temp": 1300.0, "volm": 2.1e-5, "vacuum": 12.0, "itscl": 50, "lrdf": False}


def test_evjens_sum_is_warned_of_before_a_melt_is_run():
    with pytest.warns(match="Evjen's sum is only for a crystal"):
        Rehearsal().rehearse(run, Control(**MELT, nring=1))


@pytest.mark.filterwarnings("ignore:Evjen's forces are out")  # in so small a lamina
def test_a_run_that_began_with_evjens_sum_goes_on_with_it(tmp_path):
    lamina = {"nsp": 32, "nlayer": 2, "nseql": 0}
    simulate("surf", tmp_path, **lamina, nrun=5, lewald=False)
    assert simulate("surf", tmp_path, **lamina, nrun=10, kres=1).input["lewald"] is False


@pytest.mark.physics
def test_the_surface_stress_of_a_crystal_does_not_depend_on_its_thickness():
    steps = {"nrun": 1500, "nseql": 500, "ntscl": 1500, "tstep": 0.006, "vacuum": 8.0, "lrdf": False, "accuracy": 1e-4}
    with pytest.warns(match="compressed throughout"):
        thin, thick = (simulate("surf", nsp=36 * layers, nlayer=layers, **steps) for layers in (6, 14))
    assert thin.averages["surface_tension"]["mean"] - thick.averages["surface_tension"]["mean"] > 500
    stresses, errors = ([one.values[f"surface_stress{part}"] for one in (thin, thick)] for part in ("", "_error"))
    assert within(*stresses, *errors) and max(errors) < 60


@pytest.mark.physics
@pytest.mark.parametrize(("ions", "layers", "steps"), [(216, 6, 10_000), (512, 8, 7000), (2000, 20, 2600)])
@pytest.mark.long
def test_melts_of_any_size_have_the_tension_of_the_ewald_sum(ions, layers, steps):
    """97(6) at 216 ions, and 74(6) at 512, are from an outside check.

    Evjen's sum lets the smallest fall into a false solid, at -776 kJ/mol and 2332 mN/m.
    """
    held = {"tstep": 0.008, "nrun": steps, "nseql": 1200, "ntscl": steps, "imsd": 0}
    averages = simulate("surf", **MELT, nsp=ions, nlayer=layers, **held).averages
    found, potential = averages["surface_tension"], averages["potential"]
    assert ions != 216 or within(potential["mean"], -698.9, potential["error"], 0.3)
    assert within(found["mean"], 97 if ions == 216 else 74, found["error"], 6, resolving=60 if ions < 2000 else 200)
