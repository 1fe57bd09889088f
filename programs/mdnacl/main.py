"""MDNACL: leapfrog dynamics of an alkali halide with an Ewald sum (after W. Smith).

Rigid ions in a periodic cube interact through the Born-Huggins-Mayer potential,

    u(r) = q q'/r + A exp[B (sigma - r)] + C/r^6 + D/r^8.

The Coulomb term falls off too slowly to be cut. Ewald's method hides each charge in a Gaussian cloud of
width 1/alpha, so that what is left, q q' erfc(alpha r)/r, can be cut like the other terms. The clouds are
then taken away again by a sum over wave vectors, which converges quickly because they are smooth.

Units: Angstrom, ps, amu, K, e and MPa. Energies are reported in kJ per mole of ion pairs.
"""

import math
from typing import Any, ClassVar

import numpy as np

from common.analysis.correlations import MeanSquareDisplacement, VelocityAutocorrelation
from common.analysis.rdf import RadialDistribution
from common.analysis.thermodynamics import thermodynamics
from common.cells.atoms import Atoms, Composition
from common.cells.lattices import rocksalt
from common.errors import warn
from common.ewald.parameters import EwaldParameters
from common.ewald.reciprocal import ReciprocalSum
from common.forces.born_huggins_mayer import BornHugginsMayer, IonPairs
from common.forces.tosi_fumi import SALTS, tosi_fumi
from common.input.controls import VacfControl, atom_names
from common.input.keys import Derived, key
from common.input.table import Faults, Matrix, Vector
from common.integrators import leapfrog
from common.integrators.velocities import scale_velocities
from common.job.job import Job
from common.output.results import Results
from common.units import PHYSICAL, molar_volume_of, volume_of


def _of_salt(parameter: str) -> Derived:
    return Derived("by SALT", lambda control: getattr(tosi_fumi(control.salt), parameter))


def _pairs(parameter: str, meaning: str, unit: str, **limits: float) -> Any:
    return key(_of_salt(parameter), meaning, unit, shape=(2, 2), symmetric=True, **limits)


