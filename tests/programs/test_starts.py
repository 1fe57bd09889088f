"""What runs is what the deck and the CONFIG say."""

import re

import ase.io
import MDAnalysis
import numpy as np
import pytest

import programs
from common.errors import InputError
from common.formats.configuration import read_configuration
from common.input.deck import read_deck
from common.job.job import Job
from common.keywords.controls import RunControl
from common.units import PHYSICAL
from tests import oracles
from tests.molecules import ATOM, CHIRAL, DIATOMIC, System, mixture
from tests.support import FAULTS, run_deck, simulate

REPEATING = [
    name
    for name in programs.names()
    if issubclass(table := getattr(programs.load(name), "Control", object), RunControl) and "ncell" in table.keys
]


def at_start(name, settings):
    program = programs.load(name)
    return program.run(read_deck(f" &CNTL {settings}, NRUN=0, NSEQL=0 /", program.Control), Job())


@pytest.mark.parametrize(
    ("name", "settings", "masses"),
    [
        ("hmdiat", "AMASS(1)=15.0", [15.0, 14.007]),
        ("mddiat", "AMASS(2)=15.0", [14.007, 15.0]),
        ("mddiatq", "AMASS(1,1)=37.0", [37.0, 35.453]),
        ("hmdiat", "AMASS=15.0", [15.0, 15.0]),
        ("hmdiat", "NAME(1)='O', AMASS(1)=16.0, EPS(1)=44, SIG(1)=3.1, BOND=1.2", [16.0, 16.0]),
        ("mdtetra", "AMASS(1)=13.003", [13.003, *[35.453] * 4]),
        ("mdtetra", "AMASS(2)=37.0", [12.011, *[37.0] * 4]),
        ("mdtetra", "AMASS=13.0,37.0", [13.0, *[37.0] * 4]),
    ],
)
def test_the_echo_has_the_masses_that_ran(name, settings, masses):
    results = at_start(name, settings)
    assert results.input["amass"] == masses and results.values["mass"] == pytest.approx([sum(masses)])


def test_one_well_of_the_built_in_molecule_can_be_altered():
    assert at_start("mdtetra", "EPS(1)=20").series["tail"] == at_start("mdtetra", "EPS=20,212.6").series["tail"]


@pytest.mark.parametrize("case", ["ions", "isotopes"])
def test_species_that_share_their_names_keep_their_places_through_revcon(tmp_path, recwarn, case):
    deck, revcon = FAULTS / f"revcon_swaps_species/{case}.nml", tmp_path / "REVCON"
    first = run_deck("mdmpol", deck, tmp_path, nrun=50, nseql=50, iprt=50).series
    again = run_deck("mdmpol", deck, config=str(revcon), nrun=0).series
    for name in ("temperature", "potential", "pressure"):
        assert again[name][0] == pytest.approx(first[name][-1], rel=1e-8)
    assert not recwarn

    revcon.write_text(re.sub(r" species=\d", "", revcon.read_text()))
    with pytest.warns(match="do not tell species [12] and [23] apart"):
        run_deck("mdmpol", deck, config=str(revcon), nrun=0)


def test_atoms_are_not_taken_for_a_molecule_of_the_same_name(tmp_path):
    nitrogen = {
        "name": [["N", "N"], ["N", None]],
        "amass": [[14.0] * 2, [14.0, None]],
        "eps": [[36.0] * 2, [36.0, None]],
    }
    nitrogen |= {"sig": [[3.3] * 2, [3.3, None]], "xyz": [[[0, 0], [0, None]]] * 2 + [[[0, 0], [1.1, None]]], "nrun": 0}
    first = simulate("mdmixt", tmp_path, **nitrogen)
    again = simulate("mdmixt", **nitrogen, config=str(tmp_path / "REVCON"))
    assert again.series["potential"] == pytest.approx(first.series["potential"])


@pytest.mark.parametrize(("name", "keywords"), [("pimclj", {}), ("mdsgwp", {}), ("mdcspc2p", {"nsp": 64})])
def test_other_readers_pass_over_the_notes_in_revcon(tmp_path, name, keywords):
    simulate(name, tmp_path, **keywords, nrun=5, nseql=5)
    found = read_configuration(tmp_path / "REVCON")
    assert found.notes or found.cell_notes
    universe = MDAnalysis.Universe(tmp_path / "REVCON", topology_format="CONFIG", format="CONFIG", to_guess=())
    for positions in (universe.atoms.positions, ase.io.read(tmp_path / "REVCON", format="dlp4").positions):
        assert positions == pytest.approx(found.positions, abs=1e-5)


