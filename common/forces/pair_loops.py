"""The two ways to sum a law that is an ordinary function of r²: by a plain double loop, or over a neighbour list."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.compiled.kernel import inline, specialised
from common.compiled.lanes import Lanes, splat, where
from common.compiled.ordinary import on_lanes
from common.force_sum import ForceSum, no_stress
from common.neighbours.pair_sum import PairSum, Terms
from common.neighbours.verlet_list import NeighbourList
from common.plain.pairs import add_virial_tensor

Pair: TypeAlias = Callable[[float], tuple[float, float]]  # from r², to u and -u'(r)/r

# From r, the box, the cutoff and f, which it fills, to the energy, the virial and perhaps a count of the pairs
DoubleLoop: TypeAlias = Callable[[Reals, Reals, float, Reals], tuple[float, ...]]


class Compute(Protocol):
    """A function that sets the forces on some atoms, where they are then."""

    def __call__(self, *, stress: bool = False) -> ForceSum: ...


def sum_by_double_loop(atoms: Atoms, cutoff: float, loop: DoubleLoop, pair: Pair, stress: bool = False) -> ForceSum:
    """Set the forces by `loop`, whose law is `pair`, in a rectangular box. There is no tail."""
    # With all the x side by side in memory, as Fortran has them, the compiler can take several j at once.
    forces = np.zeros(atoms.forces.shape, order="F")
    energy, virial, *count = loop(np.asfortranarray(atoms.positions), atoms.cell.diagonal().copy(), cutoff, forces)
    atoms.forces[:] = forces
    tensor = tensor_by_double_loop(atoms, cutoff, pair, virial) if stress else None
    return ForceSum({"short_range": energy}, {"short_range": virial}, tensor, {"pairs": count[0]} if count else {})


def tensor_by_double_loop(atoms: Atoms, cutoff: float, pair: Pair, virial: float) -> Reals:
    """The tensor that goes with a plain loop's virial. It has a loop of its own, so that the other stays short."""
    tensor = np.zeros((3, 3))
    _tensor_loop_for(pair)(atoms.positions, atoms.cell.diagonal().copy(), cutoff, tensor)
    if abs(tensor.trace() - virial) > 1e-8 * (abs(tensor).sum() + len(atoms)):
        raise no_stress("for a double loop whose virial is not that of its law")
    return tensor


def listed_sum(neighbours: NeighbourList, cutoff: float, pair: Pair, counted: bool = False) -> PairSum:
    """The tuned sum, eight pairs at a time. If `counted`, the detail "pairs" is how many are within the cutoff."""
    details = ("pairs",) if counted else ()
    return PairSum(neighbours, _terms_for(pair, counted), (cutoff**2,), details=details)


@functools.cache
def _tensor_loop_for(pair: Pair) -> Callable[..., None]:
    return specialised(add_virial_tensor, pair=pair if hasattr(pair, "function") else inline(pair))


law_on_lanes = functools.cache(on_lanes)

_pair: Callable[[Lanes], Any]  # each law gets a copy of `_terms`, in which these names stand for it
_EACH_PAIR = 0.0


@functools.cache
def _terms_for(pair: Pair, counted: bool) -> Callable[..., Terms]:
    return specialised(_terms, _pair=law_on_lanes(pair), _EACH_PAIR=float(counted))


@inline
def _terms(r2: Lanes, kinds: Lanes, constants: tuple[float], table: Reals) -> Terms:
    """-u'/r, u, and 1 if the pairs are counted. Lanes with no pair have a huge r², at which a law might be slow."""
    energy, force = _pair(where(r2 < constants[0], r2, constants[0]))  # noqa: F821
    return force, energy, splat(_EACH_PAIR), splat(0.0)
