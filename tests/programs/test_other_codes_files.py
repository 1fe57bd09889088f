"""Files as other codes really write them."""

import bz2
import gzip
import json
import lzma
import re
import shutil
import warnings

import ase.data
import ase.io
import gemmi
import numpy as np
import pytest
from scipy.io import netcdf_file

from common.errors import InputError
from common.formats.configuration import read_configuration
from common.formats.names import ELEMENTS, renamed
from common.formats.trajectory import read_frames
from programs.sls_pro.amber import read_coordinates, read_topology
from tests.book import BOOK
from tests.support import FAULTS, ROOT, TESTDATA, simulate

CASES = FAULTS / "files"
PROGRAMS = {"amber": "sls_pro", "pdb": "tequila", "compressed": "tequila", "revcon": "mdnacl", "labelled": "md3dlj"}
PROGRAMS |= {"history": "dencor", "xyz_column": "dencor", "xyz_femto": "curden", "xyz": "mdatom_fincham"}
PROTEIN = (ROOT / "programs/tequila/example/protein.pdb").read_text()
PEPTIDE = ROOT / "programs/sls_pro/example"


@pytest.fixture
def case(cli, tmp_path):
    """Runs a case's deck. Returns the status, the messages, and the figures if there are any."""

    def run(name, deck="CONTROL", more=""):
        shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        program = next(program for start, program in PROGRAMS.items() if name.startswith(start))
        status, _, err = cli(program, "-o", "out", deck=(tmp_path / deck).read_text().replace(" /", f" {more} /"))
        figures = {} if status else json.loads((tmp_path / "out/RESULTS.json").read_text())
        maps = [path.read_text() for path in sorted(tmp_path.glob("out/*.tsv"))]
        return (
            status,
            err,
            figures and {part: figures[part] for part in ("series", "values", "tables")} | {"maps": maps},
        )

    return run


@pytest.mark.parametrize(
    "name",
    ["compressed_message", "pdb_altloc_blocks", "pdb_ca_element", "pdb_split_residue", "revcon_step_header",
     "xyz_column_name", "xyz_numbered_species"],
)  # fmt: skip
def test_a_case_gives_what_its_clean_twin_gives(case, name):
    status, err, figures = case(name)
    _, clean_err, clean = case(name, "CONTROL.same")
    assert status == 0 and figures == clean and err.count("warning") == clean_err.count("warning")


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("amber_heavy_hydrogen", "rdf_sites", ["H", "C", "O"]),
        ("amber_netcdf_message", "atoms", 6),
        ("amber_two_atoms_box", "atoms", 2),
        ("pdb_calcium_taken", "labels", ["A:ALA:1", "A:ALA:2", "A:ALA:3"]),
        ("pdb_calcium_taken", "left_out", 1),
        ("pdb_segments", "labels", [f"PRO{chain}:ALA:{n}" for chain in "AB" for n in (1, 2, 3)]),
        ("pdb_two_letter_chain", "labels", ["AA:ALA:1", "AA:ALA:2", "AA:ALA:3"]),
    ],
)
def test_a_case_gives_the_right_value(case, name, value, expected):
    status, err, figures = case(name)
    assert status == 0 and "warning" not in err and figures["values"][value] == expected


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("amber_rough_no_hint", 3, "NMIN=200"),
        ("labelled_line_ignored", 2, "line 1: 'DESIRED TEMPERATURE (TEMPD): 115.8' must end in"),
        ("xyz_pbc_digits", 2, "must be periodic"),
        ("xyz_femtoseconds", 0, "XYZUNIT='fs'"),
    ],
)
def test_a_case_gets_its_message(case, name, status, message):
    found = case(name)
    assert found[0] == status and message in found[1]


def test_the_advice_of_those_messages_works(case):
    assert case("amber_rough_no_hint", more="NMIN=200")[0] == 0
    _, err, figures = case("xyz_femtoseconds", more="XYZUNIT='fs'")
    clean = case("xyz_femtoseconds", "CONTROL.same")[2]
    assert "warning" not in err and figures["tables"]["currents"]["cl"] == pytest.approx(
        clean["tables"]["currents"]["cl"]
    )


