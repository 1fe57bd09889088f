"""The names that modules had in earlier releases still work, and the project itself has no use for them."""

import importlib
import pickle
import re
import subprocess
import sys

import pytest

from common._moved import MOVED
from tests.support import ROOT, environment


def defined_in(home):
    """The public classes and functions that a module itself defines."""
    things = vars(importlib.import_module(home)).items()
    return {name: thing for name, thing in things if name[0] != "_" and getattr(thing, "__module__", "") == home}


@pytest.mark.parametrize("old", MOVED)
def test_an_old_name_gives_the_very_things_that_the_new_ones_do(old):
    package, _, module = old.rpartition(".")
    for home in MOVED[old]:
        assert defined_in(home), home
        for name, thing in defined_in(home).items():
            found = {}
            exec(f"import {old}; first = {old}.{name}", found)
            exec(f"from {package} import {module} as module; second = module.{name}", found)
            exec(f"from {old} import {name} as third", found)
            assert found["first"] is found["second"] is found["third"] is thing
            assert pickle.loads(f"c{old}\n{name}\n.".encode()) is thing  # a pickle names a class thus


def test_a_module_that_moved_whole_keeps_its_new_name():
    for old, homes in MOVED.items():
        if len(homes) == 1:
            module = importlib.import_module(old)
            assert module is sys.modules[homes[0]] and module.__name__ == module.__spec__.name == homes[0]


@pytest.mark.parametrize(
    "line",
    [
        "import common.input.configuration; print(common.input.configuration.NOTES_COLUMN)",
        "from common.output import dlpoly; print(dlpoly.NOTES_COLUMN)",
        "from programs.md3dlj.layout import is_labelled; print(80)",
    ],
)
def test_an_old_name_may_be_the_first_import(line):
    done = subprocess.run([sys.executable, "-c", line], env=environment(), capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("80\n", "")


def test_names_that_left_their_modules_or_were_changed():
    from common.input.configuration import ASE_VELOCITY, Configuration, bare_name, xyz_heading
    from common.input.trajectory import Frame

    from common.lattice.model import GIGAPASCALS
    from common.output import fortran

    assert (Configuration.__name__, Frame.__name__, bare_name("NA+")) == ("Configuration", "Frame", "Na")
    assert xyz_heading('Lattice="2 0 0 0 3 0 0 0 4"', ValueError)[0].diagonal().tolist() == [2, 3, 4]
    assert pytest.approx((98.2269, 160.2177), abs=1e-4) == (ASE_VELOCITY, GIGAPASCALS)
    assert fortran.whole([1, -2, 30]) == "    1   -2   30"


def test_no_file_has_an_old_name():
    paths = [ROOT / old.replace(".", "/") for old in MOVED]
    assert not [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()]


def test_our_own_code_and_pages_use_no_old_name():
    spellings = []
    for old in MOVED:
        package, _, module = old.rpartition(".")
        folder = package.rpartition(".")[2]
        spellings += [rf"{old}\b", rf"from {package} import (?:\w+, )*{module}\b", rf"{folder}/{module}\.py"]
    pattern = re.compile("|".join(spelling.replace("common.", r"common\.") for spelling in spellings))

    pages = [path for folder in ("common", "programs", "tests") for path in (ROOT / folder).rglob("*.md")]
    code = [path for folder in ("common", "programs", "tests") for path in (ROOT / folder).rglob("*.py")]
    paths = [ROOT / "README.md", ROOT / "testdata/README.md", *pages, *code]
    texts = {path: path.read_text(encoding="utf-8") for path in paths if path.stem not in ("_moved", "test_moved")}
    assert not {path: found[0] for path, text in texts.items() if (found := pattern.search(text))}
