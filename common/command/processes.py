"""Sharing runs among processes of this machine. Each is sent one run at a time, down a pipe.

A process whose pipe closes saves its run and ends. So none outlives the command, even after kill -9.
"""

import contextlib
import gc
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from common.command.member import Outcome, Task, carry_out
from common.errors import RunError
from common.job.console import deferred_signals

_LIBRARY = str(Path(__file__).resolve().parents[2])
_START = "import sys; sys.path.insert(0, sys.argv[1]); from common.command.processes import _serve; _serve()"
_WAIT = 0.05  # seconds between looks for a signal


def in_turn(tasks: Sequence[Task], signals: list[int]) -> Iterator[Outcome]:
    """In this process, until a signal comes."""
    for task in tasks:
        if not signals:
            yield carry_out(task, signals)


def side_by_side(tasks: Sequence[Task], processes: int, signals: list[int]) -> Iterator[Outcome]:
    """The outcomes, as they come."""
    waiting, said = list(tasks)[::-1], set()
    news: queue.SimpleQueue[tuple[_Worker, Outcome | str | None]] = queue.SimpleQueue()
    idle: list[_Worker] = []
    busy: dict[_Worker, Task] = {}
    with contextlib.ExitStack() as workers:
        while busy or (waiting and not signals):
            while waiting and len(busy) < processes and not signals:
                worker = idle.pop() if idle else workers.enter_context(_Worker(waiting[-1], news.put))
                busy[worker] = waiting.pop()
                worker.send(busy[worker])
            for worker in (*idle, *busy) if signals or not waiting else ():
                if signals or worker in idle:
                    worker.dismiss()
            try:
                worker, message = news.get(timeout=_WAIT)
            except queue.Empty:
                continue
            if isinstance(message, Outcome):
                del busy[worker]
                idle.append(worker)
                yield message
            elif message is not None and message not in said:
                said.add(message)
                print(message, file=sys.stderr, flush=True)
            elif message is None and worker in busy:
                yield Outcome(busy.pop(worker).name, RunError.status, (worker.cause_of_death(),))
            elif message is None:
                idle.remove(worker)


class _Worker:
    def __init__(self, example: Task, tell: Callable[[Any], None]) -> None:
        # -P leaves the working folder off the path, where a user's own queue.py would hide Python's.
        command = [sys.executable, "-P", "-c", _START, _LIBRARY]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout
        self._listener = threading.Thread(target=self._listen, args=(tell,), daemon=True)
        self._listener.start()
        parts = example.run.__module__.split(".")
        packages = (".".join(parts[:n]) for n in range(1, len(parts)))
        self.send((sys.path, {name: list(sys.modules[name].__path__) for name in packages if name.startswith("_")}))

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *error: object) -> None:
        self._process.kill()  # it has nothing left to do, unless a second signal has come
        self.dismiss()
        self._process.wait()
        self._listener.join()

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # its listener will say that it has died
            _send(self._to, message)

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):
            self._to.close()

    def cause_of_death(self) -> str:
        if (status := self._process.wait()) >= 0:
            return f"its process ended with status {status}."
        return f"its process was killed by signal {-status}. If memory ran out, lower --threads."

    def _listen(self, tell: Callable[[Any], None]) -> None:
        with self._from:
            for message in _messages(self._from):
                tell((self, message))
        tell((self, None))


class _Relay(io.TextIOBase):
    """A worker's stdout and stderr. The command prints each line once, however many say it."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._line = pipe, ""

    def write(self, text: str) -> int:
        *lines, self._line = (self._line + text).split("\n")
        with contextlib.suppress(OSError):
            for line in lines:
                _send(self._pipe, line)
        return len(text)


def _serve() -> None:
    gc.set_threshold(200_000)  # as for any program: loading numba makes many objects and no garbage
    tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    with contextlib.suppress(KeyboardInterrupt, OSError, EOFError), deferred_signals() as signals:
        replies = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        sys.stdout = sys.stderr = _Relay(replies)
        path, packages = pickle.load(sys.stdin.buffer)
        sys.path[:] = path
        for name, folders in packages.items():  # those of a user's own copy of a program
            sys.modules[name] = ModuleType(name)
            sys.modules[name].__path__ = folders

        def listen() -> None:
            try:
                for task in _messages(sys.stdin.buffer):
                    tasks.put(task)
            finally:
                signals.append(signal.SIGTERM)
                tasks.put(None)

        threading.Thread(target=listen, daemon=True).start()
        while task := tasks.get():
            _send(replies, carry_out(task, signals))
    os._exit(0)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _messages(pipe: IO[bytes]) -> Iterator[Any]:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)
