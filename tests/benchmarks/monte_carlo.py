"""MCN against plain Fortran, and MCLSU against its own size: python -m tests.benchmarks.monte_carlo"""

import tempfile
from pathlib import Path

from common.formats.configuration import read_configuration
from tests.benchmarks import timing
from tests.benchmarks.timing import Runner, ours, runner
from tests.support import amended

STATE = " &CNTL DENS=0.86, TEMP=0.85, RCUT=3.0, DELR=0.12, IADAPT=0, NSEQL=0, LRDF=F\n /"


def against_fortran(folder, rounds):
    print("500 atoms. A step is a sweep")
    ours("mcn", folder, amended(STATE, "NSP=500, TEMP=3.0, NRUN=500"))
    (folder / "REVCON").rename(folder / "liquid")
    deck, atoms = amended(STATE, "CONFIG='liquid'"), read_configuration(folder / "liquid")
    source = Path(__file__).with_name("metropolis.f90")
    for build in ("PLAIN", "BRANCHLESS"):
        flags = "-O3", "-march=native", "-ffast-math", "-cpp", f"-D{build}"
        timing.execute(["gfortran", *flags, source, "-o", build], folder)
    positions = "\n".join(" ".join(map(repr, r)) for r in atoms.positions.tolist())

    def fortran(sweeps, build="PLAIN"):
        return timing.execute([f"./{build}"], folder, f"500 {sweeps} {atoms.cell[0, 0]} 3.0 0.85 0.12\n{positions}\n")

    ours("mcn", folder, amended(deck, "NRUN=0"))
    timing.check(
        "Fortran", float(fortran(0).out.split()[0]), timing.last_results(folder)["series"]["short_range"][0], 1e-9
    )
    first, *others = (runner(name.upper(), name, folder, deck, 6000) for name in ("mcn", "scn", "mclsu"))
    plain = Runner("Fortran", lambda n: fortran(n).seconds, 1000)
    tuned = Runner("Fortran, vectorised", lambda n: fortran(n, "BRANCHLESS").seconds, 3000)
    timing.race([first, plain, tuned, *others], rounds)


def sizes(folder, rounds):
    print("MCLSU: a ratio of 25 would be the same time a move")
    timing.race(
        [runner(f"{n} atoms", "mclsu", folder, amended(STATE, f"NSP={n}"), 4_000_000 // n) for n in (4000, 100_000)],
        rounds,
    )


if __name__ == "__main__":
    rounds = timing.rounds()
    with tempfile.TemporaryDirectory() as name:
        for case in [against_fortran] * bool(timing.installed("gfortran")) + [sizes]:
            case(Path(name), rounds)
