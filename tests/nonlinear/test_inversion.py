"""The inversion filter and the joint density: against the Kalman filter, closed forms and differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_stays_on_device, close, model_from
from numpyro.infer.util import log_density
from scipy.stats import multivariate_normal, norm

import jaxre
from jaxre import JaxreError, JaxreWarning, SolutionError

LINEAR_TEXT = """
    var x pi i d; varexo e_d e_i; parameters phi; phi = 1.5;
    model;
      x = 0.5*x(+1) + 0.3*x(-2) - (i - 1 - pi(+1)) + d;
      pi = 0.9*pi(+1) + 0.1*x;
      [name = 'policy'] i = 1 + phi*pi + e_i;
      d = 0.7*d(-1) + e_d;
    end;
    shocks; var e_d; stderr 0.5; var e_i; stderr 0.2; corr e_d, e_i = 0.3; end;
    varobs x i;
"""
LINEAR = jaxre.parse(LINEAR_TEXT)
FLOOR = LINEAR.with_constraint("zlb", lambda x, p: 1 + p.phi * x[0].pi < -50, {"policy": lambda x, p: x[0].i})
START = {"x": 0.4, "x(-1)": -0.2, "d": 0.3}


def first_date(model):
    """The Kalman filter's start if the state before the sample is known."""
    solution = model.solve()
    past = np.array([START.get(name, 0.0) for name in model.variables])
    return solution.F @ past, solution.Q @ solution.shock_covariance @ solution.Q.T


@pytest.mark.parametrize(("model", "order"), [(LINEAR, 2), (FLOOR, 1)], ids=["higher order", "constraint"])
def test_a_linear_model_has_the_kalman_likelihood_from_a_known_start_and_a_stationary_one(model, order):
    data = np.random.default_rng(0).normal(size=(30, 2))
    kalman = LINEAR.log_likelihood(None, data, 3, first_date(LINEAR))
    close(model.log_likelihood(None, data, 3, START, order=order), kalman)
    close(model.log_likelihood(None, data, 3, order=order), LINEAR.log_likelihood(None, data, 3))


def test_a_measurement_error_counts_as_a_shock():
    model = model_from("y = 0.5*y(-1) + e; w = 2*y;", "y w", after="varobs y w;").replace({"stderr_w": 0.3})
    y, w = np.random.default_rng(1).normal(size=(2, 10))
    exact = norm.logpdf(y, 0.5 * np.pad(y, (1, 0))[:-1]).sum() + norm.logpdf(w, 2 * y, 0.3).sum()
    close(model.log_likelihood(None, {"y": y, "w": w}, initial={}, order=2), exact)


def test_the_joint_density_of_a_linear_model_integrates_to_the_kalman_likelihood():
    """It is quadratic in the shocks, so Laplace's method is exact."""
    noisy = LINEAR.replace({"stderr_x": 0.3, "stderr_i": 0.1})
    data = np.random.default_rng(2).normal(size=(6, 2))
    data[2, 0] = data[4] = np.nan
    joint = noisy.joint_density(data)

    def density(numbers):
        latent = {"standardised start": numbers[:3], "standardised shocks": numbers[3:].reshape(6, 2)}
        return log_density(joint, (), {}, latent)[0]

    both = jax.jit(jax.value_and_grad(density))
    at_zero, slope = both(np.zeros(15))
    curvature = np.array([slope - both(step)[1] for step in np.eye(15)])
    peak = at_zero + slope @ np.linalg.solve(curvature, slope) / 2
    integral = peak + 15 / 2 * np.log(2 * np.pi) - np.linalg.slogdet(curvature)[1] / 2
    close(integral, noisy.log_likelihood(None, data))


# The second order is exact here: y is quadratic in z, which is linear.
QUADRATIC = model_from(
    "z = rho*z(-1) + e; y = z + b*z^2;", "z y", before="parameters rho b; rho = 0.6; b = 0.05;", after="varobs y;"
)
SHOCKS = np.random.default_rng(3).normal(size=(25, 1))


