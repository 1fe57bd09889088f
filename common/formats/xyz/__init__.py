"""XYZ, plain or extended. `heading.py` reads a frame's second line, and `frames.py` the rest."""
