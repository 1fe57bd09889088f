"""What the lattice programs do with a crystal's symmetry and its origin, and the CIF files that carry them."""

import gzip
import json
import re

import ase.io
import gemmi
import numpy as np
import pytest
import spglib

from common.errors import InputError, ProgramWarning, RunError
from common.input.deck import read_deck
from common.job.job import Job
from common.job.statics import start_crystal
from common.lattice.cholesky import Cholesky
from common.lattice.primitive import operations_of, primitive_of
from common.lattice.space_groups import named_group
from programs.cascade.main import Control as Cascade
from programs.thbfit.main import Control as Thbfit
from programs.thbrel.main import Control
from tests.crystals import CUBIC, PRIMITIVE, QUARTZ, deck_of
from tests.support import FAULTS, simulate

POLAR = read_deck((FAULTS / "lattice/thbfit_polar_origin/deck").read_text(), Thbfit).given
WURTZITE = {name: value for name, value in POLAR.items() if name in Control.keys}
MODEL = {name: value for name, value in QUARTZ.items() if name not in ("cell", "ion", "xyz")}
METRICS = {2: (5, 6, 7, 80, 95, 102), 15: (5, 6, 7, 90, 102, 90), 74: (5, 6, 7, 90, 90, 90)}
METRICS |= {142: (5, 5, 7, 90, 90, 90), 194: (5, 5, 7, 90, 90, 120), 230: (5, 5, 5, 90, 90, 90)}
QUARTZ_CIF = """\
#------------------------------------------------------------------------------
data_global
_journal_name_full 'None'
_publ_section_title
;
 A made-up entry, laid out as the databases lay theirs out
;
data_quartz
_cell_length_a 4.91473(12)
_cell_length_b 4.91473(12)
_cell_length_c 5.40657(9)
_cell_angle_alpha 90.
_cell_angle_beta 90.
_cell_angle_gamma 120.
_symmetry_space_group_name_H-M 'P 31 2 1'
loop_
_symmetry_equiv_pos_site_id
_symmetry_equiv_pos_as_xyz
1 '-y, x-y, 1/3+z'
2 'x, y, z'
3 '-x+y, -x, z+2/3'
4 'y, x, -z'
5 'x-y, -y, 2/3-z'
6 '-X, -X+Y, -Z+1/3'
loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
_atom_site_U_iso_or_equiv
T1 Si4+ 0.4682(2) 0 0.3333 1. 0.007
O1 O2- 0.4131(4) 0.2661(4) 0.2131(3) . ?
loop_
_atom_site_aniso_label
_atom_site_aniso_U_11
T1 0.007
"""


def fault(name, table=Control):
    return read_deck((FAULTS / "lattice" / name).read_text(), table).given


def cell_for(number):
    return np.array(gemmi.UnitCell(*next(it for last, it in METRICS.items() if number <= last)).orth.mat).T


def test_an_unstable_crystal_keeps_its_symmetry_whatever_the_order_of_its_ions():
    for program, deck in (("thbrel", "deck"), ("thbrel", "deck_reversed"), ("symlat", "deck")):
        with pytest.warns(match="another structure"), pytest.warns(match="not a minimum"):
            values = simulate(program, **fault(f"symmetry_lost/{deck}")).values
        assert values["lattice_energy"] == pytest.approx(-1189.2942, abs=1e-4)


def test_a_shell_or_a_core_that_is_nudged_does_break_the_symmetry():
    caesium = {"cell": 2.6 * np.eye(3), "ion": ["Mg", "O"], "xyz": [[0, 0.5]] * 3}
    with pytest.warns(match="not a minimum"):
        kept = simulate("thbrel", **caesium).values["lattice_energy"]
    for nudge in ({"xyz": [[0, 0.51], [0, 0.505], [0, 0.52]]}, {"shell": [[0, 0.51], [0, 0.505], [0, 0.52]]}):
        with pytest.warns(match="another structure"):
            assert simulate("thbrel", **caesium | nudge).values["lattice_energy"] < kept - 0.5


@pytest.mark.filterwarnings("ignore:.*another structure")
def test_cascade_names_a_host_that_stays_on_its_saddle():
    for lsym in (True, False):
        with pytest.raises(RunError, match=r"perfect lattice is unstable.*lower its symmetry"):
            simulate("cascade", **fault("symmetry_lost/deck_cascade", Cascade), lsym=lsym)


def test_cascade_uses_the_group_of_the_relaxed_crystal():
    stretched = CUBIC | {"cell": np.diag([4.2, 4.2, 4.3])}
    found, cubic = (simulate("cascade", **structure, regi=4.5).values for structure in (stretched, CUBIC))
    assert found["site_operations"] == 48 and found["defect_energy"] == pytest.approx(cubic["defect_energy"], abs=1e-5)