def quadratic_likelihood(numbers, y):
    rho, b, sigma = numbers
    z = (jnp.sqrt(1 + 4 * b * y) - 1) / (2 * b)
    shocks = z - rho * jnp.pad(z, (1, 0))[:-1]
    return (jax.scipy.stats.norm.logpdf(shocks, 0, sigma) - jnp.log(1 + 2 * b * z)).sum()


def by_inversion(numbers, y):
    return QUADRATIC.log_likelihood(dict(zip(["rho", "b", "stderr_e"], numbers)), y, initial={}, order=2)


def test_a_quadratic_model_with_two_derivatives():
    y = np.asarray(QUADRATIC.solve(order=2).simulate(shocks=SHOCKS))[:, 1]
    point = np.array([0.5, 0.06, 1.2])
    direction = np.array([1.0, -0.3, 0.5])

    def derivatives(function):
        return jax.jit(lambda x: jax.jvp(jax.value_and_grad(lambda x: function(x, y)), (x,), (direction,)))(point)

    for got, want in zip(*(jax.tree.leaves(derivatives(each)) for each in (by_inversion, quadratic_likelihood))):
        close(got, want)


def test_data_beyond_the_turning_point():
    """y has its least value, -1 / (4 b), at z = -10."""
    y = np.array([0.0, -4.0, -5.5])
    assert QUADRATIC.log_likelihood(None, y, order=2) == -np.inf
    with pytest.raises(SolutionError, match="In period 3 of the sample no shocks give the data"):
        QUADRATIC.smooth(None, y, order=2)
    with pytest.warns(JaxreWarning, match="near a turning point"):
        QUADRATIC.log_likelihood(None, np.array([0.0, -4.0, -4.99]), order=2)
    points = np.array([[0.6, 0.05, 1.0], [0.6, 0.01, 1.0], [1.5, 0.01, 1.0]])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(by_inversion), (0, None)))(points, y)
    close(values, [-np.inf, quadratic_likelihood(points[1], y), -np.inf])
    assert np.isfinite(slopes).all()


GROWTH = jaxre.parse("""
    var c k z g; varexo e u;
    model;
      c^(-3) = 0.96*c(+1)^(-3)*(0.3*exp(z(+1))*k^(-0.7) + 0.9);
      c + k + 0.2*exp(g) = exp(z)*k(-1)^0.3 + 0.9*k(-1);
      z = 0.9*z(-1) + e; g = 0.5*g(-1) + u;
    end;
    steady_state_model; k = (0.3/(1/0.96 - 0.9))^(1/0.7); c = k^0.3 - 0.1*k - 0.2; z = 0; g = 0; end;
    shocks; var e; stderr 0.05; var u; stderr 0.1; end;
    varobs c k;
""")


def test_the_third_order_against_the_jacobian_of_a_whole_simulation():
    solution = GROWTH.solve(order=3)
    start = solution.steady_state.at[1].multiply(0.9)
    shocks = np.random.default_rng(4).normal(size=(8, 2)) * [0.05, 0.1]

    def series(shocks):
        return solution.simulate(shocks=shocks.reshape(8, 2), initial=start)[:, :2].ravel()

    jacobian = jax.jacfwd(series)(shocks.ravel())
    exact = norm.logpdf(shocks, 0, [0.05, 0.1]).sum() - np.linalg.slogdet(jacobian)[1]
    data = series(shocks).reshape(8, 2)
    close(GROWTH.log_likelihood(None, data, initial={"k": start[1]}, order=3), exact, 1e-8)
    close(GROWTH.smooth(None, data, {"k": start[1]}, order=3).shocks, shocks, 1e-8)


def test_a_forecast_has_the_mean_of_the_square():
    """From z = 2, E y = 1.2 + b (1.2² + 1)."""
    mean = QUADRATIC.forecast(None, [0.0, 2.2], periods=1, order=2)["y", "mean"].iloc[0]
    assert abs(mean - (1.2 + 0.05 * 2.44)) < 0.01


