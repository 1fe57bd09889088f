"""The stress in a flexible cell, and that cell's size and shape."""

import math
from typing import ClassVar

import numpy as np

from common.arrays import Reals
from common.averages import Averager
from common.cells.atoms import Atoms, cell_depths
from common.errors import warn
from common.results import Results

_COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "yz": (1, 2), "xz": (0, 2), "xy": (0, 1)}


class CellWatch:
    """Gives the quantities for the step table, and as a measurement averages the cell itself."""

    name, interval = "mean_cell", 1
    saved: ClassVar = ("_cells",)
    units: ClassVar = {
        "enthalpy": "kJ/mol", "volume": "A^3", **dict.fromkeys("abc", "A"),
        **dict.fromkeys(("alpha", "beta", "gamma"), "degrees"), **{f"stress_{part}": "MPa" for part in _COMPONENTS},
    }  # fmt: skip

    def __init__(self, atoms: Atoms) -> None:
        self._atoms, self._cells, self._first_width = atoms, Averager(), float(cell_depths(atoms.cell).min())

    def state(self, enthalpy: float, kinetic_tensor: Reals, virial_tensor: Reals) -> dict[str, float]:
        """The stress is (Σ m v v - ∂U/∂ε)/V. It is positive in compression, so a third of its trace is the pressure."""
        cell, volume = self._atoms.cell, self._atoms.volume
        (aa, ab, ac), (_, bb, bc), (_, _, cc) = (cell @ cell.T).tolist()
        a, b, c = math.sqrt(aa), math.sqrt(bb), math.sqrt(cc)
        state = {"enthalpy": enthalpy, "volume": volume, "a": a, "b": b, "c": c}
        for name, cosine in (("alpha", bc / (b * c)), ("beta", ac / (a * c)), ("gamma", ab / (a * b))):
            state[name] = math.degrees(math.acos(cosine))
        stress = ((kinetic_tensor - virial_tensor) * (self._atoms.units.pressure_factor / volume)).tolist()
        return state | {f"stress_{part}": (stress[i][j] + stress[j][i]) / 2 for part, (i, j) in _COMPONENTS.items()}

    def sample(self) -> None:
        self._cells.add(self._atoms.cell.ravel().tolist())

    def report(self, results: Results) -> None:
        """A run too short for averages gives its last row."""
        cell = [average.mean for average in self._cells.averages()] or self._atoms.cell
        stress = np.zeros((3, 3))
        for part, (i, j) in _COMPONENTS.items():
            name = f"stress_{part}"
            stress[i, j] = stress[j, i] = (
                results.averages[name]["mean"] if results.averages else results.series[name][-1]
            )
        results.add_value("mean_cell", np.reshape(cell, (3, 3)), "A", "vectors of the mean cell")
        results.add_value("stress", stress, "MPa", "mean stress, positive in compression")
        if cell_depths(self._atoms.cell).min() < self._first_width / 2:
            warn("the cell is under half as wide as it was. The sums allow for that, but has the crystal melted?")
