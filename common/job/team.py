"""The processes that mpiexec starts for one run. A program that is started plainly is a team of one, without MPI."""

import os
import sys
import time
from typing import Any, Self, TypeVar

import numpy as np

from common.arrays import Reals
from common.errors import InputError, require_extra

_T = TypeVar("_T")

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")  # what the launchers set
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_PATIENCE = 1.5  # seconds for which a rank that has failed waits for the others to fail too


def launched_as() -> int | None:
    """This process's rank, if a launcher started it."""
    return next((int(os.environ[name]) for name in _RANKS if os.environ.get(name, "").isdecimal()), None)


class Team:
    """Every method must be called by all the ranks together. Rank 0 is the root."""

    def __init__(self, communicator: Any = None) -> None:
        self._all = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self._failures: Any = communicator.Dup() if communicator else None

    @classmethod
    def launched(cls) -> Self:
        if launched_as() is None:
            return cls()
        require_extra("mpi4py", "mpi", "running under mpiexec")
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError):
            raise InputError("mpi4py finds no MPI library. Install one, as with: pip install mpich") from None
        if any(os.environ.get(name, str(MPI.COMM_WORLD.size)) != str(MPI.COMM_WORLD.size) for name in _SIZES):
            raise InputError("this mpiexec belongs to another MPI than mpi4py's. Use the one that is beside python.")
        return cls(MPI.COMM_WORLD)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def broadcast(self, value: _T) -> _T:
        """The root's value."""
        return self._all.bcast(value) if self.size > 1 else value

    def scatter(self, values: list[_T] | None) -> _T:
        """This rank's item of the root's list."""
        return self._all.scatter(values) if self.size > 1 or values is None else values[0]

    def gather(self, value: _T) -> list[_T]:
        """Every rank's value on the root, and nothing elsewhere."""
        return self._all.gather(value) or [] if self.size > 1 else [value]

    def rows(self, *numbers: float) -> Reals:
        """Every rank's numbers, on all ranks. Each then adds them up in the same order, and so gets the same sum."""
        if self.size == 1:
            return np.array([numbers], float)
        rows = np.empty((self.size, len(numbers)))
        self._all.Allgather(np.array(numbers, float), rows)
        return rows

    def pass_on(self, value: _T, to: int, source: int) -> _T:
        """Send a value of any size to one rank, and receive one from another."""
        return value if to == self.rank else self._all.sendrecv(value, to, source=source)

    def pass_into(self, sent: Reals, to: int, received: Reals, source: int) -> None:
        """The same but faster, for arrays whose sizes both sides know."""
        if to == self.rank:
            received[...] = sent
        else:
            self._all.Sendrecv(sent, to, recvbuf=received, source=source)

    def fail(self, message: str, status: int) -> int:
        """Called by each rank that has failed, alone. The lowest prints its message, and all end with its status.

        The others may be waiting for this one, and would wait for ever. So unless they all fail too, they are killed.
        """
        if self.size > 1:
            notes = [self._failures.isend(None, higher) for higher in range(self.rank + 1, self.size)]
            everyone, deadline = self._failures.Ibarrier(), time.monotonic() + _PATIENCE
            while not everyone.Test():
                if time.monotonic() > deadline and not self._failures.iprobe():  # no lower rank has failed
                    print(message, end="", file=sys.__stderr__, flush=True)
                    time.sleep(0.2)  # or the launcher may drop the message
                    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add one of its own
                    self._all.Abort(status)
                time.sleep(0.01)
            for lower in range(self.rank):
                self._failures.recv(source=lower)
            for note in notes:
                note.wait()
            status = self._failures.bcast(status)
        if self.is_root:
            print(message, end="", file=sys.stderr, flush=True)
        return status
