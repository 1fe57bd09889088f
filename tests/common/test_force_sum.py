"""The virial tensor of each force sum, against finite strains of its energy."""

import copy
import functools
import itertools

import numpy as np
import pytest

from common.book.fluid import BookFluid
from common.cells.atoms import Atoms
from common.cells.lattices import fcc
from common.cells.molecules import Molecules
from common.compiled.kernel import inline
from common.ewald import mesh, reciprocal
from common.ewald.mesh import reciprocal_sum
from common.ewald.parameters import EwaldParameters
from common.ewald.site_charges import SiteCharges
from common.ewald.virial import self_term
from common.force_sum import ForceSum
from common.forces.born_huggins_mayer import BornHugginsMayer
from common.forces.ions import CrystalForces, ListedIonPairs
from common.forces.lennard_jones import LennardJones, ShiftedForce, lorentz_berthelot
from common.forces.multipoles import AxialQuadrupoles, Orders
from common.forces.pair_law import PairLaw
from common.forces.site_lennard_jones import SiteLennardJones
from common.job.job import Job
from common.neighbours import verlet_list
from common.neighbours.verlet_list import NeighbourList
from common.plain.pairs import pair, pair_forces
from programs.hlj3.plain import PlainList
from programs.hstoch import main as hstoch
from programs.hstoch.system import Blueprint, Forces
from programs.mdmpol import main as mdmpol
from programs.mdmulp.ewald1 import Ewald1
from programs.mdnacl.pairs import IonPairs
from programs.mdnacl.plain import PlainSums
from programs.nose import main as nose
from programs.surf.pairs import EvjenSum
from tests import nist
from tests.molecules import CHIRAL, DIATOMIC, SKEWED, mixture
from tests.oracles import reduced_atoms, scattered

physics = pytest.mark.physics
THREADS = [1, pytest.param(3, marks=physics)]
SPACINGS = {"direct": 0.0, "mesh": 1.0}
BOX = np.diag([6.0, 6.5, 7.0])
BORN = BornHugginsMayer(
    [[25.4, 0], [20.4, 15.3]], np.full((2, 2), 3.155), [[2.34, 0], [2.755, 3.17]],
    [[-101.0, 0], [-674.0, -6985.0]], [[-48.0, 0], [-837.0, -14031.0]],
)  # fmt: skip


@pytest.fixture(autouse=True)
def threads_for_small_systems(monkeypatch):
    monkeypatch.setattr(verlet_list, "_PAIRS_PER_THREAD", 1)
    monkeypatch.setattr(reciprocal, "_TERMS_PER_THREAD", 1)
    monkeypatch.setattr(mesh, "_CHARGES_PER_THREAD", 1)


def fluid(kinds=1, cell=SKEWED * 0.4, count=90):
    random = np.random.default_rng(0)
    positions = scattered(cell, count, random) + random.integers(-2, 3, (count, 3)) @ cell  # some boxes away
    return reduced_atoms(cell.copy(), positions, np.arange(count) % kinds)


def salt(cell=SKEWED):
    positions = scattered(cell, 60, np.random.default_rng(0), 2.4)
    masses, charges, species = np.array([23.0, 35.5]), np.array([1.0, -1.0]), np.arange(60) % 2
    return Atoms(mdmpol.Control.units, cell.copy(), ("Na", "Cl"), masses, charges, species, positions, 0 * positions)


def molecules():
    control = mdmpol.Control(**mixture(nist.WATER, CHIRAL, DIATOMIC, charged=True), nparsp=[8, 5, 5], volm=1e-4, rcut=3)
    found, random = Job().start_molecules(fcc, control), np.random.default_rng(0)
    found.cell[:], found.positions[:] = SKEWED, scattered(SKEWED, len(found), random, 4.5)
    found.orient_at_random(random)
    return found


def listing(atoms, threads=1):
    """Stands in for `Job.neighbours`."""

    def neighbours(cutoff, skin=None, *, among=None, name="", **cells):
        made = NeighbourList(atoms if among is None else among, cutoff, skin, threads, **cells)
        assert made.threads == threads
        return made

    return neighbours