def test_history_has_its_elapsed_time_and_its_atoms_in_order(tmp_path):
    assert simulate("dencor", history=str(CASES / "history_time_column/HISTORY")).input["dt"] == 0.0125
    simulate("hlj1", tmp_path, nsp=108, nrun=100, nseql=0, itraj=5)
    whole = list(read_frames(tmp_path / "HISTORY", True))
    head, *frames = re.split(r"(?m)^(?=timestep)", (tmp_path / "HISTORY").read_text())
    for n, frame in enumerate(frames):  # as a parallel run lists them, by a writer that keeps no time
        lines = frame.splitlines(True)
        atoms = np.random.default_rng(n).permutation(np.reshape(lines[4:], (-1, 4)))
        frames[n] = "".join([lines[0][:52] + " 0.0\n", *lines[1:4], *atoms.ravel()])
    (tmp_path / "HISTORY").write_text(head + "".join(frames))
    for ours, theirs in zip(whole, read_frames(tmp_path / "HISTORY", True), strict=True):
        assert np.array_equal(ours.velocities, theirs.velocities) and theirs.time == pytest.approx(ours.time)


@pytest.mark.parametrize(
    ("header", "is_counted"),
    [("2 1 500000 0.5000000000E-03", False), ("2 1 10 0.002", False), ("2 1 0 0.002", False),
     ("2 1 216 -7.7E+06", True), ("2 1 216", True), ("2 1 216 4000 0.002 8.0", True)],
)  # fmt: skip
def test_each_header_of_dl_poly_is_read_and_a_cut_is_caught(tmp_path, header, is_counted):
    simulate("mdnacl", tmp_path, nrun=0)
    title, _, *lines = (tmp_path / "REVCON").read_text().splitlines(True)
    shuffled = [*lines[:3], *np.random.default_rng(0).permutation(np.reshape(lines[3:], (-1, 4))).ravel()]

    def read(body):
        (tmp_path / "C").write_text(f"{title}{header}\n{''.join(body)}")
        return read_configuration(tmp_path / "C")

    assert np.array_equal(read(shuffled).positions, read_configuration(tmp_path / "REVCON").positions)
    for cut in (lines[:-1], lines[:-6], [*lines[:-1], lines[-1][:52]], shuffled[:-8], *[lines[:-8]] * is_counted):
        with pytest.raises(InputError, match="cut off"):
            read(cut)


@pytest.mark.parametrize(
    ("labels", "names", "expected"),
    [
        ("OW HW1 HW2", "O H H", "O H H"), ("OH2 H1 HT2", "O H", "O H H"), ("O H", "OW HW", "OW HW"),
        ("1 2 2", "O H H", "O H H"), ("8 1 1", "O H H", "O H H"), ("17 11", "Na Cl", "Cl Na"),
        ("CLA Cl- HE1 OH", "C H OW", "CLA Cl- HE1 OH"), ("O", "OW OH", "O"), ("3 4", "Ar", "3 4"),
    ],
)  # fmt: skip
def test_labels_meet_names_of_the_same_element_only(labels, names, expected):
    assert renamed(labels.split(), names.split()) == expected.split()
    assert list(ELEMENTS) == ase.data.chemical_symbols[1:104]


