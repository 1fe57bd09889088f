"""Making and destroying Lennard-Jones atoms (F.13), and the table that says which exist (F.14).

The rows of r are slots, and the first n entries of `table` name those in use, so that no atom has ever to be moved
to another row. An entry of -1 is a slot that has never been used. `powers` holds Σ r⁻¹² and Σ r⁻⁶, as in
`displacement.py`. The energy beyond the cutoff is `tail` n², and `eagerness` is the activity z times the volume.
"""

import math

from common.arrays import Integers, Reals
from common.compiled.kernel import inline, kernel
from common.compiled.vectors import Triple, row3, set_row3
from common.plain.deviates import metropolis_by_stream, uniform
from common.plain.displacement import powers_at


@inline
def add_to_table(table: Integers, n: int) -> int:
    """The slot for one more atom: the last that was freed, or else a new one."""
    if table[n] < 0:
        table[n] = n
    return table[n]


@inline
def remove_from_table(table: Integers, n: int, entry: int) -> None:
    """Close the gap, and leave the freed slot just beyond those in use."""
    freed = table[entry]
    for k in range(entry, n - 1):
        table[k] = table[k + 1]
    table[n - 1] = freed


@kernel
def create(
    r: Reals, table: Integers, n: int, box: Triple, cutoff: float, tail: float, temperature: float, eagerness: float,
    stream: Integers, powers: Reals,
) -> bool:  # fmt: skip
    """Put an atom anywhere, with probability min(1, zV exp(-ΔU/kT)/(n + 1)). The table must have room for it."""
    place = (uniform(stream) - 0.5) * box[0], (uniform(stream) - 0.5) * box[1], (uniform(stream) - 0.5) * box[2]
    twelfth, sixth, close = powers_at(r, table[:n], -1, place, box, cutoff)
    change = 4 * (twelfth - sixth) + (2 * n + 1) * tail
    if close or not metropolis_by_stream(change / temperature - math.log(eagerness / (n + 1)), stream):
        return False
    set_row3(r, add_to_table(table, n), place)
    powers[0], powers[1] = powers[0] + twelfth, powers[1] + sixth
    return True


@kernel
def destroy(
    r: Reals, table: Integers, n: int, entry: int, box: Triple, cutoff: float, tail: float, temperature: float,
    eagerness: float, stream: Integers, powers: Reals,
) -> bool:  # fmt: skip
    """Take out the atom of this entry, with probability min(1, n exp(-ΔU/kT)/zV).

    Each of the n entries must be as likely as the others. The fiche never chose the last.
    """
    twelfth, sixth, _ = powers_at(r, table[:n], table[entry], row3(r, table[entry]), box, cutoff)
    change = -4 * (twelfth - sixth) - (2 * n - 1) * tail
    if not metropolis_by_stream(change / temperature - math.log(n / eagerness), stream):
        return False
    remove_from_table(table, n, entry)
    powers[0], powers[1] = powers[0] - twelfth, powers[1] - sixth
    return True