@pytest.mark.parametrize("name", ["thbrel", "symlat", "thbphon", "cascade"])
def test_a_cell_that_runs_away_is_warned_of(name):
    extra = {"thbphon": {"amass": [47.9, 16], "npath": 0, "mesh": [0, 0, 0]}, "cascade": {"regi": 3.0}}.get(name, {})
    with pytest.warns(ProgramWarning) as heard:
        simulate(name, **fault("runaway_unwarned/deck"), **extra)
    assert re.search(r"from 4.594, 4.594, 2.959 to 8.085, .* another structure", str(heard[0].message))
    assert all(name == "cascade" and "unstable modes" in str(it.message) for it in heard[1:])


def test_the_advice_for_a_saddle_leads_off_it():
    caesium_chloride = PRIMITIVE | {"cell": 2.6 * np.eye(3)}
    with pytest.warns(match="by 0.05, 0.03 and 0.01 A along x, y and z"):
        simulate("thbrel", **caesium_chloride)
    nudged = {"xyz": np.transpose([[0, 0, 0], 0.5 + np.array([0.05, 0.03, 0.01]) / 2.6])}
    with pytest.warns(match="another structure"):
        found = simulate("thbrel", **caesium_chloride | nudged).values["lattice_energy"]
    assert found == pytest.approx(simulate("thbrel").values["lattice_energy"], abs=1e-8)


def test_an_ion_that_runs_away_is_warned_of_but_compression_is_not(recwarn):
    simulate("thbrel", press=300.0)
    assert not recwarn
    with pytest.warns(match="ion 5 has moved by 1.0"):
        simulate("thbrel", **CUBIC | {"xyz": CUBIC["xyz"] + 0.16 * (np.arange(8) == 4)}, relax="conv", maxit=500)


@pytest.mark.filterwarnings("ignore:.*OLD_ERROR_HANDLING")
@pytest.mark.parametrize("number", range(1, 231, 9))
def test_our_operations_are_spglibs_in_any_cell(number):
    random, cell = np.random.default_rng(number), 4 * cell_for(number)
    deck = {"name": ["A", "B"], "qcore": [0, 0], "cell": cell.T, "spgr": str(number), "ion": ["A", "B"]}
    choice = gemmi.find_spacegroup_by_number(number).ext
    deck |= {"xyz": [[0.11, 0.37], [0.23, 0.08], [0.42, 0.19]], "setting": choice if choice in "12" else ""}
    model, crystal = start_crystal(Control(**deck, ncell=[1, 2, 1]), Job())
    skewed = np.array([[1, 0, 0], [2, 1, 0], [-1, 3, 1]]) @ crystal.cell
    crystal = type(crystal).holding(
        crystal.at(crystal.positions + random.normal(0, 1e-6, (crystal.count, 3)) + 1.3), skewed
    )
    primitive, tiling = primitive_of(model, crystal, 1e-4)
    theirs = spglib.find_primitive((skewed, crystal.fractions(crystal.cores), crystal.species), 1e-4)
    assert primitive.count == len(theirs[2]) == crystal.count // tiling.copies
    assert len(operations_of(primitive, 1e-4)[0]) == len(spglib.get_symmetry(theirs, 1e-4)["rotations"])
    assert tiling.filled_with(primitive).positions == pytest.approx(crystal.positions, abs=1e-5)


@pytest.mark.parametrize(
    "deck",
    [QUARTZ | {"ncell": [2, 1, 3]}, deck_of("urea") | {"ncell": [1, 1, 2]}, WURTZITE | {"press": 5.0}, CUBIC],
    ids=["quartz", "urea", "wurtzite", "magnesia"],
)
def test_symlats_short_sums_give_what_the_whole_sums_do(deck):
    """The nudge leaves THBREL with no symmetry at all."""
    short, (model, crystal) = simulate("symlat", **deck, gtol=1e-8), start_crystal(Control(**deck), Job())
    nudged = crystal.fractions(crystal.cores + np.random.default_rng(0).normal(0, 2e-3, (crystal.count, 3)))
    plain = {"cell": crystal.cell.T, "ion": [model.names[n] for n in crystal.species], "xyz": nudged.T}
    whole = simulate("thbrel", **deck | plain | dict.fromkeys(("ncell", "spgr", "cellp")), gtol=1e-8).values
    assert short.tables["relaxation"]["energy"][-1] == pytest.approx(whole.get("enthalpy", whole["lattice_energy"]))
    for name in ("lattice_energy", "cell", "elastic", "dielectric_static", "dielectric_high_frequency"):
        assert np.array(short.values[name]) == pytest.approx(np.array(whole[name]), abs=1e-3), name


