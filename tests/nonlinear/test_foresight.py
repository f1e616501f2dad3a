"""Nonlinear paths from Python: against closed forms, the linear solution and differences; and their failures."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_stays_on_device, close, differences, model_from
from scipy.optimize import fsolve

import jaxre
from jaxre import JaxreError, JaxreWarning, SolutionError, Status

ALPHA = 0.3
BETA = 0.95
PERIODS = 60


def growth_equations(x, p):
    past, now, ahead = x[-1], x[0], x[+1]
    return {
        "Euler": 1 / now.c - p.beta * p.alpha * jnp.exp(ahead.z) * now.k ** (p.alpha - 1) / ahead.c,
        "resources": now.c + now.k - jnp.exp(now.z) * past.k**p.alpha,
        "technology": now.z - 0.5 * past.z - now.e,
    }


GROWTH = jaxre.Model(growth_equations, "c k z", {"e": 0.05}, {"alpha": ALPHA, "beta": BETA}, guess={"c": 0.4, "k": 0.2})
GROWTH_FILE = jaxre.parse(f"""
    var c k z; varexo e; parameters alpha beta; alpha = {ALPHA}; beta = {BETA};
    model;
      1/c = beta*alpha*exp(z(+1))*k^(alpha - 1)/c(+1);
      [name = 'resources'] c + k = exp(z)*k(-1)^alpha;
      z = 0.5*z(-1) + e;
    end;
    initval; c = 0.4; k = 0.2; end;
    shocks; var e; stderr 0.05; end;
