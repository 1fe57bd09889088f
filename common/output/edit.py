"""Fortran's edit descriptors, as gfortran carries them out. A number that does not fit its field is all stars."""

import math
from collections.abc import Iterable

from common.input.text import printable


def whole(n: int, width: int) -> str:
    """Iw"""
    return _fitted(str(n), width)


def whole_row(values: Iterable[int], width: int) -> str:
    """nIw"""
    return "".join(whole(n, width) for n in values)


def fixed(x: float, width: int, decimals: int) -> str:
    """Fw.d"""
    return _fitted(f"{x:#.{decimals}f}", width)


def fixed_row(values: Iterable[float], width: int, decimals: int, gap: int = 2) -> str:
    """n(gapX, Fw.d)"""
    return "".join(" " * gap + fixed(x, width, decimals) for x in values)


def exponential(x: float, width: int, decimals: int) -> str:
    """Ew.d, whose digits all follow the point."""
    digits, _, power = f"{abs(x):.{decimals - 1}E}".partition("E")
    exponent = f"{int(power) + 1 if x else 0:+03d}"
    return _fitted(f"{'-' if x < 0 else ''}0.{digits.replace('.', '')}{'E' * (len(exponent) < 4)}{exponent}", width)


def scientific_row(values: Iterable[float], width: int, decimals: int) -> str:
    """1P, nEw.d: one digit before the point. Unlike gfortran it gives zero no sign, and a long exponent its E."""
    return "".join(_fitted(f"{x:z.{decimals}E}", width) for x in values)


def general(x: float, width: int, digits: int) -> str:
    """Gw.d: so many digits with no exponent, and then four blanks, if x is from 0.1 to 10^d."""
    before_point = math.floor(math.log10(abs(float(f"{x:.{digits}g}")))) + 1 if x else 1
    if 0 <= before_point <= digits:
        return fixed(x, width - 4, digits - before_point) + "    "
    return exponential(x, width, digits)


def text(words: str, width: int) -> str:
    """A CHARACTER*w, which counts bytes."""
    kept = "\t".join(map(printable, words.split("\t"))).encode()[:width]
    return kept.decode(errors="ignore") + " " * (width - len(kept))


def _fitted(number: str, width: int) -> str:
    if len(number) > width and number.lstrip("-").startswith("0."):
        number = number.replace("0.", ".", 1)
    return number.rjust(width) if len(number) <= width else "*" * width
