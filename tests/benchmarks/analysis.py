"""NEMD, NSCP3D, DENCOR, CURDEN and TEQUILA: python -m tests.benchmarks.analysis"""

import importlib.util
import re
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from common.formats.configuration import read_configuration
from common.formats.trajectory import read_frames
from tests.benchmarks import timing
from tests.benchmarks.timing import Runner, last_results, ours, runner
from tests.support import amended

SHEARED = """dimension 2
read_data data
mass 1 1.0
pair_style lj/cut 1.122462
pair_modify shift yes
pair_coeff 1 1 1.0 1.0
neighbor 0.3 bin
neigh_modify delay 0 every 1 check yes
change_box all triclinic
velocity all ramp vx {0} {1} y {0} {1} sum yes
fix 1 all nvt/sllod temp 1.0 1.0 0.1 tchain 1
fix 2 all deform 1 xy erate 1.0 remap v
fix 3 all enforce2d
timestep 0.003
thermo_style custom step pe
thermo_modify format float %.12g
thermo 500
run {2}
"""
DYNASOR = """import sys, numpy as np
from dynasor import Trajectory, compute_dynamic_structure_factors
file, kind, currents = sys.argv[1:]
found = compute_dynamic_structure_factors(
    Trajectory(file, kind), np.load("q.npy"), 50.0, 99, calculate_currents=currents == "curden"
)
np.save("theirs.npy", found.Fqt_coh[:, 0])
"""


def nemd(folder, rounds):
    for count, steps in ((224, 60_000), (14336, 1500)):
        print(f"{count} sheared discs")
        deck = f" &CNTL NSP={count}, DENS=0.95, SHEAR=1.0, NGAUS=2, TAU=10, LRDF=F, IMSD=0\n /"
        ours("nemd", folder, amended(deck, "NRUN=0"))
        discs, energy = read_configuration(folder / "REVCON"), last_results(folder)["series"]["potential"][0]
        timing.lammps_data(folder / "data", discs.cell, [1] * count, discs.positions, discs.velocities)

        def lammps(n, half=discs.cell[0, 0] / 2):
            return timing.lammps(folder, SHEARED.format(-half, half, n), "-sf", "opt")

        timing.check("LAMMPS", float(re.search(r"PotEng\s+0\s+(\S+)", lammps(0).out)[1]), energy, 1e-8)
        peer = Runner("LAMMPS", lambda n: lammps(n).seconds, steps)
        timing.race([runner("NEMD", "nemd", folder, deck, steps), peer], rounds)


def nscp3d(folder, rounds):
    print("Packing: whole runs, start-up included")
    ours("nscp3d", folder, " &CNTL NSP=50 /")
    for count, tau in ((4000, 10), (4000, 100), (4000, 500), (100_000, 500), (4000, 1000), (4000, 1e4), (4000, 1e5)):
        deck = f" &CNTL NSP={count}, TAU={tau} /"
        seconds = statistics.median(ours("nscp3d", folder, deck).seconds for _ in range(rounds if tau < 1e4 else 1))
        values = last_results(folder)["values"]
        print(f"  {count} spheres, TAU={tau:g}: {values['packing_fraction']:.4f}, {seconds:.2f} s")
    deck = " &CNTL TAU=2000, LRDF=F, MAXADF=0\n /"
    print("The loop alone: a ratio of 25 would be the same time a sphere")
    sizes = ((4000, 300), (100_000, 300))
    timing.race([runner(f"{n} spheres", "nscp3d", folder, amended(deck, f"NSP={n}"), steps) for n, steps in sizes], 3)


def collective(folder, rounds):
    """dynasor is given the text format that it reads fastest, with the same digits as our XYZ."""
    liquid = " &CNTL NSP=4000, NRUN=2495, NSEQL=2495, ITRAJ=5, LRDF=F, IMSD=0 /"
    ours("mdatom_fincham", folder, liquid)
    with (folder / "run.xyz").open("w") as xyz, (folder / "run.dump").open("w") as dump:
        for n, frame in enumerate(read_frames(folder / "HISTORY", velocities=True)):
            side, table = frame.cell[0, 0], np.hstack((frame.positions, frame.velocities))
            xyz.write(f'4000\nLattice="{side} 0 0 0 {side} 0 0 0 {side}" Properties=species:S:1:pos:R:3:velo:R:3\n')
            np.savetxt(xyz, table, "Ar" + " %.5f" * 6)
            dump.write(f"ITEM: TIMESTEP\n{n}\nITEM: NUMBER OF ATOMS\n4000\nITEM: BOX BOUNDS pp pp pp\n")
            dump.write(f"{-side / 2} {side / 2}\n" * 3 + "ITEM: ATOMS id type x y z vx vy vz\n")
            np.savetxt(dump, np.column_stack((np.arange(4000) + 1, table)), "%d 1" + " %.5f" * 6)
    for name in ("curden", "dencor"):
        for kmax in (1, 5):
            deck = f" &CNTL HISTORY='run.xyz', DT=0.05, NLAG=100, KMAX={kmax}, LSHELL=F /"
            ours(name, folder, deck)
            table = next(iter(last_results(folder)["tables"].values()))
            np.save(folder / "q.npy", 2 * np.pi / side * np.column_stack([table[index] for index in "lmn"]))
            print(f"{name.upper()}: 4000 atoms, 500 frames, {len(table['k'])} wave vectors")
            peer = [sys.executable, "-c", DYNASOR, "run.dump", "lammps_internal", name]
            pairs = [
                (ours(name, folder, deck), timing.execute(peer, folder, NUMBA_NUM_THREADS="1"))
                for _ in range(min(rounds, 3))
            ]
            if "s" in table:
                timing.check("dynasor, S(k)", np.load(folder / "theirs.npy").sum(), sum(table["s"]), 1e-6)
            seconds, ratios = [a.seconds for a, _ in pairs], [b.seconds / a.seconds for a, b in pairs]
            history = ours(name, folder, deck.replace("run.xyz", "HISTORY"))
            print(f"  {statistics.median(seconds):.2f} s, ratio {np.percentile(ratios, [50, 0, 100]).round(1)}")
            print(f"  from HISTORY: {history.seconds:.2f} s in {history.megabytes:.0f} MB")


def tequila(folder, rounds):
    random = np.random.default_rng(1)
    walk = np.cumsum(random.normal(0, 2.2, (3000, 3)), axis=0)[:, None] + random.normal(0, 1.5, (3000, 8, 3))
    lines = [
        f"ATOM  {1:5}  {name:<3} LEU A{n + 1:4}    {x:8.3f}{y:8.3f}{z:8.3f}\n"
        for n, residue in enumerate(walk)
        for name, (x, y, z) in zip(("N", "CA", "C", "O", "CB", "CG", "CD1", "CD2"), residue, strict=True)
    ]
    (folder / "chain.pdb").write_text("".join(lines))
    runs = [ours("tequila", folder, "", "chain.pdb") for _ in range(3)]
    print(
        f"TEQUILA, 3000 residues: {statistics.median(run.seconds for run in runs):.1f} s, {runs[-1].megabytes:.0f} MB"
    )


if __name__ == "__main__":
    rounds = timing.rounds()
    if not (dynasor := importlib.util.find_spec("dynasor")):
        print("dynasor is not installed, so it is left out.")
    with tempfile.TemporaryDirectory() as name:
        for case in [nemd] * bool(timing.installed("lmp")) + [nscp3d, tequila] + [collective] * bool(dynasor):
            case(Path(name), rounds)
