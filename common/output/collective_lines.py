"""The lines that the Fortran DENCOR and CURDEN print alike."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Integers
from common.input.text import printable
from common.output import edit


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
        "magnitude of time step in results  (ps)": edit.exponential(dt, 13, 4),
        "magnitude  omega  step in results  (1/ps)": edit.exponential(omega_step(lags, dt), 13, 4),
    }
    yield from (f"{label:<42}={value:>13}" for label, value in entries.items())


def omega_step(lags: int, dt: float) -> float:
    """The step in angular frequency of the transform of so many lags, in 1/ps."""
    return 2 * math.pi / (4 * lags * dt)


def wave_vector(index: Integers) -> str:
    """Its three whole numbers, as 3I5."""
    return edit.whole_row(index, 5)


def rows(*columns: ArrayLike) -> Iterator[str]:
    """The lines of a table, as 1P, nE12.4."""
    return (edit.scientific_row(row, 12, 4) for row in np.column_stack(columns).tolist())


whole = wave_vector  # its name in users' copies of the two programs
