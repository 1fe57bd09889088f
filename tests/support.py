"""What many tests need: where the data is, and how to start a program."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import programs
from common.input.deck import read_deck
from common.job.job import Job

ROOT = Path(__file__).parent.parent
TESTDATA = ROOT / "testdata"
FAULTS = TESTDATA / "faults"
SHARED = ROOT.parent / "shared"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)


def shared(relative):
    """A path in the reference collection that is kept outside the project. Skips the test if it is absent."""
    if not (SHARED / relative).exists():
        pytest.skip(f"needs ../shared/{relative}, which is not distributed with the project")
    return SHARED / relative


def simulate(name, folder=None, /, **keywords):
    """A program's results, as a notebook would get them."""
    program = programs.load(name)
    return program.run(program.Control(**keywords), Job(folder))


def run_deck(name, deck=None, folder=None, /, **changes):
    """As `simulate`, from a deck's file or else the program's example."""
    program = programs.load(name)
    control = read_deck((deck or ROOT / "programs" / name / "CONTROL").read_text(), program.Control)
    return program.run(control.replace(**changes), Job(folder))


def echo_in(report):
    """The deck that a report begins with."""
    return report.partition("\n Input\n -----\n")[2].partition("\n /\n")[0] + "\n /\n"


def command(name, *arguments):
    return [sys.executable, "-m", f"programs.{name}", *map(str, arguments)]


def environment(**changes):
    return os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"} | changes


def spawn(name, *arguments, deck="", env=None, **options):
    """Run a program in a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 600} | options
    return subprocess.run(command(name, *arguments), input=deck, text=True, env=env or environment(), **options)


def amended(deck, settings):
    """An example deck with more assignments at the end of its group, where they override the others."""
    head, _, tail = deck.rpartition("\n /")
    return f"{head}\n  {settings}\n /{tail}"


def within(found, expected, *errors, resolving=math.inf):
    """Whether two figures agree to three of their combined standard errors.

    A run that is too short agrees with anything. So the errors must also be small enough to show up a difference of
    `resolving`.
    """
    allowed = 3 * math.hypot(*errors)
    assert allowed <= resolving, f"the errors are too large to resolve {resolving}"
    return abs(found - expected) <= allowed
