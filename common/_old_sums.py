"""The results that force sums gave before `ForceSum`, and the methods that gave them, for users' older programs.

Each decorator gives a class its old methods, which repack what the new ones return.
Where a user's subclass replaces an old method, a bridge leads the new one through it, so that it is not passed over.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from common.arrays import Reals
from common.force_sum import ForceSum, no_stress
from common.results import Results

_Class = TypeVar("_Class", bound=type)


class Pairs(NamedTuple):
    energy: float
    virial: float
    tail: float = 0.0
    tail_virial: float = 0.0


class PairSums(NamedTuple):
    coulomb: float
    short_range: float
    short_range_virial: float


class Sums(NamedTuple):
    energy: float
    virial: float
    pairs: float


class Wrenches(NamedTuple):
    energy: float
    virial: float
    forces: Reals
    torques: Reals


class CrystalSums(NamedTuple):
    coulomb: float
    short_range: float
    tail: float
    virial_tensor: Reals

    @property
    def virial(self) -> float:
        return float(self.virial_tensor.trace())

    @property
    def energies(self) -> dict[str, float]:
        return {"coulomb": self.coulomb, "short_range": self.short_range, "tail": self.tail}


class EwaldTerms(NamedTuple):
    real: float
    fourier: float
    own_clouds: float
    intramolecular: float
    virial: float

    @property
    def energy(self) -> float:
        return self.real + self.fourier + self.own_clouds + self.intramolecular

    def report(self, results: Results, per: float) -> None:
        from common.ewald.site_charges import report_terms

        terms = {"real": self.real, "fourier": self.fourier, "self": self.own_clouds}
        report_terms(ForceSum({}, {}, details=terms | {"intramolecular": self.intramolecular}), results, per)


def from_pairs(old: Any) -> ForceSum:
    """For a function that takes `Pairs` as well as today's result."""
    if isinstance(old, ForceSum):
        return old
    return ForceSum({"short_range": old.energy, "tail": old.tail}, {"short_range": old.virial, "tail": old.tail_virial})


def from_sums(old: Any) -> ForceSum:
    """For a function that takes `Sums` as well as today's result."""
    if isinstance(old, ForceSum):
        return old
    energy, virial, pairs = old
    return ForceSum({"short_range": energy}, {"short_range": virial}, details={"pairs": pairs})


def as_pairs(sums: ForceSum) -> Pairs:
    energies, virials = sums.energies, sums.virials
    return Pairs(energies["short_range"], virials["short_range"], energies["tail"], virials["tail"])


def as_pair_sums(sums: ForceSum) -> PairSums:
    return PairSums(sums.energies["coulomb"], sums.energies["short_range"], sums.virials["short_range"])


def as_sums(sums: ForceSum) -> Sums:
    return Sums(sums.energy, sums.virial, sums.details["pairs"])


def repacked(function: Callable[..., ForceSum], repack: Callable[[ForceSum], Any]) -> Callable[..., Any]:
    """The same function, with its result in an old form."""
    return functools.wraps(function)(lambda *arguments, **named: repack(function(*arguments, **named)))


def methods(**old: Any) -> Callable[[_Class], _Class]:
    """A decorator that adds these methods. Type checkers do not see them, which keeps them out of our own code."""

    def add_to(cls: _Class) -> _Class:
        for name, method in old.items():
            setattr(cls, name, method)
        return cls

    return add_to


def _through_evaluate(self: Any, *, stress: bool = False) -> ForceSum:
    _refuse_stress(stress, "evaluate")
    return from_pairs(self.evaluate())


def _through_sum_over_list(self: Any, *, stress: bool = False) -> ForceSum:
    _refuse_stress(stress, "sum_over_list")
    return from_pairs(self.sum_over_list())


def _through_sum_of(self: Any, law: Any) -> Callable[..., ForceSum]:
    evaluate = self.sum_of(law)

    def compute(*, stress: bool = False) -> ForceSum:
        _refuse_stress(stress, "sum_of")
        return from_sums(evaluate())

    return compute


def _refuse_stress(stress: bool, old: str) -> None:
    if stress:
        raise no_stress(f"from a class that replaces `{old}`, whose result has none")


# A new method, and the old one that it must go through in a user's class that has replaced the old one
_BRIDGES: dict[str, tuple[str, Callable[..., Any]]] = {
    "compute": ("evaluate", _through_evaluate),
    "compute_listed": ("sum_over_list", _through_sum_over_list),
    "force_sum": ("sum_of", _through_sum_of),
}


