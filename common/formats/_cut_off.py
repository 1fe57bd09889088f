"""Knowing a file that stops inside its last number. Such a line still parses, but is less than its fellows."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Evidence(NamedTuple):
    fellows: int  # how many of the lines before the last it is compared with
    measures: tuple[Callable[[str], int], ...]


def _decimals(line: str) -> int:
    return len(line.split()[-1].partition(".")[2])


def _after_last_point(line: str) -> int:
    return len(line.rpartition(".")[2].strip())


def _points(line: str) -> int:
    return line.count(".")


# People type configurations, and a doubt refuses the run, so many lines must agree. Codes write trajectories, and a
# doubt costs only their last frame, so one line is evidence enough, of anything but its width.
IN_CONFIGURATION = Evidence(19, (len, _decimals))
IN_TRAJECTORY = Evidence(1, (_after_last_point, _points))


def stops_short(lines: Sequence[str], evidence: Evidence) -> bool:
    """Whether the last of these like lines falls short in a measure on which those before it agree."""
    *others, last = lines[-1 - evidence.fellows :]
    for measure in evidence.measures:
        usual = {measure(line) for line in others}
        if len(usual) == 1 and measure(last) < min(usual):
            return True
    return False
