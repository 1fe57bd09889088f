"""A crystal that is given by its basis has the size that the first release gave it."""

import json
import shutil

import pytest

import programs
from common.input.deck import read_deck
from tests.support import FAULTS, amended

CASES = FAULTS / "promise"
every_program = pytest.mark.parametrize("name", ["mdions", "mdcspc2p", "mdcspc"])


@every_program
@pytest.mark.parametrize(
    ("deck", "changes", "cells"),
    [
        ("NO_COUNT", {}, (6, 6, 6)),
        ("WITH_NSP", {}, (4, 4, 4)),
        ("NO_COUNT", {"nparsp": (1, 1)}, (1, 1, 1)),
        ("NO_COUNT", {"nparsp": (None, 27)}, (3, 3, 3)),
        ("NO_COUNT", {"ncell": (2, 3, 4)}, (2, 3, 4)),
    ],
)
def test_the_count_of_ions_sets_the_count_of_cells(name, deck, changes, cells):
    control = read_deck((CASES / deck).read_text(), programs.load(name).Control).replace(**changes)
    assert control.ncell == cells
    assert control.nparsp == (cells[0] * cells[1] * cells[2],) * 2


@every_program
@pytest.mark.parametrize(("stored", "pairs"), [("format_1", 216), ("format_2", 1)])
def test_the_restart_of_either_release_goes_on_at_its_own_size(cli, tmp_path, name, stored, pairs):
    shutil.copytree(CASES / stored / name, tmp_path, dirs_exist_ok=True)
    deck = (tmp_path / "CONTROL").read_text().replace(" /", "\n /")
    for nrun in (6, 8):
        status, _, messages = cli(name, deck=amended(deck, f"KRES=1, NRUN={nrun}"))
        assert status == 0 and ("has NCELL=1, 1, 1, and goes on so" in messages) == (pairs == 1)
    continued = json.loads((tmp_path / "RESULTS.json").read_text())
    assert continued["values"]["populations"] == continued["input"]["nparsp"] == [pairs, pairs]

    cells = "NCELL=1,1,1," * (pairs == 1)
    assert cli(name, "-o", "whole", deck=amended(deck, f"{cells} NRUN=8")).status == 0
    whole = json.loads((tmp_path / "whole/RESULTS.json").read_text())
    assert continued["series"]["potential"] == pytest.approx(whole["series"]["potential"], rel=1e-6)


def test_a_run_whose_deck_gave_ncell_in_part_goes_on_too(cli):
    """The release that wrote format 2 filled in the rest with ones."""
    deck = (CASES / "format_2/mdions/CONTROL").read_text().replace(" /", "\n /")
    assert cli("mdions", deck=amended(deck, "NCELL=2,1,1")).status == 0
    status, _, messages = cli("mdions", deck=amended(deck, "NCELL(1)=2, KRES=1, NRUN=6"))
    assert status == 0 and "would have NCELL=2, 6, 6" in messages
    assert "NCELL cannot change" in cli("mdions", deck=amended(deck, "NCELL(1)=3, KRES=1, NRUN=8")).err
