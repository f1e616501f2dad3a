"""Constants, and the functions that go entry by entry. All of them take formulas too."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxre.expression import library
from jaxre.expression.graph import ONE, PRIMITIVES, Node, apply
from jaxre.matlab import formulas
from jaxre.matlab.operators import binary, character_codes
from jaxre.matlab.values import Matrix, Unclear, Value, array, is_formula, matrix, numbers
from jaxre.model.stages import Special, choice, results_of


def _entrywise(on_numbers: Callable[..., object], on_formulas: Callable[..., Node]) -> Callable[..., object]:
    """A function of one matrix, from its two forms."""
    return lambda x: formulas.entrywise(on_formulas, x) if is_formula(x) else on_numbers(numbers(x))


def _from_library(name: str, *arguments: Value) -> Matrix:
    """A function that equations have too."""
    function = library.FUNCTIONS[name]
    if len(arguments) not in function.argument_counts:
        raise Unclear(f"{name} does not take {len(arguments)} arguments")
    return formulas.entrywise(function.build, *arguments)


def _special(name: str) -> Callable[[Node], Node]:
    return lambda x: results_of(Special(name), [x])[0]


_floor = _special("floor")


def _fix(x: Node) -> Node:
    return apply("sign", x) * _floor(apply("abs", x))


def _round(x: Node) -> Node:
    return apply("sign", x) * _floor(apply("abs", x) + 0.5)


def _is_infinite(x: Node) -> Node:
    return apply("==", apply("abs", x), np.inf)


def _remainder(towards: Callable[[Node], Node], x: Node, y: Node) -> Node:
    """As in MATLAB it is zero where y is a fraction, and x / y a whole number but for rounding."""
    quotient = x / y
    is_multiple = apply("<", apply("abs", quotient - _round(quotient)), apply("abs", quotient) * np.finfo(float).eps)
    return (x - towards(quotient) * y) * (ONE - is_multiple * apply("<", _floor(y), y))


def _rounded(x: Matrix) -> Matrix:
    """Halves go away from zero."""
    return np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5)


def _modulus(x: Value, y: Value) -> Matrix:
    return formulas.entrywise(lambda x, y: choice(formulas.negation(y), x, _remainder(_floor, x, y)), x, y)


def _real_root(x: Node, n: Node) -> Node:
    """The real n-th root, which a negative number has if n is odd."""
    is_odd = apply("==", _remainder(_floor, n, ONE * 2), 1)
    return choice(is_odd, apply("sign", x) * apply("abs", x) ** (ONE / n), x ** (ONE / n))


def _is_real(x: Value) -> object:
    """In a formula, what MATLAB would make complex is NaN."""
    if is_formula(x):
        return formulas.column_of([formulas.negation(formulas.any_of(formulas.entrywise(formulas.is_nan, x)))])
    return isinstance(x, str) or (isinstance(x, np.ndarray) and x.dtype != complex)


def _logical(x: Value) -> Matrix:
    return binary("~=", x, np.zeros((1, 1)))


# Quicker than the library's, which take one number at a time; and complex where MATLAB's are.
_ON_WHOLE_MATRICES: dict[str, Callable[..., object]] = {
    **{name: PRIMITIVES[name].on_numbers for name in "exp abs sign sin cos tan atan sinh cosh tanh".split()},
    "log": np.emath.log,
    "log10": np.emath.log10,
    "sqrt": np.emath.sqrt,
}

FUNCTIONS: dict[str, Callable[..., object]] = {
    "pi": lambda: np.pi,
    "eps": lambda x=1.0: np.spacing(np.abs(matrix(x))),
    "realmax": lambda: np.finfo(float).max,
    "realmin": lambda: np.finfo(float).tiny,
    **{name: partial(_from_library, name) for name in library.FUNCTIONS if name not in ("max", "min")},
    **{name: _entrywise(function, library.FUNCTIONS[name].build) for name, function in _ON_WHOLE_MATRICES.items()},
    "log2": _entrywise(np.emath.log2, lambda x: apply("log", x) / np.log(2)),
    "log1p": _entrywise(np.log1p, lambda x: apply("log", x + 1)),
    "expm1": _entrywise(np.expm1, lambda x: apply("exp", x) - 1),
    "floor": _entrywise(np.floor, _floor),
    "ceil": _entrywise(np.ceil, lambda x: -_floor(-x)),
    "fix": _entrywise(np.trunc, _fix),
    "round": _entrywise(_rounded, _round),
    "gamma": lambda x: formulas.entrywise(_special("gamma"), x),
    "factorial": lambda n: formulas.entrywise(lambda n: _special("gamma")(n + 1), n),
    "mod": _modulus,
    "rem": lambda x, y: formulas.entrywise(partial(_remainder, _fix), x, y),
    "nthroot": lambda x, n: formulas.entrywise(_real_root, x, n),
    "power": lambda x, y: binary(".^", x, y),
    "real": _entrywise(np.real, lambda x: x),
    "imag": _entrywise(np.imag, formulas.is_nan),
    "conj": _entrywise(np.conj, lambda x: x),
    "isreal": _is_real,
    "isnan": _entrywise(np.isnan, formulas.is_nan),
    "isinf": _entrywise(np.isinf, _is_infinite),
    "isfinite": _entrywise(np.isfinite, lambda x: apply("<", apply("abs", x), np.inf)),
    "not": lambda x: binary("==", x, np.zeros((1, 1))),
    "and": lambda x, y: binary("&", x, y),
    "or": lambda x, y: binary("|", x, y),
    "xor": lambda x, y: binary("~=", _logical(x), _logical(y)),
    "logical": _logical,
    "double": lambda x: array(x) if is_formula(x) else numbers(character_codes(x)),
    "full": lambda x: array(x),
}
