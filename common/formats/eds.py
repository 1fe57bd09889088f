"""The binary files of MD2DLJ and XEDS, as CCP5 Newsletter 38 lays them out: 4-byte integers and 8-byte doubles.

    lay.bin            X[N], Y[N], kind[N], Ncx, Ncy, Nofccx, Nofccy, vertex[N]
    pos.bin, mom.bin   800 bytes of comment, N, Nspec, count[Nspec], kind[N], Ncx, Ncy, Dt, Field, Fldbox, Dummy, Ul
                       and then for each frame: step, X[N], Y[N]

The box is Ncx by Ncy in the unit of the positions, and Ul is a file's unit in SI. We read either byte order, and write
little-endian.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Integers, Reals
from common.cells.layout import MOST_KINDS, MOST_VERTICES, Layout
from common.errors import InputError, warn
from common.input.packing import file_bytes, reading, unpacked

COMMENT_BYTES = 800
_MOST_PARTICLES = 2**24 - 1  # so that no count is a possible one in both byte orders
_ON_A_VERTEX = 0.05  # of the distance between the rows of the mesh


@dataclass(frozen=True)
class Heading:
    """What a pos.bin or a mom.bin says before its frames."""

    order: str  # of the bytes, as numpy writes it
    kinds: Integers  # of each particle, from 1
    cells: tuple[int, int]  # the sides of the box, in the unit of the positions
    dt: float  # s
    unit: float  # of the file's numbers, in SI
    length: int  # in bytes


def read_heading(path: Path) -> Heading | None:
    """None if this is not such a file."""
    with reading(str(path)), path.open("rb") as packed:
        stream = unpacked(packed)
        counts = stream.read(COMMENT_BYTES + 8)[COMMENT_BYTES:].ljust(8, b"\0")
        for order in "<>":
            particles, species = np.frombuffer(counts, f"{order}i4").tolist()
            if 0 < particles <= _MOST_PARTICLES and 0 < species <= MOST_KINDS:
                break
        else:
            return None
        integers = species + particles + 2
        rest = stream.read(4 * integers + 40)
    if len(rest) < 4 * integers + 40:
        raise InputError(f"{path} is cut off before its first frame.")
    _, kinds, cells = np.split(np.frombuffer(rest, f"{order}i4", integers).astype(np.int64), [species, -2])
    dt, *_, unit = np.frombuffer(rest, f"{order}f8", offset=4 * integers).tolist()
    populations = np.frombuffer(rest, f"{order}i4", species).tolist()
    for first in (1, 0):  # Fortran counts the kinds from 1, and C from 0
        if [np.count_nonzero(kinds == first + n) for n in range(species)] == populations:
            break
    else:
        first = 1 if kinds.min() else 0
        warn(f"the counts of the species in {path} are not those of its particles' kinds. The kinds are used.")
    if kinds.min() < first or kinds.max() - first >= MOST_KINDS or cells.min() < 1 or not 0 < unit < np.inf:
        raise InputError(f"{path} is damaged: its kinds, its cells or its unit are impossible.")
    dt = dt if 0 < dt < np.inf else 0.0
    return Heading(order, kinds + 1 - first, (int(cells[0]), int(cells[1])), dt, unit, COMMENT_BYTES + 8 + len(rest))


def read_vectors(path: Path, heading: Heading) -> Iterator[tuple[int, Reals]]:
    """Each frame's step, and a row of x and y for each particle. One that is cut off is left out, with a warning."""
    size = 4 + 16 * len(heading.kinds)
    with reading(str(path)), path.open("rb") as packed:
        stream = unpacked(packed)
        stream.read(heading.length)
        for number in itertools.count(1):
            if len(frame := stream.read(size)) < size:
                break
            vectors = np.frombuffer(frame, f"{heading.order}f8", offset=4).astype(float).reshape(2, -1).T
            if not np.all(abs(vectors) < 1e150):
                raise InputError(f"{path}: frame {number} holds what are not numbers. It is damaged.")
            yield int(np.frombuffer(frame, f"{heading.order}i4", 1)[0]), vectors
    if number == 1:
        raise InputError(f"{path} holds no whole frame.")
    if frame:
        warn(f"{path} is cut off in frame {number}, which is left out.")