""")
NEWS = np.pad([0.0, 0.0, 0.4, -0.3], (0, PERIODS - 4))


def capital_with_full_depreciation(k, shocks, alpha=ALPHA):
    """With logarithmic utility the share alpha beta of output is saved, whatever is known of the future."""
    path = [k]
    z = 0.0
    for shock in shocks:
        z = 0.5 * z + shock
        path.append(alpha * BETA * np.exp(z) * path[-1] ** alpha)
    return np.array(path)


@pytest.mark.parametrize("model", [GROWTH, GROWTH_FILE], ids=["Python", "file"])
@pytest.mark.parametrize("start", [0.1, 1e-6, 500.0])
def test_growth_with_full_depreciation(model, start):
    path = model.perfect_foresight(periods=PERIODS, shocks={"e": NEWS}, initial={"k": start})
    np.testing.assert_allclose(path["k"], capital_with_full_depreciation(start, NEWS), rtol=1e-9)
    assert path.settled
    assert list(path.table.index) == list(range(PERIODS + 1))


def test_a_permanent_shock_ends_at_the_new_steady_state():
    path = GROWTH_FILE.perfect_foresight(periods=PERIODS, permanent={"e": 0.2})
    old = (ALPHA * BETA) ** (1 / (1 - ALPHA))
    close(path["k"], capital_with_full_depreciation(old, [0.2] * PERIODS))
    close(path.table.attrs["levels"]["new steady state"]["k"], old * np.exp(0.4 / (1 - ALPHA)))
    close(path.table.attrs["levels"]["old steady state"]["k"], old)


def test_solow_in_a_growing_economy_without_a_steady_state():
    """With full depreciation, log k is linear in its past and in the trend."""
    solow = model_from("k = 0.2*A*k(-1)^0.4; A = 1.02*A(-1);", variables="k A", shocks="")
    path = solow.perfect_foresight(periods=30, initial={"k": 0.01, "A": 1})
    t = np.arange(31)
    slope = np.log(1.02) / 0.6
    level = (np.log(0.2) - 0.4 * slope) / 0.6
    close(np.log(path["k"]), level + slope * t + 0.4**t * (np.log(0.01) - level))


def test_the_error_of_the_linear_solution_is_of_second_order():
    solution = GROWTH_FILE.solve()
    errors = []
    for size in (1e-2, 1e-3):
        shocks = np.pad([size], (0, PERIODS - 1))
        path = GROWTH_FILE.perfect_foresight(
            periods=PERIODS, shocks={"e": shocks}, initial={"k": solution.steady_state[1]}
        )
        errors.append(np.abs(path.levels[1:] - solution.simulate(shocks=shocks[:, None])).max())
    close(errors[0] / errors[1], 100, 0.01)


LONG = model_from("y = 0.3*sin(y(-3)) + 0.4*y(+2)*exp(y(-1)) + e(+1) + 0.5*e(-1);")


@pytest.mark.parametrize("seed", range(3))
def test_long_leads_and_lags_against_a_dense_solver(seed):
    rng = np.random.default_rng(seed)
    shocks = 0.3 * rng.normal(size=6)
    before = rng.normal(size=3) * 0.3
    after = rng.normal() * 0.1
    initial = {"y": before[2], "y(-1)": before[1], "y(-2)": before[0]}

    def residuals(y):
        y = np.concatenate([before, y, [after, after]])
        e = np.concatenate([[0], shocks, [0]])
        return y[3:-2] - 0.3 * np.sin(y[:-5]) - 0.4 * y[5:] * np.exp(y[2:-3]) - e[2:] - 0.5 * e[:-2]

    path = LONG.perfect_foresight(periods=6, shocks={"e": shocks}, initial=initial, terminal={"y": after})
    close(path["y"][1:], fsolve(residuals, np.zeros(6), xtol=1e-13))


def last_capital(model, numbers):
    alpha, start, news = numbers
    shocks = {"e": jnp.array([0.0, news])}
    return model.perfect_foresight({"alpha": alpha}, PERIODS, shocks=shocks, initial={"k": start})["k"][3]


def exact_last_capital(numbers):
    alpha, start, news = numbers
    k = start
    for z in (0.0, news, 0.5 * news):
        k = alpha * BETA * jnp.exp(z) * k**alpha
    return k


POINT = np.array([0.35, 0.1, 0.2])


@pytest.mark.parametrize("model", [GROWTH, GROWTH_FILE], ids=["Python", "file"])
def test_the_gradient_in_a_parameter_the_initial_state_and_a_shock(model):
    close(jax.jit(jax.grad(lambda numbers: last_capital(model, numbers)))(POINT), jax.grad(exact_last_capital)(POINT))


def test_second_derivatives():
    hessian = jax.jit(jax.hessian(lambda numbers: last_capital(GROWTH_FILE, numbers)))
    close(hessian(POINT), jax.hessian(exact_last_capital)(POINT), 1e-8)


def test_one_bad_point_spoils_no_batch():
    def solve(start):
        path = GROWTH_FILE.perfect_foresight(periods=PERIODS, initial={"k": start})
        return path["k"], path.status

    k, status = jax.jit(jax.vmap(solve))(np.array([0.1, -1.0, np.nan, 0.3]))
    assert list(status) == [Status.UNIQUE, Status.NO_PATH, Status.NO_PATH, Status.UNIQUE]
    assert np.isnan(k[1:3]).all()
    close(k[3], capital_with_full_depreciation(0.3, np.zeros(PERIODS)))


def test_it_stays_on_a_gpu():
    assert_stays_on_device(jax.vmap(jax.grad(lambda numbers: last_capital(GROWTH_FILE, numbers))), POINT[None])


def test_a_sweep_over_paths():
    table = jaxre.sweep(
        GROWTH_FILE,
        {"alpha": [0.2, 0.4]},
        lambda path: path["k"][2],
        solve=lambda params: GROWTH_FILE.perfect_foresight(params, PERIODS, initial={"k": 0.1}),
    )
    close(table["value"], [capital_with_full_depreciation(0.1, [0, 0], alpha)[2] for alpha in (0.2, 0.4)])


def test_a_path_can_be_calibrated():
    fit = jaxre.calibrate(
        GROWTH_FILE,
        {"alpha": (0.1, 0.6)},
        lambda path: path["k"][2],
        capital_with_full_depreciation(0.1, [0, 0], 0.2)[2],
        solve=lambda params: GROWTH_FILE.perfect_foresight(params, PERIODS, initial={"k": 0.1}),
    )
    close(fit.table["model"], fit.table["target"], 1e-6)


def test_the_extended_path_and_its_gradient():
    """Saving does not depend on what is expected, so surprises give the closed form too."""
    shocks = np.array([0.3, -0.2, 0.0, 0.5])

    def capital(alpha):
        path = GROWTH_FILE.extended_path({"alpha": alpha}, shocks={"e": shocks}, initial={"k": 0.1}, horizon=40)
        return path["k"]

    path, slopes = jax.jit(lambda alpha: jax.jvp(capital, (alpha,), (1.0,)))(0.35)
    close(path, capital_with_full_depreciation(0.1, shocks, 0.35))
    close(slopes, differences(lambda alpha: capital_with_full_depreciation(0.1, shocks, alpha), 0.35), 1e-7)


def test_a_linear_end_needs_no_long_horizon():
    price = model_from("y = 0.9*y(+1) + u; u = 0.95*u(-1) + e;", variables="y u")
    exact = 0.95 ** np.arange(3) / (1 - 0.9 * 0.95)
    with pytest.warns(JaxreWarning, match="has not settled by period 3: 'u' is then still 90%"):
        assert not np.allclose(price.perfect_foresight(periods=3, shocks={"e": 1})["y"][1:], exact)
    close(price.perfect_foresight(periods=3, shocks={"e": 1}, terminal="linear")["y"][1:], exact)


BOUNDED = """
    var x i; varexo r; parameters floor; floor = -1;
    model;
      x = 0.5*x(+1) - (i - r);
      POLICY;
    end;
