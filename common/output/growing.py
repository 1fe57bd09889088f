"""Files that gain a frame now and then: HISTORY, and those of a program's own."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, ClassVar

from common.errors import InputError, OutputError
from common.output.folder import writing


class FileOfFrames(ABC):
    """RESTART holds its length, so a continued run loses no frame and doubles none. With no path it does nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.size = 0  # in bytes, to the end of the last whole frame

    def flush(self) -> None:
        """Put the frames on the disk, as must be done before a RESTART that counts them."""
        if self.path and self.size:
            with writing(self.path), self.path.open("r+b") as stream:
                os.fsync(stream.fileno())

    def verify(self) -> None:
        """Refuse to continue a file that does not hold the frames written so far."""
        if not (self.path and self.size):
            return
        try:
            with self.path.open("rb") as stream:
                if self._is_intact(stream):
                    return
            cause = "is cut short, or is from another run"
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        raise InputError(self._refusal(cause))

    def cut_back(self) -> None:
        """Drop whatever was written after the last frame counted. The run is about to write it again."""
        if self.path and self.size and self.path.exists():
            with writing(self.path), self.path.open("r+b") as stream:
                stream.truncate(self.size)
                self._mend_heading(stream)

    @contextlib.contextmanager
    def _appending(self) -> Iterator[BinaryIO]:
        """The file, open after its last frame. The caller raises `size` once it is closed."""
        assert self.path
        try:
            with writing(self.path), self.path.open("r+b" if self.size else "wb") as stream:
                stream.seek(self.size)
                yield stream
        except OutputError:
            with contextlib.suppress(OutputError):
                self.cut_back()  # so that readers do not meet half a frame
            raise

    @abstractmethod
    def _is_intact(self, stream: BinaryIO) -> bool:
        """Whether this is the file that was written, and has all the frames that were counted."""

    @abstractmethod
    def _refusal(self, cause: str) -> str:
        """The message for a file that cannot be continued."""

    @abstractmethod
    def _mend_heading(self, stream: BinaryIO) -> None:
        """Correct any count of frames at the head of a file that has been cut back."""


class GrowingFile(FileOfFrames):
    """A fixed heading, and then frames whose bytes the program gives."""

    saved: ClassVar = ("size",)

    def __init__(self, path: Path | None, heading: bytes) -> None:
        super().__init__(path)
        self._heading = heading

    def append(self, frame: bytes) -> None:
        """Add a frame, and before the first the heading."""
        if self.path:
            content = frame if self.size else self._heading + frame
            with self._appending() as stream:
                stream.write(content)
            self.size += len(content)

    def _is_intact(self, stream: BinaryIO) -> bool:
        return stream.read(len(self._heading)) == self._heading and stream.seek(0, os.SEEK_END) >= self.size

    def _refusal(self, cause: str) -> str:
        return f"RESTART counts the frames of {str(self.path)!r}, which {cause}. Put the file back."

    def _mend_heading(self, stream: BinaryIO) -> None:
        """It counts no frames."""