def read_layout(path: Path) -> Layout:
    """A lay.bin. Its positions decide the vertices, since we do not know how the authors numbered those."""
    content = file_bytes(path, 24 * MOST_VERTICES + 16)
    count, left_over = divmod(len(content) - 16, 24)
    for order in "<>" * (count >= 0 and not left_over):
        integers = np.frombuffer(content, f"{order}i4", offset=16 * count).astype(np.int64)
        kinds, (cells, _, across, up) = integers[:count], integers[count : count + 4].tolist()
        kinds = kinds + (0 in kinds)  # as C would count them
        if min(across, up, *kinds[:1]) > 0 and count <= 2 * across * up <= MOST_VERTICES:
            break
    else:
        raise InputError(f"{path} is not a lay.bin, or is cut off. It should have 24 bytes for each particle, and 16.")
    if count and not 0 < kinds.min() <= kinds.max() <= MOST_KINDS:
        raise InputError(f"{path} has particles of kind {kinds.max()}, and there may be {MOST_KINDS} kinds.")
    layout, positions = Layout(across, up), np.frombuffer(content, f"{order}f8", 2 * count).astype(float).reshape(2, -1)
    if count and np.all(abs(positions) < 1e150):
        # The unit is not on record. It may be a link cell, a cell of the mesh, or a true length.
        gaps = np.concatenate([np.diff(np.unique(row)) for row in positions])
        least = gaps[gaps > 1e-6 * np.ptp(positions)].min(initial=np.inf)
        for per_unit in (2 * across / max(cells, 1), 2.0, 1 / least):
            if (vertices := _vertices(positions * per_unit, across, up)) is not None:
                layout.kinds.flat[vertices] = kinds
                break
    if count and not layout.kinds.any():
        raise InputError(f"the particles of {path} are not on different vertices of its {across} by {up} cells.")
    return layout


def _vertices(positions: Reals, across: int, up: int) -> Integers | None:
    """From rows of x and y in half cells. The mesh may begin anywhere in a cell, and the box at its centre."""
    offsets = np.angle(np.exp(2j * np.pi * (positions - 0.25)).mean(axis=1, keepdims=True)) / (2 * np.pi) + 0.25
    i, j = whole = np.rint(positions - offsets).astype(np.int64)
    if np.abs(positions - offsets - whole).max() > _ON_A_VERTEX or np.ptp(i) >= 2 * across or np.ptp(j) >= 2 * up:
        return None
    if whole.min() < 0:
        i, j = i + across, j + up
    if np.ptp((i + j) % 2):
        return None
    i = i - (i[0] + j[0]) % 2  # the other half of the chessboard
    vertices = j % (2 * up) * across + i % (2 * across) // 2
    return vertices if len(np.unique(vertices)) == len(vertices) else None


def layout_bytes(layout: Layout) -> bytes:
    """A lay.bin, with lengths in cells of the mesh and everything counted from 1."""
    positions, kinds, vertices = layout.particles()
    return _doubles(positions.T) + _integers(kinds, [layout.across, layout.up] * 2, vertices + 1)


def heading_bytes(
    comment: str, species: Integers, kinds: int, cells: tuple[int, int], dt: float, field: tuple[float, float],
    unit: float,
) -> bytes:  # fmt: skip
    """The start of a pos.bin or a mom.bin, for particles whose `species` count from 0."""
    integers = _integers([len(species), kinds], np.bincount(species, minlength=kinds), species + 1, cells)
    text = comment.encode()[:COMMENT_BYTES].decode(errors="ignore").encode()
    return text.ljust(COMMENT_BYTES) + integers + _doubles([dt, *field, 0.0, unit])


def frame_bytes(step: int, vectors: Reals) -> bytes:
    """From a row for each particle."""
    return _integers([step]) + _doubles(vectors[:, :2].T)


def _integers(*parts: ArrayLike) -> bytes:
    return b"".join(np.asarray(part).astype("<i4").tobytes() for part in parts)


def _doubles(values: ArrayLike) -> bytes:
    return np.asarray(values).astype("<f8").tobytes()
