"""The order of a table's bases decides nothing, and bases that would hide each other are refused."""

import abc
import itertools

import pytest

import programs
from common.errors import InputError
from common.input.deck import read_deck
from common.input.keys import Derived, key
from common.input.table import Control
from common.keywords.controls import DynamicsControl, RunControl, VacfControl
from common.keywords.ewald import ChargeControl
from common.keywords.fluids import CutoffControl, FluidControl, ReducedControl
from common.keywords.ions import BasisControl, IonControl
from common.keywords.molecules import MixtureControl
from common.keywords.pressure import StressControl
from tests.support import ROOT


def table(*bases, **body):
    return type(Control)("Table", bases, body)


def in_every_order(*bases):
    return [table(*order) for order in itertools.permutations(bases)]


def joins():
    """Each of our own classes that has several bases, with a program that uses it."""
    tables = {name: getattr(programs.load(name), "Control", object) for name in programs.names()}
    return {it: name for name, own in tables.items() for it in own.__mro__ if len(it.__bases__) > 1}


def remade(original, joining, bases):
    """`original` declared afresh, with other bases for its ancestor `joining`."""
    if joining not in original.__mro__:
        return original
    body = {name: getattr(original, name) if name in original.keys else it for name, it in vars(original).items()}
    body = {name: it for name, it in body.items() if name not in ("keys", "listed", "_abc_impl", "__dict__")}
    own = bases if original is joining else tuple(remade(base, joining, bases) for base in original.__bases__)
    return type(Control)(original.__name__, own, body, fixed=original._fixed)


@pytest.mark.parametrize("joining", joins(), ids=lambda it: f"{it.__module__}.{it.__name__}")
def test_our_own_tables_are_the_same_with_their_bases_reversed(joining):
    turned = remade(joining, joining, joining.__bases__[::-1])
    assert turned.__mro__[1:] == joining.__mro__[1:]
    assert {name: (it.default, it.meaning, it.shape) for name, it in turned.keys.items()} == {
        name: (it.default, it.meaning, it.shape) for name, it in joining.keys.items()
    }


def test_defaults_follow_from_keywords_of_any_base():
    deck = (ROOT / "testdata/faults/promise/WITH_NSP").read_text()
    for ordered in in_every_order(BasisControl, IonControl, StressControl, ChargeControl):
        control = read_deck(deck, ordered)
        assert (control.ncell, control.nparsp, control.repeats) == ((4, 4, 4), (64, 64), (1, 1, 1))
        assert control.volm == pytest.approx(3.8e-10**3 / 2 * 6.02214076e23)
        assert control.cell_moves


def test_a_hook_is_not_hidden_by_a_base_that_only_inherits_it():
    for ordered in in_every_order(MixtureControl, ChargeControl, StressControl, RunControl):
        assert ordered.cell_moves is StressControl.cell_moves


def test_a_new_default_or_a_fixed_keyword_is_not_undone_by_another_base():
    class Short(ReducedControl, fixed=("taut",)):
        taut, nrun = 0.0, 7

    for ordered in in_every_order(Short, VacfControl):
        assert ordered().nrun == 7 and "taut" not in ordered.keys


def test_an_array_may_be_listed_before_its_extent():
    class Weights(Control):
        weight: tuple[float, ...] = key(1.0, "of each kind", shape=("nkind",))

    class Kinds(Control):
        nkind: int = key(Derived("2 NPAIR", lambda c: 2 * c.npair), "kinds")

    class Pairs(Control):
        npair: int = key(1, "pairs")

    for ordered in in_every_order(Weights, Kinds, Pairs):
        assert read_deck(" &CNTL WEIGHT(4)=3, NPAIR=2 /", ordered).weight == (1, 1, 1, 3)


def test_every_base_has_its_faults_and_its_refused_names_reported():
    def checked(name):
        class Part(Control):
            not_keywords = {name: f"it was {name}'s"}  # noqa: RUF012

            def check(self):
                yield from super().check()
                yield "", f"fault of {name}"

        return Part

    for ordered in in_every_order(checked("one"), checked("two")):
        with pytest.raises(InputError) as refusal:
            ordered(one=1, two=2)
        assert all(f"it was {name}'s" in str(refusal.value) for name in ("one", "two"))
        with pytest.raises(InputError) as refusal:
            ordered()
        assert sorted(refusal.value.args) == ["fault of one", "fault of two"]


class OwnCells(Control):
    ncell: int = key(3, "cells")


class OwnDefault(Control):
    temp = 2.0


class OwnHook:
    cell_moves = True


class OwnCheck(Control):
    def check(self):
        yield from ()


class OwnCutoff(RunControl):
    def cutoff_in(self, atoms, sigma=1.0):
        return 2.0


class OtherCutoff(ReducedControl):
    def cutoff_in(self, atoms, sigma=1.0):
        return 3.0


@pytest.mark.parametrize(
    ("base", "named"),
    [
        (OwnCells, "the keyword NCELL"),
        (OwnDefault, "the keyword TEMP"),
        (OwnHook, "`cell_moves`"),
        (OwnCheck, "`check`"),
        (OwnCutoff, "`cutoff_in`"),
    ],
)
def test_unrelated_bases_that_declare_one_name_are_refused(base, named):
    for bases in itertools.permutations([base, OtherCutoff]):
        with pytest.raises(TypeError, match=f"both declare {named}") as refusal:
            table(*bases)
        assert base.__name__ in str(refusal.value)


def test_a_table_settles_a_clash_by_declaring_the_name_itself():
    class Settled(OwnCells, OwnHook, ReducedControl):
        ncell: tuple[int, ...] = key(1, "cells", shape=(3,))
        cell_moves = False

    assert table(Settled, VacfControl)().ncell == (1, 1, 1)

    with pytest.raises(TypeError, match="NCELL"):  # whose meaning would it have?
        table(OwnCells, ReducedControl, ncell=2)
    with pytest.raises(TypeError, match="cutoff_in"):

        class Unsettled(OwnCutoff, OtherCutoff):
            def cutoff_in(self, atoms, sigma=1.0):
                return super().cutoff_in(atoms, sigma)


def test_tables_written_for_earlier_releases_are_still_made():
    assert "taut" in table(CutoffControl, DynamicsControl).keys
    assert "taut" in table(FluidControl, DynamicsControl).keys
    assert table(ReducedControl, abc.ABC)().nsp == 256
