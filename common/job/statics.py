"""What the lattice programs do alike: relaxing a crystal, and reporting it."""

import importlib.util
import io

import numpy as np

from common.arrays import Reals
from common.cells.atoms import Atoms
from common.errors import warn
from common.formats.cif import as_cif
from common.formats.dlpoly.config import write_revcon
from common.job.calculation import Calculation
from common.job.start_crystal import MOST_PARTICLES as MOST_PARTICLES
from common.job.start_crystal import start_crystal as start_crystal
from common.keywords.lattice import LatticeControl
from common.lattice.energy import Energy
from common.lattice.model import Crystal, Ions, Model, cell_parameters
from common.lattice.newton import Newton
from common.lattice.properties import Properties, stress_of
from common.lattice.relaxation import Enthalpy, Variables, unturned
from common.lattice.symmetry import Symmetry
from common.results import Results
from common.units import GIGAPASCALS, MOLAR_ELECTRON_VOLT, PHYSICAL

_FAR_STRETCH, _FAR_MOVE = 1.15, 1.0  # Å for the second. Beyond either, a relaxation has found another structure
# A move along an axis would leave some symmetry, which may still hold the crystal on its saddle.
NUDGE = "To lower its symmetry, move an ion off its site by 0.05, 0.03 and 0.01 A along x, y and z, and run again."


def newton_for(
    model: Model, crystal: Crystal, control: LatticeControl, variables: Variables | None = None
) -> Newton[Enthalpy]:
    """By default the variables are those that keep the start's symmetry.

    Exact steps would keep it anyway. But in an unstable crystal each one magnifies the rounding errors of the last,
    until they choose the answer.
    """
    if variables is None and control.relax in ("conp", "conv"):
        symmetry = Symmetry.of(model, crystal)
        if symmetry.operations > 1:
            crystal, variables = symmetry.tiling.filled_with(symmetry.primitive), symmetry.in_whole_cell(control.relax)
    start = Enthalpy(
        model, crystal, variables or Variables.for_relaxing(control.relax, crystal), control.press / GIGAPASCALS
    )
    return Newton(start, control.gtol, control.maxit, control.ihess)


def relax(model: Model, crystal: Crystal, control: LatticeControl) -> Energy:
    """The crystal after THBREL's relaxation."""
    return unturned(newton_for(model, crystal, control).minimise().lattice, crystal)


def warn_of_runaway(start: Crystal, end: Crystal, pressure: float = 0.0) -> None:
    """If the relaxation has gone so far that its result is another structure."""
    stretches = np.linalg.svd(np.linalg.solve(start.cell, end.cell), compute_uv=False)
    if pressure * (end.volume - start.volume) < 0:  # that much is the pressure's doing
        stretches /= np.cbrt(stretches.prod())
    moves = (end.fractions(end.cores) - start.fractions(start.cores)) @ end.cell
    distances = np.linalg.norm(moves - moves.mean(axis=0), axis=1)
    if max(stretches.max(), 1 / stretches.min()) > _FAR_STRETCH:
        before, after = (", ".join(f"{x:.4g}" for x in cell_parameters(it.cell)[:3]) for it in (start, end))
        change = (
            f"the cell has gone from {before} to {after} A, and its volume from {start.volume:.4g} to {end.volume:.4g}"
        )
    elif distances.max() > _FAR_MOVE:
        change = f"ion {distances.argmax() + 1} has moved by {distances.max():.2f} A"
    else:
        return
    warn(f"{change}, so the results may be those of another structure. Check the start, and the potential.")


def report_crystal(job: Calculation, lattice: Energy, control: LatticeControl, start: Crystal | None = None) -> None:
    """Its energy, cell, stress and ions, with a warning if it is far from its start. It is also written as files."""
    if start is not None:
        warn_of_runaway(start, lattice.crystal, control.press)
    results, crystal, model = job.results, lattice.crystal, lattice.model
    results.add_value("lattice_energy", lattice.total, "eV", "of the cell")
    for name, energy in lattice.parts.items():
        results.add_value(name, energy, "eV", "part of that")
    if control.press:
        results.add_value("enthalpy", lattice.total + control.press / GIGAPASCALS * crystal.volume, "eV", "U + PV")
    results.add_value("cell", tidy(crystal.cell), "A", "vectors of the cell")
    results.add_value("cell_lengths", cell_parameters(crystal.cell)[:3], "A", "a, b and c")
    results.add_value("cell_angles", cell_parameters(crystal.cell)[3:], "degrees", "alpha, beta and gamma")
    results.add_value("volume", crystal.volume, "A^3", "of the cell")
    results.add_value("stress", tidy(stress_of(lattice), 1e3), "GPa", "positive in tension")
    table = {"ion": (np.arange(crystal.count) + 1, ""), "species": (crystal.species + 1, "")}
    for prefix, places in (("", crystal.cores), ("shell_", crystal.shells))[: 1 + (len(crystal.ion) > crystal.count)]:
        table |= {
            prefix + axis: (row, "") for axis, row in zip("xyz", tidy(crystal.fractions(places), 1).T, strict=True)
        }
    results.add_table("ions", "Fractional coordinates of the cores, and of any shells", table)
    title = control.title or results.program.upper()
    job.write("REVCON", as_revcon(model, crystal, crystal.cell, lattice.gradient, title))
    if importlib.util.find_spec("gemmi"):
        job.write("REVCON.cif", as_cif(model, crystal, title))


def report_properties(results: Results, properties: Properties) -> None:
    results.add_value("elastic", tidy(properties.elastic), "GPa", "in the order xx, yy, zz, yz, xz, xy")
    results.add_value("bulk_modulus", properties.bulk_modulus, "GPa", "under a hydrostatic pressure")
    results.add_value("dielectric_static", tidy(properties.dielectric_static), "", "with the cell held fixed")
    caption = "with the cell and the cores held fixed"
    results.add_value("dielectric_high_frequency", tidy(properties.dielectric_high_frequency), "", caption)
    if not properties.is_stable:
        warn(f"this structure is not a minimum of the energy. {NUDGE}")


def as_revcon(model: Model, ions: Ions, cell: Reals, gradient: Reals, title: str) -> bytes:
    """The cores, with the force on each whole ion. The format has no shared sites, so each is named by its number."""
    names = tuple(name if n < model.shares.shape[1] else f"Site{n + 1}" for n, name in enumerate(model.names))
    atoms = Atoms(PHYSICAL, cell, names, model.masses, model.charges[::2], ions.species, ions.cores, 0 * ions.cores)
    np.add.at(atoms.forces, ions.ion, -MOLAR_ELECTRON_VOLT * gradient)
    write_revcon(stream := io.BytesIO(), atoms, title, 0, 0.0)
    return stream.getvalue()


def tidy(array: Reals, scale: float = 0.0) -> Reals:
    """With zeros for what is only rounding."""
    return np.where(abs(array) > 1e-9 * (scale or abs(array).max()), array, 0.0)
