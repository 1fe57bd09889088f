"""The binary files of MD2DLJ and XEDS, as CCP5 Newsletter 38 lays them out: 4-byte integers and 8-byte doubles.

    lay.bin            X[N], Y[N], kind[N], Ncx, Ncy, Nofccx, Nofccy, vertex[N]
    pos.bin, mom.bin   800 bytes of comment, N, Nspec, count[Nspec], kind[N], Ncx, Ncy, Dt, Field, Fldbox, Dummy, Ul
                       and then for each frame: step, X[N], Y[N]

The box is Ncx by Ncy in the unit of the positions, and Ul is a file's unit in SI. We write them little-endian.
"""

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Integers, Reals
from common.cells.layout import Layout
from common.formats.eds import COMMENT_BYTES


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
