import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import ar1, close, model_from
from scipy.integrate import quad
from scipy.stats import norm

import jaxre
from jaxre import JaxreError


def test_moments_against_sums_over_the_responses():
    solution = jaxre.load(jaxre.example("nk.mod")).solve({"corr e_d, e_u": 0.3})
    responses = np.asarray(solution.irf(400))
    V = np.einsum("tik,tjk->ij", responses, responses)
    lagged, std = np.einsum("tik,tjk->ij", responses[2:], responses[:-2]), np.sqrt(np.diag(V))
    close(solution.covariance(2), lagged)
    close(solution.moments()["std"], std)
    close(solution.correlations(), V / np.outer(std, std))
    close(solution.autocorrelations()[2], np.diag(lagged) / std**2)
    for horizon in (None, 4):
        parts = (responses[:horizon] ** 2).sum(axis=0)
        close(solution.variance_decomposition(horizon), 100 * parts / parts.sum(axis=1, keepdims=True))
    close(np.asarray(solution.simulate(100_000, seed=1)).std(axis=0), std, 0.02)


WALK = model_from("y = 0.5*y(-1) + e; p = p(-1) + y; d = p - p(-1);", "y p d").solve()


def test_only_variables_with_a_unit_root_lose_their_moments():
    close(WALK.moments()["variance"], [4 / 3, np.nan, 4 / 3])


# x has a unit root in any units. Its stationary part z, and the change d in the walk, have none.
UNITS = model_from(
    "w = w(-1) + uw*e; b = 0.5*b(-1) + ub*f; x = w/uw + b/ub; z = b/ub; d = (w - w(-1))/uw;",
    "w b x z d",
    "e f",
    "parameters uw ub;",
)


@pytest.mark.parametrize(("uw", "ub"), [(1, 1), (1, 1e-10), (1e10, 1), (1e5, 1e-6), (1e-10, 1), (1, 1e10)])
def test_a_unit_root_is_found_whatever_the_units_of_the_states(uw, ub):
    variances = UNITS.solve({"uw": uw, "ub": ub}).moments(["w", "x", "z", "d"])["variance"]
    close(variances, [np.nan, np.nan, 4 / 3, 1])


def test_filtered_variances_against_quadrature():
    def spectrum(w):
        return 1 / (np.pi * (1.25 - np.cos(w)) * (2 - 2 * np.cos(w)))

    def gain(w):
        return 6400 * (1 - np.cos(w)) ** 2 / (1 + 6400 * (1 - np.cos(w)) ** 2)

    close(WALK.covariance(hp_filter=1600)[1, 1], quad(lambda w: gain(w) ** 2 * spectrum(w), 0, np.pi)[0], 1e-7)
    close(
        WALK.covariance(1, band=(6, 32))[1, 1], quad(lambda w: np.cos(w) * spectrum(w), np.pi / 16, np.pi / 3)[0], 1e-4
    )


def test_second_derivative_of_a_filtered_variance():
    solution = ar1().solve()

    def variance(rho):
        return dataclasses.replace(solution, F=rho * np.ones((1, 1))).covariance(band=(2, 1e9))[0, 0]

    close(jax.jit(jax.hessian(variance))(0.5), (2 + 6 * 0.25) / 0.75**3, 1e-6)  # of 1 / (1 - rho²)


def test_forecast_of_an_autoregression():
    data = pd.DataFrame({"y": [1.0, 2.0]}, pd.period_range("1999Q3", periods=2, freq="Q"))
    table = ar1().forecast(None, data, 2)["y"]
    assert list(table.index.astype(str)) == ["2000Q1", "2000Q2"]
    close(table["mean"], [1, 0.5])
    close(table["upper"] - table["mean"], norm.ppf(0.95) * np.sqrt([1, 1.25]))


def test_conditional_forecasts():
    model = model_from("y = 0.5*y(-1) + e + f; z = f;", "y z", "e f")
    likely = model.forecast(None, None, 3, conditions={"y": [None, 2]}, level=2 * norm.cdf(1) - 1)
    close(likely["y", "mean"], [0.8, 2, 1])
    close((likely["y", "upper"] - likely["y", "mean"]) ** 2, [2 - 1 / 2.5, 0, 2])
    steered = model.forecast(None, None, 2, conditions={"y": [1, 1]}, controlled=["f"])
    close(steered["z", "mean"], [1, 0.5])
    with pytest.raises(JaxreError, match="cannot be met"):
        model.forecast(None, None, 2, conditions={"z": [1]}, controlled=["e"])