"""


def bounded_by_hand(r, floor):
    """x = x(+1) / 2 - i + r with i = max(floor, 2 x), backwards from the end."""
    x = [0.0]
    for rate in r[::-1]:
        free = (0.5 * x[0] + rate) / 3
        x.insert(0, free if 2 * free > floor else 0.5 * x[0] + rate - floor)
    return np.array(x[:-1])


@pytest.mark.parametrize("policy", ["i = max(floor, 2*x)", "[mcp = 'i > floor'] i = 2*x"])
def test_a_lower_bound(policy):
    model = jaxre.parse(BOUNDED.replace("POLICY", policy))
    r = np.array([1.0, -3, -2, 0.5, -4, 0, 0, 0])
    path = model.perfect_foresight(periods=8, shocks={"r": r})
    x = bounded_by_hand(r, -1)
    close(path["x"][1:], x)
    assert path.regimes.iloc[:, 0].tolist() == list(2 * x < -1)
    close(path.unconstrained()["x"][1:], bounded_by_hand(r, -np.inf))
    slope = jax.grad(lambda floor: model.perfect_foresight({"floor": floor}, 8, shocks={"r": r})["x"].sum())(-1.0)
    close(slope, differences(lambda floor: bounded_by_hand(r, floor).sum(), -1.0), 1e-7)


@pytest.mark.parametrize("objective", ["(y - e)^2", "-(y - e)^2"])
def test_a_planner_keeps_to_the_bound_whether_with_a_loss_or_a_utility(objective):
    planner = jaxre.parse(f"""
        var y i; varexo e;
        model; y = 2*i; end;
        planner_objective {objective};
        ramsey_model(planner_discount = 0.9);
        ramsey_constraints; i > -1; end;
    """)
    close(planner.perfect_foresight(periods=4, shocks={"e": [1, -5, -1]})["y"][1:], [1, -2, -1, 0])


def test_a_failure_names_the_period_the_equation_and_the_homotopy():
    """y² = 1 + e has no root beyond e = -1, which is a quarter of the way."""
    model = model_from("[name = 'square'] y^2 = 1 + e; p = 0.5*p(+1) + y;", "y p", after="initval; y = 1; p = 2; end;")
    with pytest.raises(
        SolutionError, match=r"came 2(4\.9|5\.0)% of the way.*in period 3, in equation 1 'square'"
    ) as info:
        model.perfect_foresight(periods=10, shocks={"e": [0, 0, -4]})
    assert info.value.status == Status.NO_PATH


def test_equations_that_determine_no_path():
    model = model_from("x + y = 0.5*(x(+1) + y(+1)) + e; 2*x + 2*y = x(+1) + y(+1) + 2*e;", "x y")
    with pytest.raises(SolutionError, match="do not determine a path"):
        model.perfect_foresight(periods=5, shocks={"e": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"periods": 0}, "periods"),
        ({"shocks": {"ee": 1}}, "'ee'.*Did you mean 'e'"),
        ({"periods": 2, "shocks": {"e": [1, 2, 3]}}, "periods"),
        ({"initial": {"kk": 1}}, "'kk'"),
        ({"terminal": "flat"}, "'flat'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(JaxreError, match=message):
        GROWTH_FILE.perfect_foresight(**arguments)