ZLB_TEXT = """
    var x pi i rule d s; varexo e_d e_s e_i; parameters phi floor; phi = 1.5; floor = -1;
    model;
      x = 0.6*x(+1) - 0.5*(i - pi(+1)) + d;
      pi = 0.7*pi(+1) + 0.2*x + s;
      rule = phi*pi + 0.3*x + e_i;
      [name = 'policy', relax = 'zlb'] i = rule;
      [name = 'policy', bind = 'zlb'] i = floor;
      d = 0.7*d(-1) + e_d;
      s = 0.3*s(-1) + e_s;
    end;
    occbin_constraints; name 'zlb'; bind rule < floor; end;
    shocks; var e_d; stderr 0.4; var e_s; stderr 0.2; var e_i; stderr 0.2; end;
    varobs x pi i;
"""
ZLB = jaxre.parse(ZLB_TEXT)
SPELLS = ZLB.piecewise_linear(periods=20, seed=5)
ZLB_DATA = SPELLS.table[["x", "pi", "i"]].to_numpy()


def test_the_bound_against_the_jacobian_of_a_whole_simulation():
    """At the bound the rate is a gap, and the policy shock then has no effect. So both drop out."""
    is_slack = ~np.asarray(SPELLS.binding)[:, 0]
    assert 3 <= (~is_slack).sum() <= 12
    counts = np.column_stack([np.ones((20, 2), bool), is_slack]).ravel()

    def series(shocks):
        return ZLB.piecewise_linear(shocks=shocks.reshape(20, 3)).levels[:, :3].ravel()

    shocks = np.asarray(SPELLS.shocks).ravel()
    jacobian = jax.jit(jax.jacfwd(series))(shocks)[counts][:, counts]
    exact = norm.logpdf(shocks, 0, np.tile([0.4, 0.2, 0.2], 20))[counts].sum() - np.linalg.slogdet(jacobian)[1]
    close(ZLB.log_likelihood(None, ZLB_DATA, initial={}), exact, 1e-8)
    close(ZLB.smooth(None, ZLB_DATA, {}).shocks.to_numpy().ravel()[counts], shocks[counts], 1e-8)


def test_the_gradient_under_a_constraint():
    def likelihood(numbers):
        return ZLB.log_likelihood({"phi": numbers[0], "stderr_e_d": numbers[1]}, ZLB_DATA)

    point = np.array([1.6, 0.5])
    both = jax.jit(jax.value_and_grad(likelihood))
    close(both(point)[1], [(both(point + step)[0] - both(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)], 1e-6)
    assert_stays_on_device(both, point)


def test_a_series_beyond_its_bound():
    data = ZLB_DATA.copy()
    data[0, 2] = -1.2
    with pytest.raises(SolutionError, match="In period 1 of the sample a series lies beyond its bound"):
        ZLB.smooth(None, data, {})


def test_series_that_do_not_reveal_the_shocks():
    model = model_from("y = e + 2*e(-1);", after="varobs y;")
    with pytest.warns(JaxreWarning, match="multiplies an error in the initial state by 2 "):
        value = model.log_likelihood(None, [1.0, 2.0, 1.0], initial={}, order=2)
    close(value, multivariate_normal.logpdf([1, 0, 1], np.zeros(3)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LINEAR.replace(observables="x").log_likelihood(None, [1.0], order=2), "There are 2, for 1 observed"),
        (lambda: QUADRATIC.log_likelihood(None, [1.0, np.nan], order=2), "'y' has a gap in period 2"),
        (lambda: QUADRATIC.log_likelihood(None, [1.0], initial="diffuse", order=2), "stationary or known"),
        (lambda: QUADRATIC.log_likelihood(None, [1.0], order=4), "third order at most"),
        (lambda: QUADRATIC.log_likelihood({"rho": 1.0}, [1.0], order=2), "has a unit root"),
        (lambda: ZLB.log_likelihood(None, ZLB_DATA, order=2), "each regime is of first order"),
        (lambda: ZLB.smooth(None, ZLB_DATA, {}).decomposition(), "do not add up"),
        (lambda: ZLB.forecast(None, ZLB_DATA, conditions={"i": [0]}), "needs a linear solution"),
        (lambda: QUADRATIC.joint_density([1.0], order=2)(), "'y' has none|y has none"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(JaxreError, match=message):
        call()
