"""Piecewise-linear paths: against the exact path of the same kinked equations, differences, and their failures."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_stays_on_device, close

import jaxre
from jaxre import JaxreError, SolutionError, Status

# Three constraints: a floor under the policy rate, and a floor and a cap on spending.
ECONOMY = """
    var x pi i rule g wanted d; varexo e_d e_g; parameters phi floor; phi = 1.5; floor = -0.01;
    model;
      x - g = x(+1) - g(+1) - (i - pi(+1)) + d;
      pi = 0.7*pi(+1) + 0.2*pi(-2) + 0.05*x;
      rule = 0.5*rule(-1) + 0.5*(phi*pi + 0.25*x);
      wanted = 0.7*g(-1) + e_g;
      d = 0.7*d(-1) + e_d;
      KINKS
    end;
    shocks; var e_d; stderr 0.01; var e_g; stderr 0.004; end;
"""
REGIMES = jaxre.parse(
    ECONOMY.replace(
        "KINKS",
        """
        [name = 'policy', relax = 'zlb'] i = rule;
        [name = 'policy', bind = 'zlb'] i = floor;
        [name = 'spending', relax = 'cap,cut'] g = wanted;
        [name = 'spending', bind = 'cap', relax = 'cut'] g = 0.004;
        [name = 'spending', bind = 'cut'] g = -0.003;
        """,
    )
    + """
    occbin_constraints;
      name 'zlb'; bind rule <= floor;
      name 'cap'; bind wanted > 0.004;
      name 'cut'; bind wanted < -0.003; relax wanted >= -0.003;
    end;
    """
)
KINKED = jaxre.parse(ECONOMY.replace("KINKS", "i = max(floor, rule); g = min(0.004, max(-0.003, wanted));"))
SHOCKS = np.pad([[-0.025, 0.0], [0.0, 0.01], [-0.005, 0.0], [0.0, -0.02]], ((0, 16), (0, 0)))


@pytest.mark.parametrize("seed", range(4))
def test_three_constraints_against_the_extended_path(seed):
    """Each regime is linear, so Newton's method on the kinks must find the same path."""
    path = REGIMES.piecewise_linear(periods=20, seed=seed)
    exact = KINKED.extended_path(shocks=path.shocks)
    close(path.table, exact.table.loc[1:], 1e-9)
    assert path.regimes["cap"].tolist() == list(path["wanted"] > 0.004)
    assert path.regimes["cut"].tolist() == list(path["wanted"] < -0.003)
    assert path.regimes["zlb"].tolist() == list(path["rule"] <= -0.01)
    assert path.regimes.any(axis=None)


def test_the_reference_regime_is_the_linear_model():
    solution = REGIMES.solve()
    path = REGIMES.piecewise_linear(shocks=SHOCKS)
    assert path.regimes.any().all()
    close(path.linear, solution.simulate(shocks=SHOCKS))
    small = REGIMES.piecewise_linear(shocks=SHOCKS / 100)
    close(small.levels, solution.simulate(shocks=SHOCKS / 100))


def test_what_is_expected_comes_true_without_further_shocks():
    path = REGIMES.piecewise_linear(shocks=SHOCKS)
    np.testing.assert_array_equal(path.expected[3, :17], path.binding[3:])


def loss(numbers):
    phi, floor, shock, start = numbers
    shocks = jnp.asarray(SHOCKS).at[0, 0].set(shock)
    path = REGIMES.piecewise_linear({"phi": phi, "floor": floor}, shocks=shocks, initial={"d": start})
    return 1e4 * (path["x"] ** 2).sum()


POINT = np.array([1.5, -0.01, -0.035, 0.002])


def test_the_gradient_in_parameters_a_shock_and_the_initial_state():
    both = jax.jit(jax.value_and_grad(loss))
    by_differences = [(both(POINT + step)[0] - both(POINT - step)[0]) / 2e-7 for step in 1e-7 * np.eye(4)]
    close(both(POINT)[1], by_differences, 1e-6)
    assert np.abs(by_differences).min() > 1


def test_it_stays_on_a_gpu():
    assert_stays_on_device(jax.vmap(jax.grad(loss)), POINT[None])


def test_a_sweep_gives_a_status_for_each_point():
    table = jaxre.sweep(
        REGIMES,
        draws={"phi": [1.5, 0.1, 1.5], "floor": [-0.01, -0.01, 0.001]},
        function=lambda path: path["x"][0],
        solve=lambda params: REGIMES.piecewise_linear(params, shocks=SHOCKS),
    )
    assert table["status"][0] == "UNIQUE"
    assert table["status"][1] == "INDETERMINATE"
    assert table["status"][2] != "UNIQUE"
    close(table["value"][0], KINKED.extended_path(shocks=SHOCKS)["x"][1])
    assert table["value"][1:].isna().all()


def price_equations(x, p):
    return {"price": x[0].p - 0.5 * x[1].p - x[0].u, "cost": x[0].u - p.rho * x[-1].u - x[0].e}


PRICE = jaxre.Model(price_equations, "p u", "e", {"rho": 0.9})
CAPPED = PRICE.with_constraint("cap", lambda x, p: x[0].u > 1, {"price": lambda x, p: x[0].p - 0.5 * x[1].p - 1})


def test_a_constraint_in_python_against_the_present_value():
    costs = np.minimum(3 * 0.9 ** np.arange(200), 1)
    present_values = [costs[t : t + 100] @ 0.5 ** np.arange(100) for t in range(15)]
    close(CAPPED.piecewise_linear(shocks={"e": 3}, periods=15)["p"], present_values)


def test_a_constraint_that_binds_at_the_horizon():
    with pytest.raises(SolutionError, match=r"Seen from period 2, 'cap' still binds 5 periods ahead") as info:
        CAPPED.piecewise_linear(shocks={"e": [0, 3]}, horizon=5)
    assert info.value.status == Status.BINDS_AT_HORIZON


def test_regimes_that_cycle():
    """Whenever the cap binds, the price falls so far that it must be relaxed."""
    model = PRICE.with_constraint("cap", lambda x, p: x[0].p > 1, {"price": lambda x, p: x[0].p})
    with pytest.raises(SolutionError, match=r"In period 1 the guesses.*circle.*'cap'") as info:
        model.piecewise_linear(shocks={"e": 0.56})
    assert info.value.status == Status.REGIMES_CYCLE


def test_methods_that_would_ignore_the_constraints_or_need_one():
    with pytest.raises(JaxreError, match="would ignore the occasionally binding constraints"):
        CAPPED.perfect_foresight()
    with pytest.raises(JaxreError, match="no occasionally binding constraint"):
        PRICE.piecewise_linear(periods=5)
    with pytest.raises(JaxreError, match="only today's variables"):
        PRICE.with_constraint("cap", lambda x, p: x[1].p > 1, {"price": lambda x, p: x[0].p})
