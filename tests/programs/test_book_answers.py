"""The book's programs, given their originals' answers, against runs of the Fortran."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import programs
from common.command.dialogue import Dialogue, is_answers
from common.errors import InputError
from common.output import edit
from common.plain.deviates import fiche_stream, uniform
from common.plain.starts import alpha_fcc
from programs.hlines import fiche as hlines
from tests.book import BOOK, archived, records, unformatted
from tests.support import ROOT, command, environment

RUNS = {
    "f03": "froggy", "f10": "sphere", "f11": "mclj", "f12": "mcnpt --as-distributed", "f12/repaired": "mcnpt",
    "f16": "mcbell", "f28": "nose --as-distributed", "f28/repaired": "nose", "f30": "anders", "f31": "evamor",
    "f33": "brownd", "f35/2d": "voron2", "f35/3d": "voron3", "f36/low": "hlines", "f36/high": "hlines",
}  # fmt: skip
WITH_FILES = [case for case in RUNS if (BOOK / case / "start.bin").exists()]


def answers(case, **changes):
    """Its answers, with others on some lines: `_3="0"` for the third."""
    lines = (BOOK / case.removesuffix("/repaired") / "answers").read_text().split("\n")
    for number, answer in changes.items():
        lines[int(number[1:]) - 1] = answer
    return "\n".join(lines)


def printout(case):
    return (BOOK / case / "fortran.out").read_text()


def contents(case, stage="start"):
    """The records of its file, from the text that has the same numbers."""
    found = archived(f"{case}/{stage}.txt").values()
    return [[x for x in found if not np.ndim(x)], *([x] for x in found if np.ndim(x))]


@pytest.fixture
def replay(cli, tmp_path):
    def run(case, *flags, start=None, text=None, **changes):
        if start is not None:
            (tmp_path / "config.bin").write_bytes(start)
        elif (stored := BOOK / case.removesuffix("/repaired") / "start.bin").exists():
            shutil.copy(stored, tmp_path / "config.bin")
        return cli(*RUNS[case].split(), *flags, deck=text or answers(case, **changes))

    return run


@pytest.mark.parametrize("case", RUNS)
def test_the_printout_and_the_final_file_are_the_fortrans(replay, tmp_path, case):
    status, out, err = replay(case)
    assert (status, out) == (0, printout(case))
    warnings = [line for line in err.splitlines() if "warning" in line]
    assert len(warnings) == ("--as-distributed" in RUNS[case]) and all("distributed" in line for line in warnings)

    source = case if (BOOK / case / "final.txt").exists() else case.removesuffix("/repaired")
    if RUNS[case] in ("voron2", "voron3", "hlines"):
        assert not (tmp_path / "previous").exists()
        return
    assert (tmp_path / "previous/1/config.bin").read_bytes() == (BOOK / case[:3] / "start.bin").read_bytes()
    (head, *vectors), final = records(tmp_path / "config.bin"), archived(f"{source}/final.txt")
    found = [*np.frombuffer(head[4:]), *(np.frombuffer(record).reshape(3, -1).T for record in vectors)]
    for (name, expected), values in zip(list(final.items())[1:], found, strict=True):
        order = int(name[-1]) if name[-1].isdigit() else 0  # Gear's derivatives count as terms of their series
        assert abs(values - expected).max() * 0.005**order <= (0 if case == "f10" else 1e-11), name


@pytest.mark.parametrize("case", ["f36/low", "f36/high"])
def test_the_hard_lines_end_where_the_fortrans_do(case):
    with contextlib.redirect_stdout(io.StringIO()):
        lines = hlines.converse(Dialogue(answers(case)))["lines"]
    side, *sizes, _, final = list(archived(f"{case}/final.txt").values())[-5:]
    assert [lines.side, *lines.sizes] == pytest.approx([side, *sizes], abs=1e-12)
    assert np.hstack((lines.centres, lines.axes)) == pytest.approx(final, abs=1e-12)


def full_velocities():
    stream, v, frames = fiche_stream(), np.zeros(768), []
    draws = np.array([uniform(stream) for _ in range(768_000)]).reshape(1000, 768)
    for draw in draws:
        frames.append((v := 0.9375 * v + (draw - 0.5)).reshape(3, -1).T)
    return frames


@pytest.mark.parametrize(("case", "form"), [("small", {}), ("full", {}), ("small", {"order": ">", "real": "f4"})])
def test_tcorr(cli, tmp_path, case, form):
    frames = full_velocities() if case == "full" else archived("f27/small/data.txt")["v"].reshape(120, 8, 3)
    (tmp_path / "data.bin").write_bytes(unformatted(*([n, v] for n, v in enumerate(frames, 1)), **form))
    (tmp_path / "results.txt").write_text("an earlier run's")
    assert cli("tcorr", deck=answers(f"f27/{case}"))[:2] == (0, printout(f"f27/{case}"))
    assert (tmp_path / "previous/1/results.txt").read_text() == "an earlier run's"
    ours, theirs = (folder / "results.txt" for folder in (tmp_path, BOOK / "f27" / case))
    assert np.loadtxt(ours, skiprows=1) == pytest.approx(np.loadtxt(theirs, skiprows=1), abs=2e-6)
    assert form or ours.read_text() == theirs.read_text()


@pytest.mark.parametrize("rounding", [np.float32, lambda v: np.rint(4 * v)])
def test_tcorr_knows_doubles_whose_last_digits_are_empty(cli, tmp_path, rounding):
    frames = rounding(archived("f27/small/data.txt")["v"]).astype(float).reshape(120, 8, 3)
    (tmp_path / "data.bin").write_bytes(unformatted(*([n, v] for n, v in enumerate(frames, 7))))
    assert cli("tcorr", deck="data.bin\nout\n").status == 0
    assert np.loadtxt(tmp_path / "out", skiprows=1)[0, 1] == pytest.approx(3 * np.mean(frames[::4] ** 2), rel=1e-5)

    (tmp_path / "data.bin").write_bytes(unformatted(*([2 * n, v] for n, v in enumerate(frames))))
    assert "record 2 is step 2, after step 0" in cli("tcorr", deck="data.bin\nout\n").err
    assert "place of the data" in cli("tcorr", deck="data.bin\ndata.bin\n").err


@pytest.mark.parametrize("case", WITH_FILES)
def test_a_file_of_another_machine(replay, tmp_path, case):
    assert unformatted(*contents(case)) == (BOOK / case / "start.bin").read_bytes()
    assert replay(case, start=unformatted(*contents(case), order=">", marker="i8")).out == printout(case)

    # Singles give what the same numbers give as doubles, and are written back as singles.
    rounded = [[x if isinstance(x, int) else np.float32(x).astype(float) for x in record] for record in contents(case)]
    doubles = replay(case, start=unformatted(*rounded))
    final = [np.frombuffer(record[4 * (n == 0) :]) for n, record in enumerate(records(tmp_path / "config.bin"))]
    assert replay(case, start=unformatted(*rounded, order=">", real="f4"))[:2] == (0, doubles.out)
    assert (tmp_path / "config.bin").read_bytes() == unformatted(
        [rounded[0][0], final[0]], *([x] for x in final[1:]), order=">", real="f4"
    )


def lattice(cells):
    r, e = np.zeros((2, 4 * cells**3, 3))
    alpha_fcc(cells, r, e)
    return r


def test_n_comes_from_the_file(replay):
    status, out, _ = replay("f11", start=unformatted([500], [lattice(5)]), _2="5", _7="0.8442")
    tail = float(re.search(r"LRC FOR <V> += +(\S+)", out)[1]) / 500
    assert status == 0 and re.search(r"NUMBER OF ATOMS +500\n", out) and "\n    2500 " in out
    assert float(re.search(r"INITIAL V += +(\S+)", out)[1]) - tail == pytest.approx(-6.7733681, abs=1e-4)  # LAMMPS


def test_a_run_goes_on_from_its_own_file(replay, cli):
    """Two runs of 100 steps end as one of 200 does."""
    for case, line in (("f03", 2), ("f28/repaired", 2), ("f30", 3), ("f31", 3)):
        replay(case, **{f"_{line}": "100"})
        second = cli(RUNS[case], deck=answers(case, **{f"_{line}": "100"})).out
        assert re.search(r"\n +100( .*)", second)[1] == re.search(r"\n +200( .*)", printout(case))[1]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rstrip(),
        lambda text: text.replace("\n100\n", "\n\n  +100  cycles\n").replace("0.75", ".75D0, the density /"),
    ],
)
def test_answers_as_people_save_them(replay, save):
    assert replay("f11", text=save(answers("f11")))[:2] == (0, printout("f11"))


@pytest.mark.parametrize(
    ("case", "changes", "message"),
    [
        ("f11", {"_3": "0"}, "line 3, the answer to 'ENTER NUMBER OF STEPS BETWEEN OUTPUT LINES': an interval cannot"),
        ("f12", {"_6": "0"}, "an interval cannot be 0"),
        ("f16", {"_4": "0"}, "an interval cannot be 0"),
        ("f33", {"_4": "0"}, "an interval cannot be 0"),
        ("f03", {"_2": "0"}, "0 is too small"),
        ("f03", {"_2": "200."}, "'200.' is not a whole number"),
        ("f03", {"_6": "2,5"}, "cut at its comma"),
        ("f03", {"_5": "-1"}, "line 5: DENS=-1.0 must be"),
        ("f03", {"_7": ""}, "the answers end before 'ENTER TIME STEP'"),
        ("f03", {"_4": "lost.bin"}, "there is no file 'lost.bin'"),
        ("f11", {"_9": "2.7"}, "more than half the box"),
        ("f12", {"_7": "2.7"}, "more than half the box"),
        ("f33", {"_9": "2.8"}, "more than half the box"),
        ("f11", {"_7": "2.5", "_9": "1.5"}, "overlap"),
        ("f10", {"_2": "0.6"}, "overlap"),
        ("f16", {"_7": "0.5"}, "overlap"),
        ("f36/low", {"_3": "6.5 10 10"}, "6.5 is too large"),
        ("f35/3d", {"_2": "1.0"}, "too few others within the cutoff"),
    ],
)
def test_bad_answers_are_refused_before_anything_is_printed_or_written(replay, tmp_path, case, changes, message):
    status, out, err = replay(case, **changes)
    assert (status, out) == (2, "") and message in err and not (tmp_path / "previous").exists()


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda: (BOOK / "f03/start.bin").read_bytes()[:-100], "cut off or damaged in record 3"),
        (lambda: (BOOK / "f11/start.bin").read_bytes(), "should hold the records [N] [r] [v]"),
        (lambda: (BOOK / "f28/start.bin").read_bytes(), "should hold the records [N] [r] [v]"),
        (lambda: (BOOK / "f03/start.txt").read_bytes(), "is not a Fortran unformatted file"),
        (lambda: b"", "is not a Fortran unformatted file"),
        (lambda: unformatted([32], [lattice(2)], [np.nan * lattice(2)]), "not finite"),
    ],
)
def test_a_wrong_file_is_refused(replay, start, message):
    status, _, err = replay("f03", start=start())
    assert status == 2 and message in err


@pytest.mark.parametrize("density", ["0.3", "0.5", "0.8"])
def test_brownd_stops_where_the_original_gave_nan(replay, tmp_path, density):
    status, out, err = replay("f33", start=(start := unformatted([32], [lattice(2)])), _6=density, _9="1.7")
    assert status == 3 and "step 1: the diffusion matrix is not positive definite" in err and "AVERAGES" not in out
    assert (tmp_path / "config.bin").read_bytes() == start


@pytest.mark.parametrize(("case", "line"), [("f03", 7), ("f28", 5), ("f30", 5), ("f31", 6)])
def test_a_run_that_blows_up_stops_and_keeps_its_file(replay, tmp_path, case, line):
    status, out, _ = replay(case, **{f"_{line}": "0.08"})
    assert status == 3 and "nan" not in out.lower() and not (tmp_path / "previous").exists()


def test_what_the_originals_let_pass_gets_a_warning(replay):
    assert "more than half the box" in replay("f03", _6="2.8", _2="3").err
    assert "Raise the cutoff" in replay("f35/2d", _2="1.7").err


def test_intervals(replay):
    assert not re.search(r"\n +10 ", replay("f03", _3="0").out)
    early = re.findall(r"(?m)^ +(?:108|540) +(\S+)", replay("f11", _3="1").out)
    assert 0.2 < float(early[0]) < 0.6 and early[1] == "0.374074"  # the first is undefined in the original


def test_o_leaves_the_start_alone_and_flags_that_need_the_other_way_in_are_refused(replay, cli, tmp_path):
    assert replay("f11", "-o", "out").out == printout("f11") and (tmp_path / "out/config.bin").exists()
    assert (tmp_path / "config.bin").read_bytes() == (BOOK / "f11/start.bin").read_bytes()
    assert "needs a deck" in replay("f11", "--plot").err
    assert "always runs the repaired" in cli("nose", "--as-distributed", deck=" &CNTL /").err


def test_answers_are_told_from_decks():
    assert all(is_answers(answers(case)) for case in RUNS) and is_answers("T=1, $5 & co\n100\nT=1.0.bin\n")
    decks = [path.read_text() for path in ROOT.glob("programs/*/CONTROL") if "&CNTL" in path.read_text()]
    assert not any(map(is_answers, [*decks, "", "TITLE\n &CTRL NSP=108 /", "TITLE\n NSP=108,\n /", " $cntl $end"]))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_it_prompts_on_a_terminal_and_asks_again(tmp_path):
    shutil.copy(BOOK / "f10/start.bin", tmp_path / "config.bin")
    ours, terminal = os.openpty()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command("sphere"), stdin=terminal, cwd=tmp_path, env=environment(), **pipes) as process:
        for prompt, answer in (
            ("TITLE", "hard spheres"), ("DENSITY", "half"), ("DENSITY", "0.5"), ("COLLISIONS", "400"),
            ("FILENAME", "config.bin"),
        ):  # fmt: skip
            assert prompt in next(line for line in process.stdout if "ENTER" in line)
            os.write(ours, f"{answer}\n".encode())
        assert printout("f10").endswith(process.stdout.read()) and "'half' is not a number" in process.stderr.read()
    os.close(ours), os.close(terminal)
    assert process.returncode == 0


def test_a_fiches_number_is_another_name(tmp_path):
    for case, name in RUNS.items():
        assert "voron" in name or programs.load(case[:3]) is programs.load(name.split()[0])
    assert programs.load("F.3") is programs.load("f3") and programs.load("f27") is programs.load("tcorr")
    for number, message in (("f35", "voron2 and voron3"), ("f8", "not a program")):
        with pytest.raises(InputError, match=message):
            programs.load(number)
    shown = subprocess.run(
        [sys.executable, "-m", "programs", "f11", "--version"], env=environment(), capture_output=True
    )
    assert shown.stdout.startswith(b"mclj ")


def test_the_guide_leads_to_every_fiche():
    guide = (ROOT / "programs/README.md").read_text(encoding="utf-8")
    assert {int(n) for n in re.findall(r"\| F\.(\d+)[: ]", guide)} == set(range(1, 38))
    for module, functions, twin in re.findall(r"(?m)^\| F\.\d+ \|.*?\| `(\w+)`: (.*?) \| ?(.*?) ?\|$", guide):
        source = (ROOT / f"common/plain/{module}.py").read_text(encoding="utf-8")
        assert all(f"def {name}(" in source for name in re.findall(r"\w+", functions))
        assert (ROOT / "common" / twin.strip("`")).exists()


@pytest.mark.parametrize(
    ("found", "expected"),
    [  # as gfortran 12.2 prints them
        (edit.fixed(-1e-7, 10, 5), "  -0.00000"), (edit.fixed(12345.0, 10, 5), "**********"),
        (edit.fixed(-0.5, 7, 5), "-.50000"), (edit.whole(1234567, 6), "******"),
        (edit.general(0.0, 10, 3), "  0.00    "), (edit.general(1 / 12, 10, 3), " 0.833E-01"),
        (edit.general(0.09996, 10, 3), " 0.100    "), (edit.exponential(0.0, 15, 6), "   0.000000E+00"),
        (edit.exponential(-9.9999996, 15, 6), "  -0.100000E+02"), (edit.text("é", 3), "é "),
    ],
)  # fmt: skip
def test_edit_descriptors(found, expected):
    assert found == expected
