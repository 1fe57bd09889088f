"""Each integrator's order in dt, through the program that uses it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from common.formats.configuration import read_configuration
from tests import oracles
from tests.support import simulate

CELL = 40 * np.eye(3)
CUTOFF = 8.0  # no pair of the cluster ever crosses it
TIME = 0.32


def accelerations(positions, shift):
    return oracles.lennard_jones(oracles.reduced_atoms(CELL, positions), CUTOFF, shift=shift)[2]


def exactly(positions, velocities, time, shift=None, isokinetic=False):
    """The positions after this time, to the last digits."""

    def rates(_, state):
        r, v = state.reshape(2, -1, 3)
        f = accelerations(r, shift)
        return np.ravel([v, f - isokinetic * v * np.sum(f * v) / np.sum(v * v)])

    path = solve_ivp(rates, (0, time), np.ravel([positions, velocities]), "DOP853", rtol=1e-13, atol=1e-14)
    return path.y[:, -1].reshape(2, -1, 3)[0]


@pytest.mark.filterwarnings("ignore:the specific heat")
@pytest.mark.parametrize(("name", "order"), [("hlj1", 2), ("hlj4", 2), ("hlj5", 2), ("hlj6", 4), ("mdatom", 5)])
def test_the_error_of_a_trajectory_falls_with_the_order(tmp_path, name, order):
    random = np.random.default_rng(0)
    start = 1.12 * np.indices((2, 2, 2)).reshape(3, -1).T + random.normal(0, 0.03, (8, 3))
    velocities = random.normal(0, 0.6, (8, 3))
    velocities -= velocities.mean(axis=0)
    model = {"shift": "force" if name in ("hlj5", "hlj6") else None, "isokinetic": name == "hlj4"}
    exact = exactly(start, velocities, TIME, **model)

    errors = []
    for steps in (64, 128):
        dt, given = TIME / steps, velocities
        if name != "mdatom":  # the stored velocity is the last move over dt
            given = (start - exactly(start, velocities, -dt, **model)) / dt
        config = oracles.write_xyz(tmp_path / "CONFIG", CELL, ["Ar"] * 8, start, given)
        held = np.sum(velocities**2) / 21
        simulate(name, tmp_path, config=config, rcut=CUTOFF, tstep=dt, nrun=steps, nseql=0, ltscl=False, temp=held)
        errors.append(np.linalg.norm(read_configuration(tmp_path / "REVCON").positions - exact))
    found = np.log2(errors[0] / errors[1])
    # Gear's dt⁵ term is so small that the next ones lead, until the error is down to the last digits of REVCON.
    assert found > order if name == "mdatom" else found == pytest.approx(order, abs=0.1)


def test_hlj6_conserves_energy_better_than_hlj5_and_that_better_than_hlj1():
    settings = {"nsp": 256, "dens": 0.8, "nrun": 3000, "nseql": 1000, "lrdf": False}
    cut, shifted, fourth = (simulate(name, **settings).averages["total"]["rms"] for name in ("hlj1", "hlj5", "hlj6"))
    assert 20 * fourth < shifted < cut / 2