@pytest.mark.parametrize("labels", [("OW", "HW", "HW"), ("OW", "HW1", "HW2"), ("1", "2", "2"), ("8", "1", "1")])
def test_water_from_another_code(tmp_path, labels):
    deck = {"nparsp": [32], "rcut": 4.9, "nrun": 0}
    ours = simulate("mdmpol", tmp_path, **deck)
    found = read_configuration(tmp_path / "REVCON")
    rows = (f"{labels[n % 3]} {x!r} {y!r} {z!r}\n" for n, (x, y, z) in enumerate(found.positions.tolist()))
    (tmp_path / "packed.xyz").write_text("96\n Built with Packmol\n" + "".join(rows))
    start = {"config": str(tmp_path / "packed.xyz")}
    theirs = simulate("mdmpol", **deck, **start, xyzcell=[found.cell[0, 0]])
    assert theirs.series["potential"] == pytest.approx(ours.series["potential"])
    oxygens = simulate("voron3", **start, xyzcell=found.cell.ravel(), name=["1" if labels[0] == "1" else "O"])
    assert oxygens.values["atoms"] == 32
    with pytest.raises(InputError, match="XYZCELL"):
        simulate("mdmpol", **deck, **start)


@pytest.fixture(scope="module")
def argon():
    path = ROOT / "programs/curden/example/argon.history.gz"
    frames = list(read_frames(path, True))[:30]
    return frames, simulate("curden", history=str(path), nframe=30).arrays("currents")["cl"]


LATTICE = 'Lattice="{L} 0 0 0 {L} 0 0 0 {L}"'
COLUMNS = "Properties=species:S:1:pos:R:3:vel:R:3"


