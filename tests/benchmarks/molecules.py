"""The programs for rigid molecules against LAMMPS: python -m tests.benchmarks.molecules"""

import re
import tempfile
from pathlib import Path

import numpy as np

from common.input.configuration import read_configuration
from common.units import PHYSICAL
from tests.benchmarks import timing
from tests.benchmarks.timing import Runner, runner
from tests.support import TESTDATA, amended

KCAL = 4.184
QUIET = "NSEQL=0, LTSCL=F, LRDF=F, IMSD=0, IPRT=50, CONFIG='liquid'"
WATER = (TESTDATA / "decks/mdmpol.nml").read_text()
STOCKMAYER = """ &CNTL NSITE=1, NAME='Ar', AMASS=40.0, EPS=100.0, SIG=3.0, DIPOLE=0.0, 0.0, 0.22,
  VOLM=1.978E-5, TEMP=115.0, RCUT=9.0, TSTEP=0.008
 /"""


def melt(folder, name, deck):
    """Leave a liquid in the file `liquid`, and return a deck that starts from it."""
    timing.ours(name, folder, amended(deck, "NRUN=400, NSEQL=400, ACCURACY=1E-3"))
    (folder / "REVCON").rename(folder / "liquid")
    return amended(deck, QUIET)


def our_forces(folder, name, deck, sites, settings):
    timing.ours(name, folder, amended(deck, f"NRUN=0, {settings}"))
    return np.loadtxt((folder / "REVCON").read_text().splitlines()[8::4]).reshape(-1, sites, 3).sum(axis=1) / 100


def data_file(folder, cell, head, sections):
    box = [f"{-side / 2} {side / 2} {axis}lo {axis}hi" for side, axis in zip(cell.diagonal(), "xyz", strict=True)]
    lines = ["", *head, *box]
    for title, rows in sections.items():
        lines += ["", title, "", *(" ".join(map(str, (n, *row))) for n, row in enumerate(rows, 1))]
    (folder / "data").write_text("\n".join([*lines, ""]))


