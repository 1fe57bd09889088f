"""The result that the force sums gave before `ForceSum`, for users' older programs."""

from typing import Any, NamedTuple

import numpy as np

from common._old_sums import methods
from common.force_sum import ForceSum


class Pairs(NamedTuple):
    energy: float
    xx: float
    yy: float
    xy: float


def from_pairs(old: Any) -> ForceSum:
    if isinstance(old, ForceSum):
        return old
    tensor = -np.array([[old.xx, old.xy, 0.0], [old.xy, old.yy, 0.0], [0.0, 0.0, 0.0]])
    return ForceSum({"short_range": old.energy}, {"short_range": -old.xx - old.yy}, tensor)


def _evaluate(self: Any) -> Pairs:
    sums = self.compute(stress=True)
    (xx, xy, _), (_, yy, _), _ = (-sums.virial_tensor).tolist()
    return Pairs(sums.energy, xx, yy, xy)


gives_pairs = methods(evaluate=_evaluate)
