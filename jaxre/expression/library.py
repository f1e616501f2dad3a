"""The functions that model files may call by name, built from the primitives."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from jaxre.expression.graph import ONE, ZERO, Node, apply, normal_density

log, exp = partial(apply, "log"), partial(apply, "exp")


def _normal_cdf(x: Node, mean: Node = ZERO, std: Node = ONE) -> Node:
    return apply("ndtr", (x - mean) / std)


def _normal_pdf(x: Node, mean: Node = ZERO, std: Node = ONE) -> Node:
    return normal_density((x - mean) / std) / std


def _normal_inverse(p: Node, mean: Node = ZERO, std: Node = ONE) -> Node:
    return mean + std * apply("ndtri", p)


def _weibull_cdf(x: Node, scale: Node = ONE, shape: Node = ONE) -> Node:
    return ONE - exp(-((apply("max", x, 0) / scale) ** shape))


def _weibull_pdf(x: Node, scale: Node = ONE, shape: Node = ONE) -> Node:
    return apply("<=", 0, x) * shape / scale * (x / scale) ** (shape - 1) * (ONE - _weibull_cdf(x, scale, shape))


def _weibull_inverse(p: Node, scale: Node = ONE, shape: Node = ONE) -> Node:
    return scale * (-log(ONE - p)) ** (ONE / shape)


_PLAIN = "exp log sqrt cbrt abs sign erf sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"

# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Node], tuple[int, ...]]] = {
    **{name: (partial(apply, name), (1,)) for name in _PLAIN.split()},
    "max": (partial(apply, "max"), (2,)),
    "min": (partial(apply, "min"), (2,)),
    "ln": (log, (1,)),
    "log10": (lambda x: log(x) / math.log(10), (1,)),
    "erfc": (lambda x: apply("ndtr", x * -math.sqrt(2)) * 2, (1,)),
    "erfinv": (lambda y: apply("ndtri", (y + 1) / 2) / math.sqrt(2), (1,)),
    "normcdf": (_normal_cdf, (1, 2, 3)),
    "normpdf": (_normal_pdf, (1, 2, 3)),
    "norminv": (_normal_inverse, (1, 2, 3)),
    "logncdf": (lambda x, *rest: _normal_cdf(log(x), *rest), (1, 2, 3)),
    "lognpdf": (lambda x, *rest: _normal_pdf(log(x), *rest) / x, (1, 2, 3)),
    "logninv": (lambda p, *rest: exp(_normal_inverse(p, *rest)), (1, 2, 3)),
    "expcdf": (_weibull_cdf, (1, 2)),
    "exppdf": (_weibull_pdf, (1, 2)),
    "expinv": (_weibull_inverse, (1, 2)),
    "wblcdf": (_weibull_cdf, (1, 2, 3)),
    "wblpdf": (_weibull_pdf, (1, 2, 3)),
    "wblinv": (_weibull_inverse, (1, 2, 3)),
    "unifcdf": (lambda x, a=ZERO, b=ONE: apply("min", apply("max", (x - a) / (b - a), 0), 1), (1, 3)),
    "unifpdf": (lambda x, a=ZERO, b=ONE: apply("<=", a, x) * apply("<=", x, b) / (b - a), (1, 3)),
    "unifinv": (lambda p, a=ZERO, b=ONE: a + p * (b - a), (1, 3)),
}
