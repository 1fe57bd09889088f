"""The algorithms as a textbook writes them: one pair at a time, in loops over i and j. Read these first.

They are compiled, but not tuned. Each has a tuned twin elsewhere in `common`, which the tests check against it.
In all of them r[i] is the position of atom i and f[i] the force on it, and the box is rectangular.
"""
