"""The ionic programs against LAMMPS: python -m tests.benchmarks.ions"""

import re
import tempfile
from pathlib import Path

import numpy as np

from common.forces.tosi_fumi import tosi_fumi
from common.formats.configuration import read_configuration
from tests.benchmarks import timing
from tests.benchmarks.electrostatics import KCAL, against_lammps, data_file, melt
from tests.benchmarks.timing import runner
from tests.support import TESTDATA, amended

MELT = " &CNTL NSP=13824, VOLM=1.95E-5, TEMP=1200.0, RCUT=10.0, LSTF=F\n /"
CRYSTAL = amended((TESTDATA / "decks/mdcspc2p.nml").read_text().replace("VOLM=1.38E-5,", ""), "LSTF=F, LVACF=F")
NPT = "fix 1 all npt temp {0} {0} 200 tri 0.987 0.987 1000"


def salt_for_lammps(folder, kspace, motion, cutoff=10.0):
    """Sodium chloride from the file `liquid`, in a cell that may tilt."""
    ions, salt = read_configuration(folder / "liquid"), tosi_fumi("NaCl")
    cell = np.linalg.cholesky(ions.cell @ ions.cell.T)  # as LAMMPS wants it turned
    turn = np.linalg.solve(ions.cell, cell)
    atoms = [
        (1, 1.0, *r) if name == "Na" else (2, -1.0, *r)
        for name, r in zip(ions.names, ions.positions @ turn, strict=True)
    ]
    head = [f"{len(atoms)} atoms", "2 atom types"]
    head += [f"{cell[1, 0]} {cell[2, 0]} {cell[2, 1]} xy xz yz"] * ("tri" in motion)
    data_file(folder, cell, head, {"Atoms": atoms, "Velocities": ions.velocities @ turn / 1000})
    pairs = [
        f"pair_coeff {a + 1} {b + 1} {salt.a[a, b] / KCAL} {1 / salt.b[a, b]} {salt.sigma[a, b]}"
        f" {-salt.c[a, b] / KCAL} {salt.d[a, b] / KCAL}"
        for a, b in ((0, 0), (0, 1), (1, 1))
    ]
    masses = [f"mass {n} {mass}" for n, mass in enumerate(salt.masses, 1)]
    return [
        "atom_style charge", "read_data data", *masses, f"pair_style born/coul/long 10.0 {cutoff}", *pairs,
        f"kspace_style {kspace}", motion, "timestep 4.0",
    ]  # fmt: skip


def large_melt(folder, rounds):
    print("13,824 molten ions")
    deck = melt(folder, "mdions", MELT)
    model = salt_for_lammps(folder, "pppm 1e-5", "fix 1 all nve")
    deck = against_lammps(folder, "mdions", deck, 1, "CHARGE=2*0.0", model, 300, rounds)

    threads = [runner(f"MDIONS on {n}", "mdions", folder, deck, 400, "--threads", n) for n in (1, 2)]
    timing.race([*threads, timing.side_by_side("mdions", folder, deck, 400)], rounds)

    print("Ten times the ions, from the lattice")
    accuracy = re.findall(r"ACCURACY=\S+", deck)[-1]
    decks = {count: amended(MELT, f"NSP={count}, NSEQL=0, LRDF=F, IMSD=0, {accuracy}") for count in (10648, 110592)}
    timing.race(
        [runner(f"{n} ions", "mdions", folder, text, 4_000_000 // n) for n, text in decks.items()], min(rounds, 3)
    )
    usage = timing.ours("mdions", folder, amended(MELT, "NSP=110592, NRUN=20, NSEQL=0, LSTF=T"))
    print(f"  {usage.megabytes:.0f} MB for 110,592 ions, at the default ACCURACY with every measurement")


def crystal(folder, rounds):
    print("512 ions at constant stress")
    deck = melt(folder, "mdcspc2p", CRYSTAL)
    for kspace in ("ewald 1e-5", "pppm 1e-5"):
        print(f"  LAMMPS with {kspace}")
        model = salt_for_lammps(folder, kspace, NPT.format(300))
        against_lammps(folder, "mdcspc2p", deck, 1, "CHARGE=2*0.0", model, 2000, rounds)


def lamina(folder, rounds):
    print("512 ions, every pair")
    deck = " &CNTL NSP=512, LRDF=F, IMSD=0, NSEQL=0\n /"
    evjen = runner("SURF with Evjen's sum", "surf", folder, amended(deck, "LEWALD=F"), 2000)
    runners = [evjen, runner("MDNACL", "mdnacl", folder, deck, 2000)]
    timing.race([*runners, runner("SURF with LEWALD", "surf", folder, amended(deck, "LEWALD=T"), 200)], rounds)


if __name__ == "__main__":
    rounds = timing.rounds()
    with tempfile.TemporaryDirectory() as name:
        for case in [large_melt, crystal] * bool(timing.installed("lmp")) + [lamina]:
            case(Path(name), rounds)
