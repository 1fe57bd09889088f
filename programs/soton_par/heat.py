"""The motion of atoms that are spread over the ranks, as the thermostat sees it."""

from common.arrays import Reals
from common.integrators.heat import Translation

from .domain import Domain


class SharedTranslation(Translation):
    """Every rank scales by the root's factor, since only the root has the run's random numbers and its record."""

    def __init__(self, domain: Domain, freedom: int, lead: float) -> None:
        super().__init__(domain.atoms, lead, freedom)
        self._team = domain.team

    def momentum(self) -> tuple[Reals, float]:
        momentum, mass = super().momentum()
        sums = self._team.rows(*momentum, mass).sum(axis=0)
        return sums[:3], float(sums[3])

    def scale(self, factor: float) -> None:
        super().scale(self._team.broadcast(factor))

    def scale_at_step(self, factor: float) -> None:
        super().scale_at_step(self._team.broadcast(factor))
