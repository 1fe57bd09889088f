"""What goes round the loop of VORON2 and VORON3: reading their frames, and counting up their cells."""

from collections.abc import Iterator

import numpy as np

from common.analysis.voronoi import Surroundings, is_flat
from common.arrays import Reals
from common.errors import InputError, RunError
from common.formats.configuration import read_configuration
from common.formats.snapshots import Frame
from common.job.frames import ChosenFrames, choose_atoms
from common.job.job import Job
from common.keywords.voronoi import VoronoiControl
from common.results import Results

_MOST_PRINTED = 300  # rows of the table of cells


class Census:
    """Counts the neighbours and the sizes of the cells, frame by frame."""

    def __init__(self, control: VoronoiControl, job: Job, dimensions: int) -> None:
        self.results, self._control, self._job, self._dimensions = job.open(control), control, job, dimensions
        self._size, self._unit = ("area", "A^2") if dimensions == 2 else ("volume", "A^3")
        self._frames: list[Reals] = []  # for each atom, its neighbours and the size of its cell
        self._cells: list[tuple[int, float]] = []

    def frames(self) -> Iterator[Surroundings]:
        for frame in self._read():
            if self._dimensions == 2 and not is_flat(frame.cell, frame.positions):
                raise InputError(
                    "the atoms, and the cell's first two vectors, must lie in a plane of one z. See VORON3."
                )
            self._cells, around = [], Surroundings(frame.cell, frame.positions, self._dimensions)
            yield around
            self._frames.append(np.array(self._cells))
            self._filled = float(self._frames[-1][:, 1].sum()) / around.content
            if not abs(self._filled - 1) < 1e-6:
                raise RunError(f"the cells of frame {len(self._frames)} fill {self._filled:.9f} of the box, and not 1.")

    def add(self, neighbours: int, size: float) -> None:
        self._cells.append((neighbours, size))

    def conclude(self) -> Results:
        results, size, unit = self.results, self._size, self._unit
        results.add_value("frames", len(self._frames), "", "that were analysed")
        results.add_value("atoms", len(self._cells), "", "that were taken from each")
        self._job.begin()

        neighbours, sizes = np.concatenate(self._frames).T
        results.add_value("coordination", neighbours.mean(), "", "mean number of neighbours")
        results.add_value(f"mean_{size}", sizes.mean(), unit, "of a cell")
        results.add_value(f"{size}_spread", sizes.std(), unit, f"standard deviation of the cells' {size}s")
        results.add_value("filled", self._filled, "", "the cells of the last frame together, over the box")
        add_shares(results, "neighbours", "Share of the cells that have so many neighbours", neighbours)

        margin = 1e-3 * sizes.mean()  # or a crystal's cells would be sorted by their rounding
        counts, edges = np.histogram(sizes, self._control.maxbin, (sizes.min() - margin, sizes.max() + margin))
        columns = {size: ((edges[1:] + edges[:-1]) / 2, unit), "share": (counts / len(sizes), "")}
        results.add_table(f"{size}s", f"Share of the cells in each bin of {size}", columns, plot=["share"])

        neighbours, sizes = self._frames[-1].T
        columns = {
            "atom": (np.arange(len(sizes)) + 1, ""),
            "neighbours": (neighbours.astype(int), ""),
            size: (sizes, unit),
        }
        results.add_table("cells", "The cells of the last frame", columns)
        return results

    def finish(self) -> Results:
        return self._job.finish(unprinted=["cells"] * (len(self._cells) > _MOST_PRINTED))

    def _read(self) -> Iterator[Frame]:
        control = self._control
        if control.config:
            found = read_configuration(path := self._job.locate("config"), control)
            names = np.array([name.encode()[:8] for name in found.names], "S8")
            chosen = choose_atoms(control, names, path)
            yield Frame(found.cell, names[chosen], found.positions[chosen], None)
        else:
            yield from ChosenFrames(control, self._job.locate("history"))


def add_shares(results: Results, name: str, caption: str, numbers: Reals) -> None:
    """A table of how often each whole number occurs."""
    least = int(numbers.min())
    counts = np.bincount(numbers.astype(np.int64) - least)
    columns = {name: (least + np.arange(len(counts)), ""), "share": (counts / len(numbers), "")}
    results.add_table(name, caption, columns, plot=["share"])
