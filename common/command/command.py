"""The command line that every program shares: its flags, its messages and its exit status."""

import argparse
import importlib
import io
import os
import re
import stat
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from common import __version__
from common.command.dialogue import Dialogue, is_answers
from common.command.replicas import MOST_RUNS, Request, run_many
from common.compiled.threads import MOST_THREADS, default_threads
from common.errors import InputError, Interrupted, Need, ProgramError, ProgramWarning, RunError, require_all, warn
from common.input.deck import deck_text, read_deck
from common.input.keys import constant
from common.input.listing import help_text
from common.input.namelist import Assignment, Group, Value
from common.input.scan import read_scan
from common.job.console import abandon_stdout, open_closed_streams
from common.job.job import Job
from common.job.team import Team, launched_as, refuse_ranks
from common.output.folder import Folder

_BROKEN_PIPE = 128 + 13
_CTRL_C = 128 + 2


def execute(program: ModuleType, arguments: Sequence[str]) -> int:
    """Run a program's `main.py` as a command, and return its exit status.

    A program that reads a deck has `Control`, `run(control, job)` and, if it has a window, `live(control, job)`.
    One that also takes the answers to its original's prompts has `fiche.py` beside it, with `converse(dialogue)`.
    A utility has its own `main(arguments)`.
    """
    name = _name(program)
    open_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")

    def said(message: Any, kind: str = "error: ") -> str:
        return f"{name}: {kind}{message}\n"

    def show_warning(message: Any, *where: Any, **more: Any) -> None:
        sys.stderr.write(said(message, "warning: "))

    team, parallel = Team(), hasattr(program, "Control") and (program.Control.parallel or _asks_for_many(arguments))
    if parallel and launched_as():  # only rank 0 speaks
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ProgramWarning)
            warnings.showwarning = show_warning
            team = _launched() if parallel else team
            status: int = program.main(arguments) if hasattr(program, "main") else _simulate(program, arguments, team)
            sys.stdout.flush()
            return status
    except ProgramError as error:
        message, status = "".join(map(said, error.args)), error.status
    except MemoryError:
        message = said("this run needs more memory than the machine will give. Make the system smaller.")
        status = InputError.status
    except Interrupted as stop:
        message, status = said(stop, ""), stop.status
    except KeyboardInterrupt:
        message, status = said("interrupted.", ""), _CTRL_C
    except BrokenPipeError:  # the reader of the report has gone, as after `| head`
        message, status = "", _BROKEN_PIPE
    except OSError as error:
        message, status = said(f"{error.filename or 'the output'}: {error.strerror or error}."), InputError.status
    except Exception:
        if team.size == 1:
            raise
        message, status = traceback.format_exc(), 1  # a fault of ours must not leave the other ranks waiting
    abandon_stdout()
    return team.fail(message, status)


