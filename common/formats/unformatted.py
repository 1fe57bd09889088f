"""Fortran's unformatted files, in which each record has its length in bytes before and after it."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Reals
from common.errors import InputError
from common.input.packing import file_bytes, packer_of, reading

_MOST_BYTES = 4 * 10**9


@dataclass
class Unformatted:
    """A file's records, and the ways of the machine that wrote it."""

    records: list[bytes]
    order: Literal["little", "big"] = "little"
    marker: int = 4  # bytes in a record's length
    real: int = 8  # bytes in a real number. The file does not say, so its reader must
    packer: ModuleType | None = None  # if it was compressed

    def whole(self, data: bytes) -> int:
        """The whole number that begins a record."""
        return int.from_bytes(data[:4], self.order, signed=True)

    def reals(self, data: bytes) -> Reals:
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, self._real_type).astype(np.float64)

    def packed(self, reals: ArrayLike, whole: int | None = None) -> bytes:
        """A record of these reals, after any whole number."""
        first = b"" if whole is None else whole.to_bytes(4, self.order, signed=True)
        return first + np.asarray(reals).astype(self._real_type).tobytes()

    def framed(self, records: Iterable[bytes]) -> bytes:
        """The bytes of a file that has these records, as the same machine would write it."""
        data = b"".join((size := len(r).to_bytes(self.marker, self.order)) + r + size for r in records)
        return self.packer.compress(data) if self.packer else data

    @property
    def _real_type(self) -> str:
        return f"{'<' if self.order == 'little' else '>'}f{self.real}"


def read_unformatted(path: Path) -> Unformatted:
    """The records of a file in either byte order, with lengths of four bytes or eight."""
    data = file_bytes(path, _MOST_BYTES)
    with reading(str(path)), path.open("rb") as stream:
        packer = packer_of(stream.read(16))

    orders: tuple[Literal["little", "big"], ...] = "little", "big"
    most = 0
    for marker, order in itertools.product((4, 8), orders):
        records: list[bytes] = []
        at = 0
        while size := int.from_bytes(length := data[at : at + marker], order):
            end = at + marker + size
            if data[end : end + marker] != length:
                break
            records.append(data[at + marker : end])
            at = end + marker
        if records and not data[at:].strip(b"\0"):  # tapes pad a file with NULs
            return Unformatted(records, order, marker, packer=packer)
        most = max(most, len(records))
    if most:
        raise InputError(f"{path} is cut off or damaged in record {most + 1}.")
    raise InputError(f"{path} is not a Fortran unformatted file. A CONFIG or HISTORY needs a deck: see --example.")
