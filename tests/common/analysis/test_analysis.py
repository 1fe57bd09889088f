import numpy as np
import pytest

from common.analysis.correlations import MeanSquareDisplacement, VelocityAutocorrelation
from common.analysis.rdf import RadialDistribution
from common.averages import Averager, block_error
from common.cells.atoms import Atoms
from common.results import Results
from common.units import PHYSICAL
from programs.mdnacl.main import Control, Job, run


def correlated(random, memory, shape):
    """x → memory × x + noise, with unit variance."""
    x = random.standard_normal(shape)
    for n in range(1, len(x)):
        x[n] = memory * x[n - 1] + np.sqrt(1 - memory**2) * x[n]
    return x


def gas(count, cell, random):
    positions = random.uniform(-2, 2, (count, 3)) @ cell
    return Atoms(PHYSICAL, cell, ("A", "B"), [1, 3], [0, 0], random.integers(0, 2, count), positions, 0 * positions)


def reported(measurement):
    results = Results("test")
    measurement.report(results)
    return results


@pytest.mark.parametrize("memory", [0, 0.9, 0.98])
def test_block_error_finds_the_exact_error_of_a_correlated_series(memory):
    samples = correlated(np.random.default_rng(1), memory, (16384, 60))
    exact = np.sqrt((1 + memory) / (1 - memory) / len(samples))
    assert np.mean([block_error(column).error for column in samples.T]) == pytest.approx(exact, rel=0.1)


def test_msd_of_more_atoms_than_are_compared_at_once():
    random = np.random.default_rng(5)
    atoms = gas(5000, 10 * np.eye(3), random)
    msd, start = MeanSquareDisplacement(atoms, Control(maxmsd=4)), atoms.positions.copy()
    msd.sample()
    atoms.positions += random.normal(size=start.shape)
    msd.sample()
    moves = atoms.positions - start
    moves -= np.average(moves, axis=0, weights=atoms.masses[atoms.species])
    expected = np.square(moves[atoms.species == 1]).sum(axis=1).mean()
    assert reported(msd).tables["msd"]["msd_2"] == pytest.approx([0, expected])


def test_averager_keeps_small_fluctuations_of_a_large_mean():
    rows, averager = 1e6 + 1e-4 * correlated(np.random.default_rng(2), 0.5, (20_001, 2)), Averager()
    for row in rows.tolist():
        averager.add(row)
    means, fluctuations, errors = zip(*averager.averages(), strict=True)
    assert means == pytest.approx(1e6 + (rows - 1e6).mean(axis=0), abs=1e-9)
    assert fluctuations == pytest.approx((rows - 1e6).std(axis=0), rel=1e-9)
    assert errors == pytest.approx([1e-4 * np.sqrt(3 / 20_001)] * 2, rel=0.25)


@pytest.mark.parametrize("cell", [10 * np.eye(3), np.array([[9.0, 0, 0], [3, 11, 0], [-2, 1, 14]])])
def test_rdf_of_an_ideal_gas_is_one_and_counts_every_pair(cell):
    atoms = gas(900, cell, np.random.default_rng(3))
    rdf = RadialDistribution(atoms, Control(maxrdf=5))
    rdf.sample()
    table = reported(rdf).tables["rdf"]
    for name in ("g_1_1", "g_1_2", "g_2_2"):
        assert table[name][2:] == pytest.approx([1, 1, 1], abs=0.06)
    s = (atoms.positions[atoms.species == 0, None] - atoms.positions[atoms.species == 1]) @ np.linalg.inv(cell)
    r = np.linalg.norm((s - np.rint(s)) @ cell, axis=2)
    assert table["n_1_2"] == pytest.approx([np.sum(r < middle + table["r"][0]) / len(r) for middle in table["r"]])


def test_coordination_of_a_cold_rocksalt_crystal():
    results = run(Control(volm=1.36e-5, temp=100, nrun=200, nseql=0), Job())
    assert np.array(results.values["coordination"]) == pytest.approx(np.array([[12, 6], [6, 12]]), abs=0.01)


def test_einstein_and_green_kubo_give_the_diffusion_of_a_langevin_walk_despite_a_drift():
    random, dt, memory = np.random.default_rng(4), 0.1, 0.7
    atoms = gas(400, 10 * np.eye(3), random)
    control = Control(tstep=dt, imsd=1, maxmsd=60, lvacf=True, ivacf=1, maxvacf=25)
    measurements = MeanSquareDisplacement(atoms, control), VelocityAutocorrelation(atoms, control)
    for velocities in correlated(random, memory, (3000, 400, 3)):
        atoms.velocities[:] = velocities + 5
        atoms.positions += dt * atoms.velocities
        for measurement in measurements:
            measurement.sample()
    exact = dt * (1 + memory) / (1 - memory) / 2 * PHYSICAL.diffusion_factor
    for measurement, name in zip(measurements, ("diffusion", "diffusion_vacf"), strict=True):
        values = reported(measurement).values
        errors = np.array(values[f"{name}_error"])
        assert np.all(abs(np.array(values[name]) - exact) < 3 * errors) and np.all(errors < 0.02 * exact)
