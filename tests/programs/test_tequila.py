"""TEQUILA on files that have what real ones have."""

import gzip
import json

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backend_bases import KeyEvent, MouseEvent
from matplotlib.colors import to_rgb

from common.errors import InputError
from common.job.job import Job
from programs.tequila import main
from programs.tequila.window import Window
from tests.support import ROOT, simulate

EXAMPLE = str(ROOT / "programs/tequila/example/protein.pdb")


def atom(name, residue, where, x, y=0.0, record="ATOM", location=" ", occupancy=1.0, element=""):
    """`where` is columns 22 to 27: the chain, the number and the insertion code."""
    return (
        f"{record:<6}{1:5} {name:<4}{location}{residue:>3} {where:<6}   {x:8.3f}{y:8.3f}{0:8.3f}{occupancy:6.2f}"
        f"{20:6.2f}{element:>12}"
    )


def model(shift, carbon="C", calcium="CA"):
    return [
        atom(" N", "GLY", "A   1", -1), atom(" CA", "GLY", "A   1", 0, element=carbon),
        atom(" CA", "SER", "A   2", 3.5, location="A", occupancy=0.3),
        atom(" OG", "SER", "A   2", 1, location="A", occupancy=0.3),
        atom(" CA", "THR", "A   2", 3.8, location="B", occupancy=0.7),
        atom(" CA", "ALA", "A   2A", 7.6), atom("1HB", "ALA", "A   2A", 5),
        atom(" CA", "MSE", "A   3", 11.4, record="HETATM"), "TER",
        atom(" CA", "VAL", "B  -1", 0, -100 - shift), "TER",
        atom("CA", "CA", "B 101", 1, -100, "HETATM", element=calcium), atom("CA", "CA", "B 102", 30, 30),
        atom(" CA", "GLU", "A 201", 50, 50, "HETATM"), atom(" O", "HOH", "A 301", 2, 2, "HETATM"),
    ]  # fmt: skip


ENTRY = "\n".join(
    ["HEADER    MADE UP", "MODEL        1", *model(0), "ENDMDL", "MODEL        7", *model(5), "ENDMDL", "END\n"]
)
LABELS = ["A:GLY:1", "A:THR:2", "A:ALA:2A", "A:MSE:3", "B:VAL:-1"]


def matrices(folder, data, **keywords):
    (folder / "in.pdb").write_bytes(data if isinstance(data, bytes) else data.encode())
    labels = simulate("tequila", folder, pdb=str(folder / "in.pdb"), picture="none", **keywords).values["labels"]
    tables = [np.loadtxt(folder / f"{name}.tsv", str, delimiter="\t") for name in ("alpha_carbons", "shortest")]
    assert all(list(table[0, 1:]) == list(table[1:, 0]) == labels for table in tables)
    return labels, *(table[1:, 1:].astype(float) for table in tables)


@pytest.mark.parametrize(
    "data",
    [
        ENTRY,
        ENTRY.replace("\n", "\r\n").encode("utf-8-sig"),
        gzip.compress(ENTRY.encode()),
        "\n".join(model(0, "", "")),
    ],
    ids=["plain", "from Windows", "gzipped", "no elements"],
)
def test_chains_insertions_alternatives_ligands_and_calcium(tmp_path, data):
    labels, alpha, shortest = matrices(tmp_path, data)
    assert labels == LABELS and list(alpha[0]) == [0, 3.8, 7.6, 11.4, 100] and list(shortest[1, :3]) == [3.8, 0, 1.2]


def test_the_deck_chooses_the_model_chains_location_and_hydrogens(tmp_path):
    assert matrices(tmp_path, ENTRY, model=7)[1][0, 4] == 105
    labels, alpha, shortest = matrices(tmp_path, ENTRY, chains="A", altloc="A", lhydro=False)
    assert (
        labels == ["A:GLY:1", "A:SER:2", *LABELS[2:4]] and alpha[0, 1] == 3.5 and list(shortest[1, :3]) == [1, 0, 4.1]
    )


