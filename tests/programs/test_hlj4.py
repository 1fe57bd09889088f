"""HLJ4's constraints. testdata/README.md gives the source of every figure."""

import numpy as np
import pytest

from common.errors import InputError, RunError
from common.formats.configuration import read_configuration
from tests import oracles
from tests.support import simulate, within

MELTED = {"nsp": 256, "dens": 0.8, "temp": 1.2, "nrun": 1500, "nseql": 700, "npress": 400, "iprt": 100}


def test_the_temperature_alone():
    averages = simulate("hlj4", **MELTED).averages
    assert averages["temperature"]["mean"] == pytest.approx(1.2, abs=1e-12) and averages["temperature"]["rms"] < 1e-12
    assert averages["volume"]["rms"] == 0 < averages["pressure"]["rms"]


def test_both_are_true_of_the_atoms_and_not_only_of_the_report(tmp_path):
    results = simulate("hlj4", tmp_path, **MELTED, press=3.0, ptol=1e-8)
    assert results.averages["pressure"]["rms"] < 1e-4 < results.averages["density"]["rms"]
    last = read_configuration(tmp_path / "REVCON")
    atoms = oracles.reduced_atoms(last.cell, last.positions)
    density, twice_kinetic = 256 / atoms.volume, np.sum(last.velocities**2)
    tail = 16 / 3 * np.pi * density**2 * (2 / 3 / 2.5**9 - 1 / 2.5**3)
    assert twice_kinetic / 765 == pytest.approx(1.2)
    assert (twice_kinetic - oracles.lennard_jones(atoms, 2.5)[1]) / 3 / atoms.volume + tail == pytest.approx(
        3, abs=1e-3
    )


def test_the_pressure_alone_conserves_the_enthalpy():
    averages = simulate("hlj4", **MELTED, press=3.0, ltcon=False).averages
    assert averages["pressure"]["mean"] == pytest.approx(3.0, abs=1e-4)
    assert averages["enthalpy"]["rms"] < averages["total"]["rms"] / 10


def test_with_neither_it_is_hlj1():
    settings = {"nrun": 100, "nseql": 50, "iprt": 50}
    totals = simulate("hlj4", ltcon=False, **settings).series["total"]
    assert totals == pytest.approx(simulate("hlj1", **settings).series["total"], rel=1e-12)  # summed in another order


def test_what_cannot_be_held_is_named():
    with pytest.raises(InputError, match="TEMP must be above 0"):
        simulate("hlj4", temp=0.0)
    with pytest.raises(RunError, match="PRESS=-5 is too low"):
        simulate("hlj4", **MELTED | {"nrun": 5000}, press=-5.0)


@pytest.mark.physics
def test_nists_pressure_gives_nists_density():
    state = {"nsp": 500, "dens": 0.8, "temp": 0.85, "rcut": 3.0, "press": 1.2660 - 0.86 * 0.85 / 500}
    averages = simulate("hlj4", **state, tstep=0.004, nrun=70_000, nseql=10_000, lrdf=False).averages
    assert within(averages["density"]["mean"], 0.86, averages["density"]["error"], 0.0001)
    assert within(averages["potential"]["mean"], -6.0305, averages["potential"]["error"], 0.0005)
