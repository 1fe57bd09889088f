"""The names under which people see a table's columns. RESULTS.json numbers the species, and these name them."""

import re

from common.results import Results

# The tables in which the numbers at the end of a column's name are those of species.
_BY_SPECIES = re.compile(r"rdf|msd|vacf|structure_factor|concentration|density_profile")


def column_label(results: Results, table: str, column: str) -> str:
    """g(Na-Cl) for g_1_2. In reduced units the one kind of atom is no element, so g_1_1 is just g."""
    found = re.fullmatch(r"([a-z]+)((?:_[1-9]\d{0,5}){1,2})", column)
    names = results.values.get("rdf_sites" if table.startswith("rdf") else "", results.values.get("species"))
    if not (found and isinstance(names, list) and _BY_SPECIES.match(table)):
        return column
    kinds = [int(number) for number in found[2].split("_")[1:]]
    if max(kinds) > len(names) or len(set(map(str, names))) < len(names):
        return column
    if len(names) == 1 and results.units.get("cell") == "sigma":
        return found[1]
    return f"{found[1]}({'-'.join(str(names[kind - 1]) for kind in kinds)})"
