"""A user's class that replaces a method of an earlier release is not passed over by today's."""

import pytest

from common.book.fluid import Fluid
from common.book.keywords import BookDynamics
from common.cells.lattices import fcc
from common.compiled.kernel import inline
from common.forces.lennard_jones import LennardJones
from common.job.job import Job


@inline
def soft(r2):
    return 4 / r2**6, 48 / r2**7


class Doubled(LennardJones):
    def sum_over_list(self):
        pairs = super().sum_over_list()
        return pairs._replace(energy=2 * pairs.energy)


class Tripled(Doubled):
    def evaluate(self):
        pairs = super().evaluate()
        return pairs._replace(energy=1.5 * pairs.energy)


class Soft(Fluid):
    def sum_of(self, law):
        return super().sum_of(soft)


@pytest.mark.parametrize(("potential", "factor"), [(Doubled, 2), (Tripled, 3)])
def test_a_potential(potential, factor):
    job = Job()
    job.start(fcc, BookDynamics())
    usual, own = LennardJones(job.neighbours(2.5)).compute(), potential(job.neighbours(2.5))
    assert own.evaluate().energy == pytest.approx(factor * usual.energies["short_range"])
    assert own.compute().energies["short_range"] == own.evaluate().energy
    with pytest.raises(NotImplementedError, match="replaces"):
        own.compute(stress=True)


def test_the_books_fluid():
    """Each atom of the lattice has twelve neighbours within the cutoff."""
    job, control = Job(), BookDynamics(nsp=32, rcut=1.6)
    fluid = Soft(job.start(fcc, control), control, job)
    distance = (4 / control.dens) ** (1 / 3) / 2**0.5
    assert fluid.evaluate().energy == fluid.compute().energy == pytest.approx(32 * 6 * 4 / distance**12)
