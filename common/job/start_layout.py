"""The layout that a deck asks for: that of a file, or an empty mesh, with the deck's shapes drawn on it."""

import contextlib

from common.cells.layout import Layout
from common.errors import MissingFileError, warn
from common.formats.eds import read_layout
from common.job.calculation import Calculation
from common.keywords.layouts import USUAL_CELLS, LayoutControl


def start_layout(control: LayoutControl, job: Calculation) -> Layout:
    """This also settles LAYOUT, NOFCXX and NOFCYY."""
    name, path = control.layout, job.locate("layout") if control.layout else None
    if name is None and not control.shape:
        with contextlib.suppress(MissingFileError):
            path, name = job.locate("layout", control.named("lay.bin")), control.named("lay.bin")
    across = control.nofcxx or USUAL_CELLS
    layout = read_layout(path) if path else Layout(across, control.nofcyy or across)
    if (control.nofcxx or layout.across, control.nofcyy or layout.up) != (layout.across, layout.up):
        warn(f"{path} has {layout.across} by {layout.up} cells, which overrules NOFCXX and NOFCYY.")
    job.settle(layout=name or "", nofcxx=layout.across, nofcyy=layout.up)

    for n, (shape, kind, numbers) in enumerate(control.drawn(), 1):
        if not layout.draw(shape, kind, *(x for x in numbers if x is not None)):
            box = f"The box runs from 0, 0 to {layout.across}, {layout.up}."
            raise control.fault("xy", f"XY(:,{n}) puts the {shape} on no vertex of the mesh. {box}")
    return layout
