"""A script that was written for the results of an earlier release gets what it did then."""

import numpy as np
import pytest

from common.analysis.thermodynamics import fluid_state, molecular_state
from common.book.fluid import Sums, plain_sums
from common.book.moves import as_powers
from common.cells.atoms import Atoms
from common.ewald.site_charges import EwaldTerms, SiteCharges
from common.forces.born_huggins_mayer import PairSums
from common.forces.ions import CrystalForces, CrystalSums, ListedIonPairs
from common.forces.lennard_jones import LennardJones, Pairs, _one_kind
from common.forces.pair_law import PairLaw
from common.forces.site_lennard_jones import SiteLennardJones
from common.neighbours.pair_sum import PairSum
from common.plain.pairs import pair, pair_forces
from common.results import Results
from tests import oracles
from tests.common.test_force_sum import BORN, BOX, ewald, fluid, listing, molecules, salt


def test_pairs_have_their_tails_apart():
    atoms = fluid(cell=BOX)
    energy, virial, _ = oracles.lennard_jones(atoms, 2.5)
    potential, law = LennardJones(listing(atoms)(2.5)), PairLaw(pair, 2.5)
    pairs = potential.evaluate()
    assert type(pairs) is Pairs and pairs == pytest.approx((energy, virial, *potential.tails()))
    assert fluid_state(atoms, 1.0, pairs) == fluid_state(atoms, 1.0, potential.compute())
    assert law.plain_sum(pair_forces, atoms)() == pytest.approx((energy, virial))
    assert law.with_tails(lambda: (1.0, 2.0), atoms)() == pytest.approx((1.0, 2.0, pairs.tail, pairs.tail_virial))
    sums = plain_sums(atoms, 2.5)
    assert type(sums) is Sums and as_powers(sums) == pytest.approx(as_powers((energy, virial)))


def test_a_subclass_may_replace_the_sum_and_take_the_virial_first():
    class Doubled(LennardJones):
        def sum_over_list(self):
            virial, energy, _, _ = self._sum()
            return Pairs(2 * energy, 2 * virial)

    atoms = fluid()
    energy, virial, _ = oracles.lennard_jones(atoms, 2.5)
    neighbours = listing(atoms)(2.5)
    assert Doubled(neighbours).evaluate() == pytest.approx((2 * energy, 2 * virial, 0, 0))
    pair_sum = PairSum(neighbours, _one_kind, (4.0, 4.0), stress=True)
    assert pair_sum()[0] == pytest.approx(virial) == pair_sum.virial_tensor().trace()


def test_ions_have_their_tensor_at_a_fixed_alpha():
    ions = salt()
    real_space = ListedIonPairs(ions, BORN, 7.0, ewald(0.0), listing(ions), stress=True)
    sums = real_space.compute()
    assert real_space.evaluate() == PairSums(**sums.energies, short_range_virial=sums.virials["short_range"])
    unscreened = real_space.virial_tensor().trace() - sums.virial
    assert abs(unscreened) > 1.0

    forces = CrystalForces(ions, BORN, 7.0, ewald(0.0), listing(ions))
    old, new = forces.evaluate(), forces.compute()
    assert type(old) is CrystalSums and (old.energies, old.virial) == (new.energies, new.virial)
    assert np.array_equal(old[3], new.virial_tensor)


def test_molecules_have_the_four_terms():
    found, results = molecules(), Results("old")
    wells, charges = SiteLennardJones(found, 7.0, listing(found)), SiteCharges(found, ewald(0.0), listing(found))
    pairs, terms = wells.evaluate(), charges.add_forces()
    new = wells.compute(), charges.accumulate()
    assert molecular_state(found, 1.0, 2.0, pairs, terms) == molecular_state(found, 1.0, 2.0, *new)
    assert terms == EwaldTerms(*map(new[1].details.get, ("real", "fourier", "self", "intramolecular")), new[1].virial)
    terms.report(results, 2)
    assert results.values["coulomb_self"] == terms.own_clouds / 2


def test_atoms_that_set_themselves_up_have_no_notes():
    """As the `Whole` of SOTON_PAR's first release does."""

    class Whole(Atoms):
        def __init__(self):
            pass

    assert not Whole().notes and not Whole().cell_notes
