import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from programs.outdiff.printout import read_printout
from tests.support import ROOT, TESTDATA

FORTRAN = np.loadtxt(ROOT / "programs/outdiff/example/fortran.out")
MELT = TESTDATA / "mdnacl/nacl_melt_216"


def numbers(text):
    return [[field.value for field in line.fields] for line in read_printout(text) if line.fields]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 1.5D+03 -.25d-1 0.1E 02 7.", [[1500, -0.025, 10, 7]]),
        (" 1.0-100 0.5+101", [[1e-100, 0.5e101]]),
        (" -1.250-100.500-3.125", [[-1.25, -100.5, -3.125]]),
        (" 0.1234E+030.5678E-02-0.1000E+01", [[123.4, 0.005678, -1]]),
        (" 123.4561234.567", [[123.456, 1234.567]]),
        ("   10   1.25  2.5\n   201234.50123.5", [[10, 1.25, 2.5], [20, 1234.5, 123.5]]),
        ("1 RUN 3\n  1.5\n0 2.5\n+ ___\n  3.5", [[3], [1.5], [2.5], [3.5]]),
        ("0 1.5\n1 2.5", [[0, 1.5], [1, 2.5]]),
        (" D = 0.5 1/tau, F = 2.5 (kJ/mol)2 at infinity", [[0.5, 2.5]]),
        (" STEP 5    A\n STEP 1250 A", [[5], [1250]]),
        (" G11 R**2 A^3 X=2", [[2]]),
        (" 12-MAR-86 14:02:11 PAGE 3\n CPU TIME 1.5\n *** END ***", []),
    ],
)
def test_fortran_numbers(text, expected):
    assert numbers(text) == expected


def test_asterisks_fill_their_own_fields():
    rows = numbers("   10   1.25  2.5  1.0\n   20************  2.0\n ENERGY = *****")
    assert [["*" if math.isnan(x) else x for x in row] for row in rows[1:]] == [[20, "*", "*", 2], ["*"]]


@pytest.fixture
def diff(cli, tmp_path):
    def compare(first, second, *flags):
        (tmp_path / "a").write_text(first), (tmp_path / "b").write_text(second)
        return cli("outdiff", "a", "b", *flags)

    return compare


@pytest.mark.parametrize(
    ("first", "second", "flags", "status"),
    [
        ("E = -1.2345", "E = -0.123454D+01", [], 0),
        ("E = -1.2345", "E = -1.2346", [], 0),
        ("E = -1.2345", "E = -1.2347", [], 1),
        ("E = -1.2345", "E = -1.2347", ["--rtol", "1e-3"], 0),
        ("E = -1.2345", "E = -1.2445", ["--atol", "0.02"], 0),
        ("RCUT = 2.5", "RCUT = 2.6", [], 1),
        ("N = 100000", "N = 100001", [], 1),
        ("E = *****", "E = 1.234", [], 1),
        ("E = *****", "E = *****", [], 0),
        ("E = NaN", "E = 1.234", [], 1),
        ("E = 1.0\nP = 2.0", "E = 1.0", [], 1),
        ("E = 1.0\nJOB 17", "E = 1.0\nJOB 18", ["--ignore", "job"], 0),
        ("E = 1.0", "P = 1.0", [], 2),
        ("", "", [], 2),
    ],
)
def test_numbers_are_compared_to_the_precision_printed(diff, first, second, flags, status):
    assert diff(first, second, *flags).status == status


def test_the_first_and_the_worst_differences_are_shown(diff):
    out = diff("A 1.000\nB 2.000\nC 3.000", "A 1.010\nB 2.500\nC 3.000").out
    assert "first: line 1, A: 1.000 against 1.010" in out and "worst: line 2, B: 2.000 against 2.500" in out


def paged(rows, page=20, date="12-MAR-86"):
    """A layout of our own invention: carriage control, headings, two lines a step, kcal and fields that touch."""
    lines = [" IONS  216"]
    for n, (step, coulomb, short_range, _, kinetic) in enumerate(rows):
        if n % page == 0:
            lines += [f"1 SALT PROGRAM MK 2   {date}   PAGE {n // page + 1}", "0 NSTEP      ECOUL     EREP"]
        lines += [f" {step:6.0f}{coulomb / 4.184:11.4f}{short_range / 4.184:9.4f}", f"    KE {kinetic / 108:.7E}"]
    return "\n".join(lines).replace("E+", "D+") + f"\n0 MEAN KE {np.mean(rows[:, 4]):.3f}\n"


def test_page_headings_and_dates_do_not_count(diff):
    status, out, _ = diff(paged(FORTRAN), paged(FORTRAN, 33, "01-JAN-91"))
    assert status == 0 and "agree in all 201 rows" in out


