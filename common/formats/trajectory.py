"""Reading a trajectory frame by frame: HISTORY of DL_POLY Classic, DL_POLY 4 or this library, or extended XYZ."""

from collections.abc import Iterator
from pathlib import Path

from common.cells.atoms import cell_volume
from common.errors import InputError, warn
from common.formats._frames import CutOffError
from common.formats.dlpoly.history import has_header_next, read_history
from common.formats.snapshots import Frame
from common.formats.stream import TextStream
from common.formats.xyz.frames import count_in, read_each_frame
from common.formats.xyz.heading import XyzDefaults


def read_frames(path: Path, velocities: bool = False, deck: XyzDefaults | None = None) -> Iterator[Frame]:
    """The whole frames of a file. One that is cut off at the end is left out, with a warning.

    Atoms that are numbered come in the order of their numbers. The deck may give the cell and units of an XYZ file.
    """
    with TextStream(path) as stream:
        frames = 0
        try:
            first = stream.next_line() or ""
            is_xyz = count_in(first) is not None and not has_header_next(stream)
            if deck and (deck.xyzcell or deck.xyzunit) and not is_xyz:
                warn(f"{path} is not an XYZ file, so XYZCELL and XYZUNIT do not apply to it.")
            found = (
                read_each_frame(stream, first, velocities, deck) if is_xyz else read_history(stream, first, velocities)
            )
            for frame in found:
                if cell_volume(frame.cell) == 0:
                    raise stream.fault(f"the cell of frame {frames + 1} has no volume.")
                yield frame
                frames += 1
        except CutOffError:
            if frames:
                warn(f"{path} is cut off in frame {frames + 1}, which is left out.")
        if not frames:
            raise InputError(f"{path} holds no whole frame. It is empty or cut off.")
