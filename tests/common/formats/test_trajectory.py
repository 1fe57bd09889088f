"""One trajectory in every layout gives the same frames, and a damaged one a message."""

import gzip
import tracemalloc

import numpy as np
import pytest
from ase import Atoms
from ase.io import write
from ase.units import fs
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.formats import stream
from common.formats.configuration import read_configuration
from common.formats.trajectory import read_frames
from tests.support import simulate

CELL = np.array([[20.0, 0, 0], [-1.0, 21.0, 0], [2.0, -3.0, 22.0]])
NAMES = ["Na", "Cl", "Cl"]
MOTION = np.random.default_rng(0).uniform(-9, 9, (4, 3, 2, 3)).round(3)  # frame, atom, position or velocity


def classic(number="{:12.4E}", level=2):
    def vector(values):
        return "".join(map(number.format, values))

    lines = ["A TITLE".ljust(80), f"{level:10}{3:10}{3:10}"]
    for n, frame in enumerate(MOTION):
        lines += [f"timestep{10 * n:10}{3:10}{level:10}{3:10}{0.002:12.6f}", *map(vector, CELL)]
        for i, (name, atom) in enumerate(zip(NAMES, frame, strict=True)):
            lines += [f"{name:8}{i + 1:10}{23.0:12.6f}{1.0:12.6f}", *map(vector, [*atom, atom[0]][: level + 1])]
    return "\n".join(lines) + "\n"


def xyz():
    lines = []
    for n, frame in enumerate(MOTION):
        lattice = " ".join(map(str, CELL.ravel()))
        lines += ["3", f'Time={0.02 * n} Lattice="{lattice}" Properties=id:I:1:vel:R:3:species:S:1:pos:R:3']
        for name, (r, v) in zip(NAMES, frame, strict=True):
            lines.append("\t".join(["7", *map("{:.3f}".format, v), name, *map("{:.3f}".format, r)]))
    return "\n".join(lines) + "\n"


SAVED = {
    "plain": str.encode,
    "gzipped": lambda text: gzip.compress(text.encode()),
    "CRLF and a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines at the end": lambda text: (text + "\n  \n\x1a").encode(),
}
LAYOUTS = {
    "classic": classic(),
    "level 1 with no title": classic(level=1).replace("A TITLE", ""),
    "D exponents": classic().replace("E+", "D+").replace("E-", "d-"),
    "touching fields": classic("{: .4E}"),
    "extended XYZ": xyz(),
}


def frames_of(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    return list(read_frames(tmp_path / "file", velocities=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("piece", [250, 1 << 21])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_however_it_is_saved(tmp_path, monkeypatch, layout, piece):
    monkeypatch.setattr(stream, "_PIECE", piece)
    for save in SAVED.values():
        frames = frames_of(tmp_path, save(LAYOUTS[layout]))
        assert [frame.time for frame in frames] == pytest.approx([0, 0.02, 0.04, 0.06])
        for frame, motion in zip(frames, MOTION, strict=True):
            assert np.array_equal(frame.cell, CELL) and frame.names.astype(str).tolist() == NAMES
            assert np.stack((frame.positions, frame.velocities), axis=1) == pytest.approx(motion, abs=1e-12)


def test_our_own_history_and_ases_momenta(tmp_path):
    simulate("mdnacl", tmp_path, nsp=64, nrun=20, nseql=0, itraj=10)
    *_, last = read_frames(tmp_path / "HISTORY", velocities=True)
    revcon = read_configuration(tmp_path / "REVCON")
    assert np.array([last.positions, last.velocities]) == pytest.approx(np.array([revcon.positions, revcon.velocities]))

    atoms = Atoms(NAMES, MOTION[0, :, 0], cell=CELL, pbc=True, masses=[2, 3, 4], velocities=MOTION[0, :, 1] / 1000 / fs)
    write(tmp_path / "ase.xyz", [atoms, atoms])
    assert next(read_frames(tmp_path / "ase.xyz", True)).velocities == pytest.approx(MOTION[0, :, 1], rel=1e-6)


@pytest.mark.parametrize("text", [classic(level=1), xyz()], ids=["HISTORY", "XYZ"])
def test_a_last_frame_cut_anywhere_is_left_out_with_a_warning(tmp_path, text):
    start = text.rindex("timestep") if "timestep" in text else text.rindex("3\nTime")
    for end in range(start + 1, len(text) - 1):
        with pytest.warns(match="cut off in frame 4"):
            assert len(frames_of(tmp_path, text[:end].encode())) == 3
    with pytest.warns(match="cut off in frame 4"):
        assert len(frames_of(tmp_path, gzip.compress(text.encode())[:-30])) == 3


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (classic(level=0), "line 3: the file has no velocities"),
        (classic().replace("Cl               2   23.000000    1.000000\n", "", 1), "line 11:"),
        (classic().replace(f"{MOTION[1, 0, 1, 1]:12.4E}", "*" * 12), "line 25:"),
        (xyz().replace("Lattice", "Box"), "line 2: the cell is needed"),
        ("one\ntwo\nthree\nfour\nfive\nsix\n", "neither a HISTORY"),
        ("", "no whole frame"),
    ],
    ids=range(6),
)
def test_faults_are_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        frames_of(tmp_path, text.encode())


@pytest.mark.filterwarnings("ignore:.*cut off")
@settings(max_examples=300)
@given(st.sampled_from(list(LAYOUTS.values())), st.integers(0, 1500), st.integers(0, 60), st.binary(max_size=6))
def test_damage_gives_frames_or_a_message(tmp_path, text, start, lost, noise):
    try:
        frames = frames_of(tmp_path, text.encode()[:start] + noise + text.encode()[start + lost :])
    except InputError as error:
        assert "file" in str(error)
    else:
        assert all(np.isfinite(frame.positions).all() for frame in frames)


def test_memory_does_not_grow_with_the_file(tmp_path):
    frame = '2000\nLattice="9 0 0 0 9 0 0 0 9"\n' + "Ar 1.00000000 2.00000000 3.00000000\n" * 2000
    (tmp_path / "long.xyz").write_text(frame * 800)
    next(read_frames(tmp_path / "long.xyz"))
    tracemalloc.start()
    count = sum(1 for _ in read_frames(tmp_path / "long.xyz"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 800 and peak < 800 * len(frame) / 3
