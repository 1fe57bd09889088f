"""Reading a starting configuration: DL_POLY CONFIG or extended XYZ, told apart by content."""

from pathlib import Path

import numpy as np

from common.cells.atoms import cell_volume
from common.errors import InputError, warn
from common.formats._lines import Lines
from common.formats.dlpoly.config import is_header, read_config
from common.formats.snapshots import Configuration
from common.formats.xyz.frames import begins_frame, count_in, read_last_frame
from common.formats.xyz.heading import XyzDefaults
from common.input.text import excerpt, read_file

MOST_CONFIG_BYTES = 10**9


def read_configuration(path: Path, deck: XyzDefaults | None = None) -> Configuration:
    """The configuration in a file. The deck may give the cell and the units of an XYZ file."""
    return parse_configuration(read_file(path, MOST_CONFIG_BYTES), str(path), deck)


def parse_configuration(text: str, source: str = "CONFIG", deck: XyzDefaults | None = None) -> Configuration:
    """The configuration in decoded text. `source` names it in messages."""
    file = Lines(text, source)
    if len(file.lines) < 2:
        raise file.fault(0, "the file is empty or cut off.")
    # Blank lines ahead of everything are dropped, unless the first stands for an empty title.
    start = 0
    while not file.lines[start].strip() and not is_header(file.lines[start + 1]):
        start += 1
        if start + 1 == len(file.lines):
            raise file.fault(start, "the file is empty or cut off.")
    if is_header(file.lines[start + 1]) and not begins_frame(file.lines[start : start + 3]):
        configuration = read_config(file, start + 1)
        if deck and (deck.xyzcell or deck.xyzunit):
            warn(f"{source} is DL_POLY's, so XYZCELL and XYZUNIT do not apply to it.")
    elif count_in(file.lines[start]) is not None:
        configuration = read_last_frame(file, start, deck)
    else:
        expected = "a CONFIG's level and cell type, and the line before it is not an XYZ file's count of atoms"
        raise file.fault(start + 1, f"'{excerpt(file.lines[start + 1])}' is not {expected}.")
    if cell_volume(configuration.cell) <= 1e-9 * np.prod(np.linalg.norm(configuration.cell, axis=1)):
        raise InputError(f"{source}: the cell has no volume.")
    return configuration
