"""The whole system as the files see it: arrays of which the root fetches a few thousand rows at a time.

While the root writes or reads a file, the other ranks do what it asks of them. So no rank ever holds it all.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import Atoms

from .domain import Domain


class Store:
    """One rank's rows of each spread array: the domain's own, or a copy, with the numbers of their atoms."""

    def __init__(self, domain: Domain, count: int) -> None:
        self.count, self._domain, self._team = count, domain, domain.team
        self._copies: dict[str, tuple[Integers, Reals]] = {}
        self.serials = itertools.count()

    @contextlib.contextmanager
    def filing(self) -> Iterator[None]:
        yield
        if self._team.is_root:
            self._team.broadcast(None)
            return
        while request := self._team.broadcast(None):
            getattr(self, request[0])(*request[1:])

    def ask(self, action: str, *arguments: Any, **for_the_root: Any) -> Any:
        """Have every rank do one of the three things below."""
        self._team.broadcast((action, *arguments))
        return getattr(self, action)(*arguments, **for_the_root)

    def fetch(self, name: str, start: int, stop: int) -> Reals:
        numbers, rows = self._part(name)
        some, found = slice(*np.searchsorted(numbers, (start, stop))), np.empty((stop - start, 3))
        for theirs, values in self._team.gather((numbers[some], rows[some])):
            found[theirs - start] = values
        return found

    def copy(self, name: str, source: str) -> None:
        numbers, rows = self._part(source)
        self._copies[name] = numbers.copy(), rows.copy()

    def fill(self, name: str, values: Any = None) -> None:
        numbers, rows = self._part(name)
        wanted = self._team.gather(numbers)
        rows[:] = self._team.scatter([np.broadcast_to(values, (self.count, 3))[some] for some in wanted] or None)

    def _part(self, name: str) -> tuple[Integers, Reals]:
        domain = self._domain
        owner = domain if hasattr(domain, name) else domain.atoms
        return self._copies.get(name) or (domain.numbers, getattr(owner, name))


class Spread:
    """As much of an (N, 3) array as the files need."""

    dtype = np.dtype(float)

    def __init__(self, store: Store, name: str) -> None:
        self._store, self.name, self.shape = store, name, (store.count, 3)

    def __len__(self) -> int:
        return self._store.count

    def __getitem__(self, some: slice) -> Reals:
        return self._store.ask("fetch", self.name, *some.indices(len(self))[:2])

    def __setitem__(self, everything: Any, values: Any) -> None:
        if isinstance(values, Spread):
            self._store.ask("copy", self.name, values.name)
        else:
            self._store.ask("fill", self.name, values=values)

    def copy(self, name: str = "") -> "Spread":
        copy = Spread(self._store, name or f"copy {next(self._store.serials)}")
        copy[...] = self
        return copy


class Whole(Atoms):
    saved: ClassVar = ("cell", "species", "positions", "velocities", "reference", "origins")

    def __init__(self, store: Store, like: Atoms) -> None:
        self._store = store
        self.units, self.cell, self.names = like.units, like.cell, like.names
        self.masses, self.charges, self.notes, self.cell_notes = like.masses, like.charges, {}, {}
        self.species = _OneSpecies(store.count)  # type: ignore[assignment]
        vars(self).update({name: Spread(store, name) for name in (*self.saved[2:], "forces")})

    @property
    def populations(self) -> Integers:
        return np.array([self._store.count])

    def frame(self) -> Atoms:
        frame = Whole(self._store, self)
        vars(frame).update({name: getattr(self, name).copy(f"frame's {name}") for name in ("positions", "velocities")})
        return frame


class _OneSpecies:
    dtype = np.dtype(np.int64)

    def __init__(self, count: int) -> None:
        self.shape = (count,)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, some: slice) -> Integers:
        return np.zeros(len(range(len(self))[some]), np.int64)

    def __setitem__(self, everything: Any, values: Any) -> None:
        pass
