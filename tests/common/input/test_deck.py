import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError, ProgramWarning
from common.input.deck import read_deck
from common.input.keys import Derived, key
from common.input.table import Control, Matrix, Vector
from common.input.text import decode
from tests.support import TESTDATA

EXPECTED = json.loads((TESTDATA / "namelist/expected.json").read_text())
DECKS = {name: (TESTDATA / f"namelist/{name}.nml").read_bytes() for name in EXPECTED}


class Table(Control):
    """The variables of the conformance decks."""

    nsp: int = key(0, "")
    nrun: int = key(0, "")
    iprt: int = key(0, "")
    temp: float = key(0.0, "", "K")
    tstep: float = key(0.0, "", "ps")
    volm: float = key(0.0, "")
    amass: Vector = key(0.0, "", shape=(2,))
    aaa: Matrix = key(0.0, "", shape=(2, 2))
    lrdf: bool = key(False, "")
    ltscl: bool = key(False, "")
    config: str = key("", "")


class Mixture(Control):
    nspec: int = key(2, "species", least=1, most=9)
    sig: Vector = key(3.0, "diameters", "A", shape=("nspec",), above=0)
    cross: Matrix = key(1.0, "pair factors", shape=("nspec", "nspec"), symmetric=True)
    rcut: float = key(Derived("2.5 SIG(1)", lambda c: 2.5 * c.sig[0]), "cutoff")


def values_set(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProgramWarning)
        given = read_deck(decode(data), Table).given
    flat = {name.upper(): np.array(value, dtype=object).ravel(order="F").tolist() for name, value in given.items()}
    return {name: value if name in ("AMASS", "AAA") else value[0] for name, value in flat.items()}


@pytest.mark.parametrize("name", EXPECTED)
def test_conformance(name):
    want = EXPECTED[name]["want"]
    if "error" in want:
        with pytest.raises(InputError, match=want["error"]):
            values_set(DECKS[name])
    else:
        assert values_set(DECKS[name]) == want


reals = st.floats(allow_nan=False, allow_infinity=False)
contents = st.fixed_dictionaries(
    {},
    optional={
        "NSP": st.integers(-(10**9), 10**9),
        "TEMP": reals,
        "LRDF": st.booleans(),
        "CONFIG": st.text("abc/'\"&$!=,;* é(1", max_size=12).map(str.rstrip),
        "AMASS": st.lists(reals, min_size=2, max_size=2),
        "AAA": st.lists(st.sampled_from([0.0, -1.5, 2e-7]), min_size=4, max_size=4),
    },
)


def spell(value, pick):
    if isinstance(value, bool):
        word = "TRUE" if value else "FALSE"
        return pick([word[0], f".{word[0]}.", f".{word}.", f".{word.lower()}."])
    if isinstance(value, str):
        quote = pick("'\"")
        return quote + value.replace(quote, 2 * quote) + quote
    if isinstance(value, int):
        return pick([str(value), f"{value:+012d}"])
    return pick([repr(value), f"{value:.17e}".replace("e", pick(["E", "D", "d", ""]))])


def lay_out(content, pick):
    """One of the many decks that set these values."""
    statements = []
    for name, value in content.items():
        if not isinstance(value, list):
            statements.append((name, [spell(value, pick)]))
        elif pick([True, False]):
            places = ["1", "2"] if name == "AMASS" else ["1,1", "2, 1", " 1 ,2", "2,2"]
            statements += [(f"{name}({at})", [spell(x, pick)]) for at, x in zip(places, value, strict=True)]
        elif value[0] == value[1]:
            statements.append((name, [f"2*{spell(value[0], pick)}", *(spell(x, pick) for x in value[2:])]))
        else:
            statements.append((name, [spell(x, pick) for x in value]))
    gaps = [",", ", ", " ", "\t", ",\n  ", "\n", " ! it's a/b = 1 &END\n"]
    body = "".join(
        pick([left, left.lower()]) + pick(["=", " = ", "=\n"]) + "".join(text + pick(gaps) for text in right)
        for left, right in statements
    )
    title = pick(["", "NA & CL, SMITH'S RUN\n", "! &CNTL NSP=7 /\n", "\n\n"])
    opening, end = pick([" &CNTL ", "&cntl\n", " $CNTL "]), pick(["/", " &END", " $end", " $"])
    text = f"{title}{opening}{body}{end}" + pick(["", "\n", "\n\nmore text\n"])
    return text.replace("\n", pick(["\n", "\r\n", "\r"])).encode(pick(["utf-8", "utf-8-sig", "utf-16", "latin-1"]))


@settings(max_examples=400)
@given(contents, st.randoms(use_true_random=False))
def test_any_layout_gives_the_same_values(content, random):
    assert values_set(lay_out(content, random.choice)) == content


@settings(max_examples=1000)
@given(
    st.sampled_from(sorted(DECKS.values())),
    st.lists(
        st.tuples(
            st.integers(0, 120),
            st.integers(0, 4),
            st.binary(max_size=3) | st.text("'\"&$/!=,*():-+.09eD \n", max_size=4).map(str.encode),
        ),
        max_size=4,
    ),
)
def test_damaged_text_gives_values_or_a_message(data, injuries):
    for place, lost, inserted in injuries:
        data = data[:place] + inserted + data[place + lost :]
    try:
        assert set(values_set(data)) <= {name.upper() for name in Table.keys}
    except InputError as error:
        assert all(fault.isprintable() and len(fault) < 300 for fault in error.faults)


@pytest.mark.parametrize("piece", ["'", "A", "1", "A(", "1*", "AMASS=1 ", "NSP ", ",", "A=", "&", "\n", "AAA=4*1.\n"])
def test_a_huge_damaged_deck_is_refused_in_few_words(piece):
    with pytest.raises(InputError) as refusal:
        read_deck(" &CNTL X=1 " + piece * (200_000 // len(piece)) + " /", Table)
    assert len(str(refusal.value)) < 5000


def test_all_faults_come_at_once_with_their_lines_and_fixes():
    with pytest.raises(InputError) as refusal:
        read_deck("TITLE\n &CNTL TEPM=5,\n NRUN=1.0E3,\n TSTEP=4fs,\n AMASS(3)=1 /", Table)
    assert refusal.value.faults == [
        "line 2: TEPM is not a keyword of this program. Did you mean TEMP?",
        "line 3: NRUN=1.0E3 must be a whole number. Write 1000.",
        "line 4: TSTEP=4fs must be a number. TSTEP is in ps, and the unit is not written.",
        "line 5: AMASS(3) is not part of the array, which is AMASS(2).",
    ]


def test_assignments_after_the_end_are_not_lost_in_silence():
    with pytest.warns(ProgramWarning, match="NRUN=5.* is not read"):
        read_deck(" &CNTL NSP=2 /\n NRUN=5 /", Table)


def test_extents_symmetry_and_derived_defaults():
    control = read_deck(" &CNTL SIG(3)=4, CROSS(1,3)=0.5, NSPEC=3, SIG(1)=2 /", Mixture)
    assert (control.sig, control.rcut) == ((2.0, 3.0, 4.0), 5.0)
    assert control.cross[0][2] == control.cross[2][0] == 0.5
    assert control == Mixture(nspec=3, sig=[2, None, 4], cross=[[None, None, 0.5]])
    assert control.replace(sig=[4]).rcut == 10


def test_a_control_made_in_python_is_checked_too():
    with pytest.raises(InputError, match=r"SIG\(2\)=-1.0 must be above 0. SIG is in A"):
        Mixture(sig=[1, -1])
    with pytest.raises(AttributeError, match="replace"):
        Mixture().nspec = 3
