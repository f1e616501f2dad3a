"""The likelihood against closed forms, and the filter and smoother against statsmodels."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import ar1, assert_gradient, assert_stays_on_device, close, differences, model_from, with_roots
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal, norm
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import jaxre
from jaxre import JaxreError

MODEL = ar1()


def test_closed_forms():
    close(MODEL.log_likelihood(None, [1, 0, -1]), -3.9006566358)
    close(MODEL.log_likelihood({"stderr_y": 0.5}, [1, 0, -1]), -4.0501513639)
    close(MODEL.log_likelihood(None, [1, 0, -1], presample=1), norm.logpdf([-0.5, -1]).sum())
    close(
        MODEL.log_likelihood(None, [1, 0, -1], initial=([0.3], [[4]])),
        norm.logpdf(1, 0.3, 2) + norm.logpdf([-0.5, -1]).sum(),
    )


def test_a_gap_also_in_traced_data():
    close(MODEL.log_likelihood(None, [1, np.nan, -1]), -3.0932898783)
    close(jax.jit(lambda y: MODEL.log_likelihood(None, y))(jnp.array([1, jnp.nan, -1])), -3.0932898783)
    assert_gradient(lambda rho: MODEL.log_likelihood({"rho": rho}, [1, np.nan, -1]), 0.5)


def test_two_series_that_move_together():
    model = model_from("y = 0.5*y(-1) + e; z = 2*y;", "y z", after="varobs y z;")
    close(model.log_likelihood(None, {"y": [1, np.nan, -1], "z": [np.nan, 3, np.nan]}), -6.0000538164)
    with pytest.raises(JaxreError, match="stochastic singularity lies in 'y' and 'z'"):
        model.log_likelihood(None, np.ones((3, 2)))


LINKED = model_from(
    "y = 0.3*y(-1) + 0.7*e + 0.1*f; z = now*y + late*y(-2); w = g;",
    "y z w",
    "e f g",
    "parameters now late;",
    "varobs y z w;",
)


@pytest.mark.parametrize("link", [{"now": 2.0, "late": 0.0}, {"now": 0.0, "late": 1.0}])
def test_singularity_is_found_although_there_are_shocks_enough(link):
    with pytest.raises(JaxreError, match="singularity lies in .*'z'\\."):
        LINKED.log_likelihood(link, np.random.default_rng(0).normal(size=(20, 3)))


@pytest.mark.parametrize("noise", [None, 0.3])
def test_moving_averages_invertible_or_not(noise):
    model = model_from("y = e + b*e(-1);", before="parameters b;", after="varobs y;")
    data, extra = np.random.default_rng(0).normal(size=200), {"stderr_y": noise} if noise else {}
    both = jax.jit(jax.value_and_grad(lambda b: model.log_likelihood({"b": b, **extra}, data)))

    def density(b):
        return multivariate_normal(cov=toeplitz([1 + b * b + (noise or 0) ** 2, b, *[0] * 198])).logpdf(data)

    for b in (0.5, 1.0, 1.00001, 1.02, 2.0, -1.0):
        close(both(b)[0], density(b))
        close(both(b)[1], differences(density, b, 1e-7), 1e-5)


LEVEL = model_from("y = rho*y(-1) + e; p = on*(p(-1) + y);", "y p", before="parameters rho on;", after="varobs y;")


def test_a_random_walk_needs_the_diffuse_start():
    with pytest.raises(JaxreError, match="initial='diffuse'"):
        MODEL.log_likelihood({"rho": 1}, [5, 6, 4])
    close(LEVEL.log_likelihood({"rho": 1.0, "on": 0.0}, [5, 6, 4], initial="diffuse"), -5.2568155996)


def test_an_unobserved_price_level_changes_nothing():
    close(LEVEL.log_likelihood({"rho": 0.5, "on": 1.0}, [1, 0, -1], initial="diffuse"), -3.9006566358)


def test_bad_points_give_minus_infinity_and_a_finite_gradient():
    model = model_from("y = a*y(+1) + b*y(-1) + log(c) + e;", before="parameters a b c;", after="varobs y;")
    points = jnp.array([[0.3, 0.2, 1], [2, 0, 1], [0, 1.5, 1], [0.3, 0.2, -1], [jnp.nan, 0, 1]])
    likelihood = jax.value_and_grad(lambda x: model.log_likelihood(dict(zip("abc", x)), [1, 0, -1]))
    values, slopes = jax.jit(jax.vmap(likelihood))(points)
    assert np.isfinite(values[0]) and (values[1:] == -np.inf).all() and np.isfinite(slopes).all()


def test_the_likelihood_and_its_gradient_stay_on_the_gpu():
    likelihood = jax.value_and_grad(lambda rho: MODEL.log_likelihood({"rho": rho}, np.ones(9)))
    assert_stays_on_device(jax.vmap(likelihood), jnp.ones(3))


def linear_model(n):
    names = [f"x{i}" for i in range(n)]

    def equations(x, p):
        return [
            x[0][a] - sum(p[f"T{i}{j}"] * x[-1][b] for j, b in enumerate(names)) - x[0][f"e{i}"]
            for i, a in enumerate(names)
        ]

    cells = {f"T{i}{j}": 0.0 for i in range(n) for j in range(n)}
    return jaxre.Model(equations, names, [f"e{i}" for i in range(n)], cells, steady_state={}, observables=names[:2])


RANDOM = linear_model(4)


@pytest.mark.parametrize("initial", ["stationary", "diffuse", "given"])
@pytest.mark.parametrize("gaps", [[], [(0, 1), (2, 0), (2, 1), (5, 0)], [(39, 1), (20, 0)]])
def test_filter_and_smoother_against_statsmodels(initial, gaps):
    rng = np.random.default_rng(len(gaps))
    for _ in range(3):
        T, start = with_roots(rng, [0.9, -0.4, 0.3 + 0.6j]), Initialization(4, "stationary")
        data, ours = rng.normal(size=(40, 2)), initial
        if initial == "diffuse":  # a level and its slope, driven by a stationary pair
            T = np.block(
                [[np.array([[1, 1], [0, 1]]), np.zeros((2, 2))], [np.zeros((2, 2)), with_roots(rng, [0.3 + 0.6j])]]
            )
            T[:2, 2:], start = rng.normal(size=(2, 2)), Initialization(4)
            start.set((0, 2), "diffuse"), start.set((2, 4), "stationary")
        if initial == "given":
            ours = rng.normal(size=4), np.cov(rng.normal(size=(4, 9)))
            start = Initialization(4, "known", constant=ours[0], stationary_cov=ours[1])
        for cell in gaps:
            data[cell] = np.nan
        peer = KalmanSmoother(
            2,
            4,
            4,
            design=np.eye(2, 4),
            transition=T,
            selection=np.eye(4),
            state_cov=np.eye(4),
            obs_cov=np.diag([0.25, 0]),
            tolerance=0,
        )
        peer.bind(data), peer.initialize(start)
        want, params = peer.smooth(), {f"T{i}{j}": T[i, j] for i, j in np.ndindex(4, 4)} | {"stderr_x0": 0.5}
        close(RANDOM.log_likelihood(params, data, initial=ours), want.llf_obs.sum())
        if not gaps:
            close(RANDOM.log_likelihood(params, data, 3, ours), want.llf_obs[3:].sum())
        got = RANDOM.smooth(params, data, ours)
        close(got.variables, want.smoothed_state.T, 1e-7)
        close(got.shocks[1:], want.smoothed_state_disturbance.T[:-1], 1e-7)
        total = got.decomposition().T.groupby(level="variable").sum().T
        close(np.where(np.isnan(data), 0, total - data), 0, 1e-8)


def test_trends_and_correlated_measurement_errors():
    after = "varobs y z; observation_trends; y (g); end; shocks; var y = 1; var z = 4; corr y, z = 0.5; end;"
    model = model_from("y = 2 + e; z = e;", "y z", before="parameters g; g = 0.1;", after=after)
    data = np.array([[2.5, 1], [1.0, -1]])
    close(
        model.log_likelihood(None, data),
        multivariate_normal(cov=[[2, 2], [2, 5]]).logpdf(data - [[2.1, 0], [2.2, 0]]).sum(),
    )


def test_names_match_in_any_case():
    close(MODEL.log_likelihood(None, pd.DataFrame({" Y ": [1, 0, -1]})), -3.9006566358)


def test_the_second_derivative_with_a_gap():
    def by_hand(rho):
        variance = 1 / (1 - rho**2)
        return -(jnp.log(variance) + 1 / variance + jnp.log(1 + rho**2) + (1 + rho**2) ** 2 / (1 + rho**2)) / 2

    curvature = jax.jit(jax.hessian(lambda rho: MODEL.log_likelihood({"rho": rho}, [1, np.nan, -1])))
    close(curvature(0.5), jax.jit(jax.hessian(by_hand))(0.5))
