"""Physical constants, and the systems of units in which programs work."""

from dataclasses import dataclass

# Exact in the SI since 2019
AVOGADRO = 6.02214076e23  # 1/mol
BOLTZMANN = 1.380649e-23  # J/K

COULOMB = 1389.35457644  # e²/4πε₀ in kJ Å/mol, as in the archived Fortran runs


@dataclass(frozen=True)
class Units:
    """How a program's own units are named, and the factors that join them."""

    length: str
    time: str
    energy: str
    temperature: str
    pressure: str
    diffusion: str
    boltzmann: float  # energy / temperature
    mv2_per_energy: float  # mass × velocity² / energy
    pressure_factor: float  # reported pressure / (energy / volume)
    diffusion_factor: float  # reported diffusion coefficient / (length² / time)
    atom_size: float  # a length typical of an atom's diameter, by which overlaps and runaways are judged
    decimals: int  # printed in the step table

    def of_series(self) -> dict[str, str]:
        """The units of the quantities whose names are the same throughout the library."""
        energies = ("total", "kinetic", "potential", "coulomb", "short_range", "tail", "virial")
        return {
            "temperature": self.temperature,
            "pressure": self.pressure,
            **dict.fromkeys((*energies, "short_range_virial"), self.energy),
        }


PHYSICAL = Units(
    length="A",
    time="ps",
    energy="kJ/mol",
    temperature="K",
    pressure="MPa",
    diffusion="cm^2/s",
    boltzmann=BOLTZMANN * AVOGADRO / 1000,
    mv2_per_energy=100.0,  # 1 kJ/mol = 100 amu Å²/ps²
    pressure_factor=1e27 / AVOGADRO,
    diffusion_factor=1e-4,
    atom_size=3.0,
    decimals=4,
)


def volume_of(count: int, molar_volume: float) -> float:
    """The volume in Å³ of `count` particles, at `molar_volume` m³ per mole of them."""
    return count * molar_volume * 1e30 / AVOGADRO


def molar_volume_of(count: int, volume: float) -> float:
    """The inverse of `volume_of`."""
    return volume / volume_of(count, 1.0)
