"""The keywords of an Ewald sum, which is set by hand or chosen for an accuracy."""

import math

from common.cells.atoms import Atoms, cell_depths
from common.errors import warn
from common.ewald.parameters import ErrorModel, EwaldParameters, Sources
from common.input.keys import Derived, key
from common.input.table import Control

_MOST_INDEX = 100
_CHOSEN = Derived("by ACCURACY")


class EwaldControl(Control):
    accuracy: float = key(1e-5, "relative r.m.s. error of the electrostatic forces", least=1e-11, most=0.01)
    alpha: float | None = key(_CHOSEN, "Ewald convergence parameter times half the box", least=0.01, most=100)
    kmax: int | None = key(_CHOSEN, "largest index of a wave vector", least=1, most=_MOST_INDEX)
    ksqmax: int | None = key(
        Derived("KMAX^2 + 2", lambda c: c.kmax and c.kmax**2 + 2), "largest sum of squared indices", least=1
    )

    def ewald_in(self, atoms: Atoms, sources: Sources, cutoff: float) -> EwaldParameters:
        """A sum that is set by hand, even in part, is cut at `cutoff`. Otherwise it takes the cheapest cutoff."""
        if abs(net := float(atoms.populations @ atoms.charges)) > 1e-6 * math.sqrt(sources.charges * sources.points):
            raise self.fault(
                "charge", f"the cell's charges add up to {net:.6g}, but the Ewald sum needs a neutral one."
            )
        model = ErrorModel(sources, atoms.cell)
        if not (self.alpha or self.ksqmax):
            chosen = model.cheapest(self.accuracy)
        else:
            half_box, each = float(cell_depths(atoms.cell).min()) / 2, self.accuracy / math.sqrt(2)
            alpha = self.alpha / half_box if self.alpha else model.alpha_for(cutoff, each)
            if self.ksqmax:
                chosen = model.by_indices(
                    alpha, cutoff, self.kmax or min(math.isqrt(self.ksqmax), _MOST_INDEX), self.ksqmax
                )
            else:
                chosen = model.by_radius(alpha, cutoff, model.radius_for(alpha, each))
        if chosen.kmax > _MOST_INDEX:
            name = "alpha" if self.alpha else "accuracy"
            raise self.fault(name, f"{name.upper()} calls for wave vectors beyond index {_MOST_INDEX} in this cell.")
        if chosen.error > max(0.02, 2 * self.accuracy) or (
            "accuracy" in self.given and chosen.error > 2 * self.accuracy
        ):
            fix = "Leave out ALPHA, KMAX and KSQMAX, and ACCURACY will choose them."
            warn(
                f"the Ewald sum has not converged: its forces are out by about {chosen.error:.1g} of their size. {fix}"
            )
        return chosen
