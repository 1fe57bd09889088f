"""The normal modes at one wave vector, and the thermodynamics of a set of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.arrays import Reals
from common.lattice.energy import Energy
from common.units import BOLTZMANN, DALTON, ELECTRON_VOLT, PLANCK, SPEED_OF_LIGHT

_LIGHT = 100 * SPEED_OF_LIGHT  # cm/s
_WAVENUMBER = math.sqrt(ELECTRON_VOLT / DALTON) * 1e10 / (2 * math.pi * _LIGHT)  # cm⁻¹ in √(eV/Å² amu)
_QUANTUM = PLANCK * _LIGHT / ELECTRON_VOLT  # eV in 1 cm⁻¹
_BOLTZMANN = BOLTZMANN / ELECTRON_VOLT  # eV/K
NEGLIGIBLE = 0.5  # cm⁻¹. A mode below this is a translation


class Thermal(NamedTuple):
    """For one cell, at each temperature."""

    free_energy: Reals  # eV
    entropy: Reals  # eV/K
    heat_capacity: Reals


def dynamical_matrix(lattice: Energy, fractions: Reals, direction: Reals | None = None) -> NDArray[np.complex128]:
    """D = M^(-1/2) (Φ_cc - Φ_cs Φ_ss⁻¹ Φ_sc) M^(-1/2). Having no mass, the shells are always in equilibrium.

    At the zone's centre a longitudinal wave makes a field, which adds (4πK/V) q n q′ n for its direction n.
    """
    crystal, model, folded = lattice.crystal, lattice.model, fractions - np.rint(fractions)
    reciprocal = 2 * np.pi * np.linalg.inv(crystal.cell).T
    centre = abs(folded).max() < 1e-9
    matrix = lattice.hessian_at(folded @ reciprocal * (not centre))
    if centre and direction is not None and direction.any():
        along = direction @ reciprocal
        pushes = np.outer(model.charges[crystal.kinds], along / np.linalg.norm(along)).ravel()
        matrix += 4 * np.pi * model.coulomb / crystal.volume * np.outer(pushes, pushes)
    c, s = slice(3 * crystal.count), slice(3 * crystal.count, None)
    scales = np.repeat(model.masses[crystal.species] ** -0.5, 3)
    return (matrix[c, c] - matrix[c, s] @ np.linalg.solve(matrix[s, s], matrix[s, c])) * np.outer(scales, scales)


def wavenumbers(eigenvalues: Reals) -> Reals:
    """In cm⁻¹. An imaginary frequency is given as a negative one."""
    found = _WAVENUMBER * np.sign(eigenvalues) * np.sqrt(abs(eigenvalues))
    return np.where(abs(found) < 0.01, 0.0, found)


def mesh_points(divisions: tuple[int, ...]) -> Reals:
    """An even grid that avoids the zone's centre. Only half is given, since k and -k have the same frequencies."""
    grid = (np.indices(divisions).reshape(3, -1).T + 0.5) / divisions
    return grid[: len(grid) // 2] if len(grid) % 2 == 0 else grid


def thermal(frequencies: Reals, temperatures: Reals) -> Thermal:
    """With x = hν/kT, each real mode has F = hν/2 + kT ln(1 - e⁻ˣ), S = k [x n - ln(1 - e⁻ˣ)] and C = k x² n (n + 1).

    n = 1/(eˣ - 1) is its number of phonons. `frequencies` has a row for each wave vector.
    """
    quanta, rows = _QUANTUM * frequencies[frequencies > NEGLIGIBLE], []
    for temperature in temperatures:
        x = np.minimum(quanta / (_BOLTZMANN * max(temperature, 1e-9)), 600.0)
        n, log = 1 / np.expm1(x), np.log(-np.expm1(-x))
        free_energy = quanta.sum() / 2 + _BOLTZMANN * temperature * log.sum()
        rows.append((free_energy, _BOLTZMANN * np.sum(x * n - log), _BOLTZMANN * np.sum(x * x * n * (n + 1))))
    return Thermal(*(np.array(rows).T / len(frequencies)).round(200))  # or 0 K would leave 1e-260
