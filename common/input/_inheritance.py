"""How a table of keywords inherits from several bases, so that their order never matters.

A *hook* is any attribute of a table that is not a keyword, such as `cell_moves` or `lattice`. Python would let the
first of two bases hide the other's keyword or hook without a word. Here that is an error, raised as the class is made.
"""

import abc
import dataclasses
import inspect
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from common.input.keys import Key

_ADDED_UP = ("check", "unused", "packages")  # hooks to which every base adds its part, by calling super()
_MERGED = ("keys", "listed", "not_keywords", "_abc_impl")


class TableType(abc.ABCMeta):  # so that a user's table may also be an abstract class
    """The type of `Control` and its subclasses."""

    def mro(cls) -> list[type]:
        """The order in which Python searches for an attribute: a class before its own bases, and otherwise by name."""
        ancestors = {ancestor for base in cls.__bases__ for ancestor in base.__mro__}
        last = [it for it in ancestors if _is_root(it)]
        others = sorted(ancestors.difference(last), key=lambda it: (-len(it.__mro__), it.__module__, it.__qualname__))
        return [cls, *others, *sorted(last, key=lambda it: it is object)]


def inherited_keys(table: type) -> dict[str, Key]:
    """Each keyword of the bases, as the nearest ancestor to declare it, change its default or fix it has left it."""
    keys = {}
    for name in (name for base in table.__bases__ for name in _keys_of(base)):
        nearest = next(it for it in table.__mro__[1:] if name in vars(it) or name in vars(it).get("_fixed", ()))
        if name in _keys_of(nearest):
            keys[name] = _keys_of(nearest)[name]
    return keys


def refuse_clashes(table: type) -> None:
    """Raise TypeError if two unrelated bases declare one name, and the table does not say which it means."""
    clashes: dict[str, str] = {}
    for first, second in _unrelated_pairs(table):
        for name in sorted(_declared(first) & _declared(second)):
            if not _is_settled(name, table, first, second):
                clashes.setdefault(name, _clash(name, first, second))
    if clashes:
        raise TypeError(f"the bases of {table.__name__} clash. " + " ".join(clashes.values()))


def _clash(name: str, first: type, second: type) -> str:
    both = f"{first.__name__} and {second.__name__} both declare"
    if name in _keys_of(first) or name in _keys_of(second):
        return f"{both} the keyword {name.upper()}: derive one from the other, or declare it again with key(...)."
    if name in _ADDED_UP:
        return f"{both} `{name}`: each must begin it with `yield from super().{name}()`."
    return f"{both} `{name}`: derive one from the other, or define it again without super()."


def _unrelated_pairs(table: type) -> Iterator[tuple[type, type]]:
    """The pairs of ancestors that first meet in this table. Any others were checked when its bases were made."""
    ancestors = [it for it in table.__mro__[1:] if not _is_root(it)]
    for first, second in itertools.combinations(ancestors, 2):
        if not any(first in base.__mro__ and second in base.__mro__ for base in table.__bases__):
            yield first, second


def _declared(ancestor: type) -> set[str]:
    names: Iterable[str] = (*vars(ancestor), *vars(ancestor).get("_fixed", ()))
    return {name for name in names if not name.startswith("__") and name not in (*_MERGED, "_fixed")}


def _is_settled(name: str, table: type, first: type, second: type) -> bool:
    """Whether the table comes out the same, whichever of the two declarations Python finds first."""
    if name in _ADDED_UP and _calls_super(vars(first)[name]) and _calls_super(vars(second)[name]):
        return True
    one, other = vars(first).get(name), vars(second).get(name)
    if name.startswith("_") and isinstance(one, int | float | str) and one == other:  # a constant, and no hook
        return True
    if name not in _declared(table):
        return False
    own = vars(table).get(name)
    if isinstance(own, Key) or name in vars(table)["_fixed"]:
        return True
    # A new default alone leaves the meaning and the limits to be inherited, so those must be the same.
    rivals = {_without_default(_keys_of(base)[name]) for base in table.__bases__ if name in _keys_of(base)}
    return len(rivals) <= 1 and not _calls_super(own)


def _without_default(key: Key) -> Key:
    return dataclasses.replace(key, default=None)


def _calls_super(hook: Any) -> bool:
    for wrapped in ("fget", "func", "__func__"):  # a property, a cached property or a class method
        hook = getattr(hook, wrapped, hook)
    hook = inspect.unwrap(hook)
    return inspect.isfunction(hook) and "super" in hook.__code__.co_names


def _keys_of(ancestor: type) -> dict[str, Key]:
    return vars(ancestor).get("keys", {}) if isinstance(ancestor, TableType) else {}


def _is_root(ancestor: type) -> bool:
    """`Control` and `object` only give what any base may replace."""
    is_table = isinstance(ancestor, TableType)
    return ancestor is object or (is_table and not any(isinstance(base, TableType) for base in ancestor.__bases__))
