"""The printout of F.35 in three dimensions."""

import numpy as np

from common.analysis.voronoi import Cell
from common.arrays import Integers
from common.book.voronoi_fiche import list_cells, neighbour_lines, vertex_lines
from common.command.dialogue import Dialogue
from common.errors import InputError, warn
from common.output.edit import whole

from .main import vertices


def converse(talk: Dialogue) -> None:
    def show(atom: int, cell: Cell, corners: Integers) -> None:
        faces, (edges, is_odd) = int(np.count_nonzero(corners)), divmod(int(corners.sum()), 2)
        cause = "It is open, or over three faces meet at a vertex, as in a crystal. A deck allows for both."
        if is_odd:
            raise InputError(f"the edges of atom {atom}'s cell do not pair up. {cause}")
        if len(cell.w) - edges + faces != 2:
            warn(f"a cell breaks Euler's relation. {cause}")
        talk.say("1 RESULTS FOR ATOM " + whole(atom, 5), "", " NUMBER OF NEIGHBOURS " + whole(faces, 5), "")
        talk.say(" NEIGHBOUR LIST ", "", " ATOM    FACE ")
        talk.say(
            " INDEX   EDGES               RELATIVE POSITION              DISTANCE", *neighbour_lines(cell, corners)
        )
        talk.say("", " NUMBER OF EDGES " + whole(edges, 5), "", " NUMBER OF VERTICES " + whole(len(cell.w), 5), "")
        talk.say(" VERTEX LIST ", "", "       INDICES           RELATIVE POSITION", *vertex_lines(cell))

    list_cells(talk, 3, vertices, show)
