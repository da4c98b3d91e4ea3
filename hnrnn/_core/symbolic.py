"""Arithmetic that runs on numbers, arrays and tensors, or records itself as source code.

A recursion is written once with operators and the functions below. Called on floats, NumPy
arrays or torch tensors it computes. Called on `Term`s it fills a `Trace`, from which the kernels
and their exact derivatives are generated.
"""

import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

Number: TypeAlias = Any

_SOURCE = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "maximum": "max({0}, {1})",
    "minimum": "min({0}, {1})",
    "below": "{real}(1) if {0} < {1} else {real}(0)",
    "abs": "abs({0})",
    "sqrt": "{real}(sqrt({0}))",
    "exp": "{real}(exp({0}))",
    "log": "{real}(log({0}))",
    "tanh": "{real}(tanh({0}))",
    "sigmoid": "{real}(sigmoid({0}))",
}

# For y = op(a, b) with adjoint g: the adjoints of the arguments.
_ADJOINTS: dict[str, Callable[..., tuple[Number, ...]]] = {
    "add": lambda g, y, a, b: (g, g),
    "sub": lambda g, y, a, b: (g, -g),
    "mul": lambda g, y, a, b: (g * b, g * a),
    "div": lambda g, y, a, b: (g / b, -(g / b) * y),
    "maximum": lambda g, y, a, b: (g * below(b, a), g - g * below(b, a)),
    "minimum": lambda g, y, a, b: (g * below(a, b), g - g * below(a, b)),
    "below": lambda g, y, a, b: (0, 0),
    "abs": lambda g, y, a: (g * (1 - 2 * below(a, 0)),),
    "sqrt": lambda g, y, a: (0.5 * g / y,),
    "exp": lambda g, y, a: (g * y,),
    "log": lambda g, y, a: (g / a,),
    "tanh": lambda g, y, a: (g * (1 - y * y),),
    "sigmoid": lambda g, y, a: (g * (y - y * y),),
}


class Term:
    """One recorded value: a load, or an operation on earlier terms and constants."""

    __array_ufunc__ = None

    def __init__(self, trace: "Trace", op: str, arguments: tuple[Any, ...]) -> None:
        self.trace, self.op, self.arguments = trace, op, arguments
        self.name = f"v{len(trace.terms)}"

    def __add__(self, other: Number) -> Number:
        return self if _equals(other, 0) else self.trace.record("add", self, other)

    def __mul__(self, other: Number) -> Number:
        if _equals(other, 0):
            return 0
        return self if _equals(other, 1) else self.trace.record("mul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Number) -> Number:
        return self if _equals(other, 0) else self.trace.record("sub", self, other)

    def __rsub__(self, other: Number) -> Number:
        return self.trace.record("sub", other, self)

    def __truediv__(self, other: Number) -> Number:
        if isinstance(other, Term):
            return self.trace.record("div", self, other)
        return self * (1 / other)

    def __rtruediv__(self, other: Number) -> Number:
        return self.trace.record("div", other, self)

    def __neg__(self) -> Number:
        return self * -1

    def __abs__(self) -> Number:
        return self.trace.record("abs", self)

    def __pow__(self, power: int) -> Number:
        if not isinstance(power, int) or power < 1:
            raise TypeError("a step takes whole positive powers only; use sqrt, or exp and log")
        return self if power == 1 else self * self ** (power - 1)

    def __bool__(self) -> bool:
        raise TypeError("a step cannot branch on a value; use below, minimum or maximum")


def _equals(value: Number, constant: int) -> bool:
    return not isinstance(value, Term) and value == constant


class Trace:
    """A straight-line program. Repeated operations are recorded once."""

    def __init__(self) -> None:
        self.terms: dict[tuple[Any, ...], Term] = {}

    def record(self, op: str, *arguments: Any) -> Term:
        key = (op, *arguments)
        if key not in self.terms:
            self.terms[key] = Term(self, op, arguments)
        return self.terms[key]

    def load(self, expression: str) -> Term:
        return self.record("load", expression)

    def adjoints(self, seeds: Iterable[tuple[Number, Number]]) -> dict[Term, Number]:
        """Reverse-mode derivatives: from (result, its adjoint) pairs to every term's adjoint."""
        total: dict[Term, Number] = {}

        def add(pairs: Iterable[tuple[Number, Number]]) -> None:
            for term, share in pairs:
                if isinstance(term, Term) and not _equals(share, 0):
                    total[term] = total.get(term, 0) + share

        add(seeds)
        for term in reversed(list(self.terms.values())):
            if term in total and term.op != "load":
                shares = _ADJOINTS[term.op](total[term], term, *term.arguments)
                add(zip(term.arguments, shares, strict=True))
        return total

    def source(self, stores: dict[str, Number], real: str) -> list[str]:
        """Statements that compute `stores` in the float type named `real`, loads first."""

        def text(value: Number) -> str:
            return value.name if isinstance(value, Term) else f"{real}({float(value)!r})"

        needed = {value for value in stores.values() if isinstance(value, Term)}
        lines = []
        for term in reversed(self.terms.values()):
            if term not in needed:
                continue
            if term.op == "load":
                expression = f"{real}({term.arguments[0]})"
            else:
                needed.update(a for a in term.arguments if isinstance(a, Term))
                expression = _SOURCE[term.op].format(*map(text, term.arguments), real=real)
            lines.append(f"{term.name} = {expression}")
        return lines[::-1] + [f"{place} = {text(value)}" for place, value in stores.items()]


def _apply(op: str, *arguments: Number) -> Number:
    torch = sys.modules.get("torch")
    for argument in arguments:
        if isinstance(argument, Term):
            return argument.trace.record(op, *arguments)
        if torch is not None and torch.is_tensor(argument):
            tensors = [
                a if isinstance(a, type(argument)) else argument.new_tensor(a) for a in arguments
            ]
            return getattr(torch, "less" if op == "below" else op)(*tensors).to(argument.dtype)
    return np.less(*arguments) * 1.0 if op == "below" else getattr(np, op)(*arguments)


def sqrt(x: Number) -> Number:
    return _apply("sqrt", x)


def exp(x: Number) -> Number:
    return _apply("exp", x)


def log(x: Number) -> Number:
    return _apply("log", x)


def tanh(x: Number) -> Number:
    return _apply("tanh", x)


def sigmoid(x: Number) -> Number:
    return _apply("sigmoid", x) if isinstance(x, Term) else 0.5 + 0.5 * tanh(0.5 * x)


def maximum(a: Number, b: Number) -> Number:
    return _apply("maximum", a, b)


def minimum(a: Number, b: Number) -> Number:
    return _apply("minimum", a, b)


def below(a: Number, b: Number) -> Number:
    """1 where a < b, else 0."""
    return _apply("below", a, b)


def dot(weights: Iterable[Number], values: Iterable[Number], start: Number = 0) -> Number:
    for weight, value in zip(weights, values, strict=True):
        start = start + weight * value
    return start
