"""Racing LAMMPS at an equal measured error in the forces."""

import re

import numpy as np

from common.formats.configuration import read_configuration
from tests.benchmarks.timing import Runner, check, lammps, last_results, ours, race, runner
from tests.oracles import revcon_forces
from tests.support import amended

KCAL = 4.184
QUIET = "NSEQL=0, LTSCL=F, LRDF=F, IMSD=0, IPRT=50, CONFIG='liquid'"


def melt(folder, name, deck):
    """Leave a liquid in the file `liquid`, and return a deck that starts from it."""
    ours(name, folder, amended(deck, "NRUN=400, NSEQL=400, ACCURACY=1E-3"))
    (folder / "REVCON").rename(folder / "liquid")
    return amended(deck, QUIET)


def our_forces(folder, name, deck, sites, settings):
    ours(name, folder, amended(deck, f"NRUN=0, {settings}"))
    return revcon_forces(folder).reshape(-1, sites, 3).sum(axis=1)


def data_file(folder, cell, head, sections):
    box = [f"{-side / 2} {side / 2} {axis}lo {axis}hi" for side, axis in zip(cell.diagonal(), "xyz", strict=True)]
    lines = ["", *head, *box]
    for title, rows in sections.items():
        lines += ["", title, "", *(" ".join(map(str, (n, *row))) for n, row in enumerate(rows, 1))]
    (folder / "data").write_text("\n".join([*lines, ""]))


def run_model(folder, model, steps, *more):
    script = ["units real", *model, "neighbor 1.0 bin", "neigh_modify delay 0 every 1 check yes one 5000", *more]
    script += ["thermo_style custom step pe", "thermo_modify format float %.12g", "thermo 50", f"run {steps}", ""]
    return lammps(folder, "\n".join(script), "-sf", "opt")


def matching_accuracy(folder, name, deck, sites, exact, size, their_error):
    """The deck, with the first ACCURACY at which our measured error is below the peer's."""
    for accuracy in (min(10 * their_error, 0.01) / 1.25**n for n in range(40)):
        error = np.linalg.norm(our_forces(folder, name, deck, sites, f"ACCURACY={accuracy}") - exact) / size
        if error < their_error:
            break
    print(f"  force errors: ours {error:.1e} at ACCURACY={accuracy:.1e}, the peer's {their_error:.1e}")
    return amended(deck, f"ACCURACY={accuracy}")


def against_lammps(folder, name, deck, sites, uncharged, model, steps, rounds):
    exact = our_forces(folder, name, deck, sites, "ACCURACY=1E-10")
    series = last_results(folder)["series"]
    size = np.linalg.norm(exact - our_forces(folder, name, deck, sites, uncharged))
    dump = "dump 1 all custom 1 forces fx fy fz", "dump_modify 1 sort id format float %.12g"
    energy = float(re.search(r"PotEng\s+0\s+(\S+)", run_model(folder, model, 0, *dump).out)[1]) * KCAL / len(exact)
    per = 2 if sites == 1 else 1  # ions are reported by the pair
    check("LAMMPS", per * energy, series["potential"][0] - series["tail"][0], 1e-3)
    theirs = np.loadtxt(folder / "forces", skiprows=9).reshape(len(exact), -1, 3).sum(axis=1) * KCAL
    cell = read_configuration(folder / "liquid").cell
    theirs = theirs @ np.linalg.solve(np.linalg.cholesky(cell @ cell.T), cell)  # LAMMPS has a along x
    deck = matching_accuracy(folder, name, deck, sites, exact, size, np.linalg.norm(theirs - exact) / size)
    peer = Runner("LAMMPS", lambda n: run_model(folder, model, n).seconds, steps // 5)
    race([runner(name.upper(), name, folder, deck, steps), peer], rounds)
    return deck
