"""The water of Matsuoka, Clementi and Yoshimine, and the form of potential that it shares with a solute.

Between two sites, u = qq/r + c₁₂/r¹² - c₆/r⁶ + A exp(-Br) - C exp(-Dr). A *table* has those seven along its first
axis, in Å and kJ/mol. Water's sites are O, H, H and M, which lies on the bisector and has the negative charge.
"""

import math

import numpy as np

from common.arrays import Reals
from common.units import COULOMB, KILOCALORIE

_BOND, _HALF_ANGLE, _TO_M = 0.9572, math.radians(104.52) / 2, 0.2677
_ACROSS, _ALONG = _BOND * math.sin(_HALF_ANGLE), _BOND * math.cos(_HALF_ANGLE)

SHAPE = np.array([[0, 0, 0], [_ACROSS, 0, _ALONG], [-_ACROSS, 0, _ALONG]])  # O, H and H
M_SHARE = _TO_M / (2 * _ALONG)  # M = O + this × (H + H - 2 O)
CHARGES = 0.717484 * np.array([0.0, 1.0, 1.0, -2.0])
QQ, C12, C6, A, B, C, D = range(7)

WATER_TABLE = np.zeros((7, 4, 4))
WATER_TABLE[QQ] = COULOMB * np.outer(CHARGES, CHARGES)
WATER_TABLE[A : B + 1, 0, 0] = 1088213.2 * KILOCALORIE, 5.152712
WATER_TABLE[A : B + 1, 1:3, 1:3] = np.reshape([666.3373 * KILOCALORIE, 2.760844], (2, 1, 1))
_OXYGEN_HYDROGEN = 1455.427 * KILOCALORIE, 2.961895, 273.5954 * KILOCALORIE, 2.233264
WATER_TABLE[A:, 0, 1:3] = WATER_TABLE[A:, 1:3, 0] = np.reshape(_OXYGEN_HYDROGEN, (4, 1))


def with_m_sites(waters: Reals) -> Reals:
    """(molecule, 4, 3) from the (molecule, 3, 3) of O, H and H."""
    m = waters[:, 0] + M_SHARE * (waters[:, 1] + waters[:, 2] - 2 * waters[:, 0])
    return np.concatenate((waters, m[:, None]), axis=1)


def site_energy(r: Reals, table: Reals) -> Reals:
    qq, c12, c6, a, b, c, d = table
    return qq / r + (c12 / r**6 - c6) / r**6 + a * np.exp(-b * r) - c * np.exp(-d * r)


def pair_energies(waters: Reals) -> Reals:
    """The energy of each two waters, in the order of `np.triu_indices`."""
    sites, (i, j) = with_m_sites(waters), np.triu_indices(len(waters), 1)
    return site_energy(np.linalg.norm(sites[i, :, None] - sites[j, None], axis=3), WATER_TABLE).sum(axis=(1, 2))
