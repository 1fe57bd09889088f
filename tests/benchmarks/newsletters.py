"""MD2DLJ against LAMMPS, XEDS's animation, and SHEET against the clock: python -m tests.benchmarks.newsletters

With --viscosity it runs LAMMPS on MD2DLJ's channel instead, and prints the figure in testdata/md2dlj/viscosity.json.
"""

import json
import re
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from common.averages import block_error
from common.formats.configuration import read_configuration
from common.units import AVOGADRO, BOLTZMANN
from tests.benchmarks import timing
from tests.benchmarks.timing import Runner
from tests.support import ROOT, amended

KCAL, KELVIN = 4184, BOLTZMANN * AVOGADRO / 4184
FLOW = """ &CNTL NOFCXX=185, NOFCYY=100, SMASSD=39.948, 4E11, FIELD=1E13, FLDBOX=0.1, THBOX=0.1, NSEQL=0, IPRT=100,
  SHAPE='fill','disc', KIND=1,2, XY(:,1)=0,0, XY(:,2)=60,50,10
 /"""
# As many particles as the article's example has, of which as many are of the second kind.
MANY = " &CNTL NOFCXX=136, NOFCYY=137, NSPEC=2, NPARSP=32500,4621, NRUN=600, NSEQL=0, NRSST=20, LRESLX=1, LRESLV=1\n /"


def to_lammps(folder):
    """The REVCON in this folder as LAMMPS's data. Its second species is the heavy one."""
    atoms = read_configuration(folder / "REVCON")
    types = [1 + (name != "Ar") for name in atoms.names]
    timing.lammps_data(folder / "data", atoms.cell, types, atoms.positions, atoms.velocities / 1000)
    return atoms


def lammps(folder, lines, steps):
    script = [
        "units real", "dimension 2", "read_data data", "mass 1 39.948", "mass 2 4e11", "group fluid type 1",
        f"pair_style lj/cut {2.5 * 3.405}", f"pair_coeff * * {119.8 * KELVIN} 3.405", "pair_modify shift yes",
        "neigh_modify delay 0 every 1 check yes", "timestep 10", "fix 1 all nve", *lines,
        "thermo_style custom step pe", "thermo_modify format float %.12g", f"run {steps}", "",
    ]  # fmt: skip
    return timing.lammps(folder, "\n".join(script), "-sf", "opt")


def flow(folder, rounds):
    print("37,000 particles, with a pump, a thermal zone and the flow field. LAMMPS has none of those to do")
    timing.ours("md2dlj", folder, amended(FLOW, "NRUN=1000"))
    atoms, energy = to_lammps(folder), timing.last_results(folder)["series"]["potential"][-1]
    (folder / "REVCON").rename(folder / "CONFIG")
    deck = amended(FLOW, "CONFIG='CONFIG'")
    runners = [timing.runner("MD2DLJ", "md2dlj", folder, deck, 2000)]
    if timing.installed("lmp"):
        theirs = float(re.search(r"PotEng\s+0\s+(\S+)", lammps(folder, [], 0).out)[1])
        timing.check("LAMMPS", theirs * KCAL / len(atoms.names), energy, 1e-8)
        for skin in (0.7, 1.0):
            lines = [f"neighbor {skin} bin"]
            runners.append(Runner(f"LAMMPS, skin {skin} A", lambda n, it=lines: lammps(folder, it, n).seconds, 1000))
    timing.race(runners, rounds)


def seconds(label, name, folder, deck, rounds, *flags):
    times = sorted(timing.ours(name, folder, deck, *flags).seconds for _ in range(rounds))
    print(f"  {label:<34}{statistics.median(times):10.2f} s ({times[0]:.2f} to {times[-1]:.2f})", flush=True)


def animations(folder, rounds):
    print("37,121 particles in 31 frames, from the files to the GIF")
    timing.ours("md2dlj", folder, MANY)
    for settings in ("", "ARROW='momentum', LHIST=T", "NTRAIL=3", "MODE='grid'", "MODE='relief'"):
        seconds(settings or "particles", "xeds", folder, f" &CNTL {settings} /", rounds)


def sheets(folder, rounds):
    print("Two seconds of a 40 x 40 sheet")
    for scene, dt in (("CONTROL", 1.6e-4), ("example/TORN", 2e-4)):
        deck = amended((ROOT / "programs/sheet" / scene).read_text(), f"NRUN={round(2 / dt)}")
        step = timing.race([timing.runner(scene, "sheet", folder, deck, round(2 / dt))], rounds)[scene]
        print(f"  which is {dt / step:.2f} times as fast as real time")
        seconds("the whole command", "sheet", folder, deck, rounds)
        seconds("with its pictures", "sheet", folder, deck, 1, "--plot")


def viscosity(folder, steps=2_000_000):
    """The same particles and field. LAMMPS holds the temperature by Nosé and Hoover's method, about the profile."""
    deck = (ROOT / "programs/md2dlj/example/CHANNEL").read_text()
    timing.ours("md2dlj", folder, amended(deck, "MSTEPS=30000"))
    atoms, given = to_lammps(folder), timing.last_results(folder)["input"]
    (width, height, _), force = atoms.cell.diagonal(), 0.039948 * given["field"] * 1e-10 / KCAL
    lines = [
        "unfix 1", "compute heat fluid temp/profile 1 0 0 y 40",
        f"fix 1 fluid nvt temp {given['temp']} {given['temp']} 1000",
        "fix_modify 1 temp heat", f"fix 2 fluid addforce {force} 0 0", "fix 3 all enforce2d", "run 20000",
        "reset_timestep 0", "compute rows fluid chunk/atom bin/1d y lower 0.02 units reduced",
        "fix 4 fluid ave/chunk 10 500 5000 rows vx file profile",
    ]  # fmt: skip
    lammps(folder, lines, steps)
    rows = [words for line in (folder / "profile").read_text().splitlines() if len(words := line.split()) == 4]
    _, places, counts, speeds = np.array([row for row in rows if row[0].isdigit()], float).reshape(-1, 50, 4).T
    wall = atoms.positions[np.array(atoms.names) != "Ar", 1] + height / 2
    y = height * places[:, 0]
    inside = (y > wall.max() + 3 * 3.405) & (y < wall.min() + height - 3 * 3.405)
    curvatures = 2 * np.polyfit(1e-10 * y[inside], 1e5 * speeds[inside], 2)[0]
    density = counts[inside].mean() * 0.039948 / AVOGADRO / (1e-20 * width * height / 50)
    mean = -density * given["field"] / curvatures.mean()
    print(json.dumps({"mean": mean, "error": mean * block_error(curvatures).error / -curvatures.mean()}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if "--viscosity" in sys.argv:
            viscosity(Path(name))
        else:
            rounds = timing.rounds()
            for case in (flow, animations, sheets):
                case(Path(name), rounds)