@pytest.mark.parametrize("row", [0, 5, 100, 199, 200])
@pytest.mark.parametrize("change", [1e-4, 1e-2])
def test_one_wrong_number_is_no_parting(diff, row, change):
    edited = FORTRAN.copy()
    edited[row, 2] *= 1 + change
    assert diff(paged(FORTRAN), paged(edited)).status == 1


@pytest.fixture
def rerun(cli):
    """Repeats the archived run with a change, and returns the report."""
    deck = cli("outdiff", "--example").out

    def run(change=""):
        status, report, _ = cli("mdnacl", deck=deck.replace("&END", f"{change} /"))
        assert status == 0
        return report

    return run


def test_a_long_run_parts_from_the_fortran_and_still_agrees(cli, rerun):
    rerun()
    status, out, _ = cli("outdiff", "fortran.out", "RESULTS.json")
    assert status == 0 and 100 < int(re.search(r"agree up to step (\d+)", out)[1]) < 1000
    assert "short_range = column 3 (short_range) / 108" in out and "Averages" in out
    assert cli("outdiff", "RESULTS.json", "fortran.out").status == 0
    assert cli("outdiff", "--strict", "fortran.out", "RESULTS.json").status == 1


@pytest.mark.parametrize(
    "change",
    ["AAA(1,1)=25.698", "AAA(2,1)=20.558, AAA(1,2)=20.558", "BBB(2,2)=3.186", "CCC(2,2)=-7055.5", "DDD(1,1)=-48.66"],
)
def test_one_per_cent_in_a_parameter_is_caught(cli, rerun, change):
    rerun(f"{change}, NRUN=500")
    status, out, _ = cli("outdiff", "fortran.out", "RESULTS.json")
    assert status == 1 and "more than rounding explains" in out


def test_the_averages_alone_catch_one_per_cent_in_a_radius(cli, rerun):
    rerun("SIG(1,2)=2.7826, SIG(2,1)=2.7826")
    status, out, _ = cli("outdiff", "--averages", "fortran.out", "RESULTS.json")
    assert status == 1 and "the averages of coulomb" in out


@pytest.mark.parametrize("scaling", ["", "LTSCL=T, NSEQL=2000"])
@pytest.mark.physics
def test_a_change_in_rounding_is_not_caught(diff, rerun, scaling):
    first = rerun(scaling)
    for last_bits in ("25.443500000001", "25.4435000001", "25.443500004"):
        status, out, _ = diff(first, rerun(f"{scaling} AAA(1,1)={last_bits}"))
        assert status == 0 and "first differ at step" in out, last_bits


def test_columns_can_be_mapped_and_scaled(cli, tmp_path, rerun):
    def compare(*rules):
        return cli("outdiff", "old", "RESULTS.json", *(f"--map={rule}" for rule in rules))

    rerun()
    (tmp_path / "old").write_text(paged(FORTRAN))
    status, out, _ = compare()
    assert status == 0 and "kinetic = column 4 (KE)" in out and "Not compared: columns 2 ECOUL, 3 EREP" in out
    status, out, _ = compare("coulomb=2*4.184/108", "short_range=erep/25.8126195")
    assert status == 0 and "agree up to step" in out
    assert compare("coulomb=2/108").status == 1
    for rule, message in {"colomb=2": "Did you mean coulomb", "total=9": "no such column", "total=2/0": "zero"}.items():
        assert message in compare(rule).err


def test_a_table_by_time_with_no_headings(cli, tmp_path):
    cli("mdnacl", MELT / "CONTROL")
    np.savetxt(tmp_path / "old", np.loadtxt(MELT / "fortran.out") * [0.004, 1, 1, 1, 1], "%12.3f")
    status, out, _ = cli("outdiff", "old", "RESULTS.json")
    assert status == 0 and "agree in all 11 rows" in out and "Not compared" not in out


def test_our_report_agrees_with_its_results(cli, tmp_path):
    (tmp_path / "OUTPUT").write_text(cli("mdnacl", deck=" &CNTL NSP=64, NRUN=3000 /").out)
    status, out, _ = cli("outdiff", "--strict", "OUTPUT", "RESULTS.json")
    assert status == 0 and "short_range_virial = column 11" in out


def test_damaged_printouts_give_a_verdict_or_a_message(cli, tmp_path):
    clean = paged(FORTRAN[:9], page=4)
    (tmp_path / "b").write_text(clean)
    cli("mdnacl", MELT / "CONTROL")
    pieces = st.sampled_from(["*****", "NaN", "1E999", "\n", "1.0-400", "\f"]) | st.text("09.-+ED *\n", max_size=5)

    @settings(max_examples=150)
    @given(st.integers(0, len(clean)), st.integers(0, 40), pieces, st.sampled_from(["a", "b", "RESULTS.json"]))
    def check(place, lost, inserted, other):
        (tmp_path / "a").write_text(clean[:place] + inserted + clean[place + lost :])
        status, out, message = cli("outdiff", "a", other)
        assert "error:" in message if status == 2 else "Verdict" in out

    check()
