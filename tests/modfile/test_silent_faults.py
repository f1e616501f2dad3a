"""Files that must give the right number, or say why they cannot."""

import jax
import numpy as np
import pytest
from helpers import close, model_from
from scipy.stats import norm

import jaxre
from jaxre import JaxreError, JaxreWarning, Status

LEVELS = np.array([0.0, 1, 3, 4])
UNCHECKED = "steady_state_model; y = 0; end; steady(nocheck); varobs y;"


@pytest.mark.parametrize("statement", ["steady(nocheck);", "unit_root_vars y;"])
def test_a_guess_is_never_the_steady_state(statement):
    close(model_from("y = 0.5*y(-1) + 1 + e;", after=f"initval; y = 5; end; {statement}").steady_state(), [2])


def test_a_drift_is_named_unless_a_trend_accounts_for_it():
    model = model_from(
        "y = mu + y(-1) + e;",
        before="parameters mu g; mu = 0; g = 0;",
        after=f"{UNCHECKED} observation_trends; y (g); end;",
    )
    value = model.log_likelihood({"mu": 1.5, "g": 1.5}, LEVELS, initial="diffuse")
    close(value, norm.logpdf(0) + norm.logpdf(np.diff(LEVELS) - 1.5).sum())
    with pytest.warns(JaxreWarning, match="drift or a shift in 'y'"):
        model.log_likelihood({"mu": 1.5, "g": 1.0}, LEVELS, initial="diffuse")
    with pytest.warns(JaxreWarning, match="drift"):
        jax.eval_shape(lambda mu: model.distribution({"mu": mu, "g": 0.0}, 4).batch_shape, 0.0)


def test_a_drift_behind_a_static_equation_is_named_where_it_is_observed():
    model = model_from("[dynamic] p = 1 + p(-1) + y; [static] p = 0; y = e;", "y p", after="varobs y;")
    model.distribution(None, 4)
    with pytest.warns(JaxreWarning, match="drift or a shift in 'p'"):
        model.replace(observables="p").distribution(None, 4)


@pytest.mark.parametrize(("equations", "status"), [
    ("expectation(-1)(x) = y(-1); z = x;", Status.INDETERMINATE),
    ("z = expectation(-1)(x); z = y(-1);", Status.INDETERMINATE),
    ("z = expectation(-1)(x); z = y;", Status.NO_STABLE_SOLUTION),
])  # fmt: skip
def test_an_equation_on_an_expectation_alone(equations, status):
    model = model_from(f"{equations} y = 0.5*y(-1) + e;", "x y z")
    assert model.solve().status == model.diagnose().status == status


def test_a_target_for_the_forecast_sets_the_instrument():
    model = model_from("x = y - z(-1); expectation(-1)(x) = 0; y = 0.5*y(-1) + e;", "x y z")
    close(model.solve().irf(2)[:, :3, 0], [[1, 1, 0.5], [0, 0.5, 0.25]])


@pytest.mark.parametrize(("text", "block"), [
    ("model; y = e;\nshocks; var e = 1; end;", "model"),
    ("model; y = e; end; initval; y = 0;\nshocks(overwrite); var e = 1; end;", "initval"),
    ("model; y = e; end; shocks; var e = 1;\nvarobs y; initval; end;", "shocks"),
    ("model; y = e; end; shocks; var e = 1;\nstoch_simul(order=1) y; initval; end;", "shocks"),
    ("model; y = e; end; verbatim;\nshocks;\nvar e = 1; end;", "verbatim"),
])  # fmt: skip
def test_a_missing_end(text, block):
    with pytest.raises(JaxreError, match=f":2: .* inside the {block} block that opens at <text>:1. Add 'end;'"):
        jaxre.parse(f"var y; varexo e; {text}")


@pytest.mark.parametrize(
    ("body", "start"),
    [("x + x", "[1]"), ("x + x", '"a"'), ("[x, x]", "1"), ("(x, x)", "1"), ("x * x", "[1]"), ("(string) [x, x]", "1")],
)
def test_macro_values_cannot_double_without_end(body, start):
    with pytest.raises(JaxreError, match="passes the limit"):
        jaxre.parse(f"@#define f(x) = {body}\n@#define n = length({'f(' * 40}{start}{')' * 40})\n")


def test_the_growth_rate_of_a_negative_variable():
    model = model_from("x = -1 + 0.5*x(-1) + e; g = log(x) - log(x(-1));", "x g", after="initval; x = -1; end;")
    close(model.solve().irf(2)[:, 1, 0], [-0.5, 0.25])
