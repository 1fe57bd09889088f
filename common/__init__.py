"""What the programs of the library share. README.md is the map."""

from common._moved import forward_old_names as _forward_old_names

__version__ = "0.3.0"

_forward_old_names()
