"""Turning an ordinary function of one number into the same function of `Lanes`.

The function is called with a stand-in for its argument, which notes down the arithmetic that is done to it. Where it
asks a question, such as `r2 < 1`, it is called again for the other answer. The notes become a new function, which works
out both branches and then chooses between them lane by lane.
"""

import hashlib
import linecache
import math
import operator
from collections.abc import Callable
from numbers import Real
from types import FunctionType, SimpleNamespace
from typing import Any, NoReturn

from common.compiled import elementary, lanes
from common.compiled.kernel import inline

_MOST_QUESTIONS = 12  # on one way through the function
_SCOPE: dict[str, Any] = {name: getattr(elementary, name) for name in ("exp", "log", "erfc", "sin", "cos")}
_SCOPE |= {"sqrt": lanes.sqrt, "where": lanes.where, "splat": lanes.splat, "inf": math.inf, "nan": math.nan}


def on_lanes(function: Callable[[float], Any]) -> Callable[[lanes.Lanes], Any]:
    """An @inline function that returns the same tuple as `function` does. Whatever that raises is passed on."""
    notes, traced = _Notes(), _rebound(function)

    def follow(answers: tuple[bool, ...]) -> list[str]:
        notes.answers, notes.questions = answers, []
        values = [_text(value) for value in traced(_Number(notes, "x"))]
        if len(notes.questions) == len(answers):
            return values
        question = notes.questions[len(answers)]
        branches = zip(follow((*answers, True)), follow((*answers, False)), strict=True)
        return [yes if yes == no else notes.name_of(f"where({question}, {yes}, {no})") for yes, no in branches]

    returned = [value if value[0] in "vx" else f"splat({value})" for value in follow(())]
    steps = "".join(f"    {name} = {formula}\n" for formula, name in notes.names.items())
    source = f"def on_lanes(x):\n{steps}    return {', '.join(returned)},\n"

    # A kernel's fingerprint is taken from its source, which `inspect` must be able to find.
    path = f"<on_lanes {hashlib.sha256(source.encode()).hexdigest()[:16]}>"
    scope: dict[str, Any] = {**_SCOPE, "__name__": __name__}
    linecache.cache[path] = len(source), None, source.splitlines(keepends=True), path
    exec(compile(source, path, "exec"), scope)
    return inline(scope["on_lanes"])


class _Notes:
    def __init__(self) -> None:
        self.names: dict[str, str] = {}  # of each formula, so that none is worked out twice
        self.answers: tuple[bool, ...] = ()
        self.questions: list[str] = []

    def name_of(self, formula: str) -> str:
        return self.names.setdefault(formula, f"v{len(self.names)}")

    def ask(self, question: str) -> bool:
        if question not in self.questions:
            self.questions.append(question)
        if (place := self.questions.index(question)) >= _MOST_QUESTIONS:
            raise TypeError(f"it tests r more than {_MOST_QUESTIONS} times")
        return self.answers[place] if place < len(self.answers) else False


def _operation(form: str) -> Callable[..., Any]:
    return lambda self, *other: _Number(self.notes, self.notes.name_of(form.format(self.name, *map(_text, other))))


def _question(sign: str) -> Callable[..., bool]:
    return lambda self, other: self.notes.ask(f"{self.name} {sign} {_text(other)}")


class _Number:
    """The stand-in. One that is a whole power of another says so, and then many divisions can share one."""

    def __init__(self, notes: _Notes, name: str) -> None:
        self.notes, self.name, self.as_power = notes, name, (self, 1)

    __add__ = __radd__ = _operation("{0} + {1}")
    __mul__ = __rmul__ = _operation("{0} * {1}")
    __sub__, __rsub__, __neg__ = _operation("{0} - {1}"), _operation("{1} - {0}"), _operation("-{0}")
    __abs__, __pos__ = _operation("where({0} < 0.0, -{0}, {0})"), _operation("1.0 * {0}")
    __lt__, __le__, __gt__, __ge__ = map(_question, ("<", "<=", ">", ">="))
    _inverse, sqrt = _operation("1.0 / {0}"), _operation("sqrt({0})")
    exp, log, erfc, sin, cos = (_operation(name + "({0})") for name in ("exp", "log", "erfc", "sin", "cos"))

    def __ne__(self, other: object) -> bool:
        return self.notes.ask(f"{self.name} != {_text(other)}")

    def __eq__(self, other: object) -> bool:
        return not self != other

    def __bool__(self) -> bool:
        return self != 0

    def __truediv__(self, other: Any) -> Any:
        return self * (other**-1 if isinstance(other, _Number) else 1 / other)

    def __rtruediv__(self, other: float) -> Any:
        return self**-1 * other

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, _Number) or (2 * power) % 1 or abs(power) > 200:
            return (power * self.log()).exp()
        if power % 1:
            return self ** math.floor(power) * self.sqrt()
        base, n = self.as_power[0], int(power) * self.as_power[1]
        factor, product = base._inverse() if n < 0 else base, None
        for bit in f"{abs(n):b}" * bool(n):  # by repeated squaring
            product = factor if product is None else product * product * factor if bit == "1" else product * product
        if product is None:
            return 1.0
        product.as_power = base, n
        return product

    def __rpow__(self, base: float) -> Any:
        return (self * math.log(base)).exp()

    def __float__(self) -> NoReturn:
        raise TypeError(f"of the functions of math and numpy, it may use only {', '.join(_LISTED)}")

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any) -> Any:
        known = _FUNCTIONS.get(function.__name__) or _OPERATORS.get(function.__name__) or self.__float__()
        return known(*(it if isinstance(it, _Number) else float(it) for it in arguments))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: operator.methodcaller(name) for name in ("exp", "log", "sqrt", "erfc", "sin", "cos")},
    "erf": lambda x: 1 - x.erfc(),
    "tan": lambda x: x.sin() / x.cos(),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - 2 / ((2 * x).exp() + 1),
    "log10": lambda x: x.log() / math.log(10),
    "pow": operator.pow,
    "fabs": abs,
}
_LISTED = list(_FUNCTIONS)
_OPERATORS: dict[str, Callable[..., Any]] = {  # numpy's names for them
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "square": lambda x: x * x, "absolute": abs, "minimum": min, "maximum": max,
    "less": operator.lt, "less_equal": operator.le, "greater": operator.gt, "greater_equal": operator.ge,
}  # fmt: skip


def _text(value: Any) -> str:
    if isinstance(value, _Number):
        return value.name
    if not isinstance(value, Real):
        raise TypeError(f"it has a value of type {type(value).__name__} where a number should be")
    return f"({float(value)!r})"


def _rebound(value: Any) -> Any:
    """The same thing, but taking stand-ins where `math` would insist on numbers."""
    if value is math:
        return SimpleNamespace(**{name: _rebound(it) for name, it in vars(math).items()})
    if (name := getattr(value, "__name__", "")) in _FUNCTIONS and value is getattr(math, name):
        return lambda *x: _FUNCTIONS[name](*x) if any(isinstance(it, _Number) for it in x) else value(*x)
    if not isinstance(function := getattr(value, "function", value), FunctionType):
        return value

    def call(*arguments: Any, **keywords: Any) -> Any:
        scope = function.__globals__
        used = {name: _rebound(scope[name]) for name in function.__code__.co_names if name in scope}
        copy = FunctionType(function.__code__, scope | used, None, function.__defaults__, function.__closure__)
        return copy(*arguments, **keywords)

    return call
