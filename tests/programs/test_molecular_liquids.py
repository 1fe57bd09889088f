"""State points of molecular liquids. testdata/README.md gives the source of every figure."""

import numpy as np
import pytest

from common.units import COULOMB, PHYSICAL, molar_volume_of
from tests.molecules import Kind, mixture, one_species
from tests.support import simulate, within

pytestmark = [pytest.mark.physics, pytest.mark.filterwarnings("ignore:the specific heat")]

EPS, SIG = 100.0, 3.0
KJ = EPS * PHYSICAL.boltzmann


def reduced(name, count, temp, dens, steps, /, **keywords):
    """U and P, each with its error, in the units of one site. P is for N centres, as in Monte Carlo and the fits."""
    state = {"temp": temp * EPS, "volm": molar_volume_of(1, SIG**3 / dens)}
    state |= {"nparsp": [count]} if "nspec" in keywords else {"nsp": count}
    held = {"nrun": steps, "nseql": min(steps // 4, 5000), "ntscl": steps, "itscl": 50, "lrdf": False, "imsd": 0}
    averages = simulate(name, **state, **held, **keywords).averages
    u, p, unit = averages["potential"], averages["pressure"], KJ / SIG**3 * PHYSICAL.pressure_factor
    found = u["mean"] / KJ, u["error"] / KJ, p["mean"] / unit + dens * temp / count, p["error"] / unit
    print(name, temp, dens, np.round(found, 4))
    return found


def two_centres(length):
    return Kind(["N", "N"], [14.0] * 2, [[0, 0, 0], [0, 0, length * SIG]], [EPS] * 2, [SIG] * 2, [0.0] * 2)


@pytest.mark.parametrize("name", ["hmdiat", "mddiat", "mdmixt"])
def test_every_integrator_gives_the_two_centre_fluid(name):
    describe = mixture if name == "mdmixt" else one_species
    u, du, p, dp = reduced(name, 256, 1.8, 0.5, 20_000, **describe(two_centres(0.63)), rcut=3.5 * SIG, tstep=0.003)
    assert within(u, -12.1405, du, 0.0027, resolving=0.035) and within(p, 2.283, dp, 0.038)  # LAMMPS, for this system
    # Two fits give -12.130 and 2.326 or 2.322 here. At the neighbouring states they differ by about 0.014.
    assert within(u, -12.130, du, 0.007) and within(p, 2.324, dp, 0.007, resolving=0.12)


@pytest.mark.parametrize("name", ["mdlin", "mdpoly"])
def test_the_programs_that_have_hmdiats_integrator_give_its_trajectory(name):
    deck = one_species(two_centres(0.63)) | {"rcut": 3.5 * SIG, "tstep": 0.003}
    ours, theirs = (reduced(it, 256, 1.8, 0.5, 400, **deck) for it in (name, "hmdiat"))
    assert ours == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "square", "state", "energy", "pressure"),
    [
        ("mddiatq", 1, (2.1546, 0.46644), (-11.750, 0.015), (0.153, 0.025)),
        ("mddiatq", 4, (3.078, 0.38532), (-11.465, 0.025), (0.286, 0.040)),
        ("mdlinq", 4, (3.078, 0.38532), (-11.465, 0.025), (0.286, 0.040)),
    ],
)
def test_the_two_centre_fluid_with_a_quadrupole(name, square, state, energy, pressure):
    keywords = one_species(two_centres(0.505)) | {"theta": np.sqrt(square * KJ * SIG**5 / COULOMB)}
    u, du, p, dp = reduced(name, 256, *state, 14_000, **keywords, rcut=4 * SIG, tstep=0.002)
    assert within(u, energy[0], du, energy[1], resolving=0.25)
    assert within(p, pressure[0], dp, pressure[1], resolving=0.25)


@pytest.mark.parametrize(
    ("square", "state", "energy", "pressure"),
    [(1, (1.35, 0.8), (-6.08, 0.01), (2.13, 0.03)), (3, (1.15, 0.822), (-9.91, 0.01), (-0.05, 0.02))],
)
def test_the_stockmayer_fluid(square, state, energy, pressure):
    keywords = mixture(Kind(["Ar"], [40.0], [[0, 0, 0]], [EPS], [SIG], [0.0]))
    dipole = [[0], [0], [np.sqrt(square * KJ * SIG**3 / COULOMB)]]
    u, du, p, dp = reduced(
        "mdmulp", 256, *state, 8000, **keywords, dipole=dipole, rcut=3 * SIG, tstep=0.008, accuracy=1e-3
    )
    assert within(u, energy[0], du, energy[1], resolving=0.06)
    assert within(p, pressure[0], dp, pressure[1], resolving=0.2)


def test_liquid_spce():
    state = {"nparsp": [256], "volm": molar_volume_of(512, 24.8586887**3), "rcut": 9.0, "accuracy": 1e-4}
    averages = simulate(
        "mdmpol", **state, nrun=30_000, nseql=5000, ntscl=30_000, itscl=50, tstep=0.001, lrdf=False
    ).averages
    print(averages["potential"], averages["pressure"], averages["temperature_trans"], averages["temperature_rot"])
    assert within(averages["potential"]["mean"], -46.82, averages["potential"]["error"], 0.02, resolving=0.3)
