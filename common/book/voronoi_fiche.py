"""What the printouts of F.35's two programs share."""

from collections.abc import Callable

import numpy as np

from common.analysis.voronoi import Cell, Surroundings, Vertices, cell_within
from common.arrays import Integers
from common.book.files import ConfigurationFile
from common.command.dialogue import Dialogue
from common.errors import InputError, warn
from common.output.edit import fixed, fixed_row, text, whole


def list_cells(
    talk: Dialogue, dimensions: int, vertices: Vertices, show: Callable[[int, Cell, Integers], None]
) -> None:
    """Ask for the file and the cutoff. `show` prints an atom's cell, given how many vertices each candidate is in."""
    talk.say(f"1 **** PROGRAM VORON{dimensions} ****                  ", "", "")
    talk.say(f" VORONOI CONSTRUCTION IN {dimensions}D                ")
    name = talk.file_name(" ENTER CONFIGURATION FILENAME                  ")
    file = ConfigurationFile(talk, name, "[N, L] [r]", dimensions)
    side, r = file.numbers[0], file.vectors[0]
    talk.say(" CONFIGURATION FILENAME " + text(name, 30), whole(file.count, 6) + "-ATOM CONFIGURATION")
    talk.say(" BOX LENGTH = " + fixed(side, 10, 5))
    (cutoff,) = talk.values(" ENTER NEIGHBOUR CUTOFF IN SAME UNITS ", float, least=0)
    talk.say(" NEIGHBOUR CUTOFF = " + fixed(cutoff, 10, 5))

    around = Surroundings(side * np.eye(3), np.pad(r, ((0, 0), (0, 3 - dimensions))), dimensions)
    neighbours, wrong = [], []
    for i in range(file.count):
        cell = cell_within(vertices, i, r, side, cutoff)
        if len(cell.w) <= dimensions:
            raise InputError(f"atom {i + 1} has too few others within the cutoff to close its cell. Raise the cutoff.")
        if around.would_cut(i, cell, side):
            wrong.append(i + 1)
        corners = np.bincount(cell.planes.ravel(), minlength=len(cell.atoms))
        show(i + 1, cell, corners)
        neighbours.append((cell.atoms[corners > 0] + 1).tolist())

    width = 3 if file.count < 1000 else len(str(file.count)) + 1
    talk.say("1FINAL SUMMARY", "", " INDEX    NABS    ... NEIGHBOUR INDICES ... ")
    for i, others in enumerate(neighbours, 1):
        talk.say(whole(i, 6) + whole(len(others), 8) + "   " + "".join(whole(j, width) for j in others))
    talk.say("", "  AVERAGE COORDINATION NUMBER = " + fixed(sum(map(len, neighbours)) / file.count, 10, 5))
    talk.begin()

    if wrong:
        warn(f"{len(wrong)} cells are too large, as is atom {wrong[0]}'s. Raise the cutoff. A deck needs none.")
    one_way = [(i, j) for i, others in enumerate(neighbours, 1) for j in others if i not in neighbours[j - 1]]
    if one_way:
        warn("atom {} has atom {} as a neighbour, but not the other way round.".format(*one_way[0]))


def neighbour_lines(cell: Cell, corners: Integers) -> list[str]:
    """Each neighbour's number, how many vertices it is in, its position and its distance."""
    return [
        whole(cell.atoms[k] + 1, 6) + whole(corners[k], 8) + "   " + fixed_row(cell.p[k], 12, 5, gap=0)
        + "   " + fixed(float(np.linalg.norm(cell.p[k])), 12, 5)
        for k in np.flatnonzero(corners)
    ]  # fmt: skip


def vertex_lines(cell: Cell) -> list[str]:
    """The atoms that meet at each vertex, and its position."""
    return [
        " " + "".join(whole(j + 1, 5) for j in cell.atoms[planes]) + "   " + fixed_row(w / 2, 12, 5, gap=0)
        for planes, w in zip(cell.planes, cell.w, strict=True)
    ]
