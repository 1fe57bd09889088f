import re

import ase.io
import ase.units
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.formats.configuration import parse_configuration, read_configuration
from programs.mdnacl.main import Control, Job, run
from tests.support import TESTDATA

PATH = TESTDATA / "mdnacl/nacl_melt_216/CONFIG"
CLEAN = PATH.read_text()
XYZ = '2\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3\nNa 0.25 0.50 0.75\nCl 2.75 0.50 0.25\n'


def with_exponents(letter):
    return re.sub(r"-?\d+\.\d+(E[-+]\d+)?", lambda x: f"{float(x[0]):.17E}".replace("E", letter), CLEAN)


SAVED_AS = {
    "D exponents": with_exponents("D").encode(),
    "no exponent letter": with_exponents("").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "blank last lines": (CLEAN + "\n  \n\n").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "Ctrl-Z": (CLEAN + "\x1a").encode(),
    "tabs": re.sub(" +", "\t", CLEAN).encode(),
    "empty title": ("\n" + CLEAN.partition("\n")[2]).encode(),
    "Latin-1 title": ("Å " + CLEAN).encode("latin-1"),
    "charged names": re.sub(r"(?m)^Cl\b", "CL-", re.sub(r"(?m)^Na\b", "NA+", CLEAN)).encode(),
}


def step_zero(path, **keywords):
    return run(Control(config=str(path), nrun=0, **keywords), Job()).series


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_same_result(tmp_path, form):
    assert SAVED_AS[form] != CLEAN.encode()
    (tmp_path / "CONFIG").write_bytes(SAVED_AS[form])
    assert step_zero(tmp_path / "CONFIG") == step_zero(PATH)


def test_extended_xyz_from_ase_in_any_order(tmp_path):
    found = read_configuration(PATH)
    atoms = ase.Atoms(found.names, found.positions, cell=found.cell, pbc=True)
    atoms.set_velocities(found.velocities / (1000 * ase.units.fs))
    ase.io.write(tmp_path / "melt.xyz", atoms[np.random.default_rng(1).permutation(216)])
    ours, expected = step_zero(tmp_path / "melt.xyz"), step_zero(PATH)
    assert ours["potential"] == pytest.approx(expected["potential"], rel=1e-8)
    assert ours["kinetic"] == pytest.approx(expected["kinetic"], rel=2e-4)  # ASE's chlorine weighs 35.45


@pytest.mark.parametrize("lost", [*range(2, 200, 7), len(CLEAN) // 2, len(CLEAN) - 100])
def test_a_cut_off_file_is_refused(tmp_path, lost):
    (tmp_path / "CONFIG").write_text(CLEAN.rstrip()[:-lost])
    with pytest.raises(InputError, match=r"cut off|needs equal numbers"):
        step_zero(tmp_path / "CONFIG")


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (CLEAN, {"nsp": 64}, "NSP=64 contradicts CONFIG, which has 216"),
        (CLEAN, {"volm": 3e-5}, "VOLM=3.0E-5 contradicts CONFIG"),
        (CLEAN, {"salt": "KCl"}, "holds Na, Cl, but the deck describes K, Cl"),
        (XYZ.replace("2.75 0.50 0.25", "9.25 0.50 0.75"), {}, "atoms 1 and 2 overlap"),
        (XYZ.replace("0 0 9", "0 0 8"), {}, "must be a cube"),
        (XYZ.replace("0 0 9", "0 0 0"), {}, "no volume"),
        (XYZ.replace("Lattice", "Box"), {}, "line 2: the cell is needed"),
        (XYZ.replace("0.75", "nan"), {}, "line 3: expected 3 numbers"),
        ("", {}, "empty"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_named(tmp_path, text, keywords, message):
    (tmp_path / "CONFIG").write_text(text)
    with pytest.raises(InputError, match=message):
        step_zero(tmp_path / "CONFIG", **keywords)


SMALL = "T\n1 1 2\n9 0 0\n0 9 0\n0 0 9\nNa 1\n0.1 0.2 0.3\n1 2 3\nCl 2\n3.1 0.2 0.3\n3 2 1\n"


@settings(max_examples=600)
@given(st.sampled_from([SMALL, XYZ]), st.integers(0, 110), st.integers(0, 20), st.text('019.-eD \n"=:Na', max_size=4))
def test_damaged_text_gives_atoms_or_a_message(text, place, lost, inserted):
    try:
        found = parse_configuration(text[:place] + inserted + text[place + lost :])
    except InputError as error:
        assert str(error).startswith("CONFIG")
    else:
        assert found.positions.shape == (len(found.names), 3) and np.isfinite(found.positions).all()
