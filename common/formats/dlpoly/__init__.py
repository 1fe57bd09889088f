"""DL_POLY's files: `config.py` has CONFIG and REVCON, `history.py` HISTORY, and `records.py` what they share.

Those of DL_POLY 2, Classic and 4 are read, and they are written as DL_POLY 4 writes them. Units are Å, ps and amu,
and a reduced-unit program's own.
"""
