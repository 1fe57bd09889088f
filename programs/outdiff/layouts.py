"""Two printouts with the same layout, number by number."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from programs.outdiff.printout import Field, Line


class Difference(NamedTuple):
    lines: tuple[Line, Line]
    fields: tuple[Field, Field]
    relative: float

    def __str__(self) -> str:
        (a, b), (x, y) = self.lines, self.fields
        where = f"line {a.number}" + (f" (line {b.number} of the second)" if b.number != a.number else "")
        name = f", {x.label}" if x.label else f", number {a.fields.index(x) + 1}"
        size = f", relative difference {self.relative:.1e}" if math.isfinite(self.relative) else ""
        return f"{where}{name}: {x.text} against {y.text}{size}"


def pair_lines(first: list[Line], second: list[Line]) -> tuple[list[tuple[Line, Line]], list[Line], list[Line]]:
    """The lines with numbers in pairs, and those of each printout that are left over.

    The n-th line of a layout goes with the n-th of that layout in the other. A line left over is only a page
    heading, and is dropped, if it has words and the same line came before.
    """
    groups: dict[object, tuple[list[Line], list[Line]]] = defaultdict(lambda: ([], []))
    for side, lines in enumerate((first, second)):
        for line in lines:
            if line.fields:
                groups[line.layout][side].append(line)
    pairs: list[tuple[Line, Line]] = []
    extra: tuple[list[Line], list[Line]] = [], []
    for sides in groups.values():
        pairs += zip(*sides, strict=False)
        shared = min(map(len, sides))
        for lines, left_over in zip(sides, extra, strict=True):
            seen = {line.text.strip() for line in lines[:shared] if line.words}
            left_over += [line for line in lines[shared:] if line.text.strip() not in seen]
    for lines in extra:
        lines.sort(key=lambda line: line.number)
    return sorted(pairs, key=lambda pair: pair[0].number), *extra


def differences(
    pairs: list[tuple[Line, Line]], rtol: float, atol: float, results_from: int | None
) -> Iterator[Difference]:
    """The numbers that differ by more than the precision printed and the tolerances.

    A result can round either way, so one unit in its last place is allowed. Input that is echoed, above line
    `results_from`, cannot: 2.5 is not 2.6. Where that line is not known, four digits mark a result.
    """
    for pair in pairs:
        for x, y in zip(pair[0].fields, pair[1].fields, strict=True):
            if x.text == y.text:
                continue
            size, gap = max(abs(x.value), abs(y.value)), abs(x.value - y.value)
            if math.isnan(x.value) != math.isnan(y.value):
                stars, number = (x, y) if math.isnan(x.value) else (y, x)
                if len(number.text) <= len(stars.text):  # it would have fitted
                    yield Difference(pair, (x, y), math.inf)
            elif math.isinf(gap):
                yield Difference(pair, (x, y), math.inf)
            else:
                digits = re.sub(r"\D", "", re.split("[A-Za-z]", x.text)[0]).lstrip("0")
                is_result = len(digits) >= 4 if results_from is None else pair[0].number >= results_from
                if gap > (1.001 if is_result else 0.501) * max(x.unit, y.unit) + rtol * size + atol:
                    yield Difference(pair, (x, y), gap / size)
