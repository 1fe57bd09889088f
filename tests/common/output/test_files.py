import json

import ase.io
import MDAnalysis
import numpy as np
import pytest

from common.formats.configuration import read_configuration
from common.results import Results
from tests.support import amended

DECK = "Å TITLE WITH $1 AND \\frac, " + "é" * 60 + "\n &CNTL NSP=64, NRUN=40, NSEQL=0, IPRT=10, ITRAJ=10, LTSCL=F\n /"


@pytest.fixture
def last(cli, tmp_path):
    assert cli("mdnacl", deck=DECK).status == 0
    return read_configuration(tmp_path / "REVCON")


def test_mdanalysis_opens_history_and_revcon(tmp_path, last):
    universe = MDAnalysis.Universe(tmp_path / "HISTORY", topology_format="HISTORY", format="HISTORY")
    assert len(universe.trajectory) == 5 and list(universe.atoms.names) == last.names
    frame = universe.trajectory[-1]
    assert frame.positions == pytest.approx(last.positions, abs=1e-5)
    assert frame.velocities == pytest.approx(last.velocities, abs=1e-5)
    assert frame.dimensions == pytest.approx([*np.diag(last.cell), 90, 90, 90])
    revcon = MDAnalysis.Universe(tmp_path / "REVCON", topology_format="CONFIG", format="CONFIG")
    assert revcon.atoms.positions == pytest.approx(last.positions, abs=1e-5)


def test_ase_opens_history_and_revcon(tmp_path, last):
    frames = ase.io.read(tmp_path / "HISTORY", ":", format="dlp-history")
    assert len(frames) == 5
    for atoms in (frames[-1], ase.io.read(tmp_path / "REVCON", format="dlp4")):
        assert atoms.get_chemical_symbols() == last.names
        assert atoms.positions == pytest.approx(last.positions) and atoms.cell.array == pytest.approx(last.cell)
    # ASE 3.30 converts velocities and forces with the wrong factors, so only MDAnalysis checks those.
    assert frames[0].get_initial_charges().tolist() == [1] * 32 + [-1] * 32


def test_a_run_from_revcon_carries_on_the_trajectory_and_loses_no_file(cli, tmp_path, last):
    before = {name: (tmp_path / name).read_bytes() for name in ("REVCON", "RESTART", "HISTORY", "RESULTS.json")}
    assert cli("mdnacl", deck=amended(DECK, "CONFIG='REVCON'")).status == 0
    assert {path.name: path.read_bytes() for path in (tmp_path / "previous/1").iterdir()} == before
    cli("mdnacl", "-o", "whole", deck=amended(DECK, "NRUN=80"))
    second, whole = (json.loads((tmp_path / folder / "RESULTS.json").read_text()) for folder in (".", "whole"))
    assert second["series"]["potential"] == pytest.approx(whole["series"]["potential"][4:], rel=1e-9)


def test_a_title_stays_text_everywhere(cli, tmp_path):
    status, report, _ = cli("mdnacl", "--plot", deck=DECK)
    title = DECK.partition("\n")[0]
    assert status == 0 and title in report
    assert Results.from_json((tmp_path / "RESULTS.json").read_text()).title == title
    assert {len(line) for line in (tmp_path / "HISTORY").read_bytes().splitlines()} == {72}


def test_a_missing_extra_gives_the_pip_command(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    status, _, message = cli("mdnacl", "--plot", deck=DECK)
    assert status == 2 and "pip install matplotlib" in message and not list(tmp_path.iterdir())
