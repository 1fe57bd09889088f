"""Whether the verdict holds: on a pair of files for each way of going wrong, and as measured on many layouts."""

import contextlib
import copy
import functools
import io
import itertools
import os
import random
import re
from collections import Counter

import numpy as np
import pytest

from common.input.text import fortran_real
from common.job.job import Job
from common.results import Results
from programs.hlj1 import main as hlj1
from programs.outdiff.comparison import compare
from programs.outdiff.findings import AGREE, CANNOT_TELL, DIFFER, Findings
from programs.outdiff.main import parser_of_flags
from programs.outdiff.runs import read_run
from tests.programs.outdiff.imitations import HERE, LAYOUTS, THERE, Figures
from tests.support import ROOT, TESTDATA, simulate

IN_FULL = bool(os.environ.get("OUTDIFF_IN_FULL"))  # every figure and 200 pairs of seeds, for the README's table
PAIRS = {
    "asterisks_agree": ([], DIFFER, "asterisks"),
    "averages_never_differ": (["--averages"], DIFFER, "temperature"),
    "averages_only": (["--averages"], AGREE, "in potential"),
    "bad_end_after_parting": ([], DIFFER, "NaN"),
    "cpu_column": ([], AGREE, "agree in all"),
    "cpu_word_hides_line": ([], DIFFER, "Energy"),
    "cut_short_vs_results": ([], DIFFER, "JOB ABANDONED"),
    "dates": ([], AGREE, "agree in all 12 rows"),
    "final_figures_after_parting": ([], DIFFER, "is allowed"),
    "late_jump": ([], DIFFER, "far outside"),
    "later_lines_of_row": (["--map", "pressure=p_cell"], AGREE, "(p_cell)"),
    "noise_about_zero": ([], AGREE, "rounding about zero"),
    "scaled_throughout": (["--averages"], AGREE, "in temperature"),
    "table_not_found": ([], AGREE, "first differ at step 700"),
    "timings": ([], AGREE, "agree in all 12 rows"),
    "unequal_steps": (["--averages"], AGREE, "Averages"),
    "words_ignored": ([], DIFFER, "MINIMUM"),
    "wrong_table": ([], AGREE, "first differ at step"),
}
LIQUID = {"nsp": 256, "nrun": 3000, "nseql": 600, "iprt": 200, "lrdf": True, "maxrdf": 40, "imsd": 0}
ARCHIVED = {
    "MDNACL's Fortran": ROOT / "programs/outdiff/example/fortran.out",
    **{f"the book's F.{n}": TESTDATA / f"book/f{n:02}/fortran.out" for n in (3, 11, 12)},
}
SECOND_RUNS = {"the same": {}, "parted": {"temp": 1 + 1e-9}, "another seed": {"seed": 2}}
NOT_FIGURES = r"release|\d \+|^ {14}\d\S* {15}"  # our version, and the axes of our character plots
DECIMAL = re.compile(r"(?<![\w.:])-?\d+\.\d+(?:[Ee][+-]\d+)?(?![\w.:])")


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("order", [1, -1])
def test_each_way_of_going_wrong(cli, name, order):
    flags, status, words = PAIRS[name]
    found = cli("outdiff", *sorted((TESTDATA / "outdiff/pairs" / name).iterdir())[::order], *flags)
    assert found.status == status and (order < 0 or words in found.out + found.err)


@functools.cache
def liquid(**changes):
    """The results and the report."""
    report = io.StringIO()
    return hlj1.run(hlj1.Control(**LIQUID | changes), Job(None, report)), report.getvalue()


def printout(layout, machine=HERE, **changes):
    if layout in ARCHIVED:
        return ARCHIVED[layout].read_text()
    if layout in LAYOUTS:
        return LAYOUTS[layout](Figures.of(liquid(**changes)[0]), machine)
    return liquid(**changes)[1]


@pytest.fixture
def findings_of(tmp_path):
    parse = functools.cache(parser_of_flags().parse_args)

    @functools.lru_cache(20)
    def read(text, side):
        (tmp_path / side).write_text(text)
        return read_run(tmp_path / side, parse(()))

    def find(first, second, *flags):
        found = Findings()
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            compare(copy.copy(read(first, "a")), copy.copy(read(second, "b")), parse(flags), found)
        return found

    return find


