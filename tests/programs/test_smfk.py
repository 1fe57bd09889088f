"""SMFK against the analytic cell model, and against itself with the zones meeting elsewhere."""

import math

import numpy as np
import pytest

from common.errors import InputError
from programs.smfk.explicit import green
from tests.support import simulate, within


def cell_model(manning, a, outer):
    """The potential, and the share of the charge screened, for counterions alone (Fuoss, Katchalsky and Lifson)."""
    low, high = 1e-9, math.pi / math.log(outer / a)
    for _ in range(60):
        g = (low + high) / 2
        low, high = (g, high) if g * math.log(outer / a) < math.atan(1 / g) + math.atan((manning - 1) / g) else (low, g)

    def at(r):
        angle = g * np.log(np.asarray(r) / outer) + math.atan(1 / g)
        potential = 2 * np.log(np.asarray(r) / outer * np.cos(angle) / math.cos(math.atan(1 / g)))
        return potential, 1 - (1 - g * np.tan(angle)) / manning

    return at


def test_the_periodic_potential_is_the_sum_over_images():
    zone, images = (100.0, 7.0, 4.0, 5.0, 25.0, 4.0), 100 * np.arange(-20_000, 20_001)
    across, z = np.array([0.0, 3, 50, 50, 20]), np.array([4.0, -50, 0, 50, 31])
    direct = (1 / np.hypot(across[:, None], z[:, None] + images)).sum(axis=1)
    assert np.ptp(green(across**2, z, zone) - direct) < 1e-4 / 100
    along = np.arange(-49.5, 50)
    assert green(np.full(100, 15.0**2), along, zone).mean() == pytest.approx(-2 / 100 * math.log(15 / 25), abs=1e-6)


@pytest.mark.parametrize("rzone", [20.0, 60.0])
def test_weak_coupling_gives_the_analytic_solution(rzone):
    """Many weak charges: the Manning parameter is still 3, but correlations are a fortieth of DNA's."""
    spacing, deck = 0.4, {"nspec": 1, "diam": 0.0, "rzone": rzone, "ncharge": 600, "nexch": 60}
    results = simulate("smfk", **deck, spacing=spacing, epsr=467.05, nrun=500, nseql=100)
    table = results.tables["potential_profile"]
    potential, screened = cell_model(results.values["manning"], 12, 100)(table["r"])
    assert table["phi_pb"] == pytest.approx(potential, abs=0.006)
    assert table["phi"] == pytest.approx(potential, abs=0.06) and table["screened"] == pytest.approx(
        screened, abs=0.015
    )


@pytest.mark.physics
def test_uncharged_ions_share_the_zones_by_volume():
    found = simulate("smfk", nspec=1, epsr=1e12, diam=0.0, rzone=60.0, nexch=100, nrun=1500, nseql=0).averages
    share, number = (60**2 - 12**2) / (100**2 - 12**2), found["explicit_ions"]
    assert within(number["mean"], 144 * share, number["error"])
    assert number["rms"] == pytest.approx(math.sqrt(144 * share * (1 - share)), rel=0.1)


def test_a_revcon_starts_it_and_bad_cells_are_refused(tmp_path):
    first = simulate("smfk", tmp_path, conc=[0, 0.01], nrun=20, nseql=0, iprt=20)
    again = simulate("smfk", conc=[0, 0.01], config=str(tmp_path / "REVCON"), nrun=0)
    assert again.series["explicit_energy"][0] == pytest.approx(first.series["explicit_energy"][-1])
    for deck, complaint in (
        ({"config": str(tmp_path / "REVCON"), "conc": [0, 0.02]}, "the deck's cell"),
        ({"rzone": 5.0}, "between RCYL and RCELL"),
        ({"ncharge": 101, "charge": [2, -1]}, "would need 50.5 ions"),
    ):
        with pytest.raises(InputError, match=complaint):
            simulate("smfk", **deck)


@pytest.mark.physics
@pytest.mark.parametrize(("salt", "zones"), [(0.0, (35.0, 55.0, 90.0)), (0.01, (35.0, 90.0))])
def test_dna_does_not_depend_on_where_the_zones_meet(salt, zones):
    deck = {"conc": [0, salt], "ncharge": 216, "nexch": 60, "nrun": 11_000, "nseql": 1000}
    runs = [simulate("smfk", **deck, rzone=rzone) for rzone in zones]
    for run in runs[1:]:
        potentials, errors = (
            [it.values[f"surface_potential{part}"] for it in (runs[0], run)] for part in ("", "_error")
        )
        assert within(*potentials, *errors)
        near, far = (it.tables["potential_profile"]["screened"] for it in (runs[0], run))
        assert far == pytest.approx(near, abs=0.005)
