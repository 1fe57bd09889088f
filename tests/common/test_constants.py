"""Physical constants stand in `units.py`, and nowhere else."""

import ast
import math
import re

import pytest

from common import units
from tests.support import ROOT

CHARGE, HARTREE = units.ELECTRON_VOLT, units.COULOMB_IN_EV / units.BOHR  # C and eV
PERMITTIVITY = CHARGE / (4 * math.pi * units.COULOMB_IN_EV * units.ANGSTROM)
GAS = units.BOLTZMANN * units.AVOGADRO
CONSTANTS = {name: value for name, value in vars(units).items() if isinstance(value, float) and name != "ANGSTROM"} | {
    "the gas constant": GAS,
    "the gas constant in kcal": GAS / units.KILOCALORIE,
    "k in eV": units.BOLTZMANN / CHARGE,
    "the electron volt in K": CHARGE / units.BOLTZMANN,
    "the electron volt in kcal/mol": units.MOLAR_ELECTRON_VOLT / units.KILOCALORIE,
    "the electron volt in 1/cm": CHARGE / units.PLANCK / units.SPEED_OF_LIGHT,
    "h-bar in SI": units.PLANCK / (2 * math.pi),
    "Coulomb's constant in kcal": units.COULOMB / units.KILOCALORIE,
    "the permittivity of free space": PERMITTIVITY,
    "the hartree": HARTREE,
    "the hartree in kJ/mol": HARTREE * units.MOLAR_ELECTRON_VOLT,
}


def constants_in(text):
    """The numbers of four digits or more that are a constant as far as they go, at any power of ten."""
    for whole, decimals in re.findall(r"(?<![\w.])(\d+)\.?(\d*)", text):
        digits = (whole + decimals).strip("0")[:7]
        if len(digits) >= 4:
            for name, value in CONSTANTS.items():
                if digits in (f"{value:.{len(digits) - 1}e}".replace(".", "")[: len(digits)], leading(value, digits)):
                    yield name


def leading(value, digits):
    return f"{value:.12e}".replace(".", "")[: len(digits)]


@pytest.mark.parametrize("line", ["e = 1.602176634e-22", "1.602E-19", "k = 0.008314", "4184 * x", "96.48533212"])
def test_a_constant_is_known_however_it_is_written(line):
    assert list(constants_in(line))


def test_no_other_file_spells_out_a_constant():
    paths = [path for package in ("common", "programs") for path in (ROOT / package).rglob("*.py")]
    paths.remove(ROOT / "common/units.py")
    for path in paths:
        text = path.read_text(encoding="utf-8")
        if any(constants_in(text)):  # which may be only in its prose
            values = [node.value for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Constant)]
            assert not [*constants_in(str([x for x in values if isinstance(x, int | float)]))], path


def test_the_constants_agree_with_one_another():
    assert pytest.approx(1e-3, rel=1e-9) == units.DALTON * units.AVOGADRO
    assert pytest.approx(units.COULOMB, rel=1e-8) == units.COULOMB_IN_EV * units.MOLAR_ELECTRON_VOLT
    assert pytest.approx(units.HBAR / (HARTREE * units.MOLAR_ELECTRON_VOLT), rel=1e-8) == units.ATOMIC_TIME
