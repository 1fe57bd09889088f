"""A pair potential that is written as an ordinary function: its checks, its tail, and its force sums."""

import contextlib
import linecache
import math
import re
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from common import _old_sums
from common.arrays import Reals
from common.cells.atoms import Atoms
from common.errors import InputError, warn
from common.force_sum import ForceSum
from common.forces.pair_loops import Compute, DoubleLoop, law_on_lanes, listed_sum, sum_by_double_loop
from common.forces.pair_loops import Pair as Pair
from common.neighbours.verlet_list import NeighbourList

_NUDGE, _AGREEMENT = 1e-5, 1e-5  # of r in a numerical derivative, and how near to it the force must be


@_old_sums.pair_law
class PairLaw:
    """Refuses a function that cannot be compiled, or whose force is not the derivative of its energy."""

    def __init__(self, pair: Pair, cutoff: float) -> None:
        self.pair, self.cutoff = pair, cutoff
        self._code = getattr(pair, "function", pair).__code__
        with self._blaming_the_law(), np.errstate(all="ignore"):
            self._check_force()
            self.on_lanes = law_on_lanes(pair)
            self._integrals = self._tail_integrals()

    def tails(self, atoms: Atoms) -> tuple[float, float]:
        """(2π N²/V) ∫ u r² dr from the cutoff on, where g(r) is taken as 1, and the same of r u'."""
        weight = 2 * math.pi * len(atoms) ** 2 / atoms.volume
        return weight * self._integrals[0], weight * self._integrals[1]

    def by_double_loop(self, pair_forces: DoubleLoop, atoms: Atoms) -> Compute:
        """The sum by `pair_forces(r, box, cutoff, f)` in a rectangular box, with the tail."""

        def compute(*, stress: bool = False) -> ForceSum:
            sums = self.call(sum_by_double_loop, atoms, self.cutoff, pair_forces, self.pair, stress)
            sums.add_tail(*self.tails(atoms))
            return sums

        return compute

    def by_neighbour_list(self, neighbours: NeighbourList) -> Compute:
        """The tuned sum, with the tail. `common/plain/pairs.py` has its plain twin."""
        pair_sum = listed_sum(neighbours, self.cutoff, self.pair)

        def compute(*, stress: bool = False) -> ForceSum:
            neighbours.update()
            sums = self.call(lambda: pair_sum.compute(stress=stress))
            sums.add_tail(*self.tails(neighbours.atoms))
            return sums

        return compute

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel that uses the law. If it will not compile, say in a sentence at which line."""
        try:
            return kernel(*arguments)
        except Exception as error:
            if not type(error).__module__.startswith("numba"):
                raise
            text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
            name = re.escape(Path(self._code.co_filename).name)
            line = re.search(rf'{name}(?:", line | \()(\d+)', text)
            causes = [part.strip() for part in text.split("\n") if part.strip() and not part.startswith("Failed in")]
            if untyped := re.search(r"Untyped global name '(\w+)'", text):
                causes = [f"{untyped[1]} must be a number, or a function with @inline above it"]
            raise self._refusal(int(line[1]) if line else self._code.co_firstlineno, causes[0]) from None

    def _at(self, r: float) -> tuple[float, float]:
        values = self.pair(r * r)
        if not isinstance(values, tuple) or len(values) != 2:
            raise TypeError("it must return two numbers, u and -u'(r)/r")
        return float(values[0]), float(values[1])

    def _check_force(self) -> None:
        def misfit(r: float) -> tuple[float, float] | None:
            (energy, force), step = self._at(r), _NUDGE * r
            slope = (self._at(r - step)[0] - self._at(r + step)[0]) / (2 * step * r)
            is_near = abs(force - slope) <= _AGREEMENT * (abs(slope) + abs(energy) / r**2) + 1e-12
            return None if is_near or energy == math.inf else (force, slope)

        for r in np.linspace(self.cutoff, min(0.7, self.cutoff / 2), 60).tolist():
            if (found := misfit(0.998 * r)) and misfit(0.999 * r):  # one may be at a kink
                raise InputError(
                    f"the force of {self._code.co_name}() is not the derivative of its energy: at r = {0.998 * r:.3g} "
                    f"it returns {found[0]:.6g} for -u'(r)/r, but its u gives {found[1]:.6g}."
                )

    def _tail_integrals(self) -> tuple[float, float]:
        """By Gauss's rule in x = cutoff/r = s², which runs from 0 to 1. It is exact for whole powers of 1/r."""
        far = [abs(self._at(self.cutoff * n)[0]) * n**3 for n in (1, 2, 3, 1000, 1001, 1002)]
        if not max(far[3:]) <= 0.01 * max(far[:3]):
            warn(f"the energy of {self._code.co_name}() falls off too slowly to have a tail, so none is added.")
            return 0.0, 0.0
        nodes, weights = np.polynomial.legendre.leggauss(12)
        s = ((np.arange(32)[:, None] + (nodes + 1) / 2) / 32).ravel()
        r = self.cutoff / s**2
        volumes: Reals = np.tile(weights, 32) / 64 * 2 * r**3 / s  # r² dr
        energies, forces = np.array([self._at(one) for one in r.tolist()]).T
        return float(volumes @ energies), float(-volumes @ (forces * r**2))

    @contextlib.contextmanager
    def _blaming_the_law(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == self._code.co_filename and frame.lineno]
            last = max(line for *_, line in self._code.co_lines() if line)
            raise self._refusal(lines[-1] if lines else last, str(error)) from None

    def _refusal(self, line: int, cause: str) -> InputError:
        path, text = Path(self._code.co_filename), linecache.getline(self._code.co_filename, line).strip()
        place = f"{path.parent.name}/{path.name}, line {line}"
        return InputError(f"{place}: `{text}` will not compile: {cause.rstrip('.:')}.")


Sum: TypeAlias = Callable[[], tuple[float, float]]  # for older programs
