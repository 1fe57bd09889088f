"""The keywords that draw a layout, which MD2DLJ and XEDS share."""

import re
from typing import Any

from common.cells.layout import MOST_KINDS, MOST_VERTICES, SHAPES
from common.input.keys import OPEN, Derived, key
from common.input.table import Control, Faults
from common.input.text import excerpt

USUAL_CELLS = 20


class LayoutControl(Control):
    """A subclass declares PRNAME, with which the names of the binary files begin."""

    prname: str | None

    layout: str | None = key(Derived("PRNAME + lay.bin, if no SHAPE"), "file of the starting layout; '' for none")
    nofcxx: int | None = key(Derived(f"the file's, or {USUAL_CELLS}"), "mesh cells along x", least=1, most=10**5)
    nofcyy: int | None = key(Derived("the file's, or NOFCXX"), "along y", least=1, most=10**5)
    shape: tuple[str | None, ...] = key(None, "what to draw, in order", shape=(OPEN,), choices=tuple(SHAPES))
    kind: tuple[int | None, ...] = key(None, "species of each; 0 rubs out", shape=(OPEN,), least=0, most=MOST_KINDS)
    xy: tuple[tuple[float | None, ...], ...] = key(
        None, "its place, from the lower left corner", "cells", shape=(4, OPEN), least=-(10**6), most=10**6
    )

    def named(self, ending: str) -> str:
        """The name of one of the project's files."""
        return (self.prname or "") + ending

    def drawn(self) -> list[tuple[Any, Any, list[Any]]]:
        """Each shape, with its kind and its numbers."""
        count = max(len(self.shape), len(self.kind), len(self.xy[0]))
        shapes, kinds, *rows = ([*row, *[None] * count][:count] for row in (self.shape, self.kind, *self.xy))
        return [(shapes[n], kinds[n], [row[n] for row in rows]) for n in range(count)]

    def check(self) -> Faults:
        yield from super().check()
        if self.prname and not re.fullmatch(r"[^\0-\x1f/\\:*?\"<>|]{1,100}", self.prname):
            yield "prname", f"PRNAME '{excerpt(self.prname)}' begins the names of files, and cannot be part of one."
        if 2 * (self.nofcxx or USUAL_CELLS) * (self.nofcyy or self.nofcxx or USUAL_CELLS) > MOST_VERTICES:
            yield "nofcxx", f"NOFCXX and NOFCYY may give {MOST_VERTICES} vertices at most."
        for n, (shape, kind, numbers) in enumerate(self.drawn(), 1):
            if shape is None:
                yield "shape", f"SHAPE({n}) is missing. It is one of {', '.join(SHAPES)}."
            elif kind is None:
                yield "shape", f"KIND({n}) is missing: the species of the {shape}, or 0 to rub it out."
            elif [x is not None for x in numbers] != [place < SHAPES[shape] for place in range(4)]:
                wanted = {2: "x and y", 3: "x and y of its centre, and its radius", 4: "x1, y1, x2 and y2"}
                yield "xy", f"XY(:,{n}) must be {SHAPES[shape]} numbers for a {shape}: {wanted[SHAPES[shape]]}."
