"""A user's class that replaces a method of an earlier release is not passed over by today's."""

import pytest

from common.book.fluid import Fluid
from common.book.keywords import BookDynamics
from common.cells.lattices import fcc
from common.compiled.kernel import inline
from common.forces.lennard_jones import LennardJones, PairPotential, _one_kind
from common.job.job import Job
from common.neighbours.pair_sum import PairSum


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


class Halving:
    def sum_over_list(self):
        pairs = super().sum_over_list()
        return pairs._replace(energy=pairs.energy / 2)


class Halved(Halving, LennardJones):
    pass


class PartlyNew(Doubled):
    def compute_listed(self, *, stress=False):
        return super().compute_listed(stress=stress)


class Softening:
    def sum_of(self, law):
        return super().sum_of(soft)


class Soft(Softening, Fluid):
    pass


class NoTail(LennardJones):
    def sum_over_list(self):
        return PairPotential.sum_over_list(self)


class Counting(PairSum):
    def __call__(self):
        virial, _, *others = super().__call__()
        return [virial, 7.0, *others]


@pytest.mark.parametrize(("potential", "factor"), [(Doubled, 2), (Tripled, 3), (Halved, 0.5), (PartlyNew, 2)])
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


def test_a_named_bases_method_and_a_loop_that_is_handed_in():
    job = Job()
    job.start(fcc, BookDynamics())
    neighbours = job.neighbours(2.5)
    assert NoTail(neighbours).evaluate().tail == 0 > LennardJones(neighbours).evaluate().tail
    assert PairPotential(neighbours, Counting(neighbours, _one_kind, (4.0, 4.0))).evaluate().energy == 7