def test_rings_of_another_size_and_damaged_notes(tmp_path):
    simulate("pimclj", tmp_path, nrun=2, nseql=2)
    with pytest.warns(match="do not have NBEAD=4 beads"):
        assert simulate("pimclj", config=str(tmp_path / "REVCON"), nbead=4, nrun=0).series["gyration"] == [0]
    lines = (tmp_path / "REVCON").read_text().split("\n")
    lines[9] = lines[9][:100]
    (tmp_path / "REVCON").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 10: the note 'beads=' is missing or damaged"):
        simulate("pimclj", config=str(tmp_path / "REVCON"), nrun=0)


@pytest.mark.parametrize("name", REPEATING)
@pytest.mark.filterwarnings("ignore:NRUN=3 ends before NSEQL", "ignore:the diameters have not met")
def test_ncell_repeats_a_config_with_the_same_energy_for_each_particle(tmp_path, name):
    repeats = {"mdnacl": [2, 2, 2], "nscp3d": [2, 2, 2], "hlines": [2, 2, 1]}.get(name, [2, 1, 1])
    cutoff = {"rcut": 9.0, "accuracy": 1e-6} if name == "mdnacl" else {"accuracy": 1e-6} if name == "mcrpm" else {}
    if name == "hstoch":
        cutoff = {"lbox": True, "nparsp": [64], "rcut": 10.0}
    first = simulate(name, tmp_path, **cutoff, nrun=3, iprt=3)
    again = cutoff | {"rcut": first.input["rcut"]} if first.input.get("rcut") else cutoff
    again |= {"nparsp": [128]} if name == "hstoch" else {}
    larger = simulate(name, tmp_path / "larger", **again, config=str(tmp_path / "REVCON"), ncell=repeats, nrun=0)
    before, after = (read_configuration(folder / "REVCON").names for folder in (tmp_path, tmp_path / "larger"))
    assert sorted(after) == sorted(before * np.prod(repeats))
    assert larger.values.get("populations", []) == [n * np.prod(repeats) for n in first.values.get("populations", [])]
    hard = {"nscp3d": "diameter", "hlines": "order", "mcbell": "nematic_order", "sphere": "temperature"}
    figure = hard.get(name, "potential")
    assert larger.series[figure][0] == pytest.approx(
        first.series[figure][-1], rel=20 * (first.input.get("accuracy") or 1e-9)
    )


def test_the_copies_keep_the_temperature_but_do_not_move_in_step(tmp_path):
    first = simulate("hlj1", tmp_path, nrun=300, nseql=300, iprt=300)
    larger = simulate("hlj1", tmp_path, config=str(tmp_path / "REVCON"), ncell=[1, 1, 2], nrun=40, nseql=0, ltscl=False)
    assert larger.series["temperature"][0] == pytest.approx(first.series["temperature"][-1], rel=0.01)
    one, other = read_configuration(tmp_path / "REVCON").velocities.reshape(2, -1)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.4


def test_a_unit_cell_is_repeated_into_a_crystal(tmp_path):
    side = (4 / 0.8442) ** (1 / 3)
    config = oracles.write_xyz(tmp_path / "fcc", side / 2 * (1 - np.eye(3)), ["Ar"], np.zeros((1, 3)))
    results = simulate("hlj3", config=config, ncell=[7, 6, 6], nrun=0)
    assert results.series["short_range"][0] == pytest.approx(-6.7733681) and results.input["nsp"] == 252


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("hlj1", {"config": ""}, "NCELL repeats a CONFIG, and there is none"),
        ("hlj1", {"nsp": 256}, "NSP=256 contradicts CONFIG repeated by NCELL, which has 2048"),
        ("hlj1", {"ncell": [1000] * 3}, "NCELL would make 256000000000 atoms"),
        ("surf", {}, r"NCELL\(3\) must be 1"),
        ("hstoch", {"lbox": True, "nparsp": [12]}, "NPARSP to count the molecules of all the copies"),
    ],
)
def test_ncell_is_refused_where_it_cannot_be_right(tmp_path, name, keywords, message):
    simulate("hlj1", tmp_path, nrun=0)
    with pytest.raises(InputError, match=message):
        simulate(name, **{"config": str(tmp_path / "REVCON"), "ncell": [2, 2, 2]} | keywords)


