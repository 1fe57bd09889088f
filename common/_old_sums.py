"""The results that force sums gave before `ForceSum`, and the methods that gave them, for users' older programs.

Each decorator gives a class its old methods, which repack what the new ones return.
Where a user's subclass replaces an old method, the new one is led through it: see `_Twins`.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from common.arrays import Reals
from common.force_sum import ForceSum, no_stress
from common.results import Results

_Class = TypeVar("_Class", bound=type)
_Method = Callable[..., Any]
_Conversion = Callable[[_Method], _Method]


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


class _Twins(NamedTuple):
    """An old method and the new one that does its work, and how each is made from the other."""

    old: str
    new: str
    as_old: _Conversion | None
    as_new: _Conversion

    def complete(self, cls: type) -> None:
        """Give a class that replaces one of the two the other as well, so that neither is passed over."""
        nearest = next(vars(it) for it in cls.__mro__ if self.old in vars(it) or self.new in vars(it))
        if self.new not in nearest:
            setattr(cls, self.new, self.as_new(nearest[self.old]))
        elif self.old not in nearest and self.as_old:
            setattr(cls, self.old, self.as_old(nearest[self.new]))


def _twinned(*twins: _Twins, **old: Any) -> Callable[[_Class], _Class]:
    """As `methods`, and the class and each of its subclasses also has both of each of the `twins`."""

    def complete(cls: Any) -> None:
        for pair in twins:
            pair.complete(cls)

    def add_to(cls: _Class) -> _Class:
        complete(methods(__init_subclass__=classmethod(complete), **old)(cls))
        return cls

    return add_to


def _giving_pairs(compute: _Method) -> _Method:
    return lambda self: as_pairs(compute(self))


def _taking_pairs(evaluate: _Method) -> _Method:
    return lambda self, *, stress=False: _refuse_stress() if stress else from_pairs(evaluate(self))


def _giving_sums(force_sum: _Method) -> _Method:
    return lambda self, law: repacked(force_sum(self, law), as_sums)


def _taking_sums(sum_of: _Method) -> _Method:
    def force_sum(self: Any, law: Any) -> _Method:
        evaluate = sum_of(self, law)
        return lambda *, stress=False: _refuse_stress() if stress else from_sums(evaluate())

    return force_sum


def _giving_totals(run: _Method) -> _Method:
    return lambda self: run(self, self._always_stress)


def _taking_totals(call: _Method) -> _Method:
    return lambda self, stress: _refuse_stress() if stress and not self._always_stress else call(self)


def _refuse_stress() -> Any:
    raise no_stress("from a class that replaces a method of an earlier release, whose result has none")


_EVALUATE = _Twins("evaluate", "compute", _giving_pairs, _taking_pairs)
_SUM_OVER_LIST = _Twins("sum_over_list", "compute_listed", _giving_pairs, _taking_pairs)
_SUM_OF = _Twins("sum_of", "force_sum", _giving_sums, _taking_sums)
_CALL = _Twins("__call__", "_run", _giving_totals, _taking_totals)


def _evaluate_listed(self: Any) -> Any:
    self._neighbours.update()
    return self.sum_over_list()  # which a user's subclass may have replaced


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


gives_pairs = _twinned(_EVALUATE)
gives_listed_pairs = _twinned(_SUM_OVER_LIST)
gives_multipole_wrenches = methods(__call__=lambda self, multipoles: _call_with_torques(self, multipoles))

molecules = methods(add=_add_wrenches)
pair_sum = _twinned(_CALL, virial_tensor=lambda self: self._tensor())
oriented_sum = methods(__call__=_call_with_torques)
pair_potential = _twinned(_EVALUATE._replace(as_old=None), _SUM_OVER_LIST, evaluate=_evaluate_listed)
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
book_fluid = _twinned(_SUM_OF, evaluate=lambda self: as_sums(self.compute()))
