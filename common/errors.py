"""The ways in which a program ends early or warns, each with its exit status."""

import importlib.util
import warnings


class ProgramError(Exception):
    """A failure that the user is told of in words, with no traceback."""

    status = 2


class InputError(ProgramError, ValueError):
    """Bad input. Each argument is one fault: where it is, what is wrong, and the likely fix."""

    @property
    def faults(self) -> list[str]:
        return list(self.args)

    def __str__(self) -> str:
        return "\n".join(self.faults)


class MissingFileError(InputError):
    """A file that the deck calls for is not there."""


class OutputError(ProgramError):
    """A file or the report could not be written."""


class RunError(ProgramError):
    """The run went unstable or did not converge."""

    status = 3


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run between two steps. Like Ctrl-C, it passes through `except Exception`."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.status = 128 + signal_number


class ProgramWarning(UserWarning):
    """Something that the user should know, which does not stop the run."""


def warn(message: str) -> None:
    warnings.warn(message, ProgramWarning, stacklevel=2)


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Refuse at once, with the command that mends it, if an optional package is not installed."""
    if importlib.util.find_spec(module) is None:
        whole = f'pip install ".[{extra}]" in the library\'s folder'
        raise InputError(f"{purpose} needs {module}. Install it with: pip install {module} (or {whole})")
