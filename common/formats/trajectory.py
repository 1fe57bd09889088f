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
from common.formats._records import BAD, WHOLE, read_records
from common.formats.stream import TextStream
from common.formats.xyz import ASE_VELOCITY, XyzDefaults, read_heading
from common.input.text import excerpt, fortran_integer, fortran_real

_Field = tuple[int, int, int]  # a line of an atom's record, a word of it, and a count of numbers
_MOST_ATOMS = 10**8
_TIMESTEP = re.compile(r"\s*timestep\s*(\d+)\s+(\d+)\s+([012])\s+(\d)\s+(\S+)\s*(\S*)", re.IGNORECASE)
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


def read_frames(path: Path, velocities: bool = False, deck: XyzDefaults | None = None) -> Iterator[Frame]:
    """The whole frames of a file. One that is cut off at the end is left out, with a warning.

    Atoms that are numbered come in the order of their numbers. The deck may give the cell and units of an XYZ file.
    """
    with TextStream(path) as stream:
        frames = 0
        try:
            first = stream.next_line() or ""
            is_xyz = _is_xyz(stream, first)
            if deck and (deck.xyzcell or deck.xyzunit) and not is_xyz:
                warn(f"{path} is not an XYZ file, so XYZCELL and XYZUNIT do not apply to it.")
            for frame in _xyz(stream, first, velocities, deck) if is_xyz else _history(stream, first, velocities):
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
    second, third, *_ = [*stream.text[stream.at : stream.at + 2000].split(b"\n"), b"", b""]
    is_header = re.fullmatch(rb"(\s+\d+){3,5}\s*", b" " + second) and third.lstrip().lower().startswith(b"timestep")
    return fortran_integer(first.strip()) is not None and not is_header


def _history(stream: TextStream, line: str | None, velocities: bool) -> Iterator[Frame]:
    while line is not None and not line.lstrip().lower().startswith("timestep"):  # the title and the header
        if stream.line > 4:
            raise stream.fault("this is neither a HISTORY, whose frames begin with 'timestep', nor extended XYZ.")
        line = stream.next_line()
    first: tuple[int, float | None] | None = None  # the first frame's step and elapsed time
    while line is not None:
        if not (head := _TIMESTEP.match(line)):
            raise _refusal(stream, f"expected a frame's 'timestep' line, but found '{excerpt(line)}'.")
        step, count, level, imcon = map(int, head.groups()[:4])
        if imcon not in (1, 2, 3):
            raise stream.fault(f"the cell type is {imcon}, but must be 1, 2 or 3: a cell periodic in x, y and z.")
        if velocities and not level:
            raise stream.fault("the file has no velocities. Write it at level 1 or 2.")
        cell, dt = np.array([_cell_vector(stream) for _ in range(3)]), fortran_real(head[5])
        index = [(0, 1, 1)] if _is_numbered(stream) else []
        names, numbers = _atoms(stream, count, 2 + level, (0, 0), [(1, 0, 3), (2, 0, 3)][: 1 + velocities], index)

        # The time step is rounded to six decimals, so the elapsed time is the better, unless it stands still.
        elapsed = fortran_real(head[6])
        if first is None and elapsed is None and dt and dt < 1e-4 and len(head[5].partition(".")[2]) == 6:
            warn(f"{stream.source} gives its time step of {dt:g} to two digits or fewer. DT can give a better one.")
        first = first or (step, elapsed)
        if elapsed is None or first[1] is None:
            time = step * dt if dt else None
        else:
            time = elapsed if elapsed != first[1] else elapsed + (step - first[0]) * dt if dt else None
        yield Frame(cell, names, numbers[:, :3], time, numbers[:, 3:] if velocities else None)
        line = stream.next_line()


def _is_numbered(stream: TextStream) -> bool:
    """Whether the next atom's name has an index after it."""
    while stream.at == len(stream.text) and stream.read_more():
        pass
    return re.match(rb"\s*\S+[ \t]+\d+\s", stream.text[stream.at : stream.at + 200]) is not None


def _xyz(stream: TextStream, line: str | None, velocities: bool, deck: XyzDefaults | None) -> Iterator[Frame]:
    while line is not None:
        if (count := fortran_integer(line.strip())) is None:
            raise _refusal(stream, f"expected a count of atoms, but found '{excerpt(line)}'.")
        if (comment := stream.next_line(skip_blank=False)) is None or _at_end(stream):
            raise _CutOff
        heading = read_heading(comment, stream.fault, deck)
        columns = heading.columns
        motion = ["velo"] if "velo" in columns else [name for name in ("momenta", "masses") if name in columns]
        if velocities and motion in ([], ["masses"]):
            raise stream.fault("the file has no velocities: Properties needs velo:R:3 or momenta:R:3.")
        fields = [(0, columns[name], 1 if name == "masses" else 3) for name in ("pos", *motion * velocities)]
        index = [(0, columns["id"], 1)] if "id" in columns else []
        names, numbers = _atoms(stream, count, 1, (0, columns["species"]), fields, index)
        if heading.has_atomic_numbers:
            kinds, which = np.unique(names, return_inverse=True)
            names = np.array([heading.named(kind.decode(errors="replace")).encode() for kind in kinds], "S8")[which]
        frame = Frame(heading.cell, names, heading.length * numbers[:, :3], heading.time)
        if velocities and motion == ["velo"]:
            frame.velocities = heading.speed * numbers[:, 3:]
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
    stream: TextStream, count: int, lines: int, name: tuple[int, int], fields: list[_Field], index: list[_Field]
) -> tuple[NDArray[np.bytes_], Reals]:
    """Their names and `fields`, in the order of any `index`. A parallel run lists them in a new order each time."""
    fields = fields + index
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
    if index and np.any(np.diff(numbers[:, -1]) < 0) and len(np.unique(numbers[:, -1])) == count:
        names, numbers = names[order := np.argsort(numbers[:, -1])], numbers[order]
    return names.view("S8")[:, 0], numbers[:, : numbers.shape[1] - len(index)]


def _at_end(stream: TextStream) -> bool:
    return stream.ended and stream.at >= len(stream.text) - 1


def _refusal(stream: TextStream, message: str) -> Exception:
    """A fault in the last line of a file is only a frame that was cut off."""
    return _CutOff() if _at_end(stream) else stream.fault(message)
