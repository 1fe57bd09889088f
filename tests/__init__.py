"""The tests. common/README.md gives the four commands that run them."""

import os
import sys

# Before numpy loads, as `programs.launch` does. Idle threads would spin on the other workers' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

# Without bytecode, each of the many processes would spend longer on reading our source than on its test.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