def by_strain(atoms, energy, centres=None, h=1e-6):
    """∂U/∂ε. `energy` takes the strained atoms, and the factor by which a cube of their volume has grown."""
    slopes = np.zeros((3, 3))
    for a, b, sign in itertools.product(range(3), range(3), (1, -1)):
        strain, strained = np.zeros((3, 3)), copy.deepcopy(atoms)
        strain[a, b] = sign * h
        strained.positions += (atoms.positions if centres is None else centres) @ strain
        strained.cell += atoms.cell @ strain
        slopes[a, b] += sign * energy(strained, (strained.volume / atoms.volume) ** (1 / 3)) / (2 * h)
    return slopes


def check(atoms, build, oracle=None, centres=None):
    """`build(atoms, swelling)` gives a `compute`. Its cutoffs swell with the cell, as those of a tail's virial do."""
    compute = build(atoms, 1.0)
    before, forces = compute(), atoms.forces.copy()
    sums = compute(stress=True)
    assert np.array_equal(atoms.forces, forces) and (sums.energies, sums.virials) == (before.energies, before.virials)
    tensor = sums.virial_tensor.copy()
    assert compute().energies == before.energies and np.array_equal(atoms.forces, forces)  # nothing was left behind
    assert np.array_equal(compute(stress=True).virial_tensor, tensor)

    assert tensor.trace() == pytest.approx(sums.virial, rel=1e-11)
    slopes = by_strain(atoms, lambda *strained: (oracle or build)(*strained)().energy, centres)
    assert abs(tensor - slopes).max() < 1e-7 * abs(slopes).max()
    assert abs(slopes).min() > 1e-4 * abs(slopes).max()  # so that each component is really tested
    if isinstance(atoms, Molecules):
        twist = (tensor - tensor.T)[[1, 2, 0], [2, 0, 1]]
        assert twist == pytest.approx(atoms.torques.sum(axis=0), abs=1e-4 * abs(slopes).max())
    return sums


@pytest.mark.parametrize("threads", THREADS)
@pytest.mark.parametrize("kinds", [1, pytest.param(2, marks=physics), 3])
def test_lennard_jones(kinds, threads):
    wells = lorentz_berthelot([1.0, 0.6, 1.5][:kinds], [1.0, 0.9, 0.8][:kinds])
    sums = check(fluid(kinds), lambda atoms, s: LennardJones(listing(atoms, threads)(2.5 * s), *wells).compute)
    assert sums.energies["tail"] < 0 < sums.virials["tail"]


@physics
def test_a_shifted_force_in_a_cell_narrower_than_its_cutoff():
    check(fluid(cell=SKEWED * 0.15, count=6), lambda atoms, _: ShiftedForce(listing(atoms)(2.5)).compute)


@inline
def softer(r2):
    return 3 / r2**5 - 4 / r2**3, 30 / r2**6 - 24 / r2**4


@physics
@pytest.mark.parametrize("threads", [1, 3])
def test_a_law_of_ones_own(threads):
    check(fluid(), lambda atoms, s: PairLaw(softer, 2.5 * s).by_neighbour_list(listing(atoms, threads)(2.5 * s)))


def plain_list(atoms):
    potential = PlainList(atoms, atoms.cell.diagonal().copy(), 2.5, 0.3)
    potential.rebuild()
    return potential.compute_listed


@pytest.mark.parametrize(
    "plain",
    [lambda atoms: PairLaw(pair, 2.5).by_double_loop(pair_forces, atoms), pytest.param(plain_list, marks=physics)],
    ids=["double loop", "list"],
)
def test_the_plain_loops(plain):
    """They take only a rectangular box, so the sheared energies are the tuned loop's."""

    def tuned(atoms, swelling):
        return LennardJones(listing(atoms)(2.5 * swelling)).compute

    check(fluid(cell=BOX), lambda atoms, _: plain(atoms), oracle=tuned)


