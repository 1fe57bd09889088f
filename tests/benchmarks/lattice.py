"""The lattice programs, and how their times grow: python -m tests.benchmarks.lattice"""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks import timing
from tests.support import TESTDATA, amended

QUARTZ = (TESTDATA / "decks/thbrel.nml").read_text()
MAGNESIA = " &CNTL\n /"
CASES = [
    ("thbrel", "start-up: MgO with nothing to do", amended(MAGNESIA, "RELAX='NONE', LPROP=F")),
    ("thbrel", "quartz", QUARTZ),
    *(("thbrel", f"quartz, NCELL={n}", amended(QUARTZ, f"NCELL={n}")) for n in ("2,2,2", "3,3,3", "4,4,4")),
    ("symlat", "quartz, NCELL=4,4,4", amended(QUARTZ, "NCELL=4,4,4")),
    *(("thbphon", f"quartz, {n} wave vectors", amended(QUARTZ, f"NPATH={n}, MESH=3*0")) for n in (200, 2000)),
    *(("cascade", f"MgO, REGI={radius}", amended(MAGNESIA, f"REGI={radius}")) for radius in (6.0, 8.9, 11.0)),
    ("cascade", "MgO, REGI=8.9, no symmetry", amended(MAGNESIA, "REGI=8.9, LSYM=F")),
    ("cascade", "quartz, REGI=9.6", amended(QUARTZ, "VACANCY=0.41,0.28,0.22, REGI=9.6")),
]

if __name__ == "__main__":
    rounds = min(timing.rounds(), 3)
    with tempfile.TemporaryDirectory() as name:
        for program in ("thbphon", "cascade"):
            timing.ours(program, Path(name), MAGNESIA)
        for program, case, deck in CASES:
            runs = [timing.ours(program, Path(name), deck) for _ in range(rounds)]
            values = timing.last_results(Path(name))["values"]
            size = f"{values.get('region_i_ions', sum(values['populations']))} ions"
            seconds = statistics.median(run.seconds for run in runs)
            print(f"{program:<9}{case:<34}{size:>10}{seconds:8.2f} s{runs[0].megabytes:7.0f} MB", flush=True)