def water_for_lammps(folder, cutoff):
    liquid = read_configuration(folder / "liquid")
    sites, side = liquid.positions.reshape(-1, 3, 3), liquid.cell[0, 0]
    whole = (sites - side * np.rint((sites - sites[:, :1]) / side)).reshape(-1, 3)
    atoms = [(i // 3 + 1, 2 if i % 3 else 1, 0.4238 if i % 3 else -0.8476, *r) for i, r in enumerate(whole)]
    bonds = [(1, i + 1, i + h) for i in range(0, len(whole), 3) for h in (2, 3)]  # only to exclude those pairs
    head = [f"{len(atoms)} atoms", f"{len(bonds)} bonds", "2 atom types", "1 bond types"]
    data_file(folder, liquid.cell, head, {"Atoms": atoms, "Velocities": liquid.velocities / 1000, "Bonds": bonds})
    return [
        "atom_style full", "read_data data", "mass 1 15.9994", "mass 2 1.00794", "bond_style zero", "bond_coeff *",
        f"pair_style lj/cut/coul/long 9.0 {cutoff}", "pair_coeff * * 0.0 1.0",
        f"pair_coeff 1 1 {78.19743 * PHYSICAL.boltzmann / KCAL} 3.165558", "kspace_style ewald 1e-5",
        "fix 1 all rigid/small molecule", "timestep 2.0",
    ]  # fmt: skip


def dipoles_for_lammps(folder, cutoff):
    liquid = read_configuration(folder / "liquid")
    centres, axes = liquid.positions[::2], liquid.positions[1::2] - liquid.positions[::2]
    axes -= np.rint(axes / liquid.cell[0, 0]) * liquid.cell[0, 0]
    atoms = [(1, *r, 3.0, 40 / (4.5 * np.pi), 0.0, *(0.22 * e)) for r, e in zip(centres, axes, strict=True)]
    motion = (
        np.hstack((liquid.velocities[::2], np.cross(axes, liquid.velocities[1::2] - liquid.velocities[::2]))) / 1000
    )
    data_file(folder, liquid.cell, [f"{len(atoms)} atoms", "1 atom types"], {"Atoms": atoms, "Velocities": motion})
    return [
        "atom_style hybrid sphere dipole", "read_data data", "mass 1 40.0",
        f"pair_style lj/cut/dipole/long 9.0 {cutoff}",
        f"pair_coeff 1 1 {100 * PHYSICAL.boltzmann / KCAL} 3.0", "kspace_style ewald/dipole 1e-6",
        "fix 1 all nve/sphere update dipole", "timestep 8.0",
    ]  # fmt: skip


def lammps(folder, model, steps, *more):
    script = ["units real", *model, "neighbor 1.0 bin", "neigh_modify delay 0 every 1 check yes one 5000", *more]
    script += ["thermo_style custom step pe", "thermo_modify format float %.12g", "thermo 50", f"run {steps}", ""]
    return timing.lammps(folder, "\n".join(script), "-sf", "opt")


def against_lammps(folder, name, deck, sites, uncharged, model, steps, rounds):
    """Ours is given the first ACCURACY at which its measured error is below that of LAMMPS."""
    exact = our_forces(folder, name, deck, sites, "ACCURACY=1E-10")
    series = timing.last_results(folder)["series"]
    size = np.linalg.norm(exact - our_forces(folder, name, deck, sites, uncharged))
    dump = "dump 1 all custom 1 forces fx fy fz", "dump_modify 1 sort id format float %.12g"
    energy = float(re.search(r"PotEng\s+0\s+(\S+)", lammps(folder, model, 0, *dump).out)[1]) * KCAL / len(exact)
    timing.check("LAMMPS", energy, series["potential"][0] - series["tail"][0], 1e-3)
    theirs = np.loadtxt(folder / "forces", skiprows=9).reshape(len(exact), -1, 3).sum(axis=1) * KCAL
    their_error = np.linalg.norm(theirs - exact) / size
    for accuracy in (min(4 * their_error, 0.01) / 1.5**n for n in range(20)):
        error = np.linalg.norm(our_forces(folder, name, deck, sites, f"ACCURACY={accuracy}") - exact) / size
        if error < their_error:
            break
    print(f"  force errors: ours {error:.1e} at ACCURACY={accuracy:.1e}, LAMMPS's {their_error:.1e}")
    deck = amended(deck, f"ACCURACY={accuracy}")
    peer = Runner("LAMMPS", lambda n: lammps(folder, model, n).seconds, steps // 5)
    timing.race([runner(name.upper(), name, folder, deck, steps), peer], rounds)
    return deck


def polar_liquids(folder, rounds):
    # LAMMPS has the real-space cutoff at which it is fastest, of those tried at intervals of 3 Å.
    for count, cutoff, steps in ((256, 12.0, 2000), (2048, 15.0, 150)):
        print(f"{count} SPC/E molecules")
        deck = melt(folder, "mdmpol", amended(WATER, f"NPARSP={count}"))
        against_lammps(folder, "mdmpol", deck, 3, "CHARGE=3*0.0", water_for_lammps(folder, cutoff), steps, rounds)
    for count, cutoff, steps in ((256, 15.0, 3000), (2048, 15.0, 200)):
        print(f"{count} Stockmayer atoms")
        deck = melt(folder, "mdmulp", amended(STOCKMAYER, f"NPARSP={count}"))
        model = dipoles_for_lammps(folder, cutoff)
        deck = against_lammps(folder, "mdmulp", deck, 2, "DIPOLE(3,1)=1E-9", model, steps, rounds)
        if count == 256:
            both = amended(deck, "QUAD(3,3,1)=1E-4")  # too weak to change the liquid, or the choice of the sum
            orders = (("Dipoles", deck), ("Dipoles and quadrupoles", both))
            timing.race([runner(label, "mdmulp", folder, text, steps) for label, text in orders], rounds)


def scaling(folder, rounds):
    for name in ("mdmixt", "mddiatq", "mdzoid"):
        print(f"{name.upper()}: a ratio of 8 would be the same time a molecule")
        counts = "NPARSP=2*{}" if name == "mdmixt" else "NSP={}"
        decks = {n: f" &CNTL {counts.format(n // 2 if name == 'mdmixt' else n)}, LRDF=F\n /" for n in (4000, 32000)}
        timing.race(
            [runner(f"{n} molecules", name, folder, deck, 3_200_000 // n) for n, deck in decks.items()], min(rounds, 3)
        )


if __name__ == "__main__":
    rounds = timing.rounds()
    with tempfile.TemporaryDirectory() as name:
        if timing.installed("lmp"):
            polar_liquids(Path(name), rounds)
        scaling(Path(name), rounds)
