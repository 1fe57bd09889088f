"""A text file of any size, plain or compressed, taken a piece at a time."""

import codecs
import contextlib
from pathlib import Path
from typing import Self

from common.errors import InputError
from common.input.packing import reading, unpacked
from common.input.text import refuse_binary, wide_encoding

_PIECE = 1 << 21


class TextStream:
    """`text[at:]` is the whole lines that have been read and not yet used, as bytes with LF line ends."""

    def __init__(self, path: Path) -> None:
        self.source, self.text, self.at, self.line = str(path), b"", 0, 0
        self.ended = False
        self.unfinished = False  # the file stopped in the middle of a line
        self._partial = b""
        with reading(self.source):
            self._raw = path.open("rb")
            self._stream = unpacked(self._raw)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._started = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._raw.close()

    def fault(self, message: str, further: int = 0) -> InputError:
        """The error for the line last taken, or for one further on."""
        return InputError(f"{self.source}, line {self.line + further}: {message}")

    def next_line(self, skip_blank: bool = True) -> str | None:
        """None at the end of the file."""
        while True:
            while self.at == len(self.text):
                if not self.read_more():
                    return None
            end = self.text.index(b"\n", self.at)
            line, self.at, self.line = self.text[self.at : end].decode(errors="replace"), end + 1, self.line + 1
            if line.strip() or not skip_blank:
                return line

    def read_more(self) -> bool:
        """At least double what is waiting. Returns False if the file has no more."""
        if self.ended:
            return False
        waiting = self.text[self.at :]
        new = self._partial + self._piece(max(_PIECE, len(waiting), len(self._partial)))
        if self.ended:
            new = new.partition(b"\x1a")[0].rstrip(b"\0")
            self.unfinished = bool(new[-1:].strip())
            new += b"\n"
        held = new.endswith(b"\r")  # its line feed may be in the next piece
        if b"\r" in new:
            new = new[: len(new) - held].replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            new += b"\r" * held
        whole = new.rfind(b"\n") + 1
        self.text, self.at, self._partial = waiting + new[:whole], 0, new[whole:]
        if len(self._partial) > _PIECE:
            raise self.fault("this is not a text file, or it has no line ends.", 1)
        return True

    def _piece(self, size: int) -> bytes:
        parts = []
        # A compressed file that was cut off still has its earlier frames.
        with reading(self.source), contextlib.suppress(EOFError):
            while size > 0 and not self.ended:
                self.ended = True
                parts.append(self._stream.read1(size))
                size, self.ended = size - len(parts[-1]), not parts[-1]
        data = b"".join(parts)
        if not self._started:
            refuse_binary(data, self.source)
            self._started, data = True, data.removeprefix(codecs.BOM_UTF8)
            if encoding := wide_encoding(data):
                self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        return self._decoder.decode(data).encode() if self._decoder else data
