"""Recovering rigid molecules from the positions and velocities of their sites."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from common.arrays import Integers, Reals
from common.cells.shapes import Shape, rigid_turn
from common.compiled.vectors import product, to_laboratory

_MOST_ORDERS = 720
_CLOSE = 0.1  # Å. A worse fit may only have like sites in another order


class Fit(NamedTuple):
    centres: Reals
    quaternions: Reals
    offsets: Reals  # of the sites as fitted, in the order given
    misfits: Reals  # of each molecule: how far its worst site is from where it was given


def fit_positions(shape: Shape, cell: Reals, positions: Reals) -> Fit:
    """The best rigid placing of a shape on each of a stack of molecules, which may be split by the cell's faces."""
    apart = positions - positions[:, :1]
    whole = positions - np.rint(apart @ np.linalg.inv(cell)) @ cell
    centres = np.average(whole, axis=1, weights=[site.mass for site in shape.sites])
    given = whole - centres[:, None]

    fit = Fit(centres, np.zeros((len(given), 4)), np.zeros_like(given), np.full(len(given), np.inf))
    for order in _orders(shape):  # a file may have the mirror image of the deck's numbering, as in CCl4
        if not len(poor := np.flatnonzero(fit.misfits > _CLOSE)):
            break
        quaternions = best_rotations(shape.offsets[order], given[poor])
        turned = to_laboratory(tuple(quaternions.T[:, :, None]), tuple(shape.offsets[order].T[:, None]))
        offsets = np.stack(turned, axis=-1)
        misfits = np.linalg.norm(offsets - given[poor], axis=2).max(axis=1)
        better = misfits < fit.misfits[poor]
        for best, found in zip(fit[1:], (quaternions, offsets, misfits), strict=True):
            best[poor[better]] = found[better]
    return fit


def fit_velocities(shape: Shape, offsets: Reals, velocities: Reals) -> tuple[Reals, Reals]:
    """The velocity of each centre, and the angular velocity in the laboratory. Vibrations are dropped."""
    masses = np.array([site.mass for site in shape.sites])
    drift = np.average(velocities, axis=1, weights=masses)
    weights = np.ones(len(masses)) if shape.markers else masses
    moment = np.einsum("a,mai->mi", weights, np.cross(offsets, velocities - drift[:, None]))
    return drift, rigid_turn(weights, offsets, moment)


def best_rotations(body: Reals, given: Reals) -> Reals:
    """The q that makes Σ d · (q b q*) largest. That is a quadratic form in q, so q is its leading eigenvector."""
    units = np.eye(4)
    # d · (q b q*) = (d q) · (q b), taking vectors as quaternions with no real part.
    left = np.array([[product(tuple(units[n]), tuple(q)) for q in units] for n in (1, 2, 3)])
    right = np.array([[product(tuple(q), tuple(units[n])) for q in units] for n in (1, 2, 3)])
    forms = np.einsum("mij,ijpq->mpq", np.einsum("mai,aj->mij", given, body), np.einsum("ipk,jqk->ijpq", left, right))
    return np.linalg.eigh(forms)[1][:, :, -1]


def _orders(shape: Shape) -> Iterator[Integers]:
    """The deck's order of the sites, and then others in which like sites change places."""
    alike = [[n for n, site in enumerate(shape.sites) if site == kind] for kind in dict.fromkeys(shape.sites)]
    shuffles = (itertools.islice(itertools.permutations(places), _MOST_ORDERS) for places in alike)
    for shuffled in itertools.islice(itertools.product(*shuffles), _MOST_ORDERS):
        order = np.empty(len(shape.sites), dtype=np.int64)
        order[np.concatenate(alike)] = np.concatenate(shuffled)
        yield order
