"""Parameters travel as one vector, which reads like a dict."""

import jax
import numpy as np
from helpers import close

import jaxre
from jaxre.expression.parameters import ParameterVector, fixed_values, gather, merged, pack_all, pack_known


def test_a_vector_reads_like_a_dict():
    p = merged({"a": 1.0, "b": 2.0, "c": 3.0}, ParameterVector(["d", "b"], np.array([4.0, 5.0])))
    assert dict(p) == {"a": 1, "b": 5, "c": 3, "d": 4} and len(p) == 4 and "e" not in p
    assert fixed_values(p) == {"a": 1, "c": 3} and not isinstance(p["b"], float)
    assert p | {"b": 6.0} == dict(merged(p, {"b": 6.0})) == {"a": 1, "b": 6, "c": 3, "d": 4}
    close(jax.jit(lambda p: gather(merged(p, {"d": 7.0}), ["c", "b", "d"]))(p), [3, 5, 7])


def test_the_order_of_a_dict_does_not_reach_the_program():
    one = pack_known({"b": 2.0, "a": 1.0})
    other = pack_known({"a": 1.0, "b": 2.0})
    assert jax.tree.structure(one) == jax.tree.structure(other)
    assert one.vector.tolist() == [1, 2] and not one.scalars and pack_all(one) is one


def test_a_given_exponent_is_not_differentiated_along_with_another_parameter():
    def equations(x, p):
        return [x[0].y - p.a**p.n * x[0].e]

    definition = jaxre.Model(equations, "y", "e", {"a": 1, "n": 1}, steady_state={})._definition

    def impact(a, n):
        return -definition.linearise(definition.overrides({"a": a, "n": n})).D[0, 0]

    close(jax.jit(jax.jacfwd(lambda a: impact(a, 2.0)))(-3.0), -6)
    close(jax.jit(jax.jacfwd(impact))(-3.0, 2.0), -6)
