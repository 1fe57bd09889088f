"""The tests. common/README.md gives the four commands that run them."""

import os

# Before numpy loads, as `programs.launch` does. Idle threads of its own would spin on the other workers' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
