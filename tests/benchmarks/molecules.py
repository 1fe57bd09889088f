"""The programs for rigid molecules against LAMMPS: python -m tests.benchmarks.molecules"""

import tempfile
from pathlib import Path

import numpy as np

from common.formats.configuration import read_configuration
from common.units import PHYSICAL
from tests.benchmarks import timing
from tests.benchmarks.electrostatics import KCAL, against_lammps, data_file, melt
from tests.benchmarks.timing import runner
from tests.support import amended

STOCKMAYER = """ &CNTL NSITE=1, NAME='Ar', AMASS=40.0, EPS=100.0, SIG=3.0, DIPOLE=0.0, 0.0, 0.22,
  VOLM=1.978E-5, TEMP=115.0, RCUT=9.0, TSTEP=0.008
 /"""


def dipoles_for_lammps(folder, cutoff, kspace):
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
        f"pair_coeff 1 1 {100 * PHYSICAL.boltzmann / KCAL} 3.0", f"kspace_style {kspace}",
        "fix 1 all nve/sphere update dipole", "timestep 8.0",
    ]  # fmt: skip


def polar_liquids(folder, rounds):
    # LAMMPS has the real-space cutoff at which it is fastest, of those tried at intervals of 3 Å.
    for count, cutoff, steps in ((256, 15.0, 3000), (2048, 15.0, 200)):
        print(f"{count} Stockmayer atoms")
        deck = melt(folder, "mdmulp", amended(STOCKMAYER, f"NPARSP={count}"))
        for kspace in ("pppm/dipole 1e-6", "ewald/dipole 1e-6"):
            print(f"  LAMMPS with {kspace}")
            model = dipoles_for_lammps(folder, cutoff, kspace)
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
