"""Two printouts with the same layout, line by line and number by number."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from .printout import IGNORED, Field, Line
from .vocabulary import FAILURE

# A line with an incidental field, and with no other words than these, says nothing about the run.
_BOOKKEEPING = re.compile(
    r"JOB|RUN|RUNNING|STARTED|BEGUN|FINISHED|ENDED|COMPLETED|EXECUTED|AT|ON|OF|IN|AND|USED|SINCE|START|TOTAL|TIME|CPU|"
    r"ELAPSED|WALL|CLOCK|HOST|NAME|NODE|MACHINE|DATE|VERSION|RELEASE|PAGE|SEC|SECONDS|USER|MEMORY"
)


class Difference(NamedTuple):
    lines: tuple[Line, Line]
    fields: tuple[Field, Field]
    relative: float

    def __str__(self) -> str:
        (a, b), (x, y) = self.lines, self.fields
        where = f"line {a.number}" + (f" (line {b.number} of the second)" if 0 < b.number != a.number else "")
        name = f", {x.label}" if x.label else f", number {a.fields.index(x) + 1}"
        size = f", relative difference {self.relative:.1e}" if math.isfinite(self.relative) else ""
        return f"{where + name if a.number > 0 else a.text}: {x.text} against {y.text}{size}"


def pair_lines(first: list[Line], second: list[Line]) -> tuple[list[tuple[Line, Line]], list[Line], list[Line]]:
    """The lines with numbers in pairs, and those of each printout that are left over.

    The n-th line of a layout goes with the n-th of that layout in the other. Lines of bare numbers are counted afresh
    under each new heading. A line left over is only a page heading, and is dropped, if it has words and came before.
    """
    shared_words = {line.words for line in first} & {line.words for line in second}
    groups: dict[object, tuple[list[Line], list[Line]]] = defaultdict(lambda: ([], []))
    for side, lines in enumerate((first, second)):
        heading: tuple[str, ...] = ()
        unmet = shared_words - {()}
        for line in lines:
            if line.words in unmet:
                unmet.remove(heading := line.words)
            if line.fields:
                groups[line.layout, () if line.words else heading][side].append(line)
    pairs: list[tuple[Line, Line]] = []
    extra: tuple[list[Line], list[Line]] = [], []
    for sides in groups.values():
        found = _by_axis(*sides) or list(zip(*sides, strict=False))
        pairs += found
        for side, (lines, left_over) in enumerate(zip(sides, extra, strict=True)):
            paired = {pair[side] for pair in found}
            seen = {line.text.strip() for line in paired if line.words}
            left_over += [line for line in lines if line not in paired and line.text.strip() not in seen]
    for lines in extra:
        lines.sort(key=lambda line: line.number)
    return sorted(pairs, key=lambda pair: pair[0].number), *extra


def lone_words(first: list[Line], second: list[Line]) -> tuple[list[Line], list[Line]]:
    """The lines of words alone that each printout has and the other lacks.

    One that came with a date or a timing may be there or not, as the machine chose. But it may not say another thing.
    """
    sides = [
        [line for line in lines if line.words and not any(o.kind == IGNORED for o in line.omitted)]
        for lines in (first, second)
    ]
    a, b = (
        [line for line in own if not line.fields and line.words not in others]
        for own, others in zip(sides, ({line.words for line in lines} for lines in (second, first)), strict=True)
    )
    a, b = (
        [line for line in own if not (line.omitted and all(map(_BOOKKEEPING.fullmatch, line.words)))] for own in (a, b)
    )
    both_speak = all(any(line.omitted for line in own) for own in (a, b))
    a, b = ([line for line in own if both_speak or not line.omitted or FAILURE.search(line.text)] for own in (a, b))
    return a, b


def differences(
    pairs: list[tuple[Line, Line]], rtol: float, atol: float, results_from: int | None
) -> Iterator[Difference]:
    """The numbers that differ by more than the precision printed and the tolerances.

    A result can round either way, so one unit in its last place is allowed. Input that is echoed, above line
    `results_from`, cannot: 2.5 is not 2.6. Where that line is not known, four digits mark a result.
    """
    for pair in pairs:
        for x, y in zip(pair[0].fields, pair[1].fields, strict=True):
            if x.text == y.text or (math.isnan(x.value) and math.isnan(y.value)):
                continue
            size, gap = max(abs(x.value), abs(y.value)), abs(x.value - y.value)
            if not math.isfinite(gap):
                yield Difference(pair, (x, y), math.inf)
                continue
            digits = re.sub(r"\D", "", re.split("[A-Za-z]", x.text)[0]).lstrip("0")
            is_result = len(digits) >= 4 if results_from is None else pair[0].number >= results_from
            if gap > (1.001 if is_result else 0.501) * max(x.unit, y.unit) + rtol * size + atol:
                yield Difference(pair, (x, y), gap / size)


def _by_axis(first: list[Line], second: list[Line]) -> list[tuple[Line, Line]]:
    """A table may leave out its first rows while they are zero, as DL_POLY's g(r) does. Its first column says which."""
    a, b = ({line.fields[0].text: line for line in lines} for lines in (first, second))
    is_axis = (len(a), len(b)) == (len(first), len(second)) and 2 * len(a.keys() & b.keys()) > max(len(a), len(b), 5)
    is_shifted = (
        first
        and second
        and first[0].fields[0].text != second[0].fields[0].text
        and (first[0].fields[0].text in b or second[0].fields[0].text in a)
    )
    return [(line, b[text]) for text, line in a.items() if text in b] if is_axis and is_shifted else []
