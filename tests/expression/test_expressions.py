import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import close
from scipy import special, stats

from jaxre.expression.graph import PRIMITIVES, apply, gradient, number, substitute, symbol
from jaxre.expression.library import FUNCTIONS
from jaxre.expression.program import Program

X, Y = symbol("x"), symbol("y")


def value(node, x, y=0.0):
    return substitute([node], lambda key: number({"x": x, "y": y}[key]))[0].value


def test_every_slope_against_differences_and_the_compiled_program():
    nodes = [
        apply(name, *[X + 1 if name == "acosh" else X, Y][: primitive.arity]) for name, primitive in PRIMITIVES.items()
    ]
    program, h = Program(nodes), 1e-6
    values, slopes = jax.jit(
        lambda v: (program(dict(zip("xy", v))), jax.jacrev(lambda v: program(dict(zip("xy", v))))(v))
    )(jnp.array([0.3, 0.7]))
    for node, got, slope in zip(nodes, values, slopes):
        want = [(value(node, 0.3 + a, 0.7 + b) - value(node, 0.3 - a, 0.7 - b)) / (2 * h) for a, b in ((h, 0), (0, h))]
        symbolic = gradient(node, lambda key: True)
        close(got, value(node, 0.3, 0.7))
        close([slope, [value(symbolic.get(key, number(0)), 0.3, 0.7) for key in "xy"]], [want] * 2, 1e-7)


def test_a_negative_base_has_second_derivatives():
    program = Program([X**3 + apply("log", -X)])
    close(jax.grad(jax.grad(lambda x: program({"x": x})[0]))(-2.0), -12 - 0.25)


@pytest.mark.parametrize(("prefix", "arguments", "peer"), [
    ("norm", (0.2, 1.5), stats.norm(0.2, 1.5)),
    ("logn", (0.2, 1.5), stats.lognorm(1.5, scale=np.exp(0.2))),
    ("exp", (2.0,), stats.expon(scale=2)),
    ("wbl", (2.0, 1.5), stats.weibull_min(1.5, scale=2)),
    ("unif", (-1.0, 3.0), stats.uniform(-1, 4)),
])  # fmt: skip
def test_distribution_functions(prefix, arguments, peer):
    got = [FUNCTIONS[prefix + kind].at(0.3, *arguments) for kind in ("cdf", "pdf", "inv")]
    close(got, [peer.cdf(0.3), peer.pdf(0.3), peer.ppf(0.3)])
    close([FUNCTIONS[name].at(0.3) for name in ("erfc", "erfinv")], [special.erfc(0.3), special.erfinv(0.3)])
