"""NAMELIST: checks a deck against a program without running it, and prints it in clean modern form.

The catalogue's NAMELIST (K. Refson) emulated namelist input. Here every program reads its deck through
common/input, so this one shows what that reader makes of a deck: $CNTL ... $END, card serial numbers, repeat
counts and values that spill from one element into the next all come out as plain assignments. So do the
keyword cards of the Harwell lattice programs.

The clean deck goes to standard output and means the same as the original. Faults go to standard error, with
exit status 2. With no program named, only the syntax is checked.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType

import programs
from common.command.command import give_example, new_parser, require_deck
from common.errors import InputError, MissingFileError, warn
from common.input.deck import convert, deck_text, place_values
from common.input.keys import constant
from common.input.listing import assignments
from common.input.namelist import GROUP, Assignment, Group, Value, refuse, split_group
from common.input.table import Control
from common.input.text import excerpt, printable
from common.job.job import Rehearsal
from common.keywords.cards import is_cards, split_cards


def main(arguments: Sequence[str]) -> int:
    parser = new_parser(sys.modules[__name__])
    parser.add_argument("program", nargs="?", help="the program that is to read the deck, such as mdnacl")
    parser.add_argument("deck", nargs="?", help="the namelist deck; by default, standard input")
    parser.add_argument("--all", action="store_true", help="also list, as comments, the keywords left at defaults")
    flags = parser.parse_intermixed_args(arguments)
    if flags.example:
        return give_example(sys.modules[__name__], flags.folder)
    name, deck = flags.program, flags.deck
    if name and deck is None and name.lower() not in programs.names() and (name == "-" or Path(name).exists()):
        name, deck = None, name
    if flags.all and not name:
        parser.error("--all needs a program")
    program = programs.load(name) if name else None
    if program and not hasattr(program, "run"):
        raise InputError(f"{name} reads no deck.")
    require_deck(parser, deck)

    text = deck_text(deck)
    group = (program.Control.split if program else split_cards if is_cards(text) else split_group)(text)
    if program:
        control = check(group, program, flags.folder, Path(deck).parent if deck else None)
        body = [*_merged(group, control), *(_defaults(control) if flags.all else ())]
    else:
        body = list(_as_typed(group))
    sys.stdout.write(_deck(group, body))
    verdict = f"the deck suits {name.lower()}." if name else "the syntax is good. Name a program to check the keywords."
    print(f"namelist: {verdict}", file=sys.stderr)
    return 0


def check(group: Group, program: ModuleType, folder: Path, deck_folder: Path | None) -> Control:
    """Make every check that the program would make before its first step."""
    placed = place_values(group, program.Control)  # names, types and subscripts
    control = program.Control.from_deck(group.title, placed.values, placed.lines, placed.faults)  # limits
    try:
        Rehearsal(folder, deck_folder=deck_folder).rehearse(program.run, control)  # CONFIG, RESTART and the cell
    except MissingFileError as error:  # a deck is often checked before an earlier run has made its files
        warn(f"{error} The deck is not checked against that file.")
    return control


def _merged(group: Group, control: Control) -> Iterator[str]:
    """Each keyword once, where the deck first sets it, with the values that it ends up with."""
    by_name: dict[str, list[Assignment]] = {}
    for assignment in group.assignments:
        by_name.setdefault(assignment.name.lower(), []).append(assignment)
    for name, typed in by_name.items():
        yield from _commented(typed, list(assignments(control.keys[name], control.given.get(name))))


def _defaults(control: Control) -> Iterator[str]:
    """As comments, because a default such as NSP, once written down, could contradict a CONFIG."""
    for key in control.listed:
        if key.name not in control.given:
            note = key.meaning + (f" ({key.unit})" if key.unit else "")
            for left, right in list(assignments(key, getattr(control, key.name), 10)) or [(key.label(), "")]:
                yield f"{f'! {left} = {right},':<40} {note}"
                note = ""


def _as_typed(group: Group) -> Iterator[str]:
    """With no table there are no shapes, so the assignments stay apart and each constant's form gives its type."""
    faults = list(group.faults)

    def clean(name: str, value: Value) -> str:
        meant = [found for kind in (int, float, bool, str) if (found := convert(value.text, kind)) is not None]
        if value.repeat == 0:
            faults.append((value.line, f"{excerpt(name)} has a repeat count of zero."))
        elif value.text and not meant:
            kinds = "a number, .TRUE., .FALSE. or text in quotes"
            faults.append((value.line, f"{excerpt(name)} is given {excerpt(value.text)}, which is not {kinds}."))
        return f"{value.repeat}*" * (value.repeat > 1 or not meant) + (constant(meant[0]) if meant else "")

    for typed in group.assignments:
        left = typed.name + ("" if typed.subscripts is None else f"({''.join(typed.subscripts.split())})")
        yield from _commented([typed], [(left, ", ".join(clean(typed.name, value) for value in typed.values))])
    if faults:
        raise refuse(faults)


def _commented(typed: list[Assignment], sides: list[tuple[str, str]]) -> Iterator[str]:
    yield from (f"! {printable(heading)}" for assignment in typed for heading in assignment.headings)
    comment = "; ".join(printable(comment) for assignment in typed for comment in assignment.comments)
    for left, right in sides:
        yield f"{f'{left} = {right},':<30} ! {comment}" if comment else f"{left} = {right},"
        comment = ""
    if comment:
        yield f"! {comment}"


def _deck(group: Group, body: list[str]) -> str:
    """The text round the group is kept as it is: a title, or data that the program goes on to read."""
    body = [*body, *(f"! {printable(comment)}" for comment in group.comments)]
    after = re.sub(r"\A\s*[&$]END\b", "", group.after, flags=re.IGNORECASE).lstrip(" \t").removeprefix("\n")
    parts = [group.before.rstrip(), f" &{GROUP}", *(f"  {line}".rstrip() for line in body), " /", after.rstrip()]
    return "".join(f"{part}\n" for part in parts if part)
