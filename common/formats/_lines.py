"""A text that is held whole, as a configuration is, and the numbers in its lines. It knows no format."""

import re
from collections.abc import Sequence

import numpy as np

from common.arrays import Reals
from common.errors import InputError
from common.formats._cut_off import IN_CONFIGURATION, stops_short
from common.input.text import excerpt, fortran_real

LARGEST_NUMBER = 1e12


class Lines:
    """A row is the index of a line, from 0."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines = text.rstrip().split("\n")
        self._ends_cleanly = text[-1:].isspace()

    def fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {row + 1}: {message}")

    def numbers(self, rows: Sequence[int], what: str, first: int = 0, count: int = 3) -> Reals:
        """`count` numbers from each of these lines, starting at word `first`."""
        try:  # the usual case, at the speed that a million atoms need
            table = np.array([self.lines[row].split()[first : first + count] for row in rows], dtype=float)
            if table.shape == (len(rows), count) and np.all(np.abs(table) < LARGEST_NUMBER):
                return table
        except ValueError:
            pass
        return np.array([self._fortran_numbers(row, what, first, count) for row in rows])

    def _fortran_numbers(self, row: int, what: str, first: int, count: int) -> list[float]:
        line = self.lines[row]
        by_column = [line[start : start + 20].strip() for start in (0, 20, 40)]  # 3F20 fields may touch
        for words in (line.split(), re.split(r"\s*,\s*", line.strip()), by_column):
            values = [fortran_real(word) for word in words[first : first + count]]
            good = [value for value in values if value is not None and abs(value) < LARGEST_NUMBER]
            if len(good) == count:
                return good
        cause = " The file seems to be cut off." if row == len(self.lines) - 1 else ""
        if re.search(r"\d,\d", line):
            cause = " Numbers need a decimal point, not a comma."
        raise self.fault(row, f"expected {what}, but found '{excerpt(line)}'.{cause}")

    def refuse_cut_number(self, like_rows: Sequence[int]) -> None:
        """Refuse a file that stops inside a number of the last of these rows, which all hold the same things."""
        if self._ends_cleanly or like_rows[-1] != len(self.lines) - 1:
            return
        if stops_short([self.lines[row].rstrip() for row in like_rows], IN_CONFIGURATION):
            fix = "If the number is whole, end the line with a line break."
            raise self.fault(like_rows[-1], f"the file seems to be cut off inside its last number. {fix}")
