"""What is asked for again compiles nothing, and is never stale."""

import jax
import numpy as np
import pandas as pd
from helpers import ar1, close, compilations, model_from

import jaxre
from jaxre import Prior
from jaxre.estimation.draws import Draws
from jaxre.statespace.start import Initial

MODEL = model_from("y = a*y(-1) + e + u(-1);", shocks="e u", before="parameters a; a = 0.5;", after="varobs y;")
DATA = pd.DataFrame({"y": np.random.default_rng(0).normal(size=30)})


def share_of_e(a, horizon):
    from_e = (a ** (2 * np.arange(horizon))).sum()
    from_u = (a ** (2 * np.arange(horizon - 1))).sum()
    return 100 * from_e / (from_e + from_u)


def test_a_sweep_with_a_new_function_of_the_same_meaning():
    def impacts(scale, values):
        return jaxre.sweep(MODEL, {"a": values}, lambda solution: scale @ solution.irf(3)[:, 0, 0])["value"]

    with compilations() as first:
        close(impacts(np.ones(3), [0.0, 0.5]), [1, 1.75])
    with compilations() as second:
        close(impacts(np.ones(3), [0.1, 0.2]), [1.11, 1.24])
    assert first and not second
    close(impacts(np.array([1.0, 1.0, 2.0]), [0.0, 0.5]), [1, 2])


def test_a_sweep_calls_back_its_own_function():
    def swept(shift):
        def function(solution):
            return jax.pure_callback(lambda F: F + shift, solution.F[0, 0], solution.F[0, 0])

        return jaxre.sweep(MODEL, {"a": [0.5]}, function)["value"]

    close([swept(1.0), swept(2.0)], [[1.5], [2.5]])


def test_variance_decompositions_at_other_horizons():
    solution = MODEL.solve()
    solution.variance_decomposition(1)
    with compilations() as compiled:
        for horizon in (2, 5, 40):
            close(solution.variance_decomposition(horizon).loc["y", "e"], share_of_e(0.5, horizon))
    assert not compiled
    close(MODEL.solve({"a": 0.999}).variance_decomposition(700).loc["y", "e"], share_of_e(0.999, 700))


def test_tables_of_draws():
    def draws(a):
        return Draws({"a": np.full((1, 4), a)}, DATA, MODEL, Initial(kind="stationary"))

    draws(0.5).variance_decomposition(2), draws(0.5).responses(3)
    with compilations() as compiled:
        close(draws(0.8).variance_decomposition(6).loc["y", ("e", "mean")], share_of_e(0.8, 6))
        close(draws(0.8).responses(3)["e", "y", "mean"], [1, 0.8, 0.64])
    assert not compiled


def test_the_search_the_hessian_and_a_second_estimation_share_one_likelihood():
    model = ar1().replace(priors={"rho": Prior("normal", 0.2, 0.3)})
    with compilations() as compiled:
        mode = jaxre.find_mode(model, DATA)
        again = jaxre.find_mode(model.replace(mode.params), DATA)
    assert [name for name in compiled if "hessian" in name] == []
    assert compiled.count("jit(_with_gradient)") == 1
    close(again.log_posterior, mode.log_posterior)

    # The calibration of what is not estimated still counts.
    other = model.replace({"stderr_e": 2.0})
    mode = jaxre.find_mode(other, DATA)
    close(mode.log_likelihood, other.log_likelihood(mode.params, DATA))
