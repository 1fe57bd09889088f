"""The tuned parts of the Ewald sum, each against numpy or against itself on one thread."""

import numpy as np
import pytest
from scipy.special import erfc

import programs
from common.cells.lattices import fcc
from common.ewald.convolution import Convolution
from common.ewald.mesh import reciprocal_sum
from common.ewald.molecule_pairs import MoleculePairs
from common.ewald.parameters import EwaldParameters
from common.job.job import Job
from common.units import COULOMB
from programs.mdmpol.main import Control
from tests import nist
from tests.molecules import CHIRAL, DIATOMIC, SKEWED, TETRAHEDRAL, mixture

FIVE_CHARGES = TETRAHEDRAL._replace(name=["B", *["Br"] * 4], charge=[0.8, *[-0.2] * 4])


@pytest.mark.parametrize("threads", [1, pytest.param(3, marks=pytest.mark.platform)])
@pytest.mark.parametrize("shape", [(8, 8, 8), (12, 10, 18), (30, 16, 20), (50, 24, 10)])
def test_the_convolution_is_numpys(shape, threads):
    (nx, ny, nz), random = shape, np.random.default_rng(0)
    charge, convolution = random.normal(size=shape), Convolution(shape, threads)
    l, m, n = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    weights = np.exp(-(l**2) - 2 * m**2 - 3 * n**2 - l * n) * (np.min((l, m, n), axis=0) > -0.5)
    convolution.weights[:, :, :ny] = weights[: nx // 2 + 1].transpose(0, 2, 1)
    mesh = np.zeros((nx, ny, nz + 8))
    mesh[:, :, :nz] = charge
    convolution(mesh, np.arange(nx))
    expected = np.fft.ifftn(weights * np.fft.fftn(charge)).real * charge.size
    assert abs(mesh[:, :, :nz] - expected).max() < 1e-13 * abs(expected).max()


@pytest.mark.parametrize("spacing", [0.0, 0.9])
@pytest.mark.platform
def test_threads_share_the_reciprocal_sums(spacing):
    cell, charges = 2 * SKEWED, np.tile([1.0, -1.0], 1001)
    positions = np.random.default_rng(0).uniform(-2, 2, (len(charges), 3)) @ cell
    ewald, found = EwaldParameters(0.3, 9.0, radius=1.6, spacing=spacing), []
    for threads in (1, 2, 3):
        term, forces = reciprocal_sum(cell, charges, ewald, threads), np.zeros_like(positions)
        term.add_forces(positions[::-1].copy(), forces.copy())  # which must leave nothing behind
        found.append(np.concatenate(([term.add_forces(positions, forces)], *term.virial_tensor(), *forces)))
        assert len(term._rows) == threads
    assert found[1] == pytest.approx(found[0], rel=1e-10, abs=1e-9)
    assert found[2] == pytest.approx(found[0], rel=1e-10, abs=1e-9)


@pytest.mark.parametrize(
    ("kinds", "counts", "cutoff", "threads"),
    [
        ((nist.WATER,), [4], 11.0, 1),
        ((CHIRAL, DIATOMIC, FIVE_CHARGES), [11, 14, 7], 7.0, 1),
        pytest.param((nist.WATER, FIVE_CHARGES), [800, 64], 9.0, 2, marks=pytest.mark.platform),
    ],
)
def test_pairs_of_molecules_are_the_plain_sum_however_they_move(kinds, counts, cutoff, threads):
    job, random = Job(threads=threads), np.random.default_rng(0)
    control = Control(**mixture(*kinds, charged=True), nparsp=counts, volm=6e-5, rcut=3.0)
    molecules = job.start_molecules(fcc, control)
    sites = molecules.sites(lambda site: site.charge or None)
    pairs = MoleculePairs(sites, EwaldParameters(0.3, cutoff, radius=1.0), job.neighbours)
    assert pairs.threads == threads
    side, charges = molecules.cell[0, 0], sites.charges[sites.species]
    reach = int(cutoff / side + 0.5)
    for stride in (0.0, 0.1, 0.8) if reach or threads == 1 else (0.8,):  # within the list's skin, and beyond it
        molecules.positions += random.uniform(-stride, stride, molecules.positions.shape)
        sites.place()
        found, energy, forces = pairs.compute().energy, 0.0, np.zeros_like(sites.forces)
        direct = sites.positions[:, None] - sites.positions
        for image in np.ndindex(*[2 * reach + 1] * 3):
            apart = direct - side * (np.rint(direct / side) + np.subtract(image, reach))
            r = np.linalg.norm(apart, axis=2)
            i, j = np.nonzero((r < cutoff) & ((sites.molecule[:, None] != sites.molecule) | (r > 4.0)))
            r, qq = r[i, j], COULOMB * charges[i] * charges[j]
            energy += (qq * erfc(0.3 * r) / r).sum() / 2
            push = qq * (erfc(0.3 * r) / r + 0.6 / np.pi**0.5 * np.exp(-((0.3 * r) ** 2))) / r**2
            np.add.at(forces, i, push[:, None] * apart[i, j])
        assert found == pytest.approx(energy, abs=1e-9 * len(charges))
        assert abs(sites.forces - forces).max() < 1e-9 * abs(forces).max()


@pytest.mark.platform
def test_threads_share_the_sum_for_multipoles():
    program = programs.load("mdmulp")
    control = program.Control(nparsp=[500], nrun=4, nseql=0, iprt=2, lrdf=False)
    one, two = (program.run(control, Job(threads=threads)).series for threads in (1, 2))
    for name in ("coulomb", "virial", "temperature_rot"):
        assert two[name] == pytest.approx(one[name], rel=1e-10)
