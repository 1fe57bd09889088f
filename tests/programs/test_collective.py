"""DENCOR and CURDEN against the Fortran, the ideal gas and the sum rule."""

import itertools
import json
import shutil

import numpy as np
import pytest

from common.analysis.collective import SpatialTransform, correlate
from common.errors import InputError
from tests import oracles
from tests.support import TESTDATA, simulate

FORTRAN = TESTDATA / "dencor-curden"
SKEWED = np.array([[20.0, 0, 0], [5.0, 18.0, 0], [-4.0, 3.0, 23.0]])


@pytest.fixture
def history(tmp_path):
    shutil.copy(FORTRAN / "HISTORY.gz", tmp_path / "HISTORY")


@pytest.fixture(scope="module")
def gas(tmp_path_factory):
    """Free atoms with kT/m = 1 (Ar) and 4 (Ne) Å²/ps², in a skewed cell."""
    folder, random = tmp_path_factory.mktemp("gas"), np.random.default_rng(3)
    start, velocities = random.random((400, 3)) @ SKEWED, random.standard_normal((400, 3))
    for half, speed in ((velocities[:200], 1), (velocities[200:], 2)):
        half *= speed / half.std(axis=0)
    with (folder / "gas.xyz").open("w") as stream:
        for n in range(300):
            names = ["Ar"] * 200 + ["Ne"] * 200
            oracles.write_xyz(folder / "frame", SKEWED, names, start + 0.1 * n * velocities, velocities)
            stream.write((folder / "frame").read_text())
    return str(folder / "gas.xyz")


@pytest.mark.parametrize(("name", "deck"), [("dencor", "den_in"), ("curden", "cur_in")])
def test_the_six_line_deck_prints_the_fortrans_report(cli, history, name, deck):
    status, report, messages = cli(name, deck=(FORTRAN / deck).read_bytes())
    theirs = [line for line in (FORTRAN / f"{name}.out").read_text().splitlines() if not line.startswith("time after")]
    differing = [pair for pair in zip(report.splitlines(), theirs, strict=True) if pair[0] != pair[1]]
    assert status == 0 and messages.count("warning") == 1 and "dt/pi" in messages and len(differing) < 10
    for ours, line in differing:
        assert np.array(ours.split(), float) == pytest.approx(np.array(line.split(), float), abs=1.1e-8)


@pytest.mark.parametrize(
    ("name", "kept", "dropped"),
    [("dencor", "intermediate scattering", "dynamic structure"), ("curden", "Fourier transforms", "correlation func")],
)
def test_line_four_switches_off_a_different_stage_in_each(cli, history, name, kept, dropped):
    report = cli(name, deck="a title\n200 frames\nT\n.false., the fourth line\nT\n5d-2\n").out
    assert f"\n{kept}" in report and f"{dropped}tions for" not in report and f"{dropped} factor" not in report


def test_results_are_corrected_whichever_deck_is_given(cli, history, tmp_path):
    cli("dencor", deck=(FORTRAN / "den_in").read_bytes())
    tables = json.loads((tmp_path / "RESULTS.json").read_text())["tables"]
    assert tables == simulate("dencor", history="HISTORY", kmax=1, nlag=128, lshell=False).tables
    omega, spectrum = tables["spectrum"]["omega"], tables["spectrum"]["s_1"]
    assert (2 * sum(spectrum) - spectrum[0]) * omega[1] == pytest.approx(1, abs=1e-4)
    assert spectrum[0] == pytest.approx(26.471 * 0.05 / np.pi, rel=1e-4) and omega[1] == pytest.approx(
        0.49087, rel=1e-4
    )


def test_the_kernels_are_the_plain_sums():
    random = np.random.default_rng(1)
    positions, weights = random.normal(0, 50, (301, 3)), random.standard_normal((301, 3))
    indices = np.array(list(itertools.product((-7, 0, 2), (-1, 0, 30), (-2, 5))))[:, ::-1].copy()
    waves = np.exp(-2j * np.pi * indices @ (positions @ np.linalg.inv(SKEWED)).T) / 301**0.5
    assert SpatialTransform(indices)(SKEWED, positions, weights) == pytest.approx(waves @ weights, abs=1e-10)
    signals = waves.T[:40]
    direct = [np.mean(signals[lag:] * signals[: 40 - lag].conj(), axis=0) for lag in range(39)]
    assert correlate(signals, 39) == pytest.approx(np.array(direct))


@pytest.mark.parametrize(("name", "v2"), [("ar", 1.0), ("Ne", 4.0)])
def test_the_ideal_gas(gas, name, v2):
    deck = {"history": gas, "name": [name], "dt": 0.1, "nlag": 60, "qmax": 2.0, "dk": 0.1}
    density, current = simulate("dencor", **deck).tables, simulate("curden", **deck).tables
    k, time, last = (
        density["structure_factor"]["k"][-1],
        np.array(density["isf"]["time"]),
        len(current["currents"]["k"]),
    )
    gaussian = np.exp(-((k * time) ** 2) * v2 / 2)
    assert density["structure_factor"]["s"][-1] == pytest.approx(1, abs=0.04)
    assert density["isf"][f"f_{last}"] == pytest.approx(gaussian, abs=0.04)
    assert (current["currents"]["cl"][-1], current["currents"]["ct"][-1]) == pytest.approx((v2, v2), rel=0.04)
    assert current["transverse"][f"ct_{last}"] == pytest.approx(gaussian, abs=0.06)
    assert current["longitudinal"][f"cl_{last}"] == pytest.approx((1 - (k * time) ** 2 * v2) * gaussian, abs=0.08)
    width, omega = k * v2**0.5, np.array(density["spectrum"]["omega"])
    exact = np.exp(-((omega / width) ** 2) / 2) / (width * (2 * np.pi) ** 0.5)
    assert density["spectrum"][f"s_{last}"] == pytest.approx(exact, abs=0.12 * exact[0])


def test_the_second_moment_sum_rule_in_liquid_argon():
    """<ω²> S(k) = k² kT/m: positions alone give the temperature."""
    table = simulate("dencor", history=str(FORTRAN / "HISTORY.gz"), qmax=2.2, dk=0.5).tables["structure_factor"]
    k, s, omega2 = (np.array(table[name][2:]) for name in ("k", "s", "omega2"))
    assert omega2 * s / k**2 == pytest.approx(0.831446 * 91 / 39.948, rel=0.06)


@pytest.mark.parametrize(
    ("deck", "complaint"),
    [
        ({}, "must give DT"),
        ({"dt": 1.0, "name": ["Xe"]}, "no 'Xe'. It holds Ar, Ne"),
        ({"dt": 1.0, "nlag": 300}, "gives 300 frames"),
        ({"dt": 1.0, "qmax": 0.01}, "below the shortest"),
        ({"dt": 1.0, "qmax": 1e300}, "more than 200000"),
        ({"dt": 1.0, "nskip": 300}, "leaves none"),
    ],
)
def test_what_does_not_suit_the_file_is_refused_and_nothing_is_written(gas, tmp_path, deck, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate("dencor", tmp_path / "out", history=gas, **deck)
    assert not list(tmp_path.iterdir())


def test_the_fortrans_own_checks(cli, history):
    for frames, dt, complaint in ((128, 0.05, "line 2: NFRAME=128"), (200, 0, "line 6: DT=0")):
        status, _, message = cli("curden", deck=f"title\n{frames}\nT\nT\nT\n{dt}\n")
        assert status == 2 and complaint in message