@pytest.mark.parametrize("name", ["mdmixt", "mdmpol", "mcmoldyn", "mdmulp", "hstoch"])
def test_a_pair_of_sites_may_have_its_own_well(tmp_path, name):
    """The kinds are C, O, Ar, N, H, F, Cl and XM. H has no well of its own."""
    kinds = [DIATOMIC, ATOM, CHIRAL._replace(amass=[14.0, 2.0, 19.0, 35.0, 1.0], xyz=[*CHIRAL.xyz[:4], [0.1, 0, 1.2]])]
    system = System.at_random(kinds, 18, np.diag([16.0, 17.0, 18.0]), closest=4.6)
    order = np.argsort(np.arange(18) % 3, kind="stable")  # HSTOCH wants them by species
    system = System(system.cell, *([column[n] for n in order] for column in system[1:]))
    own = {("C", "Ar"): (200.0, 2.9), ("O", "Cl"): (15.0, None), ("H", "O"): (30.0, 2.0), ("N", "N"): (0.0, None)}
    names = [site for kind in kinds for site in kind.name]
    depths, sigmas = np.full((2, 8, 8), None)
    for (a, b), well in own.items():
        depths[names.index(a), names.index(b)], sigmas[names.index(a), names.index(b)] = well
    keywords = mixture(*kinds) | {"nparsp": [6] * 3, "epsij": depths, "sigij": sigmas, "rcut": 7.5, "nseql": 0}
    if name == "hstoch":
        keywords |= {"lbox": True, "ibond": [[1, 4, 4, 4, 4], [2, 5, 6, 7, 8]], "bond": [[1.0] * 5, [0.0] * 5]}
    audited = {"nrun": 5, "icheck": 1} if name == "mcmoldyn" else {"nrun": 0}  # so its moves have the same wells
    results = simulate(name, **keywords, **audited, config=system.write(tmp_path / "CONFIG"))

    sites = [
        (m, *site) for m, kind in enumerate(system.kinds) for site in zip(kind.name, kind.eps, kind.sig, strict=True)
    ]

    def well(a, b):
        depth, sigma = own.get((a[1], b[1])) or own.get((b[1], a[1])) or (None, None)
        return PHYSICAL.boltzmann * ((a[2] * b[2]) ** 0.5 if depth is None else depth), sigma or (a[3] + b[3]) / 2

    energy = 0.0
    for i, j, r in zip(
        *oracles.all_pairs(system.cell, read_configuration(tmp_path / "CONFIG").positions, 7.5), strict=True
    ):
        epsilon, sigma = well(sites[i], sites[j])
        x = (sigma**2 / (r @ r)) ** 3
        energy += 2 * epsilon * (x * x - x) * (sites[i][0] != sites[j][0])
    for epsilon, sigma in (well(a, b) for a in sites for b in sites):
        energy += 8 * np.pi * epsilon * (sigma**12 / 9 / 7.5**9 - sigma**6 / 3 / 7.5**3) / (16 * 17 * 18)
    assert 18 * results.series["potential"][0] == pytest.approx(energy, rel=1e-9)


def test_a_deck_gives_an_unlike_pair_by_the_order_of_the_names():
    plain, weak = (at_start("mdmixt", f"EPSIJ(1,2)={depth}").series["tail"][0] for depth in ((36 * 148.55) ** 0.5, 10))
    assert plain == pytest.approx(at_start("mdmixt", "SEED=1").series["tail"][0]) and weak > 0.7 * plain
    assert at_start("mdlin", "EPSIJ(2,1)=10").series["tail"] != at_start("mdlin", "SEED=1").series["tail"]
    for settings, message in (
        ("EPSIJ(1,3)=10", r"EPSIJ\(NKIND,NKIND\), here EPSIJ\(2,2\)"),
        ("SIGIJ(1,2)=2.0", "SIGIJ gives H-O a diameter, but it has no depth"),
        ("EPSIJ(2,2)=20", "EPSIJ gives H-H a depth, but it has no diameter"),
    ):
        with pytest.raises(InputError, match=message):
            at_start("mdmpol", settings)
