"""Rigid molecules from the sites that a CONFIG file lists."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Composition
from common.cells.fitting import fit_positions, fit_velocities
from common.cells.molecules import Molecules
from common.cells.shapes import MARKER, Shape
from common.errors import InputError, warn
from common.formats.names import bare_name
from common.formats.snapshots import Configuration
from common.input.text import excerpt
from common.units import Units

_ROUNDING, _WORST = 0.005, 0.25  # Å by which a site may miss its place: without a word, and at all


def assemble(
    units: Units, composition: Composition, cell: np.ndarray, species: Integers, centres: np.ndarray
) -> Molecules:
    masses, charges = np.array(composition.masses), np.array(composition.charges)
    names, shapes = tuple(composition.names), tuple(composition.shapes)
    return Molecules(
        units, cell, names, masses, charges, species, centres, np.zeros_like(centres), shapes, composition.own_pairs
    )


def recognise(
    found: Configuration, source: str, units: Units, composition: Composition, random: np.random.Generator
) -> Molecules:
    """Each molecule's sites must follow one another in the deck's order. The molecules may come in any."""
    shapes = list(composition.shapes)
    if unmarked := any(shape.markers for shape in shapes) and MARKER not in map(bare_name, set(found.names)):
        warn(f"{source} has no sites {MARKER} to show how its atoms are turned, so they start at random angles.")
        shapes = [replace(s, sites=s.real_sites, offsets=s.offsets[: len(s.real_sites)], markers=0) for s in shapes]
    species = _divide(found.names, found.notes.get("species"), shapes, composition.populations, source)
    molecules = assemble(units, composition, found.cell, species, np.zeros((len(species), 3)))
    sizes = np.array([len(shape.sites) for shape in shapes])[species]
    first, misfits, omega = np.cumsum(sizes) - sizes, np.zeros(len(species)), np.zeros((len(species), 3))

    for kind in np.unique(species):
        shape, mine = shapes[kind], species == kind
        rows = first[mine, None] + np.arange(len(shape.sites))
        fit = fit_positions(shape, found.cell, found.positions[rows])
        molecules.positions[mine] = fit.centres
        molecules.quaternions[mine] = fit.quaternions
        misfits[mine] = fit.misfits
        if unmarked and composition.shapes[kind].markers:
            molecules.orient_at_random(random, mine)
        if found.velocities is not None:
            molecules.velocities[mine], omega[mine] = fit_velocities(shape, fit.offsets, found.velocities[rows])
        elif found.momenta is not None:
            masses = np.array([site.mass or np.inf for site in shape.sites])[:, None]
            molecules.velocities[mine], omega[mine] = fit_velocities(shape, fit.offsets, found.momenta[rows] / masses)
    molecules.angular_momenta[:] = molecules.in_laboratory(molecules.in_body(omega) * molecules.inertia[species])

    worst = int(misfits.argmax())
    misfit = f"molecule {worst + 1}, from atom {first[worst] + 1}, is {misfits[worst]:.3g} A out of the deck's shape"
    if misfits[worst] > _WORST:
        raise InputError(f"{source}: {misfit}. Is it the same model, with each molecule's sites together and in order?")
    if misfits[worst] > _ROUNDING:
        warn(f"{source}: {misfit}. Every molecule is given that shape.")
    return molecules


def _divide(
    labels: list[str], noted: Reals | None, shapes: Sequence[Shape], populations: Sequence[int], source: str
) -> Integers:
    """The species of each molecule in turn. Where the names leave a choice, REVCON has `noted` it."""
    bare = {label: bare_name(label) for label in set(labels)}
    names = [bare[label] for label in labels]
    patterns = [[bare_name(site.name) for site in shape.sites] for shape in shapes]
    exact = [[site.name for site in shape.sites] for shape in shapes]
    wanted, species, at, guessed = list(populations), [], 0, set()
    while at < len(names):
        fitting = [kind for kind, pattern in enumerate(patterns) if names[at : at + len(pattern)] == pattern]
        if not fitting:
            held = excerpt(", ".join(labels[at : at + max(map(len, patterns))]))
            known = " or ".join(excerpt(", ".join(pattern)) for pattern in exact)
            fix = "Each molecule's sites must be together, in the order of NAME."
            raise InputError(f"{source}: from atom {at + 1} it lists {held}, but the deck describes {known}. {fix}")
        fitting = [kind for kind in fitting if noted is not None and noted[at, 0] == kind + 1] or fitting
        merits = [(labels[at : at + len(exact[k])] == exact[k], wanted[k] > 0, len(exact[k])) for k in fitting]
        equals = [kind for kind, merit in zip(fitting, merits, strict=True) if merit == max(merits)]
        guessed |= set(equals) if len(equals) > 1 and max(merits)[1] else set()
        species.append(kind := equals[0])
        wanted[kind] -= 1
        at += len(patterns[kind])
    if guessed:
        which = " and ".join(str(kind + 1) for kind in sorted(guessed))
        fix = "If they are mixed up, give each species names of its own, in the deck and in the file."
        warn(f"the names in {source} do not tell species {which} apart, so they are taken in the deck's order. {fix}")
    return np.array(species)
