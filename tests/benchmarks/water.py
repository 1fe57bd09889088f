"""MDMPOL against GROMACS, on one thread and on two: python -m tests.benchmarks.water"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from common.formats.configuration import read_configuration
from common.units import PHYSICAL
from tests.benchmarks import timing
from tests.benchmarks.electrostatics import matching_accuracy, melt, our_forces
from tests.benchmarks.timing import runner
from tests.support import TESTDATA, amended

WATER = (TESTDATA / "decks/mdmpol.nml").read_text()
SETTINGS = "dt=0.002 rcoulomb=0.9 rvdw=0.9 nstcalcenergy=100 nstlog=100"
PME = "coulombtype=pme fourierspacing=0.1 pme-order=5"
TOPOLOGY = f"""[defaults]
1 2
[atomtypes]
OW 15.9994 0.0 A 0.3165558 {78.19743 * PHYSICAL.boltzmann}
HW 1.00794 0.0 A 0.0 0.0
[moleculetype]
SOL 2
[atoms]
1 OW 1 SOL O 1 -0.8476
2 HW 1 SOL H 1 0.4238
3 HW 1 SOL H 1 0.4238
[settles]
1 1 {np.hypot(0.081649, 0.057736)} 0.163298
[exclusions]
1 2 3
2 1 3
3 1 2
[system]
water
[molecules]
"""


def prepare(folder, more=""):
    liquid = read_configuration(folder / "liquid")
    timing.gromacs_start(folder, ["O", "H", "H"], liquid.cell / 10, liquid.positions / 10, liquid.velocities / 10)
    timing.gromacs_input(folder, f"{TOPOLOGY}SOL {len(liquid.names) // 3}\n", f"{SETTINGS} {PME} {more}")


def gromacs_at_the_start(folder):
    """Its potential energy, and its force on each molecule in kJ/mol/Å."""
    prepare(folder, "nstfout=1")
    energy = timing.gromacs_energy(folder)
    dump = subprocess.run(["gmx_d", "dump", "-f", folder / "traj.trr"], capture_output=True, text=True).stdout
    forces = np.array(re.findall(r"f\[ *\d+\]=\{(.*?),(.*?),(.*?)\}", dump), float)
    return energy, forces.reshape(-1, 3, 3).sum(axis=1) / 10


def water(folder, count, steps, rounds):
    print(f"{count} SPC/E molecules")
    deck, peers = amended(melt(folder, "mdmpol", amended(WATER, f"NPARSP={count}")), "ACCURACY=5E-4"), []
    if timing.installed("gmx_d"):
        exact = our_forces(folder, "mdmpol", deck, 3, "ACCURACY=1E-10")
        series = timing.last_results(folder)["series"]
        size = np.linalg.norm(exact - our_forces(folder, "mdmpol", deck, 3, "CHARGE=3*0.0"))
        energy, forces = gromacs_at_the_start(folder)
        timing.check("GROMACS", energy / count, series["potential"][0] - series["tail"][0], 1e-3)
        deck = matching_accuracy(folder, "mdmpol", deck, 3, exact, size, np.linalg.norm(forces - exact) / size)
        prepare(folder)
        peers = [timing.gromacs_runner(folder, steps // 2, n) for n in (1, 2)]
    ours = [runner(f"MDMPOL on {n}", "mdmpol", folder, deck, steps, "--threads", n) for n in (1, 2)]
    timing.race([*ours, timing.side_by_side("mdmpol", folder, deck, steps), *peers], rounds)


if __name__ == "__main__":
    rounds = timing.rounds()
    with tempfile.TemporaryDirectory() as name:
        water(Path(name), 2048, 1000, rounds)
        water(Path(name), 256, 3000, rounds)