@pytest.mark.parametrize("cell", [BOX, pytest.param(SKEWED * 0.4, marks=physics)], ids=["plain", "tuned"])
def test_the_books_fluid_leaves_its_tail_out_of_all_three(cell):
    atoms, job, control = fluid(cell=cell), Job(), nose.Control(rcut=2.5)
    job.start(fcc, control)
    job.neighbours = listing(atoms)
    sums = BookFluid(atoms, control, job).compute(stress=True)
    whole = LennardJones(listing(atoms)(2.5)).compute(stress=True)
    assert sums.energies == pytest.approx({"short_range": whole.energies["short_range"]})
    assert sums.virial_tensor == pytest.approx(whole.virial_tensor - whole.virials["tail"] / 3 * np.eye(3))


def ewald(spacing, swelling=1.0):
    """Far from converged, so that a tensor cannot pass by being right only in the limit."""
    return EwaldParameters(0.28 / swelling, 8.0 * swelling, radius=1.3 / swelling, spacing=spacing * swelling)


def ionic_sum(ions, parameters, cutoff, threads=1):
    real_space = ListedIonPairs(ions, BORN, cutoff, parameters, listing(ions, threads))
    fourier = reciprocal_sum(ions.cell, ions.charges[ions.species], parameters, threads)
    tail = ForceSum.isotropic("tail", *BORN.tail(ions.populations, ions.volume, cutoff))

    def compute(stress=False):
        pairs = real_space.compute(stress=stress)
        clouds = fourier.accumulate(ions.positions, ions.forces, stress=stress)
        return pairs + clouds + self_term(fourier.self_energy) + tail

    return compute


@pytest.mark.parametrize("threads", THREADS)
@pytest.mark.parametrize("method", ["direct", pytest.param("mesh", marks=physics)])
def test_ions(method, threads):
    check(salt(), lambda ions, s: ionic_sum(ions, ewald(SPACINGS[method], s), 7.0 * s, threads))


def test_a_converged_sum_has_the_same_tensor_at_a_fixed_alpha():
    ions, converged = salt(), EwaldParameters(0.4, 12.0, radius=3.8)
    crystal = CrystalForces(ions, BORN, 7.0, converged, listing(ions)).compute(stress=True)
    assert ionic_sum(ions, converged, 7.0)(stress=True).virial_tensor == pytest.approx(crystal.virial_tensor, abs=1e-4)


@physics
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("method", SPACINGS)
@pytest.mark.parametrize("rigid", [False, True], ids=["ions", "molecules"])
def test_a_crystal_keeps_its_alpha(rigid, method, threads):
    def build(ions, swelling):
        sites = ions.sites(lambda site: site.charge or None) if rigid else ions
        born = BornHugginsMayer(*(np.full((len(sites.names),) * 2, x) for x in (20.0, 3.0, 2.5, -300.0, -400.0)))
        return CrystalForces(sites, born, 7.0 * swelling, ewald(SPACINGS[method]), listing(ions, threads)).compute

    check(molecules() if rigid else salt(), build)


@pytest.mark.parametrize("threads", THREADS)
def test_lennard_jones_sites(threads):
    check(molecules(), lambda found, s: SiteLennardJones(found, 7.0 * s, listing(found, threads)).compute)


@pytest.mark.parametrize("threads", THREADS)
@pytest.mark.parametrize("method", SPACINGS)
def test_charged_sites(method, threads):
    def build(found, swelling):
        charges = SiteCharges(found, ewald(SPACINGS[method], swelling), listing(found, threads))

        def compute(stress=False):
            found.clear_forces()
            return charges.accumulate(stress=stress)

        return compute

    check(molecules(), build)