CASES = [*itertools.product(["ours", *LAYOUTS], SECOND_RUNS), *((name, "the same") for name in ARCHIVED)]


@pytest.mark.parametrize(("layout", "second_run"), CASES)
@pytest.mark.parametrize("most", [1, pytest.param(20, marks=pytest.mark.physics)])
def test_no_damaged_figure_agrees(findings_of, layout, second_run, most):
    """The figures are found here, and not by OUTDIFF: each decimal number that does not change with the machine."""
    changes, flags = SECOND_RUNS[second_run], ["--averages"] * (second_run == "another seed")
    first, second = printout(layout), printout(layout, THERE, **changes)
    clean = findings_of(first, second, *flags)
    assert clean.status == AGREE

    lines, elsewhere = second.split("\n"), printout(layout, **changes).split("\n")
    figures = [
        (number, found)
        for number, (line, other) in enumerate(zip(lines, elsewhere, strict=True))
        for found in DECIMAL.finditer(line)
        if found[0] in DECIMAL.findall(other) and not re.search(NOT_FIGURES, line)
    ]
    judged = [(number, found) for number, found in figures if (number + 1, found.start()) in clean.limits]
    assert len(judged) == len(figures) or (second_run != "the same" and clean.passed_over)
    assert len(judged) > len(figures) / 2
    dice, missed = random.Random(0), []
    for number, found in judged if IN_FULL else dice.sample(judged, min(most, len(judged))):
        value = fortran_real(found[0]) + dice.choice([-10, 10]) * clean.limits[number + 1, found.start()]
        style = f".{len(re.split('[.Ee]', found[0])[1])}{'E' if 'E' in found[0].upper() else 'f'}"
        style = ".8g" if format(value, style) == found[0] else style  # C drops the zeros at the end of a number
        line = lines[number][: found.start()] + format(value, style) + lines[number][found.end() :]
        if findings_of(first, "\n".join([*lines[:number], line, *lines[number + 1 :]]), *flags).status == AGREE:
            missed.append((number + 1, found[0], format(value, style)))
    print(f"{layout}, {second_run}: {len(judged)} of {len(figures)} figures judged, missed {missed}")
    assert not missed


@pytest.mark.parametrize("layout", LAYOUTS)
def test_incidental_fields_do_not_count(findings_of, layout):
    first, second = (printout(layout, machine) for machine in (HERE, THERE))
    assert first != second and findings_of(first, second, "--strict").status == AGREE


