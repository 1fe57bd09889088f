"""Every program's example, cut to a few steps, to try them all where running or compiling is costly."""

import json

import pytest

import programs
from tests.support import amended

WITH_DECKS = [name for name in programs.names() if hasattr(programs.load(name), "run")]


def brief(name, example):
    fewer = {"nrun": 2, "nseql": 0, "iprt": 1, "npress": 0, "nframe": 50, "nmin": 2}
    fewer |= {"nsp": 500} if name in ("hlj3", "soton_par", "mclsu", "nscp3d") else {}
    keys = programs.load(name).Control.keys
    return amended(example, ", ".join(f"{key}={n}" for key, n in fewer.items() if key in keys))


def assert_begin_alike(folder, other):
    """The first rows of two runs' step tables agree."""
    ours, theirs = (json.loads((it / "RESULTS.json").read_text()) for it in (folder, other))
    for quantity, column in ours["series"].items():
        assert theirs["series"][quantity][0] == pytest.approx(column[0], rel=1e-7, abs=1e-7), (
            ours["program"],
            quantity,
        )
