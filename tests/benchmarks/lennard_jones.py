"""The Lennard-Jones programs against LAMMPS and GROMACS: python -m tests.benchmarks.lennard_jones"""

import re
import sys
import tempfile
import textwrap
from pathlib import Path

from common.formats.configuration import read_configuration
from common.units import molar_volume_of
from tests.benchmarks import timing
from tests.benchmarks.timing import Runner, runner
from tests.support import ROOT, TESTDATA, amended

MELT = (TESTDATA / "decks/hlj3.nml").read_text()
SAFE, BLIND = "every 1 check yes", "every 20 check no"  # the second is LAMMPS's own benchmark, and misses pairs

# The same state in argon's units. The mixtures are of two species that differ in name only, so the work is the same.
VOLM, TEMP, TSTEP = molar_volume_of(1, 3.405**3 / 0.8442), 1.44 * 119.8, 0.005 * 2.15635
COMMON = f"VOLM={VOLM}, TEMP={TEMP}, NSEQL=0, IPRT=50, LTSCL=F, LRDF=F"
ADMIXT = f" &CNTL {COMMON}, TSTEP={TSTEP}, NPARSP=2*16000, AMASS=2*39.948, EPS=2*119.8, SIG=2*3.405\n /"
MD3DLJ = f" &CNTL {COMMON}, DT={TSTEP}E-12, NOFCXX=20\n /"
MIXED = "NSPEC=2, SMASSD=2*39.948, EPSLD=4*119.8, SIGMAD=4*3.405E-10"


def lammps(folder, steps, rebuild, ranks=1, law=("lj/cut", "1.0 1.0")):
    script = [
        "units lj", "read_data data", "mass 1 1.0", f"pair_style {law[0]} 2.5", f"pair_coeff 1 1 {law[1]}",
        "neighbor 0.3 bin", f"neigh_modify delay 0 {rebuild}", "fix 1 all nve", "timestep 0.005",
        "thermo_style custom step pe", "thermo_modify format float %.12g", "thermo 50", f"run {steps}", "",
    ]  # fmt: skip
    return timing.lammps(folder, "\n".join(script), "-sf", "opt", ranks=ranks)


def prepare_gromacs(folder, atoms):
    """Reduced units are nm, kJ/mol, amu and ps with σ = ε = m = 1. Its pair list keeps its default tolerance."""
    timing.gromacs_start(folder, ["AR"], atoms.cell, atoms.positions, atoms.velocities)
    topology = (
        "[defaults]\n1 2\n[atomtypes]\nAR 1.0 0.0 A 1.0 1.0\n[moleculetype]\nAR 1\n[atoms]\n1 AR 1 AR AR 1 0.0 1.0\n"
        f"[system]\nmelt\n[molecules]\nAR {len(atoms.positions)}\n"
    )
    timing.gromacs_input(folder, topology, "dt=0.005 rvdw=2.5 rcoulomb=2.5 nstcalcenergy=50 nstlog=50")


def peers(folder, deck, steps, every_peer):
    """The other codes, given our starting configuration, once they are seen to agree on its energy."""
    timing.ours("hlj3", folder, amended(deck, "NRUN=0"))
    energy, atoms = timing.last_results(folder)["series"]["short_range"][0], read_configuration(folder / "REVCON")
    if timing.installed("lmp"):
        timing.lammps_data(folder / "data", atoms.cell, [1] * len(atoms.names), atoms.positions, atoms.velocities)
        timing.check("LAMMPS", float(re.search(r"PotEng\s+0\s+(\S+)", lammps(folder, 0, SAFE).out)[1]), energy, 1e-9)
        yield Runner("LAMMPS -sf opt", lambda n: lammps(folder, n, SAFE).seconds, steps)
        if every_peer:
            yield Runner("LAMMPS, rebuilding every 20 steps", lambda n: lammps(folder, n, BLIND).seconds, steps)
    if timing.installed("gmx_d"):
        prepare_gromacs(folder, atoms)
        timing.check("GROMACS", timing.gromacs_energy(folder) / len(atoms.names), energy, 1e-5)
        yield timing.gromacs_runner(folder, steps)


def standard_melt(folder, rounds):
    print("32,000 atoms")
    first = runner("HLJ3", "hlj3", folder, MELT, 600)
    two = runner("HLJ3, two threads", "hlj3", folder, MELT, 600, "--threads", 2)
    halved = timing.side_by_side("hlj3", folder, MELT, 600)
    timing.race([first, two, halved, *peers(folder, MELT, 200, True)], rounds)
    others = {
        "ADMIXT, two species": ("admixt", ADMIXT),
        "MD3DLJ": ("md3dlj", MD3DLJ),
        "MD3DLJ, two species": ("md3dlj", amended(MD3DLJ, MIXED)),
    }
    timing.race([first, *(runner(label, name, folder, deck, 600) for label, (name, deck) in others.items())], rounds)


def small(folder, rounds):
    print("256 atoms")
    deck = amended(MELT, "NSP=256")
    programs = [runner(name.upper(), name, folder, deck, 30_000) for name in ("hlj3", "hlj1")]
    timing.race([*programs, *peers(folder, deck, 30_000, False)], rounds)


def morse(folder, rounds):
    """The law that HLJ1's page has a student write, in a copy made as the page says."""
    print("32,000 atoms with Morse's law")
    timing.execute([sys.executable, "-m", "programs", "new", "hlj1", "mine"], folder)
    page, main = (ROOT / "programs/hlj1/README.md").read_text(), folder / "mine/main.py"
    law = textwrap.indent(re.search(r"(?s)```python\n(.*?)```", page)[1], "    ")
    main.write_text(re.sub(r"    inverse6 = .*\n.*\n", law, main.read_text()))

    def mine(steps):
        return timing.execute([sys.executable, main], folder, amended(MELT, f"NRUN={steps}")).seconds

    def theirs(steps):
        return lammps(folder, steps, SAFE, law=("morse", "1.0 5.0 1.12"))

    mine(15), mine(0)
    runners = [Runner("HLJ1 with Morse's law", mine, 400)]
    if timing.installed("lmp"):
        energy, atoms = timing.last_results(folder)["series"]["short_range"][0], read_configuration(folder / "REVCON")
        timing.lammps_data(folder / "data", atoms.cell, [1] * len(atoms.names), atoms.positions, atoms.velocities)
        timing.check("LAMMPS", float(re.search(r"PotEng\s+0\s+(\S+)", theirs(0).out)[1]), energy, 1e-9)
        runners.append(Runner("LAMMPS, morse with -sf opt", lambda n: theirs(n).seconds, 100))
    timing.race(runners, rounds)


def large(folder, rounds):
    print("A million atoms: a ratio of 31.25 would be the same time an atom")
    deck = amended(MELT, "NSP=1000000")
    sizes = runner("32,000", "hlj3", folder, MELT, 2000), runner("1,000,000", "hlj3", folder, deck, 200)
    timing.race(sizes, min(rounds, 3))
    for threads in (1, 2):
        megabytes = timing.ours("hlj3", folder, amended(deck, "NRUN=50"), "--threads", threads).megabytes
        base = timing.ours("hlj3", folder, amended(MELT, "NSP=256, NRUN=50")).megabytes
        print(f"  {megabytes - base:.0f} bytes an atom on {threads} thread(s), beyond {base:.0f} MB for 256 atoms")


if __name__ == "__main__":
    rounds = timing.rounds()
    with tempfile.TemporaryDirectory() as name:
        for case in (small, standard_melt, morse, large):
            case(Path(name), rounds)
