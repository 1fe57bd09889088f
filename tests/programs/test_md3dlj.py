"""MD3DLJ against its write-up in CCP5 Newsletter 33."""

import json

import numpy as np
import pytest

from common.errors import RunError
from common.formats.configuration import read_configuration
from common.input.deck import read_deck
from common.neighbours.verlet_list import NeighbourList
from common.units import AVOGADRO, BOLTZMANN
from programs.md3dlj.main import Control
from programs.md3dlj.tables import TabulatedPotential
from tests import oracles
from tests.support import shared, simulate

MIXTURE = {
    "nspec": 2, "nparsp": [200, 120], "smassd": [40.0, 84.0], "nofcxx": 4, "nofcyy": 4, "nofczz": 5, "volm": 3.3e-5,
    "epsld": [[120.0], [None, 167.0]], "sigmad": [[3.4e-10], [None, 3.6e-10]], "tempd": 115.0,
}  # fmt: skip
LABELLED = """RUN LABEL: A MIXTURE
= 0 FOR NEW RUN, >=1 FOR EACH RESTART RUN (LNEWRN ) = 0
2.1 PHYSICAL PARAMETERS
TEMPERATURE, K\t(TEMPD) = 115.0E00
VOLUME (VOLM) = 3.3D-5
CELLS (NOFCXX) = 4
CELLS (NOFCZZ) = 5
SPECIES, (NSPEC) = 2
MASS OF PARTICLE (1),\t(SMASSD(1)) = 40.00E00
MASS OF PARTICLE (2),\t(SMASSD(2)) = 84
NUMBER OF 1-ST, (NPARSP(1)) = 200
NUMBER OF 2-ND, (NPARSP(2)) = 120
EPSILON, (EPSLD 1-1) = 120.
EPSILON, (EPSLD 2-2) =\t167.
SIGMA, (SIGMAD1-1) = 0.34E-9
SIGMA, (SIGMAD2-2) = 0.36E-9
"""


@pytest.mark.parametrize("kinds", [1, 2, 3, 5])
def test_the_tables_approach_the_shifted_potential_as_one_over_their_length(kinds):
    random, cell = np.random.default_rng(0), np.diag([6.0, 7.0, 9.0])
    atoms = oracles.reduced_atoms(cell, oracles.scattered(cell, 180, random, 0.95), np.arange(180) % kinds)
    epsilon, sigma = (np.add.outer(x, x) / 2 for x in random.uniform(0.8, 1.1, (2, kinds)))
    energy, virial, forces = oracles.lennard_jones(atoms, 2.5, epsilon, sigma, shift="energy")
    for entries in (10**4, 10**5):
        table = TabulatedPotential(NeighbourList(atoms, 2.5), epsilon, sigma, np.full_like(sigma, 2.5), 0.7, entries)
        pairs = table.compute()
        # Half an interval of r² is 3/entries, and the force changes by under 10 of itself for a unit of r².
        assert 0 < np.linalg.norm(atoms.forces - forces) < 30 / entries * np.linalg.norm(forces)
        found = pairs.energies["short_range"], pairs.virials["short_range"]
        assert found == pytest.approx((energy, virial), abs=30 / entries * 180)


def test_a_pair_may_have_its_own_range_and_the_hard_core_stops_the_run():
    atoms = oracles.reduced_atoms(9 * np.eye(3), np.array([[0, 0, 0], [1.2, 0, 0.0]]), [0, 1])
    ones, ranges = np.ones((2, 2)), np.array([[2.5, 2 ** (1 / 6)], [2 ** (1 / 6), 2.5]])
    table = TabulatedPotential(NeighbourList(atoms, 2.5), ones, ones, ranges, 0.7, 10**5)
    assert table.compute().energies["short_range"] == 0 and not atoms.forces.any()
    atoms.positions[1, 0] = 1.0
    assert table.compute().energies["short_range"] == pytest.approx(1.0, abs=1e-3)
    atoms.positions[1, 0] = 0.69
    with pytest.raises(RunError, match="hard core"):
        table.compute()


def test_smaller_cells_and_the_cube_test_fewer_pairs_and_find_the_same():
    runs = [
        simulate("md3dlj", nofcxx=8, msteps=30, npst=30, nswmv=0, scr=ratio, lcube=cube)
        for ratio, cube in ((1, False), (2, False), (2, True), (3, True))
    ]
    examined = [run.values["pairs_examined"] for run in runs]
    assert examined == sorted(set(examined), reverse=True)
    assert [run.series["total"][-1] for run in runs] == pytest.approx([runs[0].series["total"][-1]] * 4, rel=1e-9)