def test_symlat_sees_an_instability_that_only_the_larger_cell_can_hold(recwarn):
    perovskite = {name: value for name, value in deck_of("titanate").items() if name not in ("spgr", "occ")}
    perovskite |= {"cellp": [3.7] * 3 + [90] * 3, "ion": ["Ca", "Ti", "O", "O", "O"]}
    perovskite |= {"xyz": [[0, 0.5, 0, 0.5, 0.5], [0, 0.5, 0.5, 0, 0.5], [0, 0.5, 0.5, 0.5, 0]]}
    simulate("symlat", **perovskite)
    assert not recwarn
    for name in ("thbrel", "symlat"):  # the octahedra would tilt, each against the next
        with pytest.warns(match="not a minimum"):
            simulate(name, **perovskite, ncell=[2, 2, 2])


def test_the_factors_solve_and_a_failure_leaves_the_upper_half_as_it_was():
    random = np.random.default_rng(0)
    root, right = random.standard_normal((450, 450)), random.standard_normal((450, 2))
    matrix = root @ root.T - 5 * np.eye(450)
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(used := matrix.copy())
    assert Cholesky(used, 6.0).solve(right) == pytest.approx(np.linalg.solve(matrix + 6 * np.eye(450), right))


@pytest.mark.parametrize("slide", [0.0, 0.31])
def test_wurtzite_fitted_to_its_own_structure_does_not_move(slide):
    values = simulate("thbfit", **POLAR | {"xyz": np.add(POLAR["xyz"], [[0], [0], [slide]])}).values
    assert values["fitted"] == pytest.approx([499.6, 0.3595], rel=2e-5) and values["starting_sum_of_squares"] < 1e-9


def test_a_polar_coordinate_is_measured_from_ion_1_whatever_the_start():
    guess = {"xyz": [[1 / 3] * 2, [2 / 3] * 2, [0, 0.37]], "target": [None, 0.3891732 - 1]}
    results = simulate("thbfit", **POLAR | guess)
    assert results.values["fitted"] == pytest.approx([499.6, 0.3595], rel=2e-5)
    assert results.tables["ions"]["z"][:3:2] == pytest.approx([0, 0.3891732], abs=1e-6)


def test_a_fit_with_no_symmetry_holds_all_three_axes():
    doped = WURTZITE | {"name": ["Zn", "O", "X"], "qcore": [2, 0.86902, 2], "ncell": None}
    doped |= {"pair": [["Zn", "O", "X"], ["O"] * 3], "buck": np.c_[WURTZITE["buck"], [620, 0.3595, 0, 10]]}
    crystal = start_crystal(Control(**WURTZITE, ncell=[2, 1, 1]), Job())[1]
    doped |= {"spgr": None, "cellp": None, "cell": crystal.cell.T, "ion": ["X", "Zn", "O", "O", "Zn", "Zn", "O", "O"]}
    true = simulate("thbrel", **doped | {"xyz": crystal.fractions(crystal.cores).T}, gtol=1e-9)
    doped |= {"cell": np.transpose(true.values["cell"]), "xyz": [true.tables["ions"][axis] for axis in "xyz"]}
    values = simulate("thbfit", **doped, fit=["BUCK(1,3)"], obs=["X3", "Y3", "Z3", "Y6"]).values
    assert values["fitted"] == pytest.approx([620], rel=1e-6)


@pytest.mark.parametrize(
    ("symbol", "meant"),
    [
        ("P21/n", "P 1 21/n 1"), ("P2(1)/a", "P 1 21/a 1"), ("P2₁/c", "P 1 21/c 1"), ("I2/a", "I 1 2/a 1"),
        ("I2/c", "I 1 2/c 1"), ("I2/m", "I 1 2/m 1"), ("C-1", "C -1"), ("Fm3m", "F m -3 m"), ("F M 3 M", "F m -3 m"),
        ("Fm3̄m", "F m -3 m"), ("Pm3m", "P m -3 m"), ("Ia3d", "I a -3 d"), ("P a 3", "P a -3"), ("Cmca", "C m c a"),
        ("Abm2", "A b m 2"), ("R-3c:H", "R -3 c:H"), ("R -3 c H", "R -3 c:H"), ("Fd3m:2", "F d -3 m:2"),
        ("F d -3 m S", "F d -3 m:1"), ("Pncb:2", "P n c b:2"), ("Ccca:1", "C c c a:1"), ("Pbnm", "P b n m"),
    ],
)  # fmt: skip
def test_symbols_as_papers_write_them(symbol, meant):
    theirs = gemmi.SpaceGroup(meant)
    group, site = named_group(symbol, "", cell_for(theirs.number)), [0.11, 0.23, 0.42]
    expected = np.array([operation.apply_to_xyz(site) for operation in theirs.operations()])
    assert sorted((group.images(site) % 1).round(9).tolist()) == sorted((expected % 1).round(9).tolist())


