"""The keywords that give what an XYZ file leaves out: its cell and its units."""

from common.formats.xyz.heading import UNIT_NAMES, cell_of, units_in
from common.input.keys import OPEN, key
from common.input.table import Control, Faults
from common.input.text import excerpt


class XyzControl(Control, listed_last=True):
    """For any program that reads atoms from a file."""

    xyzcell: tuple[float | None, ...] = key(
        None, "cell of an XYZ file that has none: a side, 3 sides, those and 3 angles, or 3 vectors", shape=(OPEN,)
    )
    xyzunit: str | None = key(None, "units of an XYZ file that states none, if not A and ps: as 'fs' or 'nm, ps'")

    def check(self) -> Faults:
        yield from super().check()
        if self.xyzcell and cell_of(self.xyzcell) is None:
            yield "xyzcell", "XYZCELL must be 1, 3, 6 or 9 numbers that make a cell with some volume."
        if self.xyzunit and units_in(self.xyzunit) is None:
            known = ", ".join(UNIT_NAMES)
            yield "xyzunit", f"XYZUNIT='{excerpt(self.xyzunit)}' is not known. It may hold {known}."
