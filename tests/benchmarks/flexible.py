"""HSTOCH and SLS_PRO against LAMMPS and GROMACS: python -m tests.benchmarks.flexible"""

import re
import tempfile
from pathlib import Path

import numpy as np

from common.formats.configuration import read_configuration
from tests.benchmarks import timing
from tests.benchmarks.parallel import ranked
from tests.benchmarks.timing import Runner
from tests.support import amended

KCAL = 4.184
KELVIN = 0.0083144626 / KCAL
SERIES = (1000, 2000, 200, -3200, 0)  # a torsion of five terms, which is as many as Debian's LAMMPS can take
BUTANE = f""" &CNTL NPARSP=500, LBOX=T, RCUT=10, BOND(2,:)=3*2000.0, RB={str(SERIES)[1:-1]}, 0,
  TSTEP=0.002, LRDF=F, IMSD=0, IPRT=100
 /"""
WATER = " &CNTL RCUT=9, TOL=1E-6, LRDF=F, IPRT=100, NSEQL=0, NTSCL=100000\n /"
OFTEN = "dt=0.002 nstcalcenergy=100 nstlog=100"
GROMACS_BUTANE = f"""[defaults]
1 2
[atomtypes]
CH3 15.035 0.0 A 0.375 {98 * KELVIN * KCAL}
CH2 14.027 0.0 A 0.395 {46 * KELVIN * KCAL}
[moleculetype]
M 3
[atoms]
1 CH3 1 MOL A 1 0.0
2 CH2 1 MOL B 1 0.0
3 CH2 1 MOL C 1 0.0
4 CH3 1 MOL D 1 0.0
[bonds]
1 2 1 0.153 200000
2 3 1 0.153 200000
3 4 1 0.153 200000
[angles]
1 2 3 1 109.47 520
2 3 4 1 109.47 520
[dihedrals]
1 2 3 4 3 {" ".join(str(a * KELVIN * KCAL) for a in SERIES)} 0
"""
GROMACS_WATER = f"""[defaults]
1 2
[atomtypes]
OW 16.0 0.0 A 0.315 {0.15 * KCAL}
HW 1.008 0.0 A 0.0 0.0
[moleculetype]
M 2
[atoms]
1 OW 1 MOL O 1 -0.834
2 HW 1 MOL H 1 0.417
3 HW 1 MOL H 1 0.417
[settles]
1 1 0.096 0.152
[exclusions]
1 2 3
2 1 3
3 1 2
"""


def lammps_molecules(folder, types, charges, joins):
    """The REVCON in this folder as a data file. `joins` has, for each section, the sites of one molecule's terms."""
    atoms, size = read_configuration(folder / "REVCON"), len(types)
    firsts = range(0, len(atoms.names), size)
    head = ["", f"{len(atoms.names)} atoms", f"{max(types)} atom types"]
    body = ["", "Atoms", ""]
    for i, (x, y, z) in enumerate(atoms.positions):
        body.append(f"{i + 1} {i // size + 1} {types[i % size]} {charges[i % size]} {x} {y} {z}")
    body += ["", "Velocities", "", *(f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(atoms.velocities / 1000, 1))]
    for name, terms in joins.items():
        rows = [" ".join(str(first + site) for site in term) for first in firsts for term in terms]
        head += [f"{len(rows)} {name}s", f"1 {name} types"]
        body += ["", f"{name.title()}s", "", *(f"{n} 1 {row}" for n, row in enumerate(rows, 1))]
    head += [f"{-side / 2} {side / 2} {x}lo {x}hi" for side, x in zip(atoms.cell.diagonal(), "xyz", strict=True)]
    (folder / "data").write_text("\n".join([*head, *body, ""]))


def lammps(folder, styles, model, steps):
    script = ["units real", "atom_style full", *styles, "read_data data", *model, "neigh_modify delay 0 every 1"]
    script += ["timestep 2", "thermo_style custom step pe", "thermo_modify format float %.12g", f"run {steps}", ""]
    return timing.lammps(folder, "\n".join(script), "-sf", "opt")


