"""HISTORY and a program's own file of frames behave alike."""

import errno
import io
from pathlib import Path

import numpy as np
import pytest

from common.book.files import atoms_in_cube
from common.errors import InputError, OutputError
from common.formats.dlpoly.history import History
from common.output.growing import GrowingFile


@pytest.fixture(params=["HISTORY", "own"])
def growing(request, tmp_path):
    """A file of two frames, and a function that adds another."""
    atoms, path = atoms_in_cube(5.0, np.eye(3)), tmp_path / request.param
    file = History(path, "title", atoms) if request.param == "HISTORY" else GrowingFile(path, b"heading")
    frame = (atoms, 0, 0.01) if request.param == "HISTORY" else (b"a frame",)
    file.append(*frame)
    file.append(*frame)
    return file, lambda: file.append(*frame)


def test_frames_that_restart_does_not_count_are_dropped(growing):
    file, append = growing
    before, state = file.path.read_bytes(), {name: getattr(file, name) for name in file.saved}
    append()
    for name, value in state.items():
        setattr(file, name, value)
    file.verify()
    file.cut_back()
    assert file.path.read_bytes() == before


def test_a_file_that_is_short_or_missing_is_refused(growing):
    file, _ = growing
    file.path.write_bytes(file.path.read_bytes()[:-1])
    with pytest.raises(InputError, match="is cut short"):
        file.verify()
    file.path.unlink()
    with pytest.raises(InputError, match="cannot be read"):
        file.verify()


def test_a_full_disk_leaves_no_half_frame(growing, monkeypatch):
    file, append = growing
    before = file.path.read_bytes()

    class Full(io.FileIO):
        def write(self, content):
            written = super().write(content[: len(before) + 3 - self.tell()])
            if written < len(content):
                raise OSError(errno.ENOSPC, "No space left on device")
            return written

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="No space"):
        patch.setattr(Path, "open", lambda path, mode: Full(path, "r+"))
        append()
    assert file.path.read_bytes() == before