class Control(VacfControl):
    """Keywords have the names of the original's COMMON blocks, where those have one."""

    units = PHYSICAL
    not_keywords: ClassVar = {
        **dict.fromkeys(("nstp", "plrc", "vlrc"), "the program works it out"),
        **dict.fromkeys(("navgo", "beta"), "the original has this name, but its meaning was not published"),
    }

    salt: str = key("NaCl", "Tosi-Fumi parameter set", choices=SALTS)
    nsp: int = key(216, "ions, half of each kind", least=2, most=100_000)
    volm: float = key(_of_salt("molten_volume"), "volume of a mole of ions", "m^3/mol", least=1e-6, most=0.1)
    temp: float = key(1200.0, "temperature", "K", least=0, most=10**6)
    tstep: float = key(0.004, "time step", "ps", least=1e-7, most=1)

    alpha: float = key(3.0, "Ewald convergence parameter times half the box", least=0.01, most=100)
    kmax: int = key(5, "largest index of a wave vector", least=1, most=40)
    ksqmax: int = key(Derived("KMAX^2 + 2", lambda c: c.kmax**2 + 2), "largest sum of squared indices", least=1)
    rcut: float | None = key(Derived("half the box"), "cutoff radius", "A", least=1)
    erfc: str = key("five-term", "form of the error function", choices=("five-term", "exact"))

    name: tuple[str, ...] = key(_of_salt("names"), "names of cation and anion", shape=(2,))
    amass: Vector = key(_of_salt("masses"), "their masses", "amu", shape=(2,), least=0.1, most=10**6)
    charge: Vector = key((1.0, -1.0), "their charges", "e", shape=(2,), least=-10, most=10)
    aaa: Matrix = _pairs("a", "A, the strength of the repulsion", "kJ/mol", least=0)
    bbb: Matrix = _pairs("b", "B, its steepness", "1/A", least=0, most=30)
    sig: Matrix = _pairs("sigma", "sigma, the sum of the radii", "A", least=0, most=10)
    ccc: Matrix = _pairs("c", "C, negative for attraction", "kJ A^6/mol")
    ddd: Matrix = _pairs("d", "D, negative for attraction", "kJ A^8/mol")

    def check(self) -> Faults:
        yield from super().check()
        yield from atom_names(self.name)
        if self.nsp % 2:
            yield "nsp", f"NSP={self.nsp} must be even: it counts the ions of both kinds."
        if net := sum(self.charge):
            yield "charge", f"CHARGE adds up to {net:g}, but the Ewald sum needs a neutral cell."
        if np.any((np.array(self.aaa) > 0) & (np.array(self.bbb) < 0.1)):
            yield "bbb", "BBB must be at least 0.1 wherever AAA is not zero. It is 1/rho, in 1/A."

    def composition(self) -> Composition:
        volume = volume_of(self.nsp, self.volm)
        own_salt = "amass" in self.given and not {"salt", "name"} & self.given.keys()
        return Composition(self.name, self.amass, self.charge, [self.nsp // 2] * 2, volume, any_names=own_salt)

    def implied_by(self, atoms: Atoms) -> dict[str, Any]:
        return {"nsp": len(atoms), "volm": molar_volume_of(len(atoms), atoms.volume), "name": atoms.names}


def run(control: Control, job: Job) -> Results:
    ions = job.start(rocksalt, control)
    alpha, cutoff = _ewald_parameters(control, ions)
    job.settle(rcut=cutoff)

    potential = BornHugginsMayer(control.aaa, control.bbb, control.sig, control.ccc, control.ddd)
    tail, tail_virial = potential.tail(ions.populations, ions.volume, cutoff)
    ewald = EwaldParameters(alpha, cutoff, control.kmax, control.ksqmax)
    fourier = ReciprocalSum(ions.cell, ions.charges[ions.species], ewald)
    real_space = IonPairs(ions, potential, alpha, cutoff, exact_erfc=control.erfc == "exact", threads=job.threads)

    job.measure(
        RadialDistribution(ions, control),
        MeanSquareDisplacement(ions, control),
        VelocityAutocorrelation(ions, control),
    )
    ion_pairs = len(ions) // 2

    for step in job.steps():
        # The forces f(t), as the listing's EWALD and FORCES find them.
        ions.forces.fill(0.0)
        clouds = fourier.add_forces(ions.positions, ions.forces)
        pairs = real_space.add_forces(ions.positions, ions.forces)
        coulomb = pairs.coulomb + clouds + fourier.self_energy

        # v(t + dt/2), and the kinetic energy at t from the mean of the old and new velocities.
        kinetic = leapfrog.kick(ions, control.tstep)

        # For a 1/r potential r du/dr = -u, so the Coulomb virial needs no sum of its own.
        virial = pairs.short_range_virial - coulomb + tail_virial
        state = thermodynamics(
            ions, ion_pairs, kinetic, virial, coulomb=coulomb, short_range=pairs.short_range, tail=tail
        )
        state["short_range_virial"] = pairs.short_range_virial / ion_pairs
        job.record(state)

        # Scaling adds or removes heat. Once it stops, the total energy is conserved.
        if control.scales_at(step):
            scale_velocities(ions, state["temperature"], control.temp)

        leapfrog.drift(ions, control.tstep)  # r(t + dt)

    return job.finish()


def _ewald_parameters(control: Control, ions: Atoms) -> tuple[float, float]:
    """α in 1/Å and the cutoff in Å, once the cell is known to suit them."""
    half_box = float(ions.cell[0, 0]) / 2
    cutoff = control.rcut or half_box
    if not np.allclose(ions.cell, 2 * half_box * np.eye(3), rtol=0, atol=1e-8 * half_box):
        raise control.fault("config", "the cell in CONFIG must be a cube along x, y and z for this program.")
    if len(set(ions.populations)) > 1 or len(ions) > 100_000:
        held = " and ".join(f"{count} {name}" for count, name in zip(ions.populations, ions.names, strict=True))
        raise control.fault("config", f"CONFIG holds {held}, but a neutral cell needs equal numbers, up to 50000.")
    if cutoff > half_box * (1 + 1e-9):
        raise control.fault("rcut", f"RCUT={cutoff:g} is more than half the box, {half_box:.6g} A. Leave it out.")

    # Each sum is cut where its terms have fallen to this. A larger α helps one and harms the other.
    alpha = control.alpha / half_box
    real = math.erfc(alpha * cutoff)
    fourier = math.exp(-((math.pi / 2 / control.alpha) ** 2) * min(control.ksqmax + 1, (control.kmax + 1) ** 2))
    if real > 5e-3:
        warn(f"the real-space sum has not converged: erfc is {real:.1g} at the cutoff. Raise ALPHA.")
    if fourier > 5e-3:
        warn(f"the Fourier sum has not converged: it stops at {fourier:.1g}. Raise KMAX and KSQMAX, or lower ALPHA.")
    return alpha, min(cutoff, half_box)