def chains(**more):
    zigzag = [[1.25 * n, 0.88 * (n % 2), 0.2 * n * n] for n in range(3)]
    by_site = {
        "name": "CCP",
        "amass": [14.0, 14.0, 30.0],
        "eps": [50.0] * 3,
        "sig": [3.0] * 3,
        "charge": [0.2, 0, -0.2],
    }
    deck = {name: np.array(list(values), object)[:, None] for name, values in by_site.items()}
    deck |= {"nsite": [3], "xyz": np.transpose(zigzag)[..., None], "ibond": [[1, 2], [2, 3]], "nparsp": [32]}
    deck["bond"] = [[1.5, 1.5], [2000.0, 2000.0]]
    control, job = hstoch.Control(**deck, **more), Job()
    blueprint = Blueprint(control)
    return job.start(blueprint.lattice, control), blueprint, control, job


@physics
@pytest.mark.parametrize("threads", [1, 3])
def test_flexible_molecules_are_strained_by_their_centres(threads):
    atoms, blueprint, control, job = chains(lbox=True, volm=1.2e-4, rcut=7.0)
    job.neighbours = listing(atoms, threads)
    atoms.positions += np.random.default_rng(0).normal(0, 0.1, atoms.positions.shape)
    atoms.cell += SKEWED * np.tri(3, k=-1) / 4
    centres = Forces(atoms, blueprint, control, job).centres(atoms.positions)[blueprint.molecule]
    # The reaction field depends on the cutoff, so that stays, and the tail is taken out of the slopes.
    sums = Forces(atoms, blueprint, control, job).compute(stress=True)
    slopes = by_strain(atoms, lambda moved, _: Forces(moved, blueprint, control, job).compute().energy, centres)
    tail, tail_virial = Forces(atoms, blueprint, control, job)._tails
    assert sums.virial_tensor == pytest.approx(slopes + (tail + tail_virial / 3) * np.eye(3), abs=1e-5)
    assert sums.virial_tensor.trace() == pytest.approx(sums.virial, rel=1e-11)


def test_a_sum_that_has_no_tensor_refuses():
    ions, found, parameters = salt(np.eye(3) * 15.0), molecules(), EwaldParameters(0.3, 7.0, 3, 9)
    multipoles = Ewald1(found, parameters, Orders(True, False, False))
    for compute in (
        IonPairs(ions, BORN, 0.3, 7.0).compute,
        PlainSums(ions, BORN, parameters, exact_erfc=True).compute,
        EvjenSum(ions, BORN, 7.0, 1, 0.1).compute,
        AxialQuadrupoles(found, 1.0, 7.0, listing(found)).accumulate,
        functools.partial(multipoles.accumulate, None, found.forces, found.torques),
        Forces(*chains(lbox=False)).compute,
    ):
        with pytest.raises(NotImplementedError, match="there is no stress tensor"):
            compute(stress=True)


def test_a_double_loop_with_another_law_in_it_refuses():
    def doubled(r, box, cutoff, f):
        energy, virial = pair_forces(r, box, cutoff, f)
        return 2 * energy, 2 * virial

    with pytest.raises(NotImplementedError, match="not that of its law"):
        PairLaw(pair, 2.5).by_double_loop(doubled, fluid(cell=BOX))(stress=True)


def test_what_was_not_found_is_never_given_as_zero():
    tail, pairs = ForceSum.isotropic("tail", -1.0, 6.0), LennardJones(listing(fluid())(2.5)).compute()
    for sums in (pairs, pairs + tail, tail + pairs):
        with pytest.raises(ValueError, match="stress=True"):
            _ = sums.virial_tensor
    with pytest.raises(ValueError, match="does not find the virial"):
        _ = (ForceSum({"bonds": 1.0}, virials={}) + tail).virial


def test_two_ions_that_repel_are_in_compression():
    """P_xx = r f/V. A kJ/mol in an Å³ is 1660.54 MPa."""
    ions = salt(np.eye(3) * 20.0)
    sums = ForceSum({}, {"short_range": -3.0 * 5.0}, np.diag([-3.0 * 5.0, 0, 0]))
    assert sums.stress(ions) == pytest.approx(np.diag([3.0 * 5.0 / 8000 * 1660.54, 0, 0]), rel=1e-5)