@pytest.mark.parametrize(
    ("comment", "row", "length", "time", "deck"),
    [
        (f"{LATTICE} {COLUMNS} Time={{t}}", "Ar {r} {v}", 1, 1e-3, {"xyzunit": "fs"}),
        (f"{LATTICE} {COLUMNS} Time={{t}} time_unit=fs", "Ar {r} {v}", 1, 1e-3, {}),
        (f'{LATTICE} {COLUMNS} Time="{{t}} fs"', "Ar {r} {v}", 1, 1e-3, {}),
        (f"{LATTICE} {COLUMNS} Time={{t}} units=real", "Ar {r} {v}", 1, 1e-3, {}),
        (f'{LATTICE} {COLUMNS} time_ps={{t}} length_units="nm"', "Ar {r} {v}", 10, 1, {}),
        (f" i = 5, time = {{t}}, E = -1.5 {COLUMNS}", "Ar {r} {v}", 1, 1e-3, {"xyzcell": [17.286] * 3 + [90] * 3}),
        (f"{LATTICE} {COLUMNS} Time={{t}}", "Ar {r} {v}", 0.529177210903, 2.4188843265857e-5, {"xyzunit": "au"}),
        (f'{LATTICE} Properties=id:I:1:Z:I:1:c_s[1]:R:2:a:b-c:L:1:pos:R:3:velo:R:3 pbc="1 1 1" Time={{t}}',
         "{n} 18 0.1 0.2 T {r} {v}", 1, 1, {"name": ["Ar"]}),
    ],
)  # fmt: skip
def test_xyz_in_any_units_and_columns(tmp_path, argon, comment, row, length, time, deck):
    lines = []
    for frame in argon[0]:
        lines += ["108", comment.format(L=17.286 / length, t=frame.time / time)]
        for n in np.random.default_rng(len(lines)).permutation(108) if "{n}" in row else range(108):
            r, v = (" ".join(map(str, x)) for x in (frame.positions[n] / length, frame.velocities[n] * time / length))
            lines.append(row.format(n=n + 1, r=r, v=v))
    (tmp_path / "t.xyz").write_text("\n".join(lines) + "\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = simulate("curden", history=str(tmp_path / "t.xyz"), **deck)
    assert results.input["dt"] == pytest.approx(0.05) and results.arrays("currents")["cl"] == pytest.approx(argon[1])

    (tmp_path / "c.xyz").write_text("\n".join(lines[-110:]) + "\n")
    deck = {name: value for name, value in deck.items() if name != "name"}
    atoms = simulate("mdatom_fincham", config=str(tmp_path / "c.xyz"), nrun=0, **deck).atoms
    assert atoms.velocities == pytest.approx(argon[0][-1].velocities)
    assert atoms.positions == pytest.approx(argon[0][-1].positions)


@pytest.mark.parametrize("comment", ["Atoms. Timestep: 0", "", "17 17 17"])
def test_plain_xyz_and_times_that_cannot_be_in_ps(tmp_path, argon, comment):
    frames = (f"108\n{comment}\n" + "".join(f"1 {x} {y} {z}\n" for x, y, z in it.positions) for it in argon[0])
    (tmp_path / "t.xyz").write_text(text := "".join(frames))
    deck = {"history": str(tmp_path / "t.xyz"), "xyzcell": [17.286]}
    assert simulate("dencor", **deck, dt=0.05).values["atoms"] == 108
    with pytest.warns(match=r"about 0\.0024 A/ps"):
        simulate("dencor", **deck, dt=50.0)
    (tmp_path / "c.xyz").write_text("\n".join(text.split("\n")[:110]) + "\n")
    assert simulate("admixt", config=str(tmp_path / "c.xyz"), xyzcell=[17.286], nspec=1, nrun=0).input["nparsp"] == [
        108
    ]


@pytest.mark.parametrize("deck", [{"xyzcell": [1, 2]}, {"xyzcell": [5, 5, 5, 10, 10, 170]}, {"xyzunit": "furlong"}])
@pytest.mark.parametrize("name", ["hlj1", "dencor", "thbrel", "carlan", "voron2", "sls_pro"])
def test_a_bad_cell_or_unit_is_refused(name, deck):
    with pytest.raises(InputError, match=next(iter(deck)).upper()):
        simulate(name, **deck)


def maps(tmp_path, text, **deck):
    (tmp_path / "p.pdb").write_text(text)
    results = simulate("tequila", tmp_path, pdb=str(tmp_path / "p.pdb"), picture="none", **deck)
    return results.values, np.genfromtxt(tmp_path / "shortest.tsv", delimiter="\t")[1:, 1:]


ATOMS = [line + "\n" for line in PROTEIN.split("\n") if line.startswith("ATOM")]


def moved(line, by):
    return f"{line[:30]}{float(line[30:38]) + by:8.3f}{line[38:]}"


@pytest.mark.parametrize("order", ["by name", "shuffled", "a HETATM last"])
def test_a_proteins_atoms_may_come_in_any_order(tmp_path, order):
    lines = ATOMS
    if order == "by name":
        lines = sorted(lines, key=lambda line: line[12:16])
    elif order == "shuffled":
        rest = np.random.default_rng(0).permutation([line for line in lines if line[12:16] != " CA "])
        lines = [*rest[:50], "TER\n", *(line for line in lines if line[12:16] == " CA "), *rest[50:]]
    else:
        lines = [f"HETATM{line[6:]}" if int(line[22:26]) == 9 else line for line in lines]
        lines = sorted(lines, key=lambda line: line[0])
    (values, found), (clean, expected) = maps(tmp_path, "".join(lines)), maps(tmp_path, PROTEIN)
    assert values == clean and np.array_equal(found, expected) and values["atoms"] == len(ATOMS)


def test_chains_with_no_letters_are_told_apart_and_get_their_own_strays(tmp_path):
    lettered = [*ATOMS, *(moved(f"{line[:21]}B{line[22:]}", 12.0) for line in ATOMS)]
    blank = sorted((f"{line[:21]} {line[22:]}" for line in lettered), key=lambda line: line[12:16] == " O  ")
    values, found = maps(tmp_path, "".join(blank))
    assert np.array_equal(found, maps(tmp_path, "".join(lettered))[1])
    assert len(set(values["labels"])) == 80 and values["labels"][40].startswith("_2:")
    assert maps(tmp_path, "".join(blank), chains="_2")[0]["residues"] == 40


def test_every_atom_of_a_protein_is_accounted_for(tmp_path):
    others = [
        f"HETATM{n:5d}  O   HOH A{n:4d}    {n:8.3f}  50.000  50.000  1.00 10.00           O\n" for n in range(1, 9)
    ]
    others.append("HETATM   99 CA    CA A 301      60.000  50.000  50.000  1.00 10.00\n")
    lines = [line for line in ATOMS if line[12:26] != " CA  ALA A   5"]
    lines = [f"{line[:16]}{it}{line[17:]}" for line in lines for it in ("AB" if int(line[22:26]) == 7 else " ")]
    with pytest.warns(match="no alpha carbon are left out: 1, beginning with A:ALA:5"):
        values, _ = maps(tmp_path, "".join(lines + others))
    assert (values["residues"], values["other_locations"], values["left_out"]) == (39, 5, 13)
    assert values["atoms"] + 5 + 13 == len(lines + others)


def test_gromacs_names_of_four_letters_are_not_chains(tmp_path):
    values, _ = maps(tmp_path, PROTEIN.replace("ALA A   5", "LYSHA   5"))
    assert values["chains"] == "A" and values["labels"][4] == "A:LYSH:5"


def test_mmcif(tmp_path, cli):
    structure = gemmi.read_pdb_string(PROTEIN.replace(" A ", "XY "))
    structure.setup_entities()
    (tmp_path / "p.cif.gz").write_bytes(gzip.compress((text := structure.make_mmcif_document().as_string()).encode()))
    assert cli("tequila", "p.cif.gz", "-o", "cif").status == 0
    values, found = maps(tmp_path, text)
    assert values["labels"][0] == "XY:ALA:1" and np.array_equal(found, maps(tmp_path, PROTEIN)[1])
    with pytest.raises(InputError, match="damaged or cut off"):
        maps(tmp_path, text[: text.rindex("ATOM") + 20])


def write_netcdf(path, positions, velocities, frames=0):
    with netcdf_file(path, "w", version=2) as file:
        for name, length in (("frame", None),) * bool(frames) + (("spatial", 3), ("atom", len(positions))):
            file.createDimension(name, length)
        for name, values in (("coordinates", positions), ("velocities", velocities / 20.455)):
            variable = file.createVariable(name, "d", ("frame",) * bool(frames) + ("atom", "spatial"))
            variable[:] = [0 * values] * (frames - 1) + [values] if frames else values
        variable.scale_factor = np.float64(20.455)


def test_ambers_netcdf(tmp_path):
    topology = read_topology(PEPTIDE / "prmtop")
    positions = read_coordinates(PEPTIDE / "inpcrd", topology)[0]
    write_netcdf(path := tmp_path / "md.rst7", positions, velocities := np.sin(positions))
    found = read_coordinates(path, topology)
    assert np.array_equal(found[0], positions) and found[1] == pytest.approx(velocities)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="damaged or cut off"):
        read_coordinates(path, topology)
    write_netcdf(path, positions, velocities, frames=3)
    with pytest.warns(match="3 frames"):
        assert np.array_equal(read_coordinates(path, topology)[0], positions)
    with pytest.raises(InputError, match="has 6 atoms, but the topology has"):
        read_coordinates(CASES / "amber_netcdf_message/md.rst7", topology)


