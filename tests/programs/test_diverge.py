import math

import numpy as np
import pytest
from scipy import stats

from programs.diverge.powles import gaussian
from tests.support import ROOT, run_deck, simulate, within

EXAMPLES = ROOT / "programs/diverge/example"
pytestmark = pytest.mark.filterwarnings("ignore:no twin had parted")
TAU = 2.156  # ps, for argon


@pytest.mark.examples
def test_powless_map_parts_after_about_14_steps_and_ln_10_over_ln_2_later_for_each_decade():
    results = run_deck("diverge", EXAMPLES / "POWLES")
    assert results.values["lyapunov"] == pytest.approx(math.log(2), rel=1e-3)
    assert results.values["lyapunov_parting"] == pytest.approx(math.log(2), rel=0.03)
    few = [
        simulate("diverge", model="map", delta=[1e-5], nsp=20, seed=n).values["parting_force"][0] for n in range(400)
    ]
    assert np.quantile(few, 0.05) < 14.4 < np.quantile(few, 0.95)  # his one sample of 20
    assert results.values["parting_force"][3] == pytest.approx(14.4, abs=1)


def test_the_map_does_not_run_out_of_digits():
    results = simulate("diverge", model="map", delta=[1e-5, 1e-60], nrun=260, nsp=400)
    early, late = results.values["parting_force"]
    assert late - early == pytest.approx(55 * math.log2(10), abs=1)
    assert abs(results.arrays("force_correlation")["c_1"][30:].mean()) < 0.05


def test_the_forces_of_the_map_are_normal():
    u = np.linspace(-0.4995, 0.4995, 1000)
    assert gaussian(u) == pytest.approx(np.sign(u) * stats.norm.isf(abs(u)), abs=4.5e-4)


def tangent_exponent(atoms, ndim, cutoff, dt, steps):
    """From the linearised equations, d²δr/dt² = -H δr, along a trajectory of numpy's own."""
    r, v, side = atoms.positions[:, :ndim].copy(), atoms.velocities[:, :ndim].copy(), atoms.cell[0, 0]
    dr, dv, logs = np.random.default_rng(0).standard_normal(r.shape), np.zeros_like(r), []
    for _ in range(steps):
        apart = r[:, None] - r
        apart -= side * np.rint(apart / side)
        s = np.linalg.norm(apart, axis=2) + 9 * np.eye(len(r))
        push = (48 / s**13 - 24 / s**7 - 48 / cutoff**13 + 24 / cutoff**7) / s * (s < cutoff)
        stiffness, gaps = (624 / s**14 - 168 / s**8) * (s < cutoff), dr[:, None] - dr
        along = (stiffness + push) * np.sum(apart * gaps, axis=2) / s**2
        v += dt * np.einsum("ij,ijk->ik", push, apart)
        dv += dt * (np.einsum("ij,ijk->ik", push, gaps) - np.einsum("ij,ijk->ik", along, apart))
        r, dr = r + dt * v, dr + dt * dv
        size = math.sqrt(np.sum(dr**2 + dv**2))
        dr, dv = dr / size, dv / size
        logs.append(math.log(size) / dt)
    blocks = np.reshape(logs[400:], (16, -1)).mean(axis=1)
    return blocks.mean(), stats.sem(blocks)


@pytest.mark.parametrize(("ndim", "state"), [(3, {"nsp": 32, "dens": 0.6}), (2, {"nsp": 30, "dens": 0.7})])
@pytest.mark.physics
def test_the_exponent_is_that_of_the_tangent_dynamics(ndim, state):
    results = simulate("diverge", ndim=ndim, **state, temp=1.5, rcut=1.8, delta=[1e-3], nseql=1000, nrun=11_000)
    expected, error = tangent_exponent(results.atoms, ndim, 1.8, 0.005, 8400)
    assert within(results.values["lyapunov"], expected, results.values["lyapunov_error"], error)
    assert math.hypot(results.values["lyapunov_error"], error) < 0.05 * expected


@pytest.mark.examples
def test_the_time_of_parting_grows_as_the_logarithm_of_the_disturbance():
    results = run_deck("diverge")
    assert np.diff(results.values["parting_force"]) == pytest.approx(
        math.log(1000) / results.values["lyapunov"], rel=0.2
    )
    assert results.values["lyapunov_parting"] == pytest.approx(results.values["lyapunov"], rel=0.1)
    separations = results.arrays("separation")
    assert [separations[f"log_{n}"][0] for n in range(1, 5)] == pytest.approx([-3, -6, -9, -12], abs=1e-3)


@pytest.mark.parametrize("tstep2", [None, 0.005])
def test_a_twin_with_no_disturbance_differs_only_by_rounding(tstep2):
    results = simulate("diverge", delta=[0.0], tstep2=tstep2, nseql=200, nrun=250)
    assert max(results.tables["separation"]["log_1"]) < -13


def test_the_error_of_the_time_step_is_a_disturbance_of_its_square():
    deck = {"nsp": 108, "nseql": 0, "temp": 0.75}
    gaps = [
        simulate("diverge", **deck, tstep=dt, tstep2=dt / 8, nrun=n, icorr=n).tables["separation"]["log_1"][-1]
        for dt, n in ((0.004, 50), (0.002, 100))
    ]
    assert gaps[0] - gaps[1] == pytest.approx(math.log10(4), abs=0.02)


@pytest.mark.examples
def test_corbins_argon_agrees_for_picoseconds_and_then_parts():
    results = run_deck("diverge", EXAMPLES / "CORBIN")
    table = results.arrays("force_correlation")
    assert table["c_1"][TAU * table["t"] < 1.5].min() > 0.98 and abs(table["c_1"][TAU * table["t"] > 6.5]).max() < 0.25


@pytest.mark.examples
def test_brasss_cold_solid_keeps_its_correlation_for_20_ps_and_his_hot_one_parts_about_then():
    hot, cold = (run_deck("diverge", EXAMPLES / f"BRASS_{name}") for name in ("HOT", "COLD"))
    table = cold.arrays("velocity_correlation")
    assert table["c_1"][TAU * table["t"] <= 20].min() > 0.99
    assert TAU * hot.values["parting_velocity"][0] == pytest.approx(20, rel=0.25)  # his estimate, from hard discs
    assert hot.values["parting_velocity"][1] / hot.values["parting_velocity"][0] == pytest.approx(2, rel=0.2)
    assert not hot.atoms.positions[:, 2].any()


def test_twins_are_continued_exactly_in_two_dimensions(tmp_path):
    deck = {"ndim": 2, "nsp": 56, "dens": 0.7, "tstep2": 0.0025, "delta": [0.0, 1e-3], "nseql": 50, "icorr": 7}
    whole = simulate("diverge", **deck, nrun=900)
    with pytest.warns(match="ends before NSEQL"):
        simulate("diverge", tmp_path, **deck, nrun=30)
    for nrun in (50, 333, 900):
        broken = simulate("diverge", tmp_path, **deck, nrun=nrun, kres=1)
    assert (broken.tables, broken.values) == (whole.tables, whole.values)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("TSTEP2=0.003", "whole times into TSTEP"),
        ("DELTA=1E-20", "lost in rounding"),
        ("MODEL='map', TEMP=2", "TEMP means nothing to the map"),
        ("NDIM=2, NSP=8, RCUT=2.5", "more than half the box"),
    ],
)
def test_bad_input_is_named(cli, settings, message):
    status, _, err = cli("diverge", deck=f" &CNTL {settings} /")
    assert status == 2 and message in err
