"""The keyword cards of the Harwell lattice programs, as the assignments of a namelist.

programs/thbrel/README.md lists the cards, and says which of their meanings are inferred.
"""

import re

from common.errors import warn
from common.input.namelist import GROUP, Assignment, Group, refuse, split_group, without_serials
from common.input.text import fortran_real
from common.keywords._card_meanings import CardDeck
from common.keywords._card_reading import CARDS, cards_in

_OPENING = re.compile(rf"\s*+[&$][ \t]*{GROUP}\b", re.IGNORECASE)


def is_cards(text: str) -> bool:
    """A namelist's title may be any word, so only a lone ENDS tells cards apart, or the lack of any group."""
    lines = without_serials(text.split("\n"))
    cards = list(cards_in(lines[: _opening_row(lines)]))
    known = sum(card.name in CARDS for card in cards)
    return known > 1 and (any(card.ends for card in cards) or not re.search(rf"(?i)[&$][ \t]*{GROUP}\b", text))


def split_cards(text: str, has_phonons: bool = True) -> Group:
    """The assignments that the cards stand for, and then those of any CNTL group that follows them."""
    lines = text.split("\n")
    row = _opening_row(lines)
    deck = CardDeck(without_serials(lines[:row]))
    group = Group(deck.title, list(deck.assignments(has_phonons)))
    if deck.faults:
        raise refuse(deck.faults)
    more = split_group("\n" * row + "\n".join(lines[row:])) if row < len(lines) else Group("")
    if late := [card for card in cards_in(more.after.split("\n")[1:]) if card.name in CARDS.keys() - {"STOP"}]:
        raise refuse(
            [((more.end_line or 0) + late[0].line, f"the card {CARDS[late[0].name]} must come before &{GROUP}.")]
        )
    _warn_of_overwriting(more.assignments, group.assignments)
    if deck.relax == "none" and "RELAX" not in (typed.name for typed in more.assignments):
        warn("the cards ask for no relaxation, so the structure is taken as it stands. CONP or CONV would relax it.")
    group.assignments += more.assignments
    group.comments, group.faults, group.after = more.comments, more.faults, more.after
    return group


def _opening_row(lines: list[str]) -> int:
    return next((row for row, line in enumerate(lines) if _OPENING.match(line)), len(lines))


def _warn_of_overwriting(typed: list[Assignment], made: list[Assignment]) -> None:
    """The cards do not show how their species and terms are numbered, so a new one is easily put on top of an old."""
    for assignment in typed:
        taken = sum(old.name == assignment.name for old in made)
        column = fortran_real((assignment.subscripts or "1").rpartition(",")[2].strip()) or 1
        if assignment.name in ("NAME", "PAIR", "TRIPLE", "QUAD") and column <= taken:
            free = f"{assignment.name}({':,' * (assignment.name != 'NAME')}{taken + 1})"
            warn(f"line {assignment.line}: {assignment.name} replaces one that the cards set. A new one is {free}.")
