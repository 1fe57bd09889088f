"""The parts of a printout that say when and where it was made, and nothing of the physics."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_NUMBER = r"(?<![\w.+-])(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?"  # no time or count is negative
_MONTH = r"(?:JAN(?:UARY)?|FEB(?:RUARY)?|MAR(?:CH)?|APR(?:IL)?|MAY|JUNE?|JULY?|AUG(?:UST)?|SEP(?:T|TEMBER)?|OCT(?:OBER)?|(?:NOV|DEC)(?:EMBER)?)"  # noqa: E501
_DAY, _YEAR = r"\d\d?(?:ST|ND|RD|TH)?", r"(?:19|20)\d\d"
_CLOCK = (
    r"\d+:\d\d(?::\d\d)?(?:\.\d+)?(?:\ ?[AP]M\b)?(?:\ ?(?:UTC|GMT|BST|CES?T|[ECMP][SD]T|Z)\b)?(?:\ ?[+-]\d\d:?[03]0\b)?"
)
_PHYSICAL = r"ENERG|TEMP|PRESS|VIRIAL|VOLUME|SIMULAT|\b[FPN]S\b|\bTAU\b|PICO|FEMTO"
_NO_PHYSICAL_UNIT = r"(?![\d.]|\ *\(?(?:[FPN]S|TAU|PICO\w*|(?:TIME)?STEPS)\b(?!/))"
_PROCESSORS = r"(?:NODES?|PROC(?:ESSOR|ESS)?E?S?|CPUS|THREADS?|RANKS?|MPI\ (?:TASKS?|PROCESS\w*|RANKS?)|OPENMP)"

# Each pattern's group `it` is what is left out, and the rest only shows that it is there.
_FIELDS = {
    "date": rf"""(?P<it>(?<!\d\.)\b(?:(?:MON|TUES?|WED(?:NES)?|THU(?:RS)?|FRI|SAT(?:UR)?|SUN)(?:DAY)?,?\ +)?
        (?: {_DAY}[-/\ ]+{_MONTH}[-/\ ,]+\d{{2,4}} | {_MONTH}\.?\ +{_DAY},?\ +(?:{_CLOCK}\ +(?:[A-Z]+\ +)?)?\d{{4}}
        | {_MONTH}[\ ,/]+{_YEAR} | \d\d?[-/]\d\d?[-/]\d{{2,4}} | {_YEAR}[-/]\d\d?[-/]\d\d?(?:T{_CLOCK})?
        | \d\d?\.\d\d?\.{_YEAR} | {_CLOCK} ))(?![\d.]\d|\d)""",
    "page": r"\bPAGE\ *(?:NO\.?\ *)?(?P<it>\d+)",
    "version": r"""(?:\b(?:VERSION|RELEASE|REVISION|UPDATE(?=\ \d+\))|DL_POLY\w*)[\ :=]*|\b(?=V\d+\.\d))
        (?P<it>V?\d[\w.+-]*)""",
    "host": r"""\b(?:HOST\ ?(?:NAME)?|MACHINE|NODE\ NAME|USER(?:\ ?NAME)?(?=\ *[:=])|DIRECTORY
        |JOB\ ?(?:ID|NUMBER|NO\b\.?)|PID
        |(?:RUN|RUNNING|BEGUN|STARTED|EXECUTED|COMPILED)\ +ON(?:\ +(?:HOST|NODE|MACHINE)\b)?)\b[\ :=]+(?P<it>\S++)
        (?!\ +(?:NODE|PROC|CPU|THREAD|RANK|CORE))""",
    "timing": rf"""\b(?:CPU|ELAPSED|WALL[\ -]?(?:CLOCK|TIME)|PERFORMANCE|MEMORY|TIME\ (?:SPENT|TAKEN|USED|AFTER|LEFT)
        |(?:JOB|RUN|EXECUTION|LOOP|REAL|USER|SYSTEM|COMPUTER)[\ _]?TIME)(?:(?!{_PHYSICAL})[A-Z\ ()_/]){{0,60}}?[:=.\ ]*
        (?P<it>{_NUMBER}){_NO_PHYSICAL_UNIT}""",
    "timing ": rf"""(?P<it>(?<![\w.+-])\d*\.\d+(?-i:[smhd])|{_NUMBER}(?<!E-1\d)(?<!E-0[7-9])
        (?:\ *\(?(?:(?-i:s|ms)|SECS?|SECONDS?|MINS|MINUTES?|HOURS?(?:/\w+)?
        |[KMG]I?B(?:YTES)?|[\w-]*(?:STEPS?|MOVES|SWEEPS|ATOMS?)/S(?:EC\w*)?|\w+/DAY|%\ *CPU)))\b(?![/^]|\ *[=:])""",
    "processors": rf"(?P<it>(?<![\w.])\d+\ +{_PROCESSORS}\b(?:\(E?S\))?)(?!\ *[=:])",
    "processors ": rf"\b{_PROCESSORS}\b(?:\ USED)?\ *[:=]\ *(?P<it>\d+)(?![\d.])",
}
_PATTERNS = [(kind.strip(), re.compile(pattern, re.VERBOSE | re.IGNORECASE)) for kind, pattern in _FIELDS.items()]

# Lines on which every number is about how the work was shared among processors.
_SHARING = re.compile(
    r"PROCESSOR GRID|DECOMPOSITION.*\(X,Y,Z\)|DOMAIN DECOMPOSITION|^ *(?:NLOCAL|NGHOST|NEIGHS|FULLNGHS):|"
    r"^HISTOGRAM:(?: \d+){10}$|PER MPI RANK MEMORY|OMP_NUM_THREADS|^TOTAL # OF NEIGHBORS|^AVE NEIGHS|"
    r"^NEIGHBOR LIST BUILDS",
    re.IGNORECASE,
)
_TIMING_HEADING = re.compile(r"\bTIMINGS?\b|\bTIME \(S(?:EC\w*)?\) *$|\bCPU (?:TIMES|BREAKDOWN|USAGE)", re.IGNORECASE)
_ANY_NUMBER = re.compile(_NUMBER, re.IGNORECASE)
_WORTH_A_LOOK = re.compile(r"[A-Za-z]{2}|[:/]|\d[smhd]\b|\d-\d\d?-\d|\.\d\d?\.\d")
# A row of a character plot, with any label on its axis.
_DRAWING = re.compile(r" *[-+.\dE]* *[|+](?:[ *+#ox%@&=~^:|-]*)")


class Omission(NamedTuple):
    kind: str
    text: str
    start: int


def without_incidentals(lines: list[str]) -> Iterator[tuple[str, list[Omission]]]:
    """Each line with blanks for its incidental fields, and what those were."""
    timed = _TimingTable()
    below_axis = below_drawing = False
    for line in lines:
        spans: list[tuple[str, int, int]] = []
        if (drawn := _DRAWING.fullmatch(line)) or (below_axis and not re.search("[A-DF-Za-z]", line)):
            spans = [("character plot", 0, len(line))] if re.search(r"[\dox*]", line) else []
        elif _WORTH_A_LOOK.search(line):
            spans = [(kind, *found.span("it")) for kind, pattern in _PATTERNS for found in pattern.finditer(line)]
        below_axis = bool(drawn and re.fullmatch(r" +(?:\+-{10,})+\+", line) and below_drawing)
        below_drawing = bool(drawn and "-" * 5 not in line)
        if timed.holds(line, any(kind == "timing" for kind, _, _ in spans)):
            spans += [("timing", *found.span()) for found in _ANY_NUMBER.finditer(line)]
        elif _SHARING.search(line):
            spans += [("processors", *found.span()) for found in _ANY_NUMBER.finditer(line)]

        omitted = []
        for kind, start, end in spans:
            if text := line[start:end].strip():
                omitted.append(Omission(kind, text, start))
                line = line[:start] + " " * (end - start) + line[end:]
        yield line.rstrip(), sorted(omitted, key=lambda omission: omission.start)


class _TimingTable:
    """Follows the tables of where the time went, whose rows do not themselves say that they are timings."""

    def __init__(self) -> None:
        self._headed, self._rows, self._since_timing = False, 0, 99

    def holds(self, line: str, has_timing: bool) -> bool:
        self._since_timing = 0 if has_timing else self._since_timing + 1
        if not (self._headed or self._since_timing < 4 or "TIM" in line.upper() or "CPU" in line.upper()):
            return False
        if not re.search(r"(?<!\w)\.?\d", line):
            if _TIMING_HEADING.search(line):
                self._headed, self._rows = True, 0
            elif self._rows and not re.fullmatch(r" *[-=_*]{5,}", line):
                self._headed = False
            return False
        # A row names a task, and has no negative number. Without a heading, it must follow a timing and be ruled.
        is_row = re.match(r"\W*[A-Za-z]", line) and not re.search(r"(?<![\w-])-\.?\d", line)
        self._headed = self._headed and bool(is_row) and not ("=" in line and re.search(_PHYSICAL, line.upper()))
        if self._headed or (
            is_row and self._since_timing < 4 and re.search(r"[|%]", line) and not re.search(_PHYSICAL, line.upper())
        ):
            self._rows, self._since_timing = self._rows + 1, 0
            return True
        return False
