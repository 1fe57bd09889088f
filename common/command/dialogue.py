"""`Dialogue`: a program's prompts, and the answers that a file or a person at a terminal gives to them."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from common.errors import InputError, warn
from common.input.table import Control
from common.input.text import decode, excerpt, fortran_integer, fortran_real
from common.output.folder import Folder

_T = TypeVar("_T")
_C = TypeVar("_C", bound=Control)


def is_answers(text: str) -> bool:
    """Whether input is bare answers. A deck has a group's opening, or assignments that have lost theirs."""
    is_deck = re.search(
        r"(?i)[&$][ \t]*CNTL\b|(?m:^[ \t]*[&$][A-Z]\w*\s+\w+\s*=)|\A.*\n\s*\w+\s*=\s*[\d.]+\s*[,/\n]", text
    )
    return bool(text.strip()) and not is_deck


class Dialogue:
    """Numbers are read as Fortran's list-directed READ takes them, and a title or file name is its whole line.

    From a file, nothing is printed until `begin`, so input that is refused leaves no half of a printout.
    """

    def __init__(
        self, answers: str | None, folder: Path = Path(), beside: Path = Path(), as_distributed: bool = False
    ) -> None:
        """With no `answers` it asks at the terminal. Files are written in `folder`, and also looked for `beside`."""
        self.as_distributed, self._folder, self._beside = as_distributed, folder, beside
        self._is_typed = answers is None
        self._unread = iter((answers or "").removesuffix("\n").split("\n"))
        self._held: list[str] | None = None if self._is_typed else []
        self._line = 0
        self._given: dict[str, tuple[Any, int]] = {}

    def say(self, *lines: str) -> None:
        if self._held is None:
            sys.stdout.writelines(f"{line}\n" for line in lines)
        else:
            self._held += lines

    def begin(self) -> None:
        """The input has passed every check."""
        held, self._held = self._held or [], None
        if unread := next((line for line in self._unread if line.strip()), None):
            warn(f"the answers are complete before '{excerpt(unread)}', which is not read.")
        self.say(*held)

    def line(self, prompt: str) -> str:
        """A title."""
        return self._ask(prompt, lambda: self._next(prompt))

    def file_name(self, prompt: str) -> str:
        def read() -> str:
            if not (name := self._next(prompt)).strip():
                raise ValueError("the file's name is blank.")
            return name

        return self._ask(prompt, read)

    def values(self, prompt: str, *kinds: type, least: float | None = None, most: float | None = None) -> list[Any]:
        """Values of these types, which may run on to further lines. The rest of the last line is passed over."""

        def read() -> list[Any]:
            words: list[str] = []
            while len(words) < len(kinds):
                line = self._next(prompt)
                if len(kinds) == 1 and re.match(r"\s*[-+]?\d+,\d", line):
                    raise ValueError(f"'{excerpt(line)}' would be cut at its comma. Write it with a decimal point.")
                for word in re.findall(r"[^\s,/]+", line):
                    repeat = re.fullmatch(r"(\d)\*(.+)", word)
                    words += [repeat[2]] * int(repeat[1]) if repeat else [word]
            found = [_converted(word, kind) for word, kind in zip(words, kinds, strict=False)]
            if least is not None and min(found) < least:
                raise ValueError(f"{min(found)} is too small: it must be at least {least}.")
            if most is not None and found[0] > most:
                raise ValueError(f"{found[0]} is too large: it must be at most {most}.")
            return found

        return self._ask(prompt, read)

    def keyword(self, name: str, prompt: str, kind: type = float, least: float | None = None) -> Any:
        """A number that is the value of one of the deck's keywords."""
        (value,) = self.values(prompt, kind, least=least)
        self._given[name] = value, self._line
        return value

    def interval(self, prompt: str) -> int:
        """A number of steps that the original divides by."""
        while not (steps := abs(self.values(prompt, int)[0])):
            self._refuse(prompt, "an interval cannot be 0. For never, give more than the length of the run.")
        return int(steps)

    def control(self, table: type[_C], constants: dict[str, Any] | None = None, **more: Any) -> _C:
        """The program's table, with the keywords that have been asked for and these. Its `original` is true."""
        marks = {"original": True, "as_distributed": self.as_distributed, "__module__": table.__module__}
        answered: type[_C] = type(table.__name__, (table,), marks | (constants or {}))
        given, lines = ({name: found[part] for name, found in self._given.items()} for part in (0, 1))
        return answered.from_deck("", given | more, lines, [])

    def locate(self, name: str) -> Path:
        """A file to read: from the working folder, or failing that from beside the answers."""
        path = Path(name.strip())
        return self._beside / path if not path.exists() and (self._beside / path).exists() else path

    def destination(self, name: str) -> tuple[Folder, str]:
        """Where a file of this name is written: in the folder of -o, or else where the name says."""
        path = Path(name.strip())
        return Folder(path.parent if self._folder == Path() else self._folder), path.name

    def _ask(self, prompt: str, read: Callable[[], _T]) -> _T:
        while True:
            self.say(prompt)
            try:
                return read()
            except InputError:
                raise
            except ValueError as fault:
                self._refuse(prompt, str(fault))

    def _refuse(self, prompt: str, cause: str) -> None:
        """At a terminal the question is only put again."""
        if not self._is_typed:
            raise InputError(f"line {self._line}, the answer to '{_short(prompt)}': {cause}")
        print(cause, file=sys.stderr)

    def _next(self, prompt: str) -> str:
        self._line += 1
        if self._is_typed:
            sys.stdout.flush()
            if typed := sys.stdin.buffer.readline():
                return decode(typed).removesuffix("\n")
        elif (line := next(self._unread, None)) is not None:
            return line
        raise InputError(f"the answers end before '{_short(prompt)}'. If this is meant as a deck, it needs &CNTL.")


def _short(prompt: str) -> str:
    return " ".join(prompt.split())


def _converted(word: str, kind: type) -> Any:
    if kind is bool and (letter := re.match(r"\.?([TF])", word.upper())):
        return letter[1] == "T"
    if kind is not bool and (value := fortran_integer(word) if kind is int else fortran_real(word)) is not None:
        return value
    wanted = {int: "a whole number", float: "a number", bool: ".TRUE. or .FALSE."}[kind]
    raise ValueError(f"'{excerpt(word)}' is not {wanted}. If this is meant as a deck, it needs &CNTL.")