def gromacs(folder, sites, topology, settings, steps):
    """On the CONFIG in this folder."""
    atoms = read_configuration(folder / "CONFIG")
    timing.gromacs_start(folder, sites, atoms.cell / 10, atoms.positions / 10, atoms.velocities / 10)
    count = len(atoms.names) // len(sites)
    timing.gromacs_input(folder, f"{topology}[system]\nliquid\n[molecules]\nM {count}\n", f"{OFTEN} {settings}")
    return timing.gromacs_runner(folder, steps)


def butane(folder, rounds):
    print("500 molecules of liquid butane, with springs")
    timing.ours("hstoch", folder, amended(BUTANE, "NRUN=2000, NSEQL=2000"))
    (folder / "REVCON").rename(folder / "CONFIG")
    deck = amended(BUTANE, "CONFIG='CONFIG', NSEQL=0")
    timing.ours("hstoch", folder, amended(deck, "NRUN=0"))
    energy = timing.last_results(folder)["series"]["potential"][0] * 500 / KCAL
    joins = {"bond": [(1, 2), (2, 3), (3, 4)], "angle": [(1, 2, 3), (2, 3, 4)], "dihedral": [(1, 2, 3, 4)]}
    lammps_molecules(folder, [1, 2, 2, 1], [0] * 4, joins)
    series = " ".join(str(a * KELVIN * (-1) ** n) for n, a in enumerate(SERIES))
    styles = ["pair_style lj/cut 10", "bond_style harmonic", "angle_style harmonic", "dihedral_style multi/harmonic"]
    model = [
        "mass 1 15.035", "mass 2 14.027", "pair_modify mix arithmetic tail yes",
        f"pair_coeff 1 1 {98 * KELVIN} 3.75", f"pair_coeff 2 2 {46 * KELVIN} 3.95",
        f"bond_coeff 1 {1000 / KCAL} 1.53", f"angle_coeff 1 {260 / KCAL} 109.47", f"dihedral_coeff 1 {series}",
        "fix 1 all nve",
    ]  # fmt: skip
    runners = [timing.runner("HSTOCH", "hstoch", folder, deck, 3000)]
    if timing.installed("lmp"):
        theirs = float(re.search(r"PotEng\s+0\s+(\S+)", lammps(folder, styles, model, 0).out)[1])
        timing.check("LAMMPS", theirs, energy, 1e-6)
        runners.append(Runner("LAMMPS", lambda n: lammps(folder, styles, model, n).seconds, 2000))
    if timing.installed("gmx_d"):
        runners.append(gromacs(folder, "ABCD", GROMACS_BUTANE, "rvdw=1.0 rcoulomb=1.0 dispcorr=ener", 2000))
        timing.check("GROMACS", timing.gromacs_energy(folder) / KCAL, energy, 1e-3)  # its tail is a little different
    timing.race(runners, rounds)


