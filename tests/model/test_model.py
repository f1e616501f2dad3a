import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ar1, assert_gradient, close, model_from
from scipy.stats import norm

import jaxre
from jaxre import JaxreError, Status


def growth_model(**how):
    """With log utility and full depreciation, k = alpha beta exp(z) k(-1)^alpha exactly."""

    def equations(x, p):
        past, now, ahead = x[-1], x[0], x[+1]
        return {
            "Euler": 1 / now.c - p.beta * p.alpha * jnp.exp(ahead.z) * now.k ** (p.alpha - 1) / ahead.c,
            "resources": now.c + now.k - jnp.exp(now.z) * past.k**p.alpha,
            "technology": now.z - 0.9 * past.z - now.e,
        }

    return jaxre.Model(equations, "c k z", {"e": 0.01}, {"alpha": 0.3, "beta": 0.95}, **how)


def exact(p):
    k = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
    return {"k": k, "c": k**p.alpha - k}


@pytest.mark.parametrize("how", [{"steady_state": exact}, {"guess": {"k": 3, "c": 3}}, {}])
def test_derivatives_flow_through_the_steady_state(how):
    model = growth_model(**how)

    def impact(alpha):
        return model.solve({"alpha": alpha}).Q[1, 0]

    # The impact is k = exp(g), with g = log(alpha beta) / (1 - alpha).
    g = np.log(0.3 * 0.95) / 0.7
    slope = (1 / 0.3 + g) / 0.7
    curvature = (2 * slope - 1 / 0.3**2) / 0.7
    first_and_second_derivative = np.exp(g) * np.array([slope, curvature + slope**2])

    close(model.solve().F[1, 1], 0.3)
    if how:
        # Without a jit around them, the models share the compiled derivatives of the solver.
        close(jax.jacfwd(jax.value_and_grad(impact))(0.3), first_and_second_derivative)


@pytest.mark.parametrize(("equations", "variables", "shocks", "responses"), [
    ("y = 0.5*y(-1) + e;", "y", "e", [1, 0.5]),
    ("y = 0.5*y(+1) + e;", "y", "e", [1, 0]),
    ("y = 2*z; z = e;", "y z", "e", [2, 0]),
    ("y = 1 + 0.5*y(-1);", "y", "", None),
    ("y = 3;", "y", "", None),
])  # fmt: skip
def test_degenerate_models(equations, variables, shocks, responses):
    model = model_from(equations, variables, shocks, after="varobs y;")
    solution = model.solve()
    assert solution.status == Status.UNIQUE
    if responses is None:
        assert solution.irf(2).shape == (2, 1, 0) and solution.steady_state[0] > 1
    else:
        close(solution.irf(2)[:, 0, 0], responses)
        close(model.log_likelihood(None, [0.7]), norm.logpdf(0.7, 0, responses[0] / np.sqrt(1 - responses[1] ** 2)))


@pytest.mark.parametrize(("equations", "variables", "message"), [
    ("y = 0.5*y(-1) + z + e;\n y = 0.5*y(-1) + z + e;", "y z", r"equation 1 \(<text>:4\); equation 2 \(<text>:5\)"),
    ("y = e; y = 0.5*y(-1);", "y z", "No equation holds 'z'"),
    ("y = z + e;", "y z", "1 equation for 2 variables"),
    ("exp(y) = -1 + e;", "y", r"(?s)No steady state.*equation 1 \(<text>:4\): residual 1"),
    ("y = 1 + y(-1) + e;", "y", "No steady state"),
    ("y = sqrt(z); z = e;", "y z", "NaN or infinity.*equation 1"),
])  # fmt: skip
def test_models_that_cannot_be_solved(equations, variables, message):
    with pytest.raises(JaxreError, match=message):
        model_from(equations, variables).solve()


def test_a_wrong_steady_state_is_an_error_and_under_jit_a_status():
    model = growth_model(steady_state={"k": 1, "c": 1})
    with pytest.raises(JaxreError, match="equation 2 'resources': residual 1"):
        model.solve()
    solution = jax.jit(lambda alpha: model.solve({"alpha": alpha}))(0.3)
    assert solution.status == Status.NO_STEADY_STATE and np.isnan(solution.F).all()


