"""The programs of the library: each folder here that has a main.py. README.md is the catalogue."""

import gc
import importlib
import importlib.machinery
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from programs._subjects import FICHES

_HOME = Path(__file__).resolve().parent


def names() -> list[str]:
    """The names of all the programs."""
    return sorted(path.parent.name for path in _HOME.glob("*/main.py"))


def load(name: str) -> ModuleType:
    """A program's `main` module, by its name or the number of its fiche, as in f11."""
    from common.errors import InputError
    from common.input.text import did_you_mean, excerpt

    folders = {folder.lower(): folder for folder in names()}
    if name.lower() not in folders and (number := re.fullmatch(r"f\.?([0-9]{1,2})", name.lower())):
        name = FICHES.get(int(number[1]), "")
        if name not in folders:
            held = f"is two programs, {name}" if name else "is not a program. programs/README.md lists the fiches"
            raise InputError(f"F.{int(number[1])} {held}.")
    if name.lower() not in folders:
        hint = did_you_mean(name, names()) or " `python -m programs` lists them."
        raise InputError(f"there is no program '{excerpt(name)}'.{hint}")
    return importlib.import_module(f"programs.{folders[name.lower()]}.main")


def launch(name: str, arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a program as a command, and exit with its status."""
    _launch(lambda: load(name), arguments)


def launch_folder(file: str) -> NoReturn:
    """As `launch`, for the program in the same folder as this file. It may be a user's own copy, anywhere."""
    folder = Path(file).resolve().parent
    if folder.parent == _HOME:
        launch(folder.name)
    # Python has put the folder first on its path, where a module of the program's could hide one of its own.
    sys.path.sort(key=lambda entry: Path(entry).resolve() == folder)
    for name, places in (("_own", []), (f"_own.{folder.name.replace('.', '_')}", [str(folder)])):
        package = sys.modules[name] = ModuleType(name)
        package.__path__ = places
    _launch(lambda: importlib.import_module(f"{name}.main"), None)


def _launch(loader: Callable[[], ModuleType], arguments: Sequence[str] | None) -> NoReturn:
    # Otherwise numpy starts a thread on every core as it loads, and the last bits of a result depend on how many.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading numba makes objects by the hundred thousand and no garbage. Searching them for it, as they come and
    # again at exit, would take a third of a short run.
    gc.set_threshold(200_000)
    try:
        from common.command.command import execute
        from common.job.console import end_at_second_signal

        end_at_second_signal()
        program = loader()
    except KeyboardInterrupt:
        sys.exit(130)
    except SyntaxError as error:  # in a copy that a user has changed
        line = f"`{(error.text or '').strip()}`"
        print(f"error: {error.filename}, line {error.lineno}: {line} will not compile: {error.msg}.", file=sys.stderr)
        sys.exit(2)
    status = execute(program, sys.argv[1:] if arguments is None else arguments)
    gc.freeze()
    sys.exit(status)


def _import_common() -> None:
    """Take the `common` that lies beside this package, and not a user's common.py that comes first on the path."""
    spec = importlib.machinery.PathFinder.find_spec("common", [str(_HOME.parent)])
    if spec and spec.loader and not hasattr(sys.modules.get("common"), "__version__"):
        sys.modules["common"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["common"])


_import_common()
