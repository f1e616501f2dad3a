"""The kernels behind the nonlinear paths, beside their JAX twins and beside dense linear algebra."""

import jax
import numpy as np
import pytest
from helpers import close
from twins import assert_same, needs_kernels, on_both_paths

import jaxre
from jaxre import Status
from jaxre.nonlinear import dated

pytestmark = needs_kernels


def random_pattern(rng, n, shifts):
    """The diagonal of B, and then slopes anywhere, some of which share a place."""
    others = 3 * n
    rows, columns = (np.concatenate([np.arange(n), rng.integers(n, size=others)]) for _ in range(2))
    return dated.Pattern(n, rows, columns, np.concatenate([np.zeros(n, int), rng.choice(shifts, others)]))


def stacked_matrix(pattern, J):
    n = pattern.n
    whole = np.zeros((J.length, n, J.length + 2, n))
    for t in range(J.length):
        np.add.at(whole[t], (pattern.rows, t + 1 + pattern.shifts, pattern.columns), J.slopes[t])
    whole[-1, :, -2] += J.closure
    return whole[:, :, 1:-1].reshape(J.length * n, -1)


@pytest.mark.parametrize(("n", "shifts"), [(1, [0]), (3, [-1, 0]), (4, [0, 1]), (7, [-1, 0, 1]), (37, [-1, 0, 1])])
def test_the_dated_solve(n, shifts):
    rng = np.random.default_rng(n)
    pattern = random_pattern(rng, n, shifts)
    solve = on_both_paths(lambda J, b: dated.solve_many(pattern, J, b))
    for length in (1, 4, 6):
        slopes = rng.normal(size=(6, len(pattern.rows)))
        J = dated.Dated(slopes, 0.1 * rng.normal(size=(n, n)), np.array(length))
        b = rng.normal(size=(6, 2, n))
        native, in_jax = solve(J, b)
        assert_same(native, in_jax, 1e-7)
        close(stacked_matrix(pattern, J) @ native[:length, 1].ravel(), b[:length, 1].ravel(), 1e-7)
        assert not native[length:].any()

    for extreme in (0.0, np.nan):
        for result in solve(J._replace(slopes=np.full(slopes.shape, extreme), closure=np.zeros((n, n))), b):
            assert not np.isfinite(result).all()


REGIMES = jaxre.parse("""
    var x i g d; varexo e u; parameters floor jump; floor = -1; jump = 0;
    model;
      x = 0.6*x(+1) + 0.2*x(-2) - 0.5*i + d + g;
      [name = 'rate', relax = 'zlb'] i = x;
      [name = 'rate', bind = 'zlb'] i = floor - jump + 0.1*u;
      [name = 'spending', relax = 'cap'] g = 0.5*g(-1) + u;
      [name = 'spending', bind = 'cap'] g = 1;
      d = 0.8*d(-1) + e;
    end;
    occbin_constraints; name 'zlb'; bind x < floor; name 'cap'; bind g > 1; relax g - d > 0.5; end;
""")


def test_the_search_for_regimes_with_all_its_failures():
    def simulate(params, shocks):
        path = REGIMES.piecewise_linear(params, shocks=shocks, horizon=12)
        return path.status, path.levels, path.expected

    both = on_both_paths(simulate)
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(200):
        shocks = rng.normal(size=(6, 2)) * rng.choice([0.3, 1.0, 30.0, np.nan], p=[0.4, 0.4, 0.15, 0.05])
        native, in_jax = both({"floor": -rng.uniform(0.5, 2), "jump": rng.choice([0.0, 3.0])}, shocks)
        assert_same(native, in_jax)
        seen.add(Status(int(native[0])))
    assert seen == {Status.UNIQUE, Status.REGIMES_CYCLE, Status.BINDS_AT_HORIZON, Status.SINGULAR}


def test_a_whole_nonlinear_path_with_its_gradient():
    model = jaxre.parse("""
        var y p; varexo e; parameters a; a = 0.5;
        model; y = a*tanh(y(-1)) + e; p = 0.5*p(+1) + exp(y) - 1 + max(y, 0)^2; end;
    """)

    def total(a, shocks):
        return model.perfect_foresight({"a": a}, 9, shocks=shocks)["p"].sum()

    shocks = np.random.default_rng(0).normal(size=(9, 1))
    assert_same(*on_both_paths(jax.value_and_grad(total, (0, 1)))(0.6, shocks))