def new_parser(program: ModuleType, epilog: str = "") -> argparse.ArgumentParser:
    """A parser with the flags that simulations and utilities have in common."""
    is_a_copy = not str(program.__package__).startswith("programs.")
    parser = argparse.ArgumentParser(
        prog=f"python {_name(program)}/main.py" if is_a_copy else f"python -m {program.__package__}",
        description=program.__doc__,
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{_name(program)} {__version__}")
    parser.add_argument("--example", action="store_true", help="print the example, and write any file that it needs")
    parser.add_argument("-o", dest="folder", metavar="DIR", type=Path, default=Path(), help="the folder for files")
    return parser


def give_example(program: ModuleType, destination: Path) -> int:
    """Print the program's CONTROL, and copy out whatever is in its `example` folder."""
    home = Path(str(program.__file__)).parent
    folder = Folder(destination)
    for source in sorted(home.glob("example/*")):
        target = destination / source.name
        if not target.is_file() or target.read_bytes() != source.read_bytes():
            folder.open()
            folder.set_aside(source.name)
            with folder.replacing(source.name) as stream:
                stream.write(source.read_bytes())
            folder.close()
            print(f"{_name(program)}: wrote {target}", file=sys.stderr)
    sys.stdout.write((home / "CONTROL").read_text(encoding="utf-8"))
    return 0


def require_deck(parser: argparse.ArgumentParser, deck: str | None) -> None:
    """Print the usage and exit, where reading the deck would wait on a terminal."""
    if deck in (None, "-") and not _is_file(sys.stdin):
        refuse_ranks(parser.prog.rpartition(".")[2], Path(), reads_pipe=True)
    if _on_terminal(deck):
        parser.error(f"no deck. Give one as an argument or with < CONTROL. To make one: {parser.prog} --example")


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """An argparse type for a flag's value."""

    def convert(text: str) -> int:
        if not text.isdecimal() or len(text) > 18 or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return convert


def _simulate(program: ModuleType, arguments: Sequence[str], team: Team) -> int:
    parser = new_parser(program, f"keywords of the group CNTL:\n{help_text(program.Control)}")
    fiche = _fiche_of(program)
    ways_in = "the namelist deck" + ", or the answers to the original's prompts" * bool(fiche)
    parser.add_argument("deck", nargs="?", help=f"{ways_in}; by default, standard input")
    if bug := getattr(fiche, "BUG", ""):
        parser.add_argument(
            "--as-distributed", action="store_true", help=f"with answers, keep the original's bug: {bug}"
        )
    parser.add_argument(
        "--threads", metavar="N", type=whole_number(1, MOST_THREADS), default=default_threads(),
        help="threads to use on a large system, or processes for several runs; by default OMP_NUM_THREADS, or 1",
    )  # fmt: skip
    pools = "make N runs with seeds from SEED on, and pool them" if "seed" in program.Control.keys else None
    parser.add_argument("--replicas", metavar="N", type=whole_number(1, MOST_RUNS), help=pools or argparse.SUPPRESS)
    parser.add_argument(
        "--scan", metavar="KEYWORD=A,B,C", action="append", help="make a run for each of these values of a keyword"
    )
    parser.add_argument("--plot", action="store_true", help="also draw the series and each table as a PNG")
    if live := getattr(program, "live", None):
        parser.add_argument("--live", action="store_true", help=str(live.__doc__).rstrip(".").lower())
    flags = parser.parse_args(arguments)
    if flags.example:
        return give_example(program, flags.folder) if team.is_root else 0
    if flags.replicas or flags.scan:
        return _simulate_many(program, parser, flags, team)
    if not program.Control.parallel:
        refuse_ranks(_name(program), flags.folder, reads_pipe=flags.deck in (None, "-") and not _is_file(sys.stdin))
    if team.size == 1 and not fiche:
        require_deck(parser, flags.deck)

    started = time.perf_counter()
    keyword, pattern = program.Control.opens
    if keyword and re.search(pattern, flags.deck or "", re.IGNORECASE):
        control, flags.deck = program.Control(Path(flags.deck).name, **{keyword: flags.deck}), None
    elif fiche and _on_terminal(flags.deck):
        print(f"{_name(program)}: answer each prompt. For a deck instead, see {parser.prog} --help.", file=sys.stderr)
        return _converse(fiche, None, flags)
    else:
        text = team.broadcast(deck_text(flags.deck) if team.is_root else "")
        if fiche and is_answers(text):
            return _converse(fiche, text, flags)
        control = read_deck(text, program.Control)
    if getattr(flags, "as_distributed", False):
        raise InputError("--as-distributed is for the original's answers. A deck always runs the repaired program.")
    deck_folder = Path(flags.deck).parent if flags.deck else None
    require_all([*control.packages(), *[Need("matplotlib", "plot", "--plot")] * flags.plot])
    job = Job(flags.folder, sys.stdout, threads=flags.threads, plot=flags.plot, deck_folder=deck_folder, team=team)
    job.keeps_atoms = False
    try:
        (live if live and flags.live else program.run)(control, job)
    except RunError as error:
        raise job.explained(error) from None
    rate = f", at {1000 * job.seconds_a_step:.4g} ms a step" if job.seconds_a_step else ""
    print(f"{_name(program)}: finished in {time.perf_counter() - started:.2f} s{rate}.", file=sys.stderr)
    return 0


def _asks_for_many(arguments: Sequence[str]) -> bool:
    """Whether --replicas or --scan is among them, perhaps shortened. Then any program can use several ranks."""
    words = (argument.partition("=")[0] for argument in arguments)
    return any(len(word) > 2 and flag.startswith(word) for word in words for flag in ("--replicas", "--scan"))


def _simulate_many(program: ModuleType, parser: argparse.ArgumentParser, flags: argparse.Namespace, team: Team) -> int:
    if len(flags.scan or ()) > 1:
        raise InputError("--scan takes one keyword. For a second, make one scan for each of its values, each with -o.")
    if getattr(flags, "live", False) or getattr(flags, "as_distributed", False):
        raise InputError("--replicas and --scan cannot be used with --live or --as-distributed.")
    if team.size == 1:
        require_deck(parser, flags.deck)
    started, scan = time.perf_counter(), read_scan(flags.scan[0], program.Control) if flags.scan else None

    def deck() -> Group:
        keyword, pattern = program.Control.opens
        if keyword and re.search(pattern, flags.deck or "", re.IGNORECASE):
            return Group(
                Path(flags.deck).name, [Assignment(keyword.upper(), None, 0, [Value(constant(flags.deck), 0)])]
            )
        if is_answers(text := deck_text(flags.deck)) and _fiche_of(program):
            raise InputError("--replicas and --scan need a deck, as --example prints, and not the original's answers.")
        return program.Control.split(text)

    deck_folder = Path(flags.deck).parent if flags.deck else None
    request = Request(flags.replicas, scan, flags.folder, deck_folder, flags.threads, flags.plot)
    run_many(program.run, program.Control, team.by_root(deck) or Group(""), request, team)
    print(f"{_name(program)}: finished in {time.perf_counter() - started:.2f} s.", file=sys.stderr)
    return 0


def _launched() -> Team:
    try:
        return Team.launched()
    except InputError:
        time.sleep(1.5 if launched_as() else 0)  # the launcher may kill rank 0 as soon as another ends
        raise


def _fiche_of(program: ModuleType) -> ModuleType | None:
    is_there = Path(str(program.__file__)).with_name("fiche.py").exists()
    return importlib.import_module(f"{program.__package__}.fiche") if is_there else None


def _converse(fiche: ModuleType, answers: str | None, flags: argparse.Namespace) -> int:
    if flags.plot:
        raise InputError("--plot needs a deck, as --example prints. The original's answers give only its printout.")
    if as_distributed := getattr(flags, "as_distributed", False):
        warn(f"this is the program as it was distributed, with its bug: {fiche.BUG}.")
    fiche.converse(Dialogue(answers, flags.folder, Path(flags.deck or "").parent, as_distributed))
    return 0


def _on_terminal(deck: str | None) -> bool:
    return deck is None and sys.stdin is not None and sys.stdin.isatty()


def _name(program: ModuleType) -> str:
    return str(program.__package__).rpartition(".")[2]


def _is_file(stream: Any) -> bool:
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (AttributeError, OSError, ValueError):
        return False