def test_a_level_with_a_unit_root_keeps_its_guess():
    model = model_from(
        "y = 0.3*y(-1) + 0.7*y(-2) + e; c = a*y^2;",
        "y c",
        before="parameters a; a = 0.5;",
        after="initval; y = 3; end;",
    )
    close(model.steady_state(), [3, 4.5])
    close(jax.jit(jax.grad(lambda a: model.solve({"a": a}).steady_state[1]))(0.5), 9)


@pytest.mark.parametrize(("params", "message"), [
    ({"roh": 1}, "Did you mean 'rho'"),
    ({"e": 1}, "standard deviation is 'stderr_e'"),
    ({"rho": [1, 2]}, "one real number"),
    ({"stderr_e": 1, "stderr e": 2}, "given twice"),
    ({"stderr_e": -1}, "not positive semidefinite"),
    ([0.5], "must be a dict"),
])  # fmt: skip
def test_bad_parameters(params, message):
    with pytest.raises(JaxreError, match=message):
        ar1().solve(params)


@pytest.mark.parametrize(("function", "message"), [
    (lambda x, p: [x[0].yy], "Did you mean 'y'"),
    (lambda x, p: [x.y], r"write x\[0\].y"),
    (lambda x, p: [np.exp(x[0].y)], "jax.numpy"),
    (lambda x, p: [x[0].y == x[0].e], "left - right"),
    (lambda x, p: None, "returns nothing"),
])  # fmt: skip
def test_usual_mistakes_in_a_function(function, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.Model(function, "y", "e")


PASSIVE = model_from(
    "y = y(+1) - (i - pi(+1)); pi = 0.99*pi(+1) + 0.5*y; i = phi*pi + e;",
    "y pi i",
    before="parameters phi; phi = 0.8;",
    after="varobs pi i;",
)


def test_members_of_an_indeterminate_model():
    assert PASSIVE.solve().status == Status.INDETERMINATE
    assert "the nearest inside is 0.848485" in PASSIVE.diagnose().message
    close(PASSIVE.solve(select="minimal_state").Q[:2, 0], [-5 / 7, -5 / 14])
    close(PASSIVE.solve(select="minimum_norm").irf(2)[:, 1, 0], [0.1741654572, 0.4508070546])


def test_sunspots_span_the_solutions_and_give_a_likelihood():
    model = PASSIVE.with_sunspots({"pi": 0.5})
    assert model.shocks == ("e", "sunspot_pi")
    direction = np.array([0.3047757271, 0.9524241472, 0.7619393178])
    close(model.solve().irf(2, [[0], [direction[1]]])[:, :3, 0], np.outer([1, 28 / 33], direction))
    close(model.solve().irf(1, [[1], [-5 / 14]])[0, :2, 0], [-5 / 7, -5 / 14])
    data = np.random.default_rng(0).normal(size=(12, 2))
    assert_gradient(lambda r: model.log_likelihood({"corr e, sunspot_pi": r}, data), 0.2)
    assert model.solve({"phi": 1.5}).status == Status.NO_STABLE_SOLUTION


def test_announced_shocks():
    close(
        PASSIVE.solve({"phi": 1.5}).perfect_foresight([[0], [0], [1]])[:, 0],
        [-0.02867405248, -0.2473469388, -0.5714285714],
    )


def test_timing_within_the_period():
    gamma = 1 - 0.99 * 0.975
    share = 0.025 * 0.99 * 0.36 / gamma
    equations = f"""c + p/2 = 0; [name='investment'] p = l; {1 - share}*c + {share}*i = a + 0.36*k(-1); k = 0.975*k(-1) + 0.025*i;
        {gamma}*(-0.64*k + a(+1) + p(+1)) + {1 - gamma}*l(+1) = l; a = 0.95*a(-1) + e1 + e2;"""
    responses = model_from(equations, "c i p l k a", "e1 e2").with_timing("i", "investment", "e2").solve().irf(2)
    close(responses[0, :2, 0], [0.3521614349, 2.878804548])
    close(responses[0, :5, 1], [1.344814241, 0, -2.689628483, -0.6360942263, 0])
    close(responses[1, :2, 1], [0.3345533631, 2.734864321])


def test_models_and_solutions_read_as_tables():
    model = model_from("y = 0.5*y(-2) + e(-1);")
    assert model.variables[0] == "y" and len(model.variables) == 3
    assert set(model.solve().decision_rules().index) == {"Constant", "y(-1)", "y(-2)", "e(-1)", "e"}
    assert list(model.solve().moments().index) == ["y"]
    assert "1 variable: y" in repr(model) and "UNIQUE" in model.solve()._repr_html_()
