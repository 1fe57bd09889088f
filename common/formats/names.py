"""Matching the labels that other codes give their atoms with the names in a deck."""

import re
from collections.abc import Iterable, Sequence

_PERIODIC_TABLE = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir
Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr"""
ELEMENTS = tuple(_PERIODIC_TABLE.split())  # in the order of their atomic numbers


def bare_name(label: str) -> str:
    """A label as an element's symbol, without a charge or serial number."""
    return (re.sub(r"[0-9+\-_]+$", "", label[:40]) or label).capitalize()


def element_of(label: str) -> str | None:
    """The element with which a label begins: O for OW, and Cl and not C for CLA."""
    letters = bare_name(label)
    return next((symbol for symbol in (letters[:2], letters[:1]) if symbol in ELEMENTS), None)


def stands_for(label: str, names: Sequence[str]) -> int | None:
    """The one name that a label stands for. NA+, na and Na1 stand for Na. OW stands for O, and O for OW."""
    for form in (str, str.upper, bare_name):
        forms = [form(name) for name in names]
        if forms.count(form(label)) == 1:
            return forms.index(form(label))
    # One of the two must be the bare element, since OW and OH are not the same site.
    symbol = element_of(label)
    alike = [n for n, name in enumerate(names) if symbol and element_of(name) == symbol]
    return alike[0] if len(alike) == 1 and symbol in (bare_name(label), bare_name(names[alike[0]])) else None


def renamed(labels: Iterable[str], names: Iterable[str]) -> list[str]:
    """A file's labels, with the deck's name for each that stands for one.

    Labels that are all numbers count the deck's names from 1, as LAMMPS's types do, or failing that are atomic numbers.
    """
    labels, names = list(labels), list(dict.fromkeys(names))
    meant = {label: label for label in labels}
    if all(re.fullmatch(r"0*[1-9][0-9]{0,2}", label) for label in meant):
        largest = max(map(int, meant), default=0)
        if largest <= len(names) or largest <= len(ELEMENTS):
            meant = {label: (names if largest <= len(names) else ELEMENTS)[int(label) - 1] for label in meant}
            if not any(stands_for(name, names) is not None for name in meant.values()):
                return labels
    meant = {label: name if (n := stands_for(name, names)) is None else names[n] for label, name in meant.items()}
    return [meant[label] for label in labels]
