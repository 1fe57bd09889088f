"""Lists the programs of the library, or runs one of them.

usage: ccp5                      list the programs
       ccp5 NAME [ARGUMENTS]     the same as python -m programs.NAME [ARGUMENTS]
       ccp5 NAME --help          a program's flags and keywords
"""

import sys

from common import __version__
from common.errors import InputError
from programs import launch, load, names


def main() -> int:
    first, *rest = sys.argv[1:] or [""]
    if first == "--version":
        print(f"ccp5 {__version__}")
    elif first in ("", "-h", "--help"):
        print(__doc__)
        for name in names():
            print(f"  {name:<16}{str(load(name).__doc__).splitlines()[0].partition(': ')[2]}")
    else:
        try:
            launch(first, rest)
        except InputError as error:
            print(f"ccp5: error: {error}", file=sys.stderr)
            return error.status
    return 0


if __name__ == "__main__":
    sys.exit(main())