def test_each_species_starts_at_rest_and_at_the_temperature_with_uniform_momenta(tmp_path):
    results = simulate("md3dlj", tmp_path, **MIXTURE, msteps=0)
    start = read_configuration(tmp_path / "REVCON")
    assert np.diag(results.values["cell"]) * 1e10 == pytest.approx(np.diag(start.cell))
    assert np.diag(start.cell) / start.cell[0, 0] == pytest.approx([1, 1, 1.25])
    for name, mass in (("Ar", 40), ("Kr", 84)):
        velocities = start.velocities[np.array(start.names) == name] * 100  # m/s
        assert velocities.mean(axis=0) == pytest.approx(0, abs=1e-8)
        assert mass / 1000 / AVOGADRO * np.mean(velocities**2) / BOLTZMANN == pytest.approx(115)
        assert np.mean(velocities**4) / np.mean(velocities**2) ** 2 == pytest.approx(1.8, abs=0.25)  # Gauss's is 3


def test_scaling_is_by_the_mean_temperature(tmp_path):
    def last_velocities(**scaling):
        results = simulate("md3dlj", tmp_path, **MIXTURE, msteps=11, nswmv=0, npst=1, nstemp=10, **scaling)
        return results.series["temperature"], read_configuration(tmp_path / "REVCON").velocities

    (temperatures, free), (_, scaled) = last_velocities(nsctmp=9), last_velocities(nsctmp=10)
    assert scaled == pytest.approx(free * np.sqrt(115 / np.mean(temperatures[1:11])), rel=1e-9)


def test_windows(tmp_path):
    windows = {"nrdfw": 2, "rdfbeg": [0, 100], "rdfend": [0, 200], "nmsdw": 1, "msdbeg": [0], "msdend": [200]}
    simulate("md3dlj", tmp_path, **MIXTURE, msteps=0)
    start = read_configuration(tmp_path / "REVCON")
    tables = simulate("md3dlj", tmp_path, **MIXTURE, **windows, msteps=200, nswmv=100).tables
    assert tables["rdf_window_2"] == tables["rdf"]
    lattice = tables["rdf_window_1"]
    assert next(a + b for a, b in zip(lattice["n_1_1"], lattice["n_1_2"], strict=True) if a) == pytest.approx(12)
    moves = read_configuration(tmp_path / "REVCON").positions - start.positions
    moves -= np.rint(moves / np.diag(start.cell)) * np.diag(start.cell)
    krypton = np.square(moves[np.array(start.names) == "Kr"]).sum(axis=1).mean()
    assert tables["msd_window_1"]["msd_2"][-1] * 1e20 == pytest.approx(krypton)


def test_kilograms_and_joules_give_the_run_that_amu_and_kelvin_do():
    si = {"smassd": [m / 1000 / AVOGADRO for m in (40, 84)], "epsld": [[120 * BOLTZMANN], [None, 167 * BOLTZMANN]]}
    usual, other = (simulate("md3dlj", **MIXTURE | units, msteps=20, nswmv=0, npst=20) for units in ({}, si))
    assert other.series["pressure"] == pytest.approx(usual.series["pressure"], rel=1e-9)


def test_the_authors_layout_says_what_a_namelist_does():
    for text in (LABELLED, LABELLED.lower()):
        assert read_deck(text, Control) == Control(**MIXTURE, lnewrn=0)


def test_the_authors_restart(cli, tmp_path):
    deck = LABELLED + "STEPS (MSTEPS) = 60\nFIRST AVERAGED (NSWMV) = 0\n"
    cli("md3dlj", "-o", "whole", deck=deck)
    cli("md3dlj", deck=deck.replace("= 60", "= 25"))
    assert cli("md3dlj", deck=deck.replace("(LNEWRN ) = 0", "(LNEWRN ) = 2")).status == 0
    whole, broken = (json.loads((tmp_path / folder / "RESULTS.json").read_text()) for folder in ("whole", "."))
    assert whole["averages"] == broken["averages"]


def test_a_damaged_line_is_not_taken_for_a_heading(cli):
    status, _, message = cli("md3dlj", deck=LABELLED.replace("(TEMPD) =", "(TEMPD ="))
    assert status == 2 and "line 4" in message and "(TEMPD) = value" in message


def test_the_authors_own_file_is_read_but_for_its_flow(cli):
    lines = shared("newsletters/ccp5-38-1993.txt").read_text().splitlines()[1066:1170]
    text = "\n".join(line for line in lines if "(" in line and "=" in line)
    status, _, message = cli("md3dlj", deck=text)
    assert status == 2 and message.count("error:") == 2 and "FIELD" in message and "RHOD" in message
    with pytest.warns(match="no effect here"):
        control = read_deck("\n".join(x for x in text.splitlines() if "(FIELD" not in x and "(RHOD" not in x), Control)
    assert (control.temp, control.nrun, control.nparsp, control.sigmad[2][0]) == (86.5, 60000, (25, 0, 0), 0.3633e-9)
