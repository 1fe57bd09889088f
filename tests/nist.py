"""NIST's sample configurations, which are kept outside the project, and their published energies."""

import json
import math

import numpy as np

from tests.molecules import Kind
from tests.support import shared

X, Z = math.sin(math.radians(109.47 / 2)), math.cos(math.radians(109.47 / 2))
WATER = Kind(
    ["O", "H", "H"], [16, 1, 1], [[0, 0, 0], [X, 0, Z], [-X, 0, Z]],
    [78.19743111, 0, 0], [3.16555789, 0, 0], [-0.8476, 0.4238, 0.4238],
)  # fmt: skip


def cases(model):
    return [
        case
        for case in json.loads(shared("reference/nist/expected.json").read_text())["cases"]
        if case["model"] == model
    ]


def configuration(name):
    """The cell, the atoms' names if the file has them, and their positions."""
    lines = [line.split() for line in shared(f"reference/nist/{name}").read_text().splitlines() if line.strip()]
    if name.endswith(".xyz"):
        lx, ly, lz, xy, xz, yz = map(float, lines[1][1:])
        cell, rows = np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]]), lines[2:]
    elif len(lines[1]) == 1:
        cell, rows = np.diag(np.array(lines[0], float)), lines[2:]
    else:
        sides, (alpha, beta, gamma) = np.array(lines[0], float), np.cos(np.radians(np.array(lines[1], float)))
        cell = np.linalg.cholesky(np.outer(sides, sides) * [[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
        rows = lines[3:]
    return cell, [row[4] for row in rows if len(row) > 4], np.array([row[1:4] for row in rows], float)


def rounds_to(found, published, digits):
    """Whether a figure agrees to every published digit. NIST's own rounding is out by up to 0.51 of the last."""
    return abs(found - published) <= 0.52 * 10 ** (math.floor(math.log10(abs(published))) + 1 - digits)
