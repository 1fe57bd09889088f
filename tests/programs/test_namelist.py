import io

import f90nml
import pytest

from common.input.deck import read_deck
from programs.mdnacl.main import Control
from tests.common.input.test_deck import DECKS, EXPECTED, values_set
from tests.support import TESTDATA


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith("bad_")])
def test_the_clean_form_means_the_same(cli, name):
    status, clean, _ = cli("namelist", deck=DECKS[name])
    assert status == 0 and values_set(clean.encode()) == EXPECTED[name]["want"]
    assert cli("namelist", deck=clean).out == clean


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("bad_")])
def test_a_bad_deck_is_refused(cli, name):
    status, out, message = cli("namelist", "mdnacl", deck=DECKS[name])
    assert (status, out) == (2, "") and EXPECTED[name]["want"]["error"] in message


def test_the_example_comes_out_in_a_form_that_plain_f90nml_reads(cli, tmp_path):
    cards = cli("namelist", "--example").out
    status, clean, _ = cli("namelist", "mdnacl", "--all", deck=cards)
    assert status == 0 and "KCL000" not in clean and "! KMAX = 5," in clean
    assert read_deck(clean, Control) == read_deck(cards, Control)
    group = f90nml.read(io.StringIO(clean))["cntl"]
    assert (group["nrun"], group["amass"], group["tstep"]) == (3000, [39.1, 35.45], 0.004)
    assert not list(tmp_path.iterdir())


def test_the_users_own_words_are_kept(cli):
    deck = "MY RUN\n! by me\n $CNTL NSP=64, ! small\n! Ewald\n ALPHA=3 NSP=8\n! done\n $END\n1 2 3\n"
    assert [" ".join(line.split()) for line in cli("namelist", "mdnacl", deck=deck).out.splitlines()] == [
        "MY RUN", "! by me", "&CNTL", "NSP = 8, ! small", "! Ewald", "ALPHA = 3.0,", "! done", "/", "1 2 3",
    ]  # fmt: skip


def test_the_deck_is_checked_against_its_config(cli):
    deck = f" &CNTL NSP=64, CONFIG='{TESTDATA}/mdnacl/nacl_melt_216/CONFIG' /"
    status, _, message = cli("namelist", "mdnacl", deck=deck)
    assert status == 2 and "contradicts CONFIG" in message
    status, _, message = cli("namelist", "mdnacl", deck=" &CNTL CONFIG='later' /")
    assert status == 0 and "no such file" in message


def test_an_unknown_program(cli):
    assert "Did you mean mdnacl?" in cli("namelist", "mdnacll", deck=" &CNTL /").err
    assert "reads no deck" in cli("namelist", "outdiff", deck=" &CNTL /").err
