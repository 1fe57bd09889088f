"""Kinetic temperature, starting velocities and velocity scaling."""

import math

import numpy as np

from common.cells.atoms import Atoms


def temperature_of(atoms: Atoms, kinetic: float) -> float:
    """T = 2K / (f k), for f degrees of freedom."""
    return 2 * kinetic / (atoms.degrees_of_freedom * atoms.units.boltzmann)


def kinetic_energy(atoms: Atoms) -> float:
    """K = Σ m v²/2 of the stored velocities."""
    mv2 = np.einsum("i,ij,ij->", atoms.masses[atoms.species], atoms.velocities, atoms.velocities)
    return float(mv2) / 2 / atoms.units.mv2_per_energy


def draw_maxwell(atoms: Atoms, temperature: float, random: np.random.Generator) -> None:
    """Gaussian velocities with no total momentum and exactly this temperature."""
    masses = atoms.masses[atoms.species]
    atoms.velocities[:] = random.standard_normal(atoms.velocities.shape) / np.sqrt(masses)[:, None]
    atoms.velocities -= np.average(atoms.velocities, axis=0, weights=masses)
    atoms.velocities *= math.sqrt(temperature / temperature_of(atoms, kinetic_energy(atoms)))


def scale_velocities(atoms: Atoms, temperature: float, target: float) -> None:
    """v → v √(target / temperature). Atoms at rest stay so."""
    if temperature > 0:
        atoms.velocities *= math.sqrt(target / temperature)