@pytest.mark.parametrize("layout", ["ours", *LAYOUTS])
@pytest.mark.parametrize("flags", [[], ["--averages"]])
def test_a_run_that_dies_or_blows_up_never_agrees(findings_of, layout, flags):
    whole = printout(layout)
    last = list(DECIMAL.finditer(whole, 0, 2 * len(whole) // 3))[-1]
    for second in (
        whole[: len(whole) // 2].rpartition("\n")[0] + "\n ERROR: lost atoms",
        whole[: last.start()] + "NaN".rjust(len(last[0])) + whole[last.end() :],
        whole[: last.start()] + "*" * len(last[0]) + whole[last.end() :],
    ):
        assert findings_of(whole, second, *flags).status != AGREE


@pytest.fixture(scope="module")
def salt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("salt")
    return Figures.of(simulate("mdnacl", folder, nsp=216, nrun=2000, nseql=500, iprt=100, lrdf=True)), folder


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "block averages"])
def test_other_codes_meet_our_results_with_no_map(cli, tmp_path, salt, layout):
    figures, folder = salt
    (tmp_path / "theirs").write_text(LAYOUTS[layout](figures, HERE))
    status, out, _ = cli("outdiff", "theirs", folder / "RESULTS.json")
    assert status == AGREE and "agree in all 21 rows" in out
    assert all(f"  {name} = column" in out for name in ("total", "potential", "temperature", "pressure"))

    softer = figures.now | {"pressure": 1.02 * figures.now["pressure"]}
    (tmp_path / "theirs").write_text(LAYOUTS[layout](Figures(**vars(figures) | {"now": softer}), HERE))
    assert cli("outdiff", "theirs", folder / "RESULTS.json").status == DIFFER

    (tmp_path / "theirs").write_text(LAYOUTS[layout](Figures(**vars(figures) | {"steps": figures.steps[:9]}), HERE))
    assert cli("outdiff", "theirs", folder / "RESULTS.json").status == CANNOT_TELL


def test_a_change_of_unit_is_a_difference(findings_of):
    text = printout("DL_POLY 4")
    assert findings_of(text, text.replace("kcal", "kJ")).status == DIFFER


def test_show_says_what_was_understood(cli, tmp_path):
    (tmp_path / "OUTPUT").write_text(printout("DL_POLY 2"))
    status, out, _ = cli("outdiff", "--show", "OUTPUT")
    assert status == 0 and "A step table of 16 rows" in out and "with 6 to a row" in out
    assert re.search(r"eng_cfg +potential", out) and re.search(r"temp_tot +rms", out) and "version: '2.18'" in out


def test_flags_say_where_a_table_with_no_steps_is(cli, tmp_path):
    for name, seed in (("a", 1), ("b", 2)):
        series = liquid(seed=seed, ntscl=3000)[0].series
        rows = zip(series["temperature"][5:], series["potential"][5:], series["pressure"][5:], strict=True)
        (tmp_path / name).write_text("RESULTS\n" + "".join(f" {t:.5f} {u:.5f}\n {p:.5f}\n" for t, u, p in rows))
    assert cli("outdiff", "a", "b", "--averages").status != AGREE
    for where in ("2", "^RESULTS"):
        assert cli("outdiff", "a", "b", "--averages", "--table", where, "--lines", 2).status == AGREE


def test_the_plot_is_written_whatever_the_verdict(cli, tmp_path):
    pytest.importorskip("matplotlib")
    pair = sorted((TESTDATA / "outdiff/pairs/late_jump").iterdir())
    assert cli("outdiff", *pair, "--plot").status == DIFFER
    assert (tmp_path / "outdiff.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.physics
@pytest.mark.parametrize("scaling", ["stops", "throughout"])
def test_seeds_agree_and_five_per_cent_differs(cli, tmp_path, findings_of, scaling):
    """No file may give the change away by its echo. The imitations are slow to read, so take every fourth pair."""
    pairs = 200 if IN_FULL else 8
    deck = "NSP=256, VOLM=2.816E-5, NRUN=6000, NSEQL=2000, IPRT=100, LRDF=T, MAXRDF=40, IMSD=0"
    deck, verdicts = f"{deck}, NTSCL={2000 if scaling == 'stops' else 6000}", Counter()

    def run(seed, machine, temp=119.8, eps=119.8):
        report = cli("mdatom_fincham", deck=f" &CNTL {deck}, SEED={seed}, TEMP={temp}, EPS={eps} /").out
        stored = (tmp_path / "RESULTS.json").read_text()
        figures = Figures.of(Results.from_json(stored, "RESULTS.json"))
        return {
            "ours": re.sub(r"(?m)^ (TEMP|EPS|reduced_\w+) .*\n", "", report),
            "RESULTS.json": re.sub(r'"(temp|eps|reduced_\w+)": [\d.]+', r'"\1": 1.0', stored),
            **{layout: write(figures, machine) for layout, write in LAYOUTS.items() if (seed - 1) % 8 < 2},
        }

    for seed in range(1, 2 * pairs, 2):
        first = run(seed, HERE)
        for change, settings in {"seed": {}, "temp": {"temp": 125.79}, "eps": {"eps": 125.79}}.items():
            for layout, second in run(seed + 1, THERE, **settings).items():
                found = findings_of(first[layout], second, "--averages")
                # Another code's scaling stops at a chance energy. The verdict must then own up to being blunt.
                is_blunt = change == "temp" or (change, layout) == ("eps", "block averages")  # which has no potential
                is_excused = layout in LAYOUTS and scaling == "stops" and is_blunt and found.status == AGREE
                assert not is_excused or found.sharpness["temperature"] > 0.03
                verdicts[layout, change, "blunt" if is_excused else found.status] += 1
                if change == "seed" and found.status != AGREE:
                    print(layout, seed, found.differences, found.doubts)
    print(*verdicts.items(), sep="\n")
    for layout in ("ours", "RESULTS.json", *LAYOUTS):
        tried = len(range(0, pairs, 4)) if layout in LAYOUTS else pairs
        assert verdicts[layout, "seed", AGREE] >= 0.98 * tried
        assert all(verdicts[layout, it, DIFFER] + verdicts[layout, it, "blunt"] == tried for it in ("temp", "eps"))
