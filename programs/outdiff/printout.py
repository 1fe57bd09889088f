"""Reading the numbers out of a Fortran printout whose layout is not known."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from common.input.text import fortran_real

from .incidental import Omission, without_incidentals

_EXPONENT = r"[EDQ][+-]\d\d(?=\d*+\.\d)|[EDQ][+-]?\d++|[ED][ ]\d\d(?![\d.])|[+-]\d{3}(?![\d.])"
_FIELD = re.compile(
    rf"""(?P<word>(?:1/)?[A-Z_]\w*+(?:\*\*\d++|\^\d++)? | (?<=[A-Z]\))\^?\d(?![\d.]))  # also 1/s, and (m/s)2
    | (?P<stars>\*{{2,}}+)
    | [+-]?+ (?: (?P<unbounded>INF(?:INITY)?\b|NAN\b)
               | \d*+(?:\.\d++){{2,}}+                       # fields that touch
               | (?:\d++\.\d*+|\.\d++)(?:{_EXPONENT}|(?-i:[fpn])\b)?
               | \d++(?:[EDQ][+-]\d++)? )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
IGNORED = "--ignore"
_Ends = dict[int, float]  # each column at which a field ends, and where the next one does
_PICOSECONDS = {"f": 1e-3, "p": 1.0, "n": 1e3}  # DL_POLY puts the letter of its unit after a time
_DIGITS_BLANKED = str.maketrans("0123456789+-", " " * 12)


class Field(NamedTuple):
    """One printed number. Asterisks have the value NaN; a printed NaN or infinity has the value infinity."""

    text: str
    value: float
    unit: float  # one in the last place printed; 0 for a whole number
    start: int
    label: str  # the word before it, if there is one

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@dataclass(eq=False)
class Line:
    number: int
    text: str
    words: tuple[str, ...]
    fields: list[Field]
    omitted: list[Omission] = field(default_factory=list)  # the incidental fields, which are blank in the text

    @property
    def layout(self) -> tuple[tuple[str, ...], int]:
        """What two lines from one WRITE statement have in common."""
        return self.words, len(self.fields)


def read_printout(text: str, ignore: re.Pattern[str] | None = None) -> list[Line]:
    """Every line, with its numbers. Incidental fields, such as dates and timings, do not count as numbers."""
    texts = _without_carriage_control([line.replace("\f", "").expandtabs().rstrip() for line in text.split("\n")])
    ignored = [bool(ignore and ignore.search(line)) for line in texts]
    cleaned = list(without_incidentals(texts))
    texts = [line for line, _ in cleaned]
    tokens = [list(_FIELD.finditer(line)) for line in texts]

    # Lines from one FORMAT have their points and letters in the same columns. So the columns where fields
    # end on any such line show where to cut the fields that touch on another.
    ends: dict[str, _Ends] = defaultdict(dict)
    for line, found in zip(texts, tokens, strict=True):
        if "**" not in line:
            known = ends[_pattern(line)]
            for end, following in pairwise([*(token.end() for token in found if not token["word"]), math.inf]):
                known[int(end)] = min(following, known.get(int(end), math.inf))
    by_length: dict[int, list[str]] = defaultdict(list)
    for pattern in ends:
        by_length[len(pattern)].append(pattern)

    lines = []
    for number, (line, found) in enumerate(zip(texts, tokens, strict=True), 1):
        pattern = _pattern(line)
        if "**" in line and re.search(r"\w", line):
            like = (other for other in by_length[len(line)][:200] if ends[other] and _fits(pattern, other))
            pattern = next(like, pattern)
        words = tuple(token[0].upper() for token in found if token["word"] and not _is_unbounded(token))
        fields, omitted = list(_fields(line, found, ends.get(pattern, {}))), cleaned[number - 1][1]
        if ignored[number - 1]:
            fields, omitted = [], [Omission(IGNORED, line.strip(), 0)]
        lines.append(Line(number, line, words, fields, omitted))
    return lines


def _without_carriage_control(lines: list[str]) -> list[str]:
    """Blank column 1 if it drove the printer: 1 for a new page, 0 to skip a line, + to overprint."""
    firsts = [line[0] for line in lines if line]
    if set(firsts) <= set(" 01+") and 3 * firsts.count(" ") >= len(firsts):
        return [line if re.match(r"1[\d.]", line) else (" " + line[1:]).rstrip() for line in lines]
    return lines


def _pattern(line: str) -> str:
    return line.translate(_DIGITS_BLANKED)


def _fits(starred: str, pattern: str) -> bool:
    return all(mine in ("*", other) for mine, other in zip(starred, pattern, strict=True))


def _is_unbounded(token: re.Match[str]) -> bool:
    is_prose = token.string[max(token.start() - 6, 0) : token.start()].upper().endswith((" AT ", " TO ", " FROM "))
    return token[0].upper() in ("NAN", "INF") or (token[0].upper() == "INFINITY" and not is_prose)


def _fields(line: str, tokens: list[re.Match[str]], ends: _Ends) -> Iterator[Field]:
    label, last_end = "", None
    for token in tokens:
        if token["word"] and not _is_unbounded(token):
            label, last_end = token[0], token.end()
            continue
        # Asterisks also draw boxes and curves. A field of them fills known columns, or follows a word or number.
        follows = last_end is not None and not line[last_end : token.start()].strip(" =:")
        if token["stars"] and token.end() not in ends and not (follows and not line.lstrip().startswith("*")):
            continue
        start = token.start()
        for text in _cut(token, ends):
            yield _field(text, start, label)
            start, label = start + len(text), ""
        last_end = token.end()


def _cut(token: re.Match[str], ends: _Ends) -> list[str]:
    """The fields in a run of characters with no blank or sign to part them."""
    text = token[0]
    # A number that is set from the left passes the ends of shorter ones, but reaches no next field.
    cuts = [0, *(at for at in range(1, len(text)) if ends.get(token.start() + at, math.inf) <= token.end()), len(text)]
    pieces = [text[a:b] for a, b in pairwise(cuts)]
    whole = all(fortran_real(piece) is not None and not re.match(r"0\d", piece) for piece in pieces)
    if token["stars"] or whole or text.count(".") < 2:
        return pieces if token["stars"] or whole else [text]
    # No other line shows the columns, so take every field to have as many decimals as the last.
    decimals = len(text.rpartition(".")[2])
    return re.findall(rf"[+-]?\d*\.\d{{1,{decimals}}}", text)


def _field(text: str, start: int, label: str) -> Field:
    if scale := _PICOSECONDS.get(text[-1]) if text[-2:-1].isdigit() else None:
        bare = _field(text[:-1], start, label)
        return bare._replace(text=text, value=bare.value * scale, unit=bare.unit * scale)
    value = fortran_real(text.replace(" ", "+"))
    if value is None:
        return Field(text, math.nan if text[0] == "*" else math.inf, 0.0, start, label)
    mantissa, exponent = re.findall(r"^([+-]?[\d.]+)[A-Za-z ]?(.*)", text)[0]
    decimals = len(mantissa.partition(".")[2])
    unit = float(f"1e{int(exponent[:9] or 0) - decimals}") if exponent or "." in mantissa else 0.0
    return Field(text, value, unit, start, label)
