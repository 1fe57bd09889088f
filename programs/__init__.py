"""The programs of the library: each folder here that has a main.py. README.md is the catalogue."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NoReturn


def names() -> list[str]:
    """The names of all the programs."""
    return sorted(path.parent.name for path in Path(__file__).parent.glob("*/main.py"))


def load(name: str) -> ModuleType:
    """A program's `main` module."""
    from common.errors import InputError
    from common.input.text import did_you_mean, excerpt

    if name.lower() not in names():
        hint = did_you_mean(name, names()) or " `python -m programs` lists them."
        raise InputError(f"there is no program '{excerpt(name)}'.{hint}")
    return importlib.import_module(f"programs.{name.lower()}.main")


def launch(name: str, arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a program as a command, and exit with its status."""
    # Otherwise numpy starts a thread on every core as it loads, and the last bits of a result depend on how many.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading numba makes objects by the hundred thousand and no garbage. Searching them for it, as they come and
    # again at exit, would take a third of a short run.
    gc.set_threshold(200_000)
    try:
        from common.job.command import execute

        program = load(name)
    except KeyboardInterrupt:
        sys.exit(130)
    status = execute(program, sys.argv[1:] if arguments is None else arguments)
    gc.freeze()
    sys.exit(status)
