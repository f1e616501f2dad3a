"""The functions that model files may call by name, built from the primitives.

The distributions take their parameters in MATLAB's order, with MATLAB's defaults.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from jaxre.expression.graph import ONE, ZERO, Node, apply, normal_density, number


class Function(NamedTuple):
    """A function of the library.

    Attributes:
        build: From the nodes of the arguments, the node of the result.
        argument_counts: The numbers of arguments that it takes.
    """

    build: Callable[..., Node]
    argument_counts: tuple[int, ...]

    def at(self, *arguments: float) -> float:
        """Its value at these numbers."""
        return self.build(*map(number, arguments)).value


_log = partial(apply, "log")
_exp = partial(apply, "exp")


def _normal_cdf(x: Node, mean: Node = ZERO, std: Node = ONE) -> Node:
    return apply("ndtr", (x - mean) / std)


def _normal_pdf(x: Node, mean: Node = ZERO, std: Node = ONE) -> Node:
    return normal_density((x - mean) / std) / std


def _normal_inverse(p: Node, mean: Node = ZERO, std: Node = ONE) -> Node:
    return mean + std * apply("ndtri", p)


def _lognormal_cdf(x: Node, log_mean: Node = ZERO, log_std: Node = ONE) -> Node:
    return _normal_cdf(_log(x), log_mean, log_std)


def _lognormal_pdf(x: Node, log_mean: Node = ZERO, log_std: Node = ONE) -> Node:
    return _normal_pdf(_log(x), log_mean, log_std) / x


def _lognormal_inverse(p: Node, log_mean: Node = ZERO, log_std: Node = ONE) -> Node:
    return _exp(_normal_inverse(p, log_mean, log_std))


def _weibull_cdf(x: Node, scale: Node = ONE, shape: Node = ONE) -> Node:
    """F(x) = 1 - exp(-(x / scale)^shape) for x ≥ 0, and zero below."""
    return ONE - _exp(-((apply("max", x, 0) / scale) ** shape))


def _weibull_pdf(x: Node, scale: Node = ONE, shape: Node = ONE) -> Node:
    """f(x) = (shape / scale) (x / scale)^(shape - 1) (1 - F(x)) for x ≥ 0."""
    in_support = apply("<=", 0, x)
    hazard = in_support * shape / scale * (x / scale) ** (shape - 1)
    return hazard * (ONE - _weibull_cdf(x, scale, shape))


def _weibull_inverse(p: Node, scale: Node = ONE, shape: Node = ONE) -> Node:
    return scale * (-_log(ONE - p)) ** (ONE / shape)


def _uniform_cdf(x: Node, lower: Node = ZERO, upper: Node = ONE) -> Node:
    share = (x - lower) / (upper - lower)
    return apply("min", apply("max", share, 0), 1)


def _uniform_pdf(x: Node, lower: Node = ZERO, upper: Node = ONE) -> Node:
    in_support = apply("<=", lower, x) * apply("<=", x, upper)
    return in_support / (upper - lower)


def _uniform_inverse(p: Node, lower: Node = ZERO, upper: Node = ONE) -> Node:
    return lower + p * (upper - lower)


_UNARY_PRIMITIVES = "exp log sqrt cbrt abs sign erf sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()

FUNCTIONS: dict[str, Function] = {
    **{name: Function(partial(apply, name), (1,)) for name in _UNARY_PRIMITIVES},
    "max": Function(partial(apply, "max"), (2,)),
    "min": Function(partial(apply, "min"), (2,)),
    "ln": Function(_log, (1,)),
    "log10": Function(lambda x: _log(x) / math.log(10), (1,)),
    "erfc": Function(lambda x: apply("ndtr", x * -math.sqrt(2)) * 2, (1,)),
    "erfinv": Function(lambda y: apply("ndtri", (y + 1) / 2) / math.sqrt(2), (1,)),
    "normcdf": Function(_normal_cdf, (1, 2, 3)),
    "normpdf": Function(_normal_pdf, (1, 2, 3)),
    "norminv": Function(_normal_inverse, (1, 2, 3)),
    "logncdf": Function(_lognormal_cdf, (1, 2, 3)),
    "lognpdf": Function(_lognormal_pdf, (1, 2, 3)),
    "logninv": Function(_lognormal_inverse, (1, 2, 3)),
    # The exponential distribution is the Weibull distribution of shape one.
    "expcdf": Function(_weibull_cdf, (1, 2)),
    "exppdf": Function(_weibull_pdf, (1, 2)),
    "expinv": Function(_weibull_inverse, (1, 2)),
    "wblcdf": Function(_weibull_cdf, (1, 2, 3)),
    "wblpdf": Function(_weibull_pdf, (1, 2, 3)),
    "wblinv": Function(_weibull_inverse, (1, 2, 3)),
    "unifcdf": Function(_uniform_cdf, (1, 3)),
    "unifpdf": Function(_uniform_pdf, (1, 3)),
    "unifinv": Function(_uniform_inverse, (1, 3)),
}