def write_water(folder, side=10):
    """Amber's files for a cubic lattice of three-site waters, with round figures near TIP3P's."""
    count = side**3
    oxygens = 9 * np.arange(count)[:, None]
    bonds = oxygens + np.array([0, 3, 0, 0, 6, 0, 3, 6, 0])
    bonds[:, 2::3] = 1, 1, 2
    whole = {
        "POINTERS": [3 * count, 2, 3 * count, *[0] * 8, count, 0, 0, 0, 2, *[0] * 11, 1],
        "ATOM_TYPE_INDEX": [1, 2, 2] * count, "NONBONDED_PARM_INDEX": [1, 2, 2, 3],
        "NUMBER_EXCLUDED_ATOMS": [2, 1, 0] * count, "EXCLUDED_ATOMS_LIST": (oxygens // 3 + [2, 3, 3]).ravel(),
        "RESIDUE_POINTER": oxygens.ravel() // 3 + 1, "BONDS_INC_HYDROGEN": bonds.ravel(), "BONDS_WITHOUT_HYDROGEN": [],
    } | {f"{kind}_{h}_HYDROGEN": [] for kind in ("ANGLES", "DIHEDRALS") for h in ("INC", "WITHOUT")}  # fmt: skip
    real = {
        "MASS": [16.0, 1.008, 1.008] * count, "CHARGE": np.tile([-0.834, 0.417, 0.417], count) * 18.2223,
        "LENNARD_JONES_ACOEF": [0.6 * 3.15**12, 0, 0], "LENNARD_JONES_BCOEF": [0.6 * 3.15**6, 0, 0],
        "BOND_EQUIL_VALUE": [0.96, 1.52], "BOND_FORCE_CONSTANT": [0, 0], "ANGLE_EQUIL_VALUE": [],
        "ANGLE_FORCE_CONSTANT": [], "DIHEDRAL_PHASE": [], "DIHEDRAL_FORCE_CONSTANT": [], "DIHEDRAL_PERIODICITY": [],
    }  # fmt: skip
    words = {"ATOM_NAME": ["O", "H1", "H2"] * count, "RESIDUE_LABEL": ["WAT"] * count}
    lines = []
    for sections, layout, form in ((whole, "1I8", "8d"), (real, "1E16.8", "16.8E"), (words, "1a4", "4")):
        for name, values in sections.items():
            lines += [f"%FLAG {name}", f"%FORMAT({layout})", *(format(value, form) for value in values)]
    (folder / "prmtop").write_text("\n".join(lines))
    places = 3.104 * np.indices((side,) * 3).reshape(3, -1, 1).transpose(1, 2, 0)
    signs = np.random.default_rng(0).choice([-1, 1], (count, 1, 3))
    sites = (places + signs * [(0, 0, 0), (0.76, 0.586, 0), (-0.76, 0.586, 0)]).reshape(-1, 3)
    np.savetxt(folder / "inpcrd", [*sites, [3.104 * side] * 3, [90] * 3], header=f"WATER\n{3 * count}", comments="")


def water(folder, rounds):
    print("1000 rigid waters, cut at 9 A. The peers cut by atoms, so they do as many pairs but not the same ones")
    write_water(folder)
    timing.ours("sls_pro", folder, amended(WATER, "NMIN=50, NRUN=1000"))
    lammps_molecules(folder, [1, 2, 2], [-0.834, 0.417, 0.417], {"bond": [(1, 2), (1, 3)], "angle": [(2, 1, 3)]})
    field = "coulombtype=reaction-field epsilon-rf=0 rvdw=0.9 rcoulomb=0.9"  # the same work as a plain cutoff
    (folder / "REVCON").rename(folder / "CONFIG")
    peers = [gromacs(folder, "OHH", GROMACS_WATER, field, 800)] if timing.installed("gmx_d") else []
    styles = ["pair_style lj/cut/coul/cut 9", "bond_style harmonic", "angle_style harmonic"]
    model = [
        "mass 1 16", "mass 2 1.008", "pair_coeff * * 0 1", "pair_coeff 1 1 0.15 3.15", "bond_coeff 1 0 0.96",
        "angle_coeff 1 0 104.68", "fix 1 all nve", "fix 2 all shake 1e-6 500 0 b 1 a 1",
        "fix 3 all temp/berendsen 300 300 20",
    ]  # fmt: skip
    runners = [ranked(ranks, "sls_pro", folder, amended(WATER, "CONFIG='CONFIG'"), 800) for ranks in (1, 2)]
    if timing.installed("lmp"):
        runners.append(Runner("LAMMPS on 1", lambda n: lammps(folder, styles, model, n).seconds, 300))
    timing.race([*runners, *peers], rounds)


if __name__ == "__main__":
    rounds = timing.rounds()
    for case in (butane, water):
        with tempfile.TemporaryDirectory() as name:
            case(Path(name), rounds)