def test_heavy_hydrogens_in_a_topology_with_no_atomic_numbers(tmp_path):
    folder = CASES / "amber_heavy_hydrogen"
    (tmp_path / "prmtop").write_text((folder / "prmtop").read_text().replace("ATOMIC_NUMBER", "SOMETHING"))
    results = simulate("sls_pro", prmtop=str(tmp_path / "prmtop"), inpcrd=str(folder / "inpcrd"), nrun=0)
    assert results.values["rdf_sites"] == ["H", "C", "O"]


READERS = [
    ("mdnacl", "CONFIG='data', NRUN=0", TESTDATA / "mdnacl/nacl_melt_216/CONFIG"),
    ("dencor", "HISTORY='data'", CASES / "xyz_column_name/traj.xyz"),
    ("tequila", "PDB='data', PICTURE='none'", ROOT / "programs/tequila/example/protein.pdb"),
    ("sls_pro", f"PRMTOP='data', INPCRD='{PEPTIDE}/inpcrd', NRUN=0", PEPTIDE / "prmtop"),
    ("sls_pro", f"PRMTOP='{PEPTIDE}/prmtop', INPCRD='data', NRUN=0", PEPTIDE / "inpcrd"),
]


@pytest.mark.parametrize(("name", "settings", "source"), READERS)
def test_compressed_files_are_read_whatever_their_names(cli, tmp_path, name, settings, source):
    (tmp_path / "data").write_bytes(content := source.read_bytes())
    plain = cli(name, deck=(deck := f" &CNTL {settings} /"))
    for packer in (gzip, bz2, lzma):
        (tmp_path / "data").write_bytes(packed := packer.compress(content))
        assert cli(name, deck=packer.compress(deck.encode()))[:2] == (0, plain.out)
        (tmp_path / "data").write_bytes(packed[:40] + bytes(60) + packed[100:])
        assert cli(name, deck=deck).status == 2
        (tmp_path / "data").write_bytes(packed[: len(packed) // 2])
        assert "cut off" in cli(name, deck=deck).err or name == "tequila"


def test_a_compressed_unformatted_file_stays_so(cli, tmp_path):
    (tmp_path / "config.bin").write_bytes(lzma.compress((BOOK / "f10/start.bin").read_bytes()))
    assert cli("sphere", deck=(BOOK / "f10/answers").read_text()).out == (BOOK / "f10/fortran.out").read_text()
    assert len(lzma.decompress((tmp_path / "config.bin").read_bytes())) == 5212


@pytest.mark.parametrize(("name", "settings"), [reader[:2] for reader in READERS[:4]])
def test_binary_files_are_named(cli, tmp_path, name, settings):
    random = np.random.default_rng(0)
    write_netcdf(tmp_path / "netcdf", np.zeros((3000, 3)), np.zeros((3000, 3)))
    ase.io.write(tmp_path / "a.traj", ase.Atoms("Ar500", random.random((500, 3))))
    for content, message in (
        ((tmp_path / "netcdf").read_bytes(), "in NetCDF"),
        (gzip.compress((tmp_path / "netcdf").read_bytes()), "in NetCDF"),
        ((tmp_path / "a.traj").read_bytes(), "ASE's own"),
        ((TESTDATA / "formats/2/hlj1/RESTART").read_bytes(), "a RESTART"),
        ((BOOK / "f03/start.bin").read_bytes(), "binary file"),
        (b"T\0\0\0CORD" + bytes(5000), "DCD"),
        (b"\x28\xb5\x2f\xfd" + random.bytes(5000), "other than gzip"),
        (random.bytes(5000), "binary file"),
    ):
        (tmp_path / "data").write_bytes(content)
        assert message in cli(name, deck=f" &CNTL {settings} /").err and message in cli(name, deck=content).err


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("TEMP=2.0, DENS=0.5\n &CNTL NRUN=0 /", "'TEMP=2.0, DENS=0.5' looks like a setting, but comes before"),
        ("A TITLE\n temp = 2\n &CNTL NRUN=0 /", "'temp = 2' looks like a setting"),
        ("A TITLE\nTEMP 2.0\n &CNTL NRUN=0 /", "'TEMP 2.0' looks like a setting"),
        (" &CNTL NRUN=0 /\n! then\n TEMP=2\n", "'TEMP=2' looks like a setting, but comes after"),
        ("A LIQUID AT TEMP=2\n! TEMP=3\nTEMP IS 2\n &CNTL NRUN=0 /\nSEED 2 WAS BETTER", None),
    ],
)
def test_a_setting_that_is_not_taken_gets_a_word(cli, deck, message):
    for command in (("hlj1",), ("namelist", "hlj1")):
        status, _, err = cli(*command, deck=deck)
        assert status == 0 and (message in err if message else "warning" not in err)


def test_so_does_one_after_a_list_of_values(cli, tmp_path):
    shutil.copy(ROOT / "programs/curden/example/argon.history.gz", tmp_path / "HISTORY")
    assert "'KMAX=3', which is not read" in cli("dencor", deck="title\n150\nF\nF\nF\n0.05\nKMAX=3\n").err
