"""testdata/README.md gives the source of every figure."""

import json

import numpy as np
import pytest

from common.errors import InputError, ProgramWarning
from common.forces.tosi_fumi import SALTS
from common.job.job import Job
from common.units import COULOMB, volume_of
from programs.mdnacl.main import Control, run
from tests.support import TESTDATA, within

MADELUNG = 1.7475645946
COLUMNS = ("coulomb", "short_range", "short_range_virial", "kinetic")
CASES = ("nacl_melt_216", "nacl_melt_1000", "nacl_lattice_216")


@pytest.mark.parametrize("case", CASES)
def test_energies_match_the_fortran(cli, tmp_path, case):
    assert cli("mdnacl", TESTDATA / "mdnacl" / case / "CONTROL").status == 0
    results = json.loads((tmp_path / "RESULTS.json").read_text())
    theirs = np.loadtxt(TESTDATA / "mdnacl" / case / "fortran.out", ndmin=2)
    assert results["series"]["step"] == theirs[:, 0].tolist()
    ours = np.array([results["series"][name] for name in COLUMNS]).T * results["input"]["nsp"] / 2
    assert ours[0] == pytest.approx(theirs[0, 1:], rel=1e-8)
    assert ours[-1] == pytest.approx(theirs[-1, 1:], rel=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_forces_match_the_fortran(cli, tmp_path, case):
    folder = TESTDATA / "mdnacl" / case
    deck = (folder / "CONTROL").read_text().replace("&END", f"NRUN=0, CONFIG='{folder}/CONFIG' /")
    assert cli("mdnacl", deck=deck).status == 0
    ours = np.loadtxt((tmp_path / "REVCON").read_text().splitlines()[8::4]) / 100  # DL_POLY's unit is 10 J/mol/Å
    theirs = np.loadtxt(folder / "fortran.forces")
    # On the lattice the forces cancel but for pairs at the cutoff, so they are measured against 1 kJ/mol/Å.
    assert abs(ours - theirs).max() < 1e-8 * max(abs(theirs).max(), 1)


def lattice_energy(**keywords):
    return run(Control(**{"volm": 2.15e-5, "temp": 0, "nrun": 0} | keywords), Job()).series["coulomb"][0]


@pytest.mark.filterwarnings("ignore:the Fourier sum")
@pytest.mark.parametrize("alpha", [3.0, 3.5, 4.0, 4.5])
def test_the_lattice_gives_the_published_energy_all_along_the_plateau(alpha):
    assert lattice_energy(alpha=alpha) == pytest.approx(-737.37, abs=0.01)


@pytest.mark.parametrize(("alpha", "cause"), [(1.0, "real-space sum"), (9.0, "Fourier sum")])
def test_off_the_plateau_there_is_a_warning(alpha, cause):
    with pytest.warns(ProgramWarning, match=cause):
        assert abs(lattice_energy(alpha=alpha) + 737.37) > 1


@pytest.mark.parametrize("nsp", [8, 64, 512])
def test_a_converged_sum_gives_the_madelung_constant(nsp):
    energy = lattice_energy(nsp=nsp, alpha=5.0, kmax=16, erfc="exact")
    assert -energy * volume_of(1, 2.15e-5) ** (1 / 3) / COULOMB == pytest.approx(MADELUNG, rel=1e-9)


@pytest.mark.parametrize("case", CASES[:2])
def test_the_default_sum_is_converged_in_a_melt(case):
    melt = Control(config=str(TESTDATA / "mdnacl" / case / "CONFIG"), nrun=0)
    default, converged = (
        run(c, Job()).series["coulomb"] for c in (melt, melt.replace(alpha=4.5, kmax=16, erfc="exact"))
    )
    assert default == pytest.approx(converged, abs=0.15)


def test_pressure_is_minus_the_slope_of_the_energy():
    def crystal(volm):
        return run(Control(nsp=512, volm=volm, temp=0, nrun=0, rcut=10.9, erfc="exact", alpha=5, kmax=14), Job()).series

    small, middle, large = (crystal(1.3e-5 + change) for change in (-1e-10, 0, 1e-10))
    slope = (large["potential"][0] - small["potential"][0]) / 4e-10 / 1000  # MPa, with two ions to a pair
    # The tail's pressure allows for pairs that cross the cutoff, and in a perfect crystal none does.
    crossing = middle["tail"][0] / 2.6e-5 / 1000
    assert middle["pressure"][0] == pytest.approx(-slope + crossing, abs=0.05 * abs(crossing))


def test_energy_is_conserved_to_second_order_in_the_time_step():
    def fluctuation(dt):
        melt = str(TESTDATA / "mdnacl/nacl_melt_216/CONFIG")
        return run(Control(config=melt, tstep=dt, nrun=round(4 / dt), nseql=0), Job()).averages["total"]["rms"]

    assert fluctuation(0.008) / fluctuation(0.004) == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("salt", SALTS)
def test_every_salt_runs_at_its_defaults_and_scaling_holds_the_temperature(salt):
    results = run(Control(salt=salt.upper(), nrun=1500, nseql=500, ntscl=2000), Job())
    assert results.averages["temperature"]["mean"] == pytest.approx(1200, rel=0.01)
    assert "".join(results.values["species"]) == salt


def test_a_count_that_does_not_fill_the_lattice_starts():
    assert run(Control(nsp=150, nrun=100, nseql=0), Job()).values["populations"] == [75, 75]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"nsp": 215}, "must be even"),
        ({"tstep": 4.0}, "TSTEP is in ps"),
        ({"volm": 39.0}, r"VOLM is in m\^3/mol"),
        ({"salt": "NaCll"}, "Did you mean NaCl"),
        ({"charge": [2, -1]}, "neutral cell"),
        ({"rcut": 12.0}, "more than half the box"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        run(Control(**keywords), Job())


MELTS = {  # T, volume of a mole of ions; then U, P, D+ and D-, each with its error
    "NaCl": (1200, 1.95e-5, (-714.1, 0.1), (198, 5), (9.9e-5, 0.4e-5), (8.6e-5, 0.2e-5)),
    "KCl": (1100, 2.5e-5, (-650.2, 0.1), (228, 5), (6.5e-5, 0.2e-5), (6.7e-5, 0.2e-5)),
}


@pytest.mark.physics
@pytest.mark.parametrize("salt", MELTS)
def test_the_melt_agrees_with_lammps(salt):
    temp, volm, energy, pressure, *diffusion = MELTS[salt]
    run_length = {"nrun": 45_000, "nseql": 5000, "ltscl": True, "ntscl": 45_000, "itscl": 50}
    control = Control(salt=salt, nsp=512, temp=temp, volm=volm, rcut=11.0, imsd=25, maxmsd=80, **run_length)
    results = run(control, Job())
    print(results.averages["potential"], results.averages["pressure"], results.values)
    for name, (expected, error) in {"potential": energy, "pressure": pressure}.items():
        found, fault = results.averages[name], {"potential": 0.5, "pressure": 30}[name]
        assert within(found["mean"], expected, error, found["error"], resolving=fault)
    for kind, (expected, error) in enumerate(diffusion):
        found, own_error = (results.values[name][kind] for name in ("diffusion", "diffusion_error"))
        assert within(found, expected, error, own_error, resolving=0.2 * expected)
