"""Welfare at second order, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_stays_on_device, close

import jaxre
from jaxre import JaxreError, JaxreWarning, SolutionError

BETA = 0.95
CALIBRATION = {"alpha": 0.3, "rho": 0.8, "stderr_e": 0.1}


# Log utility and full depreciation. Productivity is an AR(1) in its level, so that risk has a cost.
GROWTH = jaxre.parse("""
    var c k A W; varexo e; parameters alpha rho optimal_policy_discount_factor;
    alpha = 0.3; rho = 0.8; optimal_policy_discount_factor = 0.95;
    model;
      1/c = 0.95*alpha*A(+1)*k^(alpha - 1)/c(+1);
      c + k = A*k(-1)^alpha;
      A = 1 + rho*(A(-1) - 1) + e;
      W = log(c) + 0.95*W(+1);
    end;
    steady_state_model; k = (0.95*alpha)^(1/(1 - alpha)); c = k^alpha - k; A = 1; W = log(c)/0.05; end;
    shocks; var e; stderr 0.1; end;
    planner_objective log(c);
""")


def steady_state(p):
    k = (p["alpha"] * BETA) ** (1 / (1 - p["alpha"]))
    c = k ** p["alpha"] - k
    return {"c": c, "k": k, "A": 1.0, "W": jnp.log(c) / (1 - BETA)}


STEADY = {name: float(level) for name, level in steady_state(CALIBRATION).items()}
PAST = {"k": 1.2 * STEADY["k"], "A": 0.95}


def welfare(params=None, **question):
    return jaxre.loss(GROWTH, params, order=2, **question)


def exact(p, log_k, a, a_squared, variance):
    """The saving rate is αβ, so Σ βᵗ log c = W* + (α log k(-1)/k* + Σ βᵗ log A) / (1 - αβ), with log A ≈ a - a²/2.

    The arguments are the means of log k(-1)/k*, of a(0) and of its square, and the variance of the later shocks.
    """
    squares = (a_squared + BETA * variance / (1 - BETA)) / (1 - BETA * p["rho"] ** 2)
    log_A = a / (1 - BETA * p["rho"]) - squares / 2
    return steady_state(p)["W"] + (p["alpha"] * log_k + log_A) / (1 - p["alpha"] * BETA)


def exact_from_past(p, variance):
    gap = PAST["k"] / steady_state(p)["k"] - 1
    a = p["rho"] * (PAST["A"] - 1) + 0.1
    return exact(p, gap - gap**2 / 2, a, a**2, variance)


VARIANCE_OF_A = 0.01 / (1 - 0.8**2)
MEAN_OF_LOG_K = -VARIANCE_OF_A / 2 / (1 - 0.3)
UNCONDITIONAL = STEADY["W"] + MEAN_OF_LOG_K / (1 - BETA)


def test_unconditional_welfare():
    close(welfare(), UNCONDITIONAL)


@pytest.mark.parametrize("shocks", [True, False])
def test_welfare_from_a_given_past(shocks):
    close(welfare(start=PAST, impulse={"e": 0.1}, shocks=shocks), exact_from_past(CALIBRATION, 0.01 * shocks))


def test_welfare_from_a_past_drawn_from_the_long_run_is_the_unconditional():
    close(welfare(start="stationary"), UNCONDITIONAL)


def test_a_variable_that_holds_welfare_is_read_with_no_weight_on_the_future():
    value = jaxre.loss(GROWTH, objective=lambda x, p: x[0].W, discount=0, start=PAST, impulse={"e": 0.1}, order=2)
    close(value, exact_from_past(CALIBRATION, 0.01))


def test_the_gradient_in_a_batch_with_a_failure_and_on_a_gpu():
    batch = jax.vmap(jax.value_and_grad(lambda p: welfare(p, start=PAST, impulse={"e": 0.1})))
    good = {"alpha": 0.35, "rho": 0.7, "stderr_e": 0.05}
    params = {name: jnp.array([value, 1.5 if name == "rho" else value]) for name, value in good.items()}
    batch = jax.jit(batch)
    values, slopes = batch(params)
    want, want_slopes = jax.jit(jax.value_and_grad(lambda p: exact_from_past(p, p["stderr_e"] ** 2)))(good)
    close(values, [want, np.nan])
    for name in good:
        close(slopes[name], [want_slopes[name], 0])
    assert_stays_on_device(batch, params)


def squares(x, p):
    return [x[0].y - p.rho * x[-1].y - x[0].e, x[0].s - x[0].y ** 2]


SQUARES = jaxre.Model(squares, "y s", "e", {"rho": 0.5, "kinked": 0}, steady_state={})


def of_lags_and_shocks(x, p):
    return x[-1].s + x[0].y * x[-1].e + p.kinked * jnp.abs(x[0].y)


def value_of_squares(rho=0.5, kinked=0, discount=0.9, **question):
    params = {"rho": float(rho), "kinked": float(kinked)}
    return jaxre.loss(SQUARES, params, objective=of_lags_and_shocks, discount=discount, **question)


def test_lags_and_shocks_in_the_objective():
    """E s = 1 / (1 - ρ²), and E y e(-1) = ρ."""
    close(value_of_squares(order=2), (4 / 3 + 0.5) / 0.1)


def test_a_kink_in_the_objective_is_refused():
    with pytest.raises(SolutionError, match="objective has no second-order expansion"):
        value_of_squares(kinked=1, order=2)


def test_a_unit_root_leaves_only_conditional_welfare():
    """For a random walk from zero, E s(t-1) = t - 1 from t = 1 on, and E y e(-1) = 1 from t = 2 on."""
    with pytest.raises(JaxreError, match="unit root"):
        value_of_squares(rho=1, order=2)
    close(value_of_squares(rho=1, start={}, order=2), 0.81 / 0.1**2 + 0.81 / 0.1)


def test_the_first_order_points_to_the_second():
    with pytest.warns(JaxreWarning, match="first order only.*order=2"):
        close(value_of_squares(), 0)


@pytest.mark.parametrize(("question", "message"), [
    ({"order": 3}, "Use order=2"),
    ({"order": 1.5}, "order"),
    ({"order": 2, "timeless": "yes"}, "timeless must be"),
    ({"order": 2, "discount": -0.1}, "between 0 and 1"),
    ({"order": 2, "discount": 1, "start": {}}, "Without discounting"),
])  # fmt: skip
def test_questions_without_an_answer(question, message):
    with pytest.raises(JaxreError, match=message):
        value_of_squares(**question)


def test_a_recursive_variable_has_no_weight_in_a_planner_s_choice():
    """W sums the gap and the planner cares for neither, so policy is as without them: see `jaxre.commitment`."""

    def equations(x, p):
        return [x[0].pi - x[1].pi - x[0].gap - x[0].e, x[0].W - x[0].gap - 0.5 * x[1].W, x[0].twice - 2 * x[0].W]

    economy = jaxre.Model(equations, "pi gap W twice", "e", steady_state={})
    solution = jaxre.commitment(economy, {"pi": 1, "gap": 1}, discount=0.5).solve()
    # With β = 1/2 the gap follows x = δ x(-1), where δ is the stable root of δ² - 4δ + 2.
    root = 2 - np.sqrt(2)
    gap = np.asarray(solution.irf(3))[:, 1, 0]
    close(gap[1:] / gap[:-1], [root, root])
    assert np.isfinite(solution.covariance()).all()
