"""The result that the force sum gave before `ForceSum`, for users' older programs."""

from typing import Any, NamedTuple

from common._old_sums import methods
from common.force_sum import ForceSum


class Energies(NamedTuple):
    parts: dict[str, float]
    virial: float


def from_energies(old: Any) -> ForceSum:
    return old if isinstance(old, ForceSum) else ForceSum(old.parts, {"whole": old.virial})


def _evaluate(self: Any) -> Energies:
    sums = self.compute()
    return Energies(sums.energies, sums.virial)


gives_energies = methods(evaluate=_evaluate)
