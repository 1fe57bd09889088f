"""Reading a trajectory frame by frame: HISTORY of DL_POLY Classic, DL_POLY 4 or this library, or extended XYZ."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common.arrays import Reals
from common.cells.atoms import cell_volume
from common.errors import InputError, warn
from common.input._records import BAD, WHOLE, read_records
from common.input.configuration import ASE_VELOCITY, xyz_heading
from common.input.stream import TextStream
from common.input.text import excerpt, fortran_integer, fortran_real

_MOST_ATOMS = 10**8
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[EeDd][+-]?\d++)?")


@dataclass
class Frame:
    """Vectors are rows. Velocities are read only if they are asked for."""

    cell: Reals
    names: NDArray[np.bytes_]  # the first 8 characters
    positions: Reals
    time: float | None
    velocities: Reals | None = None
    momenta: Reals | None = None  # amu Å/ps, for a file that gives these and no masses


class _CutOff(Exception):
    pass


def read_frames(path: Path, velocities: bool = False) -> Iterator[Frame]:
    """The whole frames of a file. One that is cut off at the end is left out, with a warning."""
    with TextStream(path) as stream:
        frames = 0
        try:
            first = stream.next_line() or ""
            for frame in (_xyz if _is_xyz(stream, first) else _history)(stream, first, velocities):
                if cell_volume(frame.cell) == 0:
                    raise stream.fault(f"the cell of frame {frames + 1} has no volume.")
                yield frame
                frames += 1
        except _CutOff:
            if frames:
                warn(f"{path} is cut off in frame {frames + 1}, which is left out.")
        if not frames:
            raise InputError(f"{path} holds no whole frame. It is empty or cut off.")


def _is_xyz(stream: TextStream, first: str) -> bool:
    following = stream.text[stream.at : stream.at + 200].partition(b"\n")[0]
    return fortran_integer(first.strip()) is not None and not re.fullmatch(rb"(\s+\d+){3,5}\s*", b" " + following)


def _history(stream: TextStream, line: str | None, velocities: bool) -> Iterator[Frame]:
    while line is not None and not line.lstrip().lower().startswith("timestep"):  # the title and the header
        if stream.line > 4:
            raise stream.fault("this is neither a HISTORY, whose frames begin with 'timestep', nor extended XYZ.")
        line = stream.next_line()
    while line is not None:
        if not (head := re.match(r"\s*timestep\s*(\d+)\s+(\d+)\s+([012])\s+(\d)\s+(\S+)", line, re.IGNORECASE)):
            raise _refusal(stream, f"expected a frame's 'timestep' line, but found '{excerpt(line)}'.")
        step, count, level, imcon = map(int, head.groups()[:4])
        if imcon not in (1, 2, 3):
            raise stream.fault(f"the cell type is {imcon}, but must be 1, 2 or 3: a cell periodic in x, y and z.")
        if velocities and not level:
            raise stream.fault("the file has no velocities. Write it at level 1 or 2.")
        cell, dt = np.array([_cell_vector(stream) for _ in range(3)]), fortran_real(head[5])
        names, numbers = _atoms(stream, count, 2 + level, (0, 0), [(1, 0, 3), (2, 0, 3)][: 1 + velocities])
        yield Frame(cell, names, numbers[:, :3], step * dt if dt else None, numbers[:, 3:] if velocities else None)
        line = stream.next_line()


def _xyz(stream: TextStream, line: str | None, velocities: bool) -> Iterator[Frame]:
    while line is not None:
        if (count := fortran_integer(line.strip())) is None:
            raise _refusal(stream, f"expected a count of atoms, but found '{excerpt(line)}'.")
        if (heading := stream.next_line(skip_blank=False)) is None or _at_end(stream):
            raise _CutOff
        cell, columns, settings = xyz_heading(heading, stream.fault)
        motion = ["velo"] if "velo" in columns else [name for name in ("momenta", "masses") if name in columns]
        if velocities and motion in ([], ["masses"]):
            raise stream.fault("the file has no velocities: Properties needs velo:R:3 or momenta:R:3.")
        fields = [(0, columns[name], 1 if name == "masses" else 3) for name in ("pos", *motion * velocities)]
        names, numbers = _atoms(stream, count, 1, (0, columns["species"]), fields)
        frame = Frame(cell, names, numbers[:, :3], fortran_real(settings.get("time", "")))
        if velocities and motion == ["velo"]:
            frame.velocities = numbers[:, 3:]
        elif velocities and "masses" in motion and numbers[:, 6].min() > 0:
            frame.velocities = numbers[:, 3:6] * ASE_VELOCITY / numbers[:, 6:]
        elif velocities:
            frame.momenta = numbers[:, 3:6] * ASE_VELOCITY
        yield frame
        line = stream.next_line()


def _cell_vector(stream: TextStream) -> list[float]:
    line = stream.next_line() or ""
    vector = [x for word in _NUMBER.findall(line)[:3] if (x := fortran_real(word)) is not None and abs(x) < 1e12]
    if len(vector) < 3 or re.search(r"\d,\d|^\s*[A-Za-z]", line):
        raise _refusal(stream, f"expected a vector of the cell, but found '{excerpt(line)}'.")
    return vector


def _atoms(
    stream: TextStream, count: int, lines: int, name: tuple[int, int], fields: list[tuple[int, int, int]]
) -> tuple[NDArray[np.bytes_], Reals]:
    if not 0 < count <= _MOST_ATOMS:
        raise stream.fault(f"a frame must have from 1 to {_MOST_ATOMS} atoms, not {count}.")
    names, numbers = np.empty((count, 8), np.uint8), np.empty((count, sum(field[2] for field in fields)))
    while True:
        text = np.frombuffer(stream.text, np.uint8)
        outcome, at, passed = read_records(text, stream.at, lines, np.array(name), np.array(fields), names, numbers)
        if outcome in (WHOLE, BAD):
            break
        if not stream.read_more():
            raise _CutOff
    begun, stream.at, stream.line = stream.at, at, stream.line + passed
    if outcome == BAD:
        line = stream.next_line() or ""
        cause = "Numbers need a decimal point." if re.search(r"\d,\d", line) else "Is a line missing before it?"
        raise _refusal(stream, f"'{excerpt(line)}' is not what a frame of {count} atoms has here. {cause}")
    if _at_end(stream) and stream.unfinished and count > 1:
        # A file that stops inside its last number still parses, so compare that line with the last atom's but one.
        other, *_, last = stream.text[begun:at].split(b"\n")[-2 - lines : -1]
        decimals = [len(line.rpartition(b".")[2].strip()) for line in (other, last)]
        if decimals[1] < decimals[0] or last.count(b".") < other.count(b"."):
            raise _CutOff
    return names.view("S8")[:, 0], numbers


def _at_end(stream: TextStream) -> bool:
    return stream.ended and stream.at >= len(stream.text) - 1


def _refusal(stream: TextStream, message: str) -> Exception:
    """A fault in the last line of a file is only a frame that was cut off."""
    return _CutOff() if _at_end(stream) else stream.fault(message)
