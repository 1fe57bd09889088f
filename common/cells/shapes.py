"""One kind of rigid molecule: its sites, its centre of mass and its principal axes."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Reals

STRAIGHT = 0.005  # Å. Coordinates typed to three decimals, in any frame, are this near their line
MARKER = "X"

# For the names of two sites, in either order: their own ε in kJ/mol and σ, or None for the mixing rule's.
OwnPairs: TypeAlias = Mapping[tuple[str, str], tuple[float | None, float | None]]


class Site(NamedTuple):
    name: str
    mass: float
    charge: float = 0.0
    epsilon: float = 0.0  # kJ/mol
    sigma: float = 0.0


@dataclass(frozen=True, eq=False)
class Shape:
    """The body frame has its origin at the centre of mass, and z along the axis of least inertia."""

    sites: tuple[Site, ...]
    offsets: Reals  # of the sites, in the body frame
    inertia: Reals  # principal moments: (I, I, 0) for a linear molecule, and zeros for an atom
    centre: Reals  # where the body frame's origin is in the user's frame
    axes: Reals  # its axes there, as columns: a user's vector v is v @ axes in the body frame
    markers: int = 0  # how many of the last sites only show the orientation

    @classmethod
    def of(cls, sites: Sequence[Site], positions: ArrayLike) -> Self:
        """From sites in any frame. Raises ValueError, with the reason, if the molecule could not be turned."""
        masses, given = np.array([site.mass for site in sites]), np.array(positions, dtype=float)
        if masses.sum() < 0.1:
            raise ValueError("it has no mass")
        centre = np.average(given, axis=0, weights=masses)
        axes = np.linalg.eigh(_inertia_tensor(masses, given - centre))[1][:, ::-1]
        axes[:, 0] = np.cross(axes[:, 1], axes[:, 2])
        offsets = (given - centre) @ axes
        for across, flat in ((slice(0, 2), "on a line"), (slice(0, 3), "at one point")):
            on_it = np.linalg.norm(offsets[:, across], axis=1) < STRAIGHT
            if on_it[masses > 0].all():
                if not on_it.all():
                    raise ValueError(
                        f"its mass is all {flat} but site {on_it.argmin() + 1} is not, so it has no inertia"
                    )
                offsets[:, across] = 0.0
        return cls(tuple(sites), offsets, _inertia_tensor(masses, offsets).diagonal().copy(), centre, axes)

    def turning(self, inertia: float, axis: ArrayLike | None) -> Self:
        """This atom as a rotor about `axis`, or with none as a spherical top.

        Files hold only sites, so it gains a massless one 1 Å along z, and a top another along x.
        """
        axes = np.eye(3)
        if axis is not None:
            z = np.asarray(axis, dtype=float) / np.linalg.norm(axis)
            x = np.cross(np.eye(3)[abs(z).argmin()], z)
            axes = np.column_stack((x, np.cross(z, x), z * np.linalg.norm(x))) / np.linalg.norm(x)
        markers = np.eye(3)[[2, 0] if axis is None else [2]]
        return replace(
            self, sites=self.sites + (Site(MARKER, 0.0),) * len(markers), offsets=np.vstack((self.offsets, markers)),
            inertia=inertia * np.array([1.0, 1.0, axis is None]), axes=axes, markers=len(markers),
        )  # fmt: skip

    @property
    def real_sites(self) -> tuple[Site, ...]:
        return self.sites[: len(self.sites) - self.markers]

    @property
    def name(self) -> str:
        """A formula, such as OH2."""
        counts = Counter(site.name for site in self.real_sites if site.mass)
        return "".join(
            name if count == 1 else f"({name}){count}" if name[-1].isdigit() else f"{name}{count}"
            for name, count in counts.items()
        )

    @property
    def mass(self) -> float:
        return sum(site.mass for site in self.sites)

    @property
    def charge(self) -> float:
        return sum(site.charge for site in self.sites)

    @property
    def rotations(self) -> int:
        """Its rotational degrees of freedom."""
        return int(np.count_nonzero(self.inertia))

    @property
    def diameter(self) -> float:
        """The longest distance between two of its sites."""
        real = self.offsets[: len(self.real_sites)]
        return float(np.linalg.norm(real[:, None] - real, axis=2).max())


def told_apart_by_names(shapes: Sequence[Shape]) -> bool:
    """Whether a list of sites' names can be divided among these species in only one way."""
    names = sorted(tuple(site.name for site in shape.sites) for shape in shapes)
    return not any(longer[: len(first)] == first for first, longer in itertools.pairwise(names))


def _inertia_tensor(weights: Reals, offsets: Reals) -> Reals:
    """Σ w (d² 1 - d d), of one set of sites or of a stack of them."""
    moments = np.einsum("a,...ai,...aj->...ij", weights, offsets, offsets)
    return np.trace(moments, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) - moments


def rigid_turn(weights: Reals, offsets: Reals, moment: Reals) -> Reals:
    """For a stack of molecules, the least ω with Σ w d × (ω × d) = `moment`."""
    inverse = np.linalg.pinv(_inertia_tensor(weights, offsets), 1e-9, hermitian=True)
    return np.einsum("mij,mj->mi", inverse, moment)