def test_a_short_monoclinic_symbol_takes_the_cells_own_axis_and_an_old_one_numbers_the_ions_alike():
    cell = np.array(gemmi.UnitCell(5, 6, 7, 90, 90, 104).orth.mat).T
    assert np.array_equal(named_group("P21/n", "", cell).translations, named_group("14", "c2", cell).translations)
    assert np.array_equal(named_group("Fm3m", "", np.eye(3)).rotations, named_group("225", "", np.eye(3)).rotations)


@pytest.mark.parametrize("symbol", ["Fd3m", "Fd-3m", "Pncb", "Pmnm", "Ccca", "I41/amd"])
def test_a_symbol_with_two_origins_says_how_to_choose(symbol):
    with pytest.raises(ValueError, match=r"two origins.*SETTING='2' if its origin is at a centre"):
        named_group(symbol, "", 5 * np.eye(3))
    group = named_group(symbol, "2", 5 * np.eye(3))
    assert any(np.allclose(image, -0.1) for image in group.images(np.full(3, 0.1)))


def test_a_cif_with_only_a_symbol(cli, tmp_path):
    assert cli("thbrel", FAULTS / "lattice/cif_input/deck").status == 0
    values = json.loads((tmp_path / "RESULTS.json").read_text())["values"]
    assert values["lattice_energy"] == pytest.approx(4 * simulate("thbrel", **PRIMITIVE).values["lattice_energy"])


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: gzip.compress(("\ufeff" + text).replace("\n", "\r\n").encode()),
        lambda text: text.replace("_cell_", "_cell.").replace("_atom_site_", "_atom_site.").encode(),
        lambda text: text.replace("_symmetry_equiv", "_other").encode(),
        lambda text: text.replace("_symmetry_equiv", "_other").replace("H-M 'P 31 2 1'", "Hall 'P 31 2\"'").encode(),
    ],
    ids=["plain", "packed", "dotted", "symbol", "Hall"],
)
def test_a_cif_as_databases_write_it(tmp_path, saved):
    (tmp_path / "structure").write_bytes(saved(QUARTZ_CIF))
    found = simulate("thbrel", **MODEL, config=str(tmp_path / "structure"), lprop=False).values
    assert found["starting_energy"] == pytest.approx(-382.51454, abs=1e-5) and found["populations"] == [3, 6]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("0.2131(3) . ?", "0.21", r"line \d+: this is not good CIF"),
        ("_cell_length_c 5.40657(9)", "", "_cell_length_c is missing"),
        ("0.4682(2)", "?", "_atom_site_fract_x is missing, or has a value"),
        ("_fract_", "_Cartn_", "no structure in fractional coordinates"),
        ("4 'y, x, -z'\n", "", "not a whole group"),
        ("y, x, -z", "y, q, -z", "its symmetry cannot be read"),
        ("O1 O2-", "Os1 Os", "CONFIG has 'Os', but NAME has only Si, O"),
        ("0.3333 1.", "0.3333 0.5", "must be neutral"),
    ],
)
def test_a_bad_cif_is_refused_with_its_cause(tmp_path, old, new, complaint):
    (tmp_path / "a.cif").write_text(QUARTZ_CIF.replace(old, new))
    with pytest.raises(InputError, match=complaint):
        simulate("thbrel", **MODEL, config=str(tmp_path / "a.cif"))


@pytest.mark.parametrize("name", ["titanate", "urea"])
def test_the_relaxed_cif_is_read_back_by_us_and_by_ase(tmp_path, name):
    deck = deck_of(name)
    first = simulate("thbrel", tmp_path, **deck, title='it\'s; "quoted" #1')
    model = {key: value for key, value in deck.items() if key not in ("cellp", "spgr", "ion", "xyz", "occ")}
    again = simulate("thbrel", **model | {"relax": "shell"}, config=str(tmp_path / "REVCON.cif")).values
    assert again["lattice_energy"] == pytest.approx(first.values["lattice_energy"], abs=1e-7)
    atoms = ase.io.read(tmp_path / "REVCON.cif")
    assert (len(atoms), atoms.get_volume()) == pytest.approx((sum(again["populations"]), again["volume"]))


def test_quartz_in_left_handed_axes_keeps_its_hand_in_the_cif(tmp_path):
    swapped = {"cell": np.array(QUARTZ["cell"])[:, [1, 0, 2]], "xyz": np.array(QUARTZ["xyz"])[[1, 0, 2]]}
    simulate("thbrel", tmp_path, **QUARTZ | swapped)
    assert simulate("symlat", **MODEL, config=str(tmp_path / "REVCON.cif")).values["space_group"] == "P3_121"
