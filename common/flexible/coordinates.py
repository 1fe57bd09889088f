"""A bond's length, a bond angle and a torsion angle, each with its gradient on up to four atoms."""

import math
from typing import TypeAlias

from common.arrays import Integers, Reals
from common.compiled.kernel import inline
from common.compiled.vectors import Triple, cross, dot, plus, row3, scaled

Gradients: TypeAlias = tuple[Triple, Triple, Triple, Triple]

_NONE = (0.0, 0.0, 0.0)


@inline
def atoms_in(atoms: Integers) -> int:
    """A row of four has -1 for those that a bond or an angle lacks."""
    return 2 if atoms[2] < 0 else 3 if atoms[3] < 0 else 4


@inline
def coordinate(positions: Reals, atoms: Integers) -> tuple[float, Gradients]:
    """The coordinate of two, three or four atoms. A torsion is 0 at cis and π at trans.

    Both angles come from atan2, and the torsion's gradient lies along the normals of its two planes. So unlike the
    arccosine's, it is as good at 0 and π as anywhere.
    """
    second = row3(positions, atoms[1])
    a = plus(row3(positions, atoms[0]), -1.0, second)
    if atoms[2] < 0:
        length = math.sqrt(dot(a, a))
        return length, (scaled(1 / length, a), scaled(-1 / length, a), _NONE, _NONE)

    b = plus(row3(positions, atoms[2]), -1.0, second)
    normal = cross(a, b)
    if atoms[3] < 0:
        sine = max(math.sqrt(dot(normal, normal)), 1e-12)
        first, last = scaled(1 / (sine * dot(a, a)), cross(a, normal)), scaled(1 / (sine * dot(b, b)), cross(normal, b))
        return math.atan2(sine, dot(a, b)), (first, scaled(-1.0, plus(first, 1.0, last)), last, _NONE)

    c = plus(row3(positions, atoms[3]), -1.0, row3(positions, atoms[2]))
    far, axis = cross(c, b), math.sqrt(dot(b, b))
    first, last = scaled(axis / max(dot(normal, normal), 1e-24), normal), scaled(-axis / max(dot(far, far), 1e-24), far)
    shift = plus(scaled(dot(a, b) / axis**2, first), dot(c, b) / axis**2, last)
    gradients = first, plus(shift, -1.0, first), scaled(-1.0, plus(shift, 1.0, last)), last
    return math.atan2(-axis * dot(c, normal), dot(normal, far)), gradients
