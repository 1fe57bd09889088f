"""The printout of F.35 in two dimensions."""

import numpy as np

from common.analysis.voronoi import Cell
from common.arrays import Integers
from common.book.voronoi_fiche import list_cells, neighbour_lines, vertex_lines
from common.command.dialogue import Dialogue
from common.errors import warn
from common.output.edit import whole

from .main import vertices


def converse(talk: Dialogue) -> None:
    def show(atom: int, cell: Cell, corners: Integers) -> None:
        if np.any(corners[corners > 0] != 2):
            warn("a cell is open, or has over two sides at a vertex, as in a square lattice. A deck allows for both.")
        talk.say(
            *["1RESULTS FOR ATOM " + whole(atom, 5)]
            if atom % 2
            else ["", "", "", " RESULTS FOR ATOM " + whole(atom, 5)]
        )
        talk.say("", " NUMBER OF NEIGHBOURS " + whole(int(np.count_nonzero(corners)), 5), "", " NEIGHBOUR LIST ", "")
        talk.say(" ATOM    EDGE ", " INDEX   VERTS         RELATIVE POSITION        DISTANCE  ")
        talk.say(*neighbour_lines(cell, corners))
        talk.say("", " NUMBER OF VERTICES   " + whole(len(cell.w), 5), "", " VERTEX LIST ", "")
        talk.say("    INDICES         RELATIVE POSITION ", *vertex_lines(cell))

    list_cells(talk, 2, vertices, show)
