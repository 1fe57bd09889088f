"""One other process that runs many programs in turn, since to start a process for each would take most of the time."""

import contextlib
import io
import multiprocessing
import os
import runpy
import sys


@contextlib.contextmanager
def another_process():
    """Gives a function that calls any other in a new Python, which shares nothing with this one."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield lambda function, *arguments: pool.apply_async(function, arguments).get(timeout=300)


def launch(folder, name, deck, *arguments):
    """The status, stdout and stderr of `python -m programs.NAME`. With no deck, its stdin is a terminal."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        sys.argv[1:] = arguments
        with _terminal() if deck is None else io.TextIOWrapper(io.BytesIO(deck.encode())) as sys.stdin:
            try:
                runpy.run_module(f"programs.{name}", run_name="__main__")
            except SystemExit as stop:
                return stop.code, out.getvalue(), err.getvalue()
    raise AssertionError(f"{name} gave no exit status")


def has_imported(module):
    return module in sys.modules


@contextlib.contextmanager
def _terminal():
    ours, theirs = os.openpty()
    with os.fdopen(ours), os.fdopen(theirs) as terminal:
        yield terminal
