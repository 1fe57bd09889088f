"""The keywords of DENCOR and CURDEN, and the frames that they choose from a trajectory."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from common.arrays import Integers, Reals
from common.errors import InputError, warn
from common.input.configuration import bare_name
from common.input.keys import Derived, key
from common.input.listed import is_listed, split_listed
from common.input.namelist import Assignment, Group, Value
from common.input.table import Control, Faults
from common.input.text import excerpt
from common.input.trajectory import Frame, read_frames
from common.job.calculation import Calculation

MOST_NAMES = 8
_MOST_VECTORS = 200_000
_FORTRAN_LAGS = 128


class CollectiveControl(Control):
    stage_order: ClassVar[tuple[str, ...]]  # of lines 3 to 5 of the Fortran's deck
    opens = ("history", r"HISTORY[^/]*$|\.(ext)?xyz(\.gz)?$")

    lfortran: bool = key(False, "print the Fortran's report, with its faults; the six-line deck sets this")
    history: str = key("HISTORY", "the trajectory: HISTORY or extended XYZ, plain or gzipped")
    name: tuple[str | None, ...] = key(Derived("all"), "names of the atoms to take", shape=(MOST_NAMES,))
    nskip: int = key(0, "frames to leave out at the start", least=0)
    nframe: int | None = key(Derived("all"), "frames to take after those", least=2)
    dt: float | None = key(Derived("from the file"), "time between frames", "ps", least=1e-9, most=1e9)
    nlag: int | None = key(
        Derived("128, or half the frames", lambda c: _FORTRAN_LAGS if c.lfortran else None),
        "frames that the correlations span", least=2, most=10**6,
    )  # fmt: skip
    qmax: float | None = key(None, "longest wave vector", "1/A", above=0)
    kmax: int | None = key(
        Derived("2, or what QMAX needs", lambda c: 1 if c.lfortran else None if c.qmax else 2),
        "largest index of a wave vector along each side", least=1, most=1000,
    )  # fmt: skip
    lshell: bool = key(Derived(".TRUE.", lambda c: not c.lfortran), "average over wave vectors of one length")
    dk: float = key(0.0, "width of those shells; 0 takes only equal lengths together", "1/A", least=0)
    lspace: bool = key(True, "print the table of wave vectors")
    ltime: bool = key(True, "print the correlations in time")
    lspect: bool = key(True, "print their spectra")

    @classmethod
    def split(cls, text: str) -> Group:
        if not is_listed(text, titled=True):
            return super().split(text)
        group = split_listed(text, [[name] for name in ("nframe", *cls.stage_order, "dt")], titled=True)
        group.assignments.append(Assignment("LFORTRAN", None, 1, [Value("T", 1)]))
        return group

    def check(self) -> Faults:
        if self.nframe and self.nlag and self.nframe <= self.nlag:
            yield "nframe", f"NFRAME={self.nframe} must be more than the {self.nlag} frames that the correlations span."

    def wave_indices(self, cell: Reals) -> Integers:
        """(l, m, n) of one of each pair ±k, in the Fortran's order: l runs fastest."""
        reach = np.linalg.norm(cell, axis=1) * (self.qmax or np.inf) / (2 * np.pi)
        limits = np.minimum(reach, self.kmax or 10**6).astype(np.int64)
        if np.prod(2.0 * limits + 1) > 2 * _MOST_VECTORS * (2 if self.qmax else 1):
            name = "qmax" if self.qmax else "kmax"
            raise self.fault(name, f"{name.upper()} gives more than {_MOST_VECTORS} wave vectors. Lower it.")
        every = np.indices(2 * limits[::-1] + 1).reshape(3, -1).T[:, ::-1] - limits
        indices = every[len(every) // 2 + 1 :]
        lengths = 2 * np.pi * np.linalg.norm(indices @ np.linalg.inv(cell).T, axis=1)
        if not (short := lengths <= (self.qmax or np.inf)).any():
            least = 2 * np.pi * np.linalg.norm(np.linalg.inv(cell), axis=0).min()
            raise self.fault("qmax", f"QMAX is below the shortest wave vector of this cell, {least:.4g} 1/A.")
        return np.ascontiguousarray(indices[short])


class ChosenFrames:
    """The frames that a deck asks for, with only its atoms in them. They can be gone through once."""

    def __init__(self, control: CollectiveControl, path: Path, velocities: bool = False) -> None:
        self._control, self._path = control, path
        end = control.nframe and control.nskip + control.nframe
        self._frames = itertools.islice(read_frames(path, velocities), control.nskip, end)
        if (first := next(self._frames, None)) is None:
            raise control.fault("nskip", f"NSKIP={control.nskip} leaves none of the frames of {path}.")
        self.first, self.count = first, 0
        self.atoms = len(first.names[self._choose(first.names)])
        self._cells = np.zeros((3, 3))
        self._times: list[float | None] = []
        if control.dt is None and first.time is None:
            raise control.fault("dt", f"{path} has no times, so the deck must give DT, the time between frames.")

    def __iter__(self) -> Iterator[Frame]:
        names = self.first.names
        chosen = self._choose(names)
        for frame in itertools.chain([self.first], self._frames):
            if frame.names.tobytes() != names.tobytes():  # a parallel run may list its atoms in a new order
                names, chosen = frame.names, self._choose(frame.names)
            moving = (None if part is None else part[chosen] for part in (frame.velocities, frame.momenta))
            frame = Frame(frame.cell, frame.names[chosen], frame.positions[chosen], frame.time, *moving)
            self.count += 1
            if len(frame.names) != self.atoms:
                number = self._control.nskip + self.count
                raise InputError(f"{self._path}: frame {number} has {len(frame.names)} atoms, not {self.atoms}.")
            self._cells += frame.cell
            self._times.append(frame.time)
            yield frame

    @property
    def mean_cell(self) -> Reals:
        return self._cells / self.count

    def settle(self, job: Calculation) -> tuple[int, float]:
        """Once the frames have been read: say in the report what they were, and return NLAG and DT."""
        control, count = self._control, self.count
        lags = control.nlag or max(min(_FORTRAN_LAGS, count // 2), 2)
        if count <= lags:
            raise control.fault("nlag", f"{self._path} gives {count} frames, and NLAG={lags} needs more than that.")
        if control.nframe and count < control.nframe:
            warn(f"{self._path} gives only {count} of the {control.nframe} frames asked for.")
        gaps = np.diff(np.array(self._times, dtype=float))
        usual = float(np.median(gaps))
        uneven = np.flatnonzero(~(abs(gaps - usual) < 0.01 * usual))
        if control.dt is None and len(uneven):
            where = f"frame {control.nskip + uneven[0] + 2} of {self._path} breaks the even spacing in time"
            raise control.fault("dt", f"{where}. Choose frames with NSKIP and NFRAME, or give DT to ignore it.")
        if control.dt and not len(uneven) and abs(control.dt / usual - 1) > 0.01:
            warn(f"the deck's {control.dt:g} is used for the time between frames, but the file has {usual:g}.")
        dt = control.dt or float(f"{gaps.mean():.12g}")
        job.settle(nframe=count, nlag=lags, dt=dt)
        job.results.add_value("atoms", self.atoms, "", "that were taken from each frame")
        job.results.add_value("mean_cell", self.mean_cell, "A", "vectors of the cell, averaged over the frames")
        return lags, dt

    def _choose(self, names: NDArray[np.bytes_]) -> Integers | slice:
        wanted = [name for name in self._control.name if name]
        if not wanted:
            return slice(None)
        chosen = [atoms_named(name, names) for name in wanted]
        for name, found in zip(wanted, chosen, strict=True):
            if not found.any():
                held = excerpt(", ".join(label.decode(errors="replace") for label in np.unique(names)))
                raise self._control.fault("name", f"{self._path} has no '{excerpt(name)}'. It holds {held}.")
        return np.flatnonzero(np.any(chosen, axis=0))


def atoms_named(name: str, names: NDArray[np.bytes_]) -> NDArray[np.bool_]:
    """Which atoms have this name. If none has it exactly, NA+, na and Na1 all stand for Na."""
    if (exact := names == name.encode()[:8]).any():
        return exact
    return np.isin(names, [n for n in np.unique(names) if bare_name(n.decode(errors="replace")) == name.capitalize()])
