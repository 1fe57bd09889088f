"""The lines that the Fortran DENCOR and CURDEN print alike."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Integers
from common.input.text import printable


def heading(
    subject: str, title: str, core: int, own: tuple[str, str], atoms: int, frames: int, indices: Integers, lags: int,
    dt: float,
) -> Iterator[str]:  # fmt: skip
    """The banner and the parameters. `own` has the two labels in which the programs differ."""
    banner = "ccp5 program to", "calculate space", "and time fourier", "transforms of", subject, "w.smith march 82"
    yield from (f" {line:<17}" for line in banner)
    yield from (f"{printable(title):<80.80}", "")
    vectors = len(indices) + 1  # it counts k = 0
    entries = {
        "maximum size of dynamic core area": core,
        "number of species in simulation box": atoms,
        "number of timesteps in simulation data": frames,
        "largest k vector component": abs(indices).max(),
        "number of (positive) k vectors": vectors,
        own[0]: vectors,
        own[1]: lags,
        "magnitude of time step in results  (ps)": _from_zero(dt),
        "magnitude  omega  step in results  (1/ps)": _from_zero(omega_step(lags, dt)),
    }
    yield from (f"{label:<42}={value:>13}" for label, value in entries.items())


def omega_step(lags: int, dt: float) -> float:
    return 2 * math.pi / (4 * lags * dt)


def whole(index: Integers) -> str:
    """3I5"""
    return "".join(f"{n:5d}" for n in index)


def rows(*columns: ArrayLike) -> Iterator[str]:
    """1P, nE12.4"""
    return ("".join(f"{x:z12.4E}" for x in row) for row in np.column_stack(columns).tolist())


def _from_zero(value: float) -> str:
    """E13.4, whose digits all follow the point."""
    digits, _, exponent = f"{value:.3E}".partition("E")
    return f"0.{digits.replace('.', '')}E{int(exponent) + 1:+03d}"
