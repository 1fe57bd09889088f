import numpy as np
import pytest

from common.errors import InputError
from common.formats.configuration import read_configuration
from common.units import PHYSICAL
from tests import oracles
from tests.support import simulate

THREE = {"nspec": 3, "nparsp": [100, 90, 66], "amass": [40, 84, 20], "eps": [120, 160, 40], "sig": [3.4, 3.6, 2.8]}


def test_overrides_replace_the_rules_for_their_pair_alone(tmp_path):
    own = {"epsij": [[None, None, 55.0]], "sigij": [[], [], [None, 3.0]]}
    results = simulate("admixt", tmp_path, **THREE, **own, rcut=9.0, nrun=200, nseql=0, iprt=200)
    epsilon = np.array([[120, 19200**0.5, 55], [19200**0.5, 160, 80], [55, 80, 40]])
    sigma = np.array([[3.4, 3.5, 3.1], [3.5, 3.6, 3.0], [3.1, 3.0, 2.8]])
    assert np.array([results.input["epsij"], results.input["sigij"]]) == pytest.approx(np.array([epsilon, sigma]))

    last = read_configuration(tmp_path / "REVCON")
    atoms = oracles.reduced_atoms(last.cell, last.positions, [results.values["species"].index(n) for n in last.names])
    epsilon *= PHYSICAL.boltzmann
    assert results.series["short_range"][-1] == pytest.approx(
        oracles.lennard_jones(atoms, 9.0, epsilon, sigma)[0] / 256
    )
    x = np.array(THREE["nparsp"]) / 256
    tail = x @ (8 * np.pi * epsilon * (sigma**12 / 9 / 9.0**9 - sigma**6 / 3 / 9.0**3)) @ x * 256 / atoms.volume
    assert results.series["tail"][-1] == pytest.approx(tail)


def test_the_partials_of_species_that_differ_in_name_only_add_up_to_those_of_one(tmp_path):
    same = {"eps": [119.8] * 3, "sig": [3.405] * 3, "amass": [39.948] * 3}
    simulate("admixt", tmp_path, **THREE | same, nrun=0)
    start, steps = read_configuration(tmp_path / "REVCON"), {"nrun": 200, "nseql": 0, "ltscl": False}
    pure = oracles.write_xyz(tmp_path / "pure", start.cell, ["Ar"] * 256, start.positions, start.velocities)
    one = simulate("mdatom_fincham", config=pure, **steps).tables
    three = simulate("admixt", **THREE | same, config=str(tmp_path / "REVCON"), **steps).tables
    x = dict(enumerate(np.array(THREE["nparsp"]) / 256, 1))
    pairs = {(a, b): x[a] * (256 * x[b] - (a == b)) / 255 for a in x for b in x}  # the share of each kind of pair
    g = sum(pairs[a, b] * np.array(three["rdf"][f"g_{min(a, b)}_{max(a, b)}"]) for a in x for b in x)
    assert g == pytest.approx(one["rdf"]["g_1_1"])
    assert sum(x[a] * np.array(three["msd"][f"msd_{a}"]) for a in x) == pytest.approx(one["msd"]["msd_1"])


@pytest.mark.physics
def test_each_species_sets_off_at_its_own_thermal_speed():
    results = simulate("admixt", **THREE, nrun=100_000, lrdf=False, tstep=0.005, imsd=1, maxmsd=4)  # to 0.45%
    kt = 100 * PHYSICAL.boltzmann * results.averages["temperature"]["mean"]
    first = [results.tables["msd"][f"msd_{kind}"][1] for kind in (1, 2, 3)]
    masses = np.array(THREE["amass"])
    assert first == pytest.approx(3 * kt * (1 / masses - 1 / (masses @ THREE["nparsp"])) * 0.005**2, rel=0.02)


def test_many_species_and_an_empty_one():
    many = {"nspec": 20, "nparsp": [0] + [14] * 19, "amass": [40] * 20, "eps": [120] * 20, "sig": [3.4] * 20}
    results = simulate("admixt", **many, nrun=100, nseql=0)
    assert results.values["diffusion"][0] is None and "g_20_20" in results.tables["rdf"]
    one = simulate("mdatom_fincham", nsp=266, volm=3.32e-5, amass=40.0, eps=120.0, sig=3.4, nrun=0)
    assert results.series["potential"][0] == pytest.approx(one.series["potential"][0])


def test_a_third_species_must_be_described():
    with pytest.raises(InputError, match=r"AMASS\(3\) needs a value"):
        simulate("admixt", nspec=3)
