"""MDNACL against its printed Fortran and LAMMPS, and its start-up: python -m tests.benchmarks.mdnacl"""

import itertools
import platform
import re
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

from common.formats.configuration import read_configuration
from common.input.deck import read_deck
from programs.mdnacl.main import Control
from tests.benchmarks import timing
from tests.benchmarks.timing import Runner
from tests.support import ROOT, SHARED, TESTDATA

LISTING = SHARED / "reference/mdnacl/f77"
FLAGS = ["-std=legacy", "-fdefault-real-8", "-O3", "-ffast-math"]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+sse4.2"}
KCAL = 4.184


def lammps_script(c, half_box, steps, mesh):
    """The deck's own Ewald sum or, with `mesh`, the way that a user of LAMMPS would choose."""
    pairs = [
        f"pair_coeff {a + 1} {b + 1} {c.aaa[a][b] / KCAL} {1 / c.bbb[a][b]} {c.sig[a][b]} "
        f"{-c.ccc[a][b] / KCAL} {c.ddd[a][b] / KCAL}"
        for a, b in ((0, 0), (0, 1), (1, 1))
    ]
    ewald = f"kspace_style ewald 1e-5\nkspace_modify gewald {c.alpha / half_box} kmax/ewald 5 5 5"
    return "\n".join([
        "units real", "atom_style charge", "read_data data", f"mass 1 {c.amass[0]}", f"mass 2 {c.amass[1]}",
        f"pair_style born/coul/long {min(half_box, 10) if mesh else half_box}", *pairs,
        "kspace_style pppm 1e-5" if mesh else ewald, "neighbor 1.0 bin", "neigh_modify delay 0 every 1 check yes",
        "fix 1 all nve", f"timestep {1000 * c.tstep}", "thermo_style custom step pe",
        "thermo_modify format float %.10g", "thermo 1000", f"run {steps}", "",
    ])  # fmt: skip


def melt(folder, count, steps, rounds):
    print(f"{count} ions")
    case = TESTDATA / f"mdnacl/nacl_melt_{count}"
    shutil.copyfile(case / "CONFIG", folder / "CONFIG")
    text, ions = (case / "CONTROL").read_text(), read_configuration(case / "CONFIG")

    def deck(steps, more=""):
        return text.replace("&END", f"NRUN={steps}, IPRT=1000, {more} /")

    def energy(more=""):
        timing.ours("mdnacl", folder, deck(0, more))
        series = timing.last_results(folder)["series"]
        return (series["coulomb"][0] + series["short_range"][0]) * count / 2

    def mdnacl(threads):
        return lambda n: timing.ours("mdnacl", folder, deck(n), "--threads", threads).seconds

    runners = [Runner("MDNACL", mdnacl(1), steps)]
    if count > 500:
        mdnacl(2)(10)
        runners.append(Runner("MDNACL, two threads", mdnacl(2), steps))
    if (folder / "native").exists():
        first_row = timing.execute(["./native"], folder, deck(0)).out.split()
        timing.check("Fortran", float(first_row[1]) + float(first_row[2]), energy(), 1e-8)
        runners.append(Runner("Fortran", lambda n: timing.execute(["./native"], folder, deck(n)).seconds, steps // 5))
    if timing.installed("lmp"):
        types = [1 + (name == "Cl") for name in ions.names]
        charges = [3 - 2 * kind for kind in types]
        timing.lammps_data(folder / "data", ions.cell, types, ions.positions, ions.velocities / 1000, charges)

        def lammps(steps, mesh):
            return timing.lammps(folder, lammps_script(read_deck(text, Control), ions.cell[0, 0] / 2, steps, mesh))

        theirs = float(re.search(r"PotEng\s+0\s+(\S+)", lammps(0, False).out)[1]) * KCAL
        timing.check("LAMMPS", theirs, energy("KSQMAX=25"), 1e-5)  # its sphere of wave vectors ends at KMAX
        runners.append(Runner("LAMMPS, the same sum", lambda n: lammps(n, False).seconds, steps // 10))
        runners.append(Runner("LAMMPS, PPPM at 1e-5", lambda n: lammps(n, True).seconds, steps // 10))
    mdnacl(1)(10)
    timing.race(runners, rounds)
    if (folder / "haswell").exists():
        print("  Both compiled for AVX2")
        narrow = Runner("MDNACL", lambda n: timing.ours("mdnacl", folder, deck(n), **AVX2).seconds, steps)
        peer = Runner("Fortran", lambda n: timing.execute(["./haswell"], folder, deck(n)).seconds, steps // 5)
        narrow.run(10)
        timing.race([narrow, peer], rounds)


def start_up(folder, rounds):
    example = (ROOT / "programs/mdnacl/CONTROL").read_text().replace("\n /", " NRUN=0, NSEQL=0 /")
    codes = {"now": {}} | ({"released": variables} if (variables := timing.released(folder)) else {})
    cold = {code: [] for code in codes}
    for n, code in itertools.product(range(rounds), codes):
        cold[code].append(timing.ours("mdnacl", folder, example, NUMBA_CACHE_DIR=f"{code}{n}", **codes[code]).seconds)
    warm = [timing.ours("mdnacl", folder, example, NUMBA_CACHE_DIR="now0") for _ in range(rounds)]
    for code, seconds in cold.items():
        ratios = sorted(theirs / ours for theirs, ours in zip(seconds, cold["now"], strict=True))
        spread = f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"Zero steps, compiling every kernel, {code}: {statistics.median(seconds):.1f} s, ratio {spread}")
    print(f"Zero steps, cached: {statistics.median(run.seconds for run in warm):.2f} s, {warm[0].megabytes:.0f} MB")


if __name__ == "__main__":
    rounds = timing.rounds()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not LISTING.exists():
            print("The Fortran listing is not in ../shared, so it is left out.")
        elif timing.installed("gfortran"):
            for target in ["native"] + ["haswell"] * (platform.machine() == "x86_64"):
                build = ["gfortran", *FLAGS, f"-march={target}", "driver.f", "listing.f", "-o", folder / target]
                subprocess.run(build, cwd=LISTING, check=True)
        start_up(folder, rounds)
        melt(folder, 216, 25_000, rounds)
        melt(folder, 1000, 2000, rounds)