def test_the_matrices_are_the_plain_ones_and_labels_stay_text(tmp_path):
    points = np.random.default_rng(0).uniform(-999, 999, (30, 3, 2)).round(3)
    lines = [
        atom(name, "ALA", f"={n % 20:4}", *xy)
        for n, residue in enumerate(points)
        for name, xy in zip((" N", " CA", " C"), residue, strict=True)
    ]
    labels, alpha, shortest = matrices(tmp_path, "\n".join(lines))
    every = np.linalg.norm(points[:, None, :, None] - points[None, :, None], axis=-1)
    assert alpha == pytest.approx(every[..., 1, 1], abs=5e-4) and shortest == pytest.approx(every.min((2, 3)), abs=5e-4)
    assert labels[0] == "_=:ALA:0"


@pytest.mark.parametrize(
    ("data", "keywords", "complaint"),
    [
        (ENTRY, {"model": 2}, "no MODEL 2"),
        (ENTRY, {"chains": "AZ"}, "no chain Z. It has: A B"),
        (ENTRY.replace("   7.600", "   7,600"), {}, "line 8: columns 31 to 54"),
        ("data_1ABC\nloop_\n", {}, "mmCIF"),
        ("REMARK\n", {}, "no ATOM"),
        (atom(" O", "HOH", "A   1", 0), {}, "no alpha carbons"),
    ],
    ids=range(6),
)
def test_faults_are_named(tmp_path, data, keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        matrices(tmp_path, data, **keywords)


def test_a_pdb_file_stands_in_for_the_deck_and_each_kind_of_picture_is_written(cli, tmp_path):
    assert cli("tequila", EXAMPLE).status == 0 and (tmp_path / "shortest.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "RESULTS.json").read_text())["values"]["residues"] == 40
    for kind, start in (("pdf", b"%PDF"), ("ps", b"%!PS")):
        cli("tequila", deck=f" &CNTL PDB='{EXAMPLE}', PICTURE='{kind}' /")
        assert (tmp_path / f"alpha_carbons.{kind}").read_bytes().startswith(start)
    assert "this is a PDB file" in cli("tequila", deck=ENTRY).err


def test_the_window_has_the_manuals_keys(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    pyplot.switch_backend("Agg")
    (tmp_path / "in.pdb").write_text(ENTRY)
    window = Window()
    canvas = window.figure.canvas
    with (tmp_path / "report").open("w") as report:
        main.run(main.Control(pdb=str(tmp_path / "in.pdb"), picture="none"), Job(tmp_path, report), window)

        def press(keys):
            for key in keys:
                canvas.callbacks.process("key_press_event", KeyEvent("key_press_event", canvas, key))

        def click(i, j, button):
            """Returns the colour under the pointer."""
            canvas.draw()
            x, y = window.figure.axes[0].transData.transform((i, j))
            colour = np.asarray(canvas.buffer_rgba())[-int(y), int(x), :3] / 255
            canvas.callbacks.process("button_press_event", MouseEvent("button_press_event", canvas, x, y, button))
            return colour

        assert click(1, 3, 1) == pytest.approx(to_rgb("darkorange"))
        press("r")
        click(1, 3, 1)
        press("s")
        assert click(1.3, 2.7, 2) == pytest.approx(to_rgb("red"))
        click(1, 3, 3), click(1, 4, 1)
    answers = (tmp_path / "report").read_text().rpartition("+-----\n")[2]
    assert answers == " A:GLY:1  A:ALA:2A  7.600 A\n A:GLY:1  A:ALA:2A  5.000 A\n"
    press("pahcd")
    assert {"shortest_grey.ps", "alpha_carbons.hpgl", "alpha_carbons_colour.ps"} < {p.name for p in tmp_path.iterdir()}
    assert "SP3;\nPU0,2;RA1,3;" in (tmp_path / "alpha_carbons.hpgl").read_text()
    assert "quit" in window.figure.texts[0].get_text()
    press("q")
    assert not pyplot.fignum_exists(window.figure.number)
