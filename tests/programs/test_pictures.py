"""What a lecturer sees: labels, pictures, and results in a notebook."""

import pickle
import re

import numpy as np
import pytest

from common.formats.configuration import read_configuration
from common.results import Results
from programs.thbphon.zone import point_name
from tests.support import run_deck, simulate


@pytest.mark.parametrize("name", ["hlj1", "mcn"])
def test_a_notebook_gets_arrays_atoms_and_figures(tmp_path, name):
    results = simulate(name, tmp_path, nsp=108, dens=0.7, nrun=60, nseql=20, iprt=10)
    assert results.arrays()["potential"].tolist() == results.series["potential"]
    assert results.arrays("rdf")["r"].shape == (100,)
    stored = read_configuration(tmp_path / "REVCON")
    moves = (results.atoms.positions - stored.positions) / stored.cell[0, 0]
    assert abs(moves - np.rint(moves)).max() < 1e-9
    assert pickle.loads(pickle.dumps(results)) == results == Results.from_json(results.to_json())
    pytest.importorskip("matplotlib")
    assert results.figures()["rdf"].axes[0].lines[0].get_ydata().tolist() == results.tables["rdf"]["g_1_1"]


def test_reports_and_pictures_name_the_species_and_nothing_else_by_them(cli):
    pytest.importorskip("matplotlib")
    report = cli("mdnacl", deck=" &CNTL NSP=64, NRUN=100, NSEQL=0 /").out
    assert re.search(r"g\(Na-Na\) +g\(Na-Cl\) +g\(Cl-Cl\)", report) and "msd(Cl)" in report
    figures = run_deck("thbphon", lqha=False, mesh=(2, 2, 2)).figures()
    assert "".join(label.get_text() for label in figures["dispersion"].axes[0].get_xticklabels()) == "ΓXWXKΓL"
    assert not {"ions", "modes"} & figures.keys()


def test_step_0_does_not_set_the_scale():
    pytest.importorskip("matplotlib")
    results = simulate("hlj1", nrun=1500, nseql=500, iprt=50)
    (axes,) = (axes for axes in results.figures()["series"].axes if axes.get_title().startswith("total"))
    assert results.series["total"][0] < axes.get_ylim()[0] < results.averages["total"]["mean"] < axes.get_ylim()[1]


@pytest.mark.parametrize(
    ("cell", "points"),
    [
        (
            np.eye(3),
            {"X": (0, 0.5, 0), "M": (0.5, 0.5, 0), "R": (0.5, 0.5, 0.5), "Γ": (1, 0, 0), "(0.2 0 0)": (0.2, 0, 0)},
        ),
        (1 - 2 * np.eye(3), {"H": (0.5, -0.5, 0.5), "N": (0, 0, 0.5), "P": (0.25, 0.25, 0.25)}),
        (np.diag([1, 1, 0.64]), {"X": (0.5, 0, 0), "M": (0.5, 0.5, 0), "Z": (0, 0, 0.5), "R": (0, 0.5, 0.5)}),
        ([[1, 0, 0], [-0.5, 0.866025, 0], [0, 0, 1.6]], {"M": (0.5, 0, 0), "K": (0.333, 0.333, 0), "A": (0, 0, 0.5)}),
        (np.diag([1, 1.3, 1.7]), {"(0.5 0 0)": (0.5, 0, 0)}),
    ],
)
def test_special_points(cell, points):
    assert [point_name(np.array(point), 4.2 * np.array(cell)) for point in points.values()] == list(points)
