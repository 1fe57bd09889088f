"""The first discs: a crystal, a flat CONFIG, or where the last run left them."""

import math

import numpy as np

from common.cells.atoms import Atoms, Composition
from common.cells.lattices import Arrangement
from common.job.job import Job

from .flow import area_of
from .keywords import Keywords
from .thermostat import NOSE_HOOVER, modes_of


def triangular(composition: Composition, random: np.random.Generator) -> Arrangement:
    """An even number of staggered rows in a square, as widely spaced as will hold the discs. 14 × 16 holds 224."""
    count, side = composition.populations[0], math.sqrt(composition.volume)
    shapes = [(-(-count // rows), rows) for rows in range(2, 2 * math.isqrt(count) + 3, 2)]
    across, rows = max(shapes, key=lambda s: min(1 / s[0], math.hypot(0.5 / s[0], 1 / s[1]), 2 / s[1]))
    row, place = np.divmod(np.sort(random.permutation(across * rows)[:count]), across)
    fractions = (place + 0.25 + row % 2 / 2) / across - 0.5, (row + 0.5) / rows - 0.5, np.zeros(count)
    return Arrangement(side * np.eye(3), np.zeros(count, np.int64), side * np.column_stack(fractions))


def start_discs(control: Keywords, job: Job) -> tuple[Atoms, float]:
    """The discs, and the density that they are to have."""
    discs, density = job.start(triangular, control), control.dens
    if control.renews:
        last = job.last_restart("NTYPE=2")
        if (count := len(last.arrays["atoms.species"])) != len(discs):
            raise control.fault("nsp", f"RESTART holds {count} discs, so NTYPE=2 needs NSP={count}.")
        last.restore("atoms", discs)
    elif control.config and not control.kres:
        if np.any(discs.cell[[0, 0, 1], [1, 2, 2]]) or np.ptp(discs.positions[:, 2]) or discs.cell[0, 0] < 0:
            raise control.fault("config", "CONFIG must be flat: a along x, b in the xy plane, and one z for all discs.")
        discs.cell[1] *= np.sign(discs.cell[1, 1])
        discs.positions[:, 2] = discs.velocities[:, 2] = 0
        discs.velocities -= discs.velocities.mean(axis=0)
        if not discs.velocities.any():
            control.draw_velocities(discs, job.random)
        density = len(discs) / area_of(discs)
    discs.cell[2] = 0, 0, 2.5 * (control.rcut + control.rdel)  # deep enough that no image along z is in reach

    side = min(discs.cell[0, 0], discs.cell[1, 1]) * min(1, math.sqrt(len(discs) / density / area_of(discs)))
    if control.rcut > side / 2 and not control.kres:
        raise control.fault("rcut", f"RCUT is more than half the box, {side / 2:.6g}. Shorten it, or take more discs.")
    if control.ngaus == NOSE_HOOVER and len(discs) < 2 * modes_of(control.nklim):
        raise control.fault("nklim", f"NKLIM={control.nklim} needs {2 * modes_of(control.nklim)} discs at least.")
    job.results.add_value("cell", discs.cell[:2, :2], "sigma", "vectors of the starting cell")
    return discs, density