def _bridging(*new: str) -> Any:
    """An `__init_subclass__` that gives a user's class the bridges to these methods that it needs."""

    def add_bridges(subclass: type) -> None:
        for name in new:
            old, bridge = _BRIDGES[name]
            if old in vars(subclass) and name not in vars(subclass):
                setattr(subclass, name, bridge)

    return classmethod(add_bridges)


def _unbridged(self: Any, new: str) -> Callable[..., Any]:
    """The new method itself, for the old one to call. Its bridge would only lead back."""
    found = (vars(it).get(new) for it in type(self).__mro__)
    return next(method for method in found if method not in (None, _BRIDGES[new][1])).__get__(self)


def _sum_over_list(self: Any) -> Pairs:
    return as_pairs(_unbridged(self, "compute_listed")())


def _evaluate_listed(self: Any) -> Any:
    self._neighbours.update()
    return self.sum_over_list()  # which a user's subclass may have replaced


def _call_pair_sum(self: Any) -> list[float]:
    return self._run(self._always_stress)


def _call_with_torques(self: Any, properties: Reals) -> Wrenches:
    forces, torques = np.zeros((2, self._count, 3))
    sums = self.accumulate(properties, forces, torques)
    return Wrenches(sums.energy, sums.virial, forces, torques)


def _add_wrenches(self: Any, wrenches: Wrenches) -> Wrenches:
    self.forces += wrenches.forces
    self.torques += wrenches.torques
    return wrenches


def _evaluate_crystal(self: Any) -> CrystalSums:
    sums = self.compute(stress=True)
    return CrystalSums(**sums.energies, virial_tensor=sums.virial_tensor)


def _add_site_charges(self: Any) -> EwaldTerms:
    sums = self.accumulate()
    return EwaldTerms._make([*sums.details.values(), sums.virial])


def _with_tails(self: Any, pair_sum: Callable[[], tuple[float, float]], atoms: Any) -> Callable[[], Pairs]:
    tails = self.tails(atoms)
    return lambda: Pairs._make([*self.call(pair_sum), *tails])


def _without_tail(sums: ForceSum) -> tuple[float, float]:
    return sums.energies["short_range"], sums.virials["short_range"]


gives_pairs = methods(
    evaluate=lambda self: as_pairs(_unbridged(self, "compute")()), __init_subclass__=_bridging("compute")
)
gives_listed_pairs = methods(sum_over_list=_sum_over_list, __init_subclass__=_bridging("compute_listed"))
gives_multipole_wrenches = methods(__call__=lambda self, multipoles: _call_with_torques(self, multipoles))

molecules = methods(add=_add_wrenches)
pair_sum = methods(__call__=_call_pair_sum, virial_tensor=lambda self: self._tensor())
oriented_sum = methods(__call__=_call_with_torques)
pair_potential = methods(
    evaluate=_evaluate_listed, sum_over_list=_sum_over_list, __init_subclass__=_bridging("compute", "compute_listed")
)
quadrupoles = methods(add_forces=lambda self: self._molecules.add(self._sum(self._moments.turned())))
molecule_pairs = methods(evaluate=lambda self: self.compute().energy)
site_charges = methods(add_forces=_add_site_charges)
crystal_forces = methods(evaluate=_evaluate_crystal)
listed_ion_pairs = methods(
    evaluate=lambda self: as_pair_sums(self.compute(stress=self._sum._always_stress)),
    virial_tensor=lambda self: self._sum.virial_tensor(),
)
all_ion_pairs = methods(
    evaluate=lambda self: as_pair_sums(self.compute()),
    add_forces=lambda self, positions, forces: as_pair_sums(self._add_forces(positions, forces)),
)
plain_ion_sums = methods(
    evaluate=lambda self: as_pair_sums(self.compute()),
    add_forces=lambda self, positions, forces: self.accumulate(positions, forces).energy,
)
pair_law = methods(
    with_tails=_with_tails,
    plain_sum=lambda self, pair_forces, atoms: repacked(self.by_double_loop(pair_forces, atoms), _without_tail),
    tuned_sum=lambda self, neighbours: repacked(self.by_neighbour_list(neighbours), _without_tail),
)
book_fluid = methods(
    evaluate=lambda self: as_sums(self.compute()),
    sum_of=lambda self, law: repacked(_unbridged(self, "force_sum")(law), as_sums),
    __init_subclass__=_bridging("force_sum"),
)
