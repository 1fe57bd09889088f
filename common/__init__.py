"""What the programs of the library share. README.md is the map."""

__version__ = "0.1.0"
