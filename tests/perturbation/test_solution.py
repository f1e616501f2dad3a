"""Higher orders against closed forms and independent methods."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_stays_on_device, close, compilations, differences, model_from
from scipy.linalg import solve

import jaxre
from jaxre import JaxreError, SolutionError, Status
from jaxre.linalg.tensors import tensor_stein

ALPHA = 0.3
BETA = 0.95
RHO = 0.6
GROWTH = f"""var c k z; varexo e; parameters gamma delta; gamma = 1; delta = 1;
model;
  c^(-gamma) = {BETA}*c(+1)^(-gamma)*({ALPHA}*exp(z(+1))*k^({ALPHA} - 1) + 1 - delta);
  c + k = exp(z)*k(-1)^{ALPHA} + (1 - delta)*k(-1);
  z = {RHO}*z(-1) + e;
end;
steady_state_model; k = ({ALPHA}/(1/{BETA} - 1 + delta))^(1/(1 - {ALPHA})); c = k^{ALPHA} - delta*k; z = 0; end;
shocks; var e; stderr 0.1; end;"""
RISKY = {"gamma": 4.0, "delta": 0.2, "stderr_e": 0.1}


@functools.cache
def growth():
    return jaxre.parse(GROWTH)


@functools.cache
def short_memory():
    """Every kind of product and of risk, in a model whose past soon fades."""
    equations = """
    x = 0.3*x(-1) + 0.2*y(-1) + 0.5*x(-1)*y(-1) + (1 + y(-1))*e + 0.4*x(-1)^3 + 0.5*y(+1)^2*(1 + x);
    y = 0.2*y(-1) - 0.2*x(-1) + 0.7*x(-1)^2 + exp(0.6*e + e*x(-1)) - 1;"""
    return model_from(equations, "x y", after="steady_state_model; x = 0; y = 0; end; shocks; var e = 0.16; end;")


def normal_grid(dimensions, nodes):
    """Points and weights that integrate polynomials of standard normal variables up to degree 2 nodes - 1."""
    x, w = np.polynomial.hermite_e.hermegauss(nodes)
    points = np.array(list(itertools.product(x, repeat=dimensions)))
    return points, np.prod(list(itertools.product(w / w.sum(), repeat=dimensions)), axis=1)


def test_steins_equation_on_a_tensor():
    rng = np.random.default_rng(0)
    matrices = [0.4 * rng.normal(size=(size, size)) for size in (2, 3, 4)]
    C = rng.normal(size=(2, 3, 4))
    want = solve(np.eye(24) - functools.reduce(np.kron, matrices), C.ravel())
    close(tensor_stein(jnp.array(C), *matrices).ravel(), want)
    assert np.isnan(tensor_stein(jnp.array(C), 50 * matrices[0], *matrices[1:])).all()


def test_burnsides_price_of_an_asset():
    """The price is Σ βⁱ exp(a(i) + b(i) (x - mean))."""
    theta = -1.5
    rho = 0.7
    mean = 0.018
    sigma = 0.035

    def equations(x, p):
        return [
            x[0].y - BETA * jnp.exp(theta * x[1].x) * (1 + x[1].y),
            x[0].x - (1 - rho) * mean - rho * x[-1].x - x[0].e,
        ]

    i = np.arange(1, 2000)
    weights = BETA**i * np.exp(theta * mean * i)
    b = theta * rho * (1 - rho**i) / (1 - rho)
    periods = i - 2 * rho * (1 - rho**i) / (1 - rho) + rho**2 * (1 - rho ** (2 * i)) / (1 - rho**2)
    risk = (theta * sigma / (1 - rho)) ** 2 / 2 * periods
    model = jaxre.Model(equations, "y x", {"e": sigma}, steady_state={"y": weights.sum(), "x": mean})
    solution = model.solve(order=3)
    want = {
        "(correction)": risk,
        "e": b * (1 + risk),
        "x(-1)": rho * b * (1 + risk),
        "e,e": b**2 / 2,
        "x(-1),e": rho * b**2,
        "e,e,e": b**3 / 6,
        "x(-1),x(-1),e": rho**2 * b**3 / 2,
    }
    close(solution.decision_rules().loc[list(want), "y"], [weights @ terms for terms in want.values()])
    close(solution.stochastic_steady_state, [weights @ (1 + risk), mean])
    close(solution.mean[0], weights @ (1 + risk + b**2 * sigma**2 / (1 - rho**2) / 2))


def test_growth_with_full_depreciation():
    """k = αβ exp(z) k(-1)^α, whatever the risk; and so in logarithms nothing is left beyond the first order."""
    rules = growth().solve(RISKY | {"gamma": 1.0, "delta": 1.0}, order=3).decision_rules()["k"]
    k = (ALPHA * BETA) ** (1 / (1 - ALPHA))
    want = {
        "Constant": k,
        "k(-1)": ALPHA,
        "k(-1),k(-1)": ALPHA * (ALPHA - 1) / k / 2,
        "z(-1),k(-1)": ALPHA * RHO,
        "k(-1),k(-1),k(-1)": ALPHA * (ALPHA - 1) * (ALPHA - 2) / k**2 / 6,
        "z(-1),k(-1),e": ALPHA * RHO,
        "z(-1),e,e": k * RHO / 2,
    }
    close(rules[list(want)], list(want.values()))

    text = GROWTH.replace("exp(z(+1))", "z(+1)").replace("exp(z)", "z").replace("z = 0;", "z = 1;")
    in_levels = jaxre.parse(text.replace(f"z = {RHO}*z(-1)", f"log(z) = {RHO}*log(z(-1))"))
    in_logs = in_levels.replace(loglinear=True).solve(order=2).decision_rules()
    close(in_logs.loc[["Constant", "k(-1)"], "k"], [np.log(k), ALPHA])
    close(in_logs.filter(regex=",|correction", axis=0), 0)


@pytest.mark.parametrize("order", [2, 3])
def test_the_error_of_the_equations_falls_at_the_promised_rate(order):
    points, weights = normal_grid(1, 7)

    def euler_error(size):
        solution = growth().solve(RISKY | {"stderr_e": size}, order=order)
        start = solution.steady_state + size * np.array([0, 2.0, 1.0])
        paths = [solution.simulate(shocks=[[size], size * u], initial=start, pruning=False) for u in points]
        (c, c_next), (k, _), (_, z_next) = np.transpose(paths, (2, 1, 0))
        gross_return = ALPHA * np.exp(z_next) * k ** (ALPHA - 1) + 1 - RISKY["delta"]
        return weights @ (BETA * (c_next / c) ** -RISKY["gamma"] * gross_return) - 1

    close(np.log2(euler_error(0.004) / euler_error(0.002)), order + 1, 0.02)


def test_distant_leads_in_python():
    """For an AR(1), log E exp(x(+3) + e(+2)) is ρ³x + V / 2, and the shock's own steady value moves nothing else."""

    def equations(x, p):
        return [x[0].x - RHO * x[-1].x - x[0].e, x[0].q - jnp.exp(x[3].x + x[2].e)]

    variance = 0.1**2 * (1 + (1 + RHO) ** 2 + RHO**4)
    b = RHO**3
    want = [1 + variance / 2, b * (1 + variance / 2), b**2 / 2, b**3 / 6]
    rows = ["Constant", "e", "e,e", "e,e,e"]
    close(jaxre.Model(equations, "x q", {"e": 0.1}, steady_state={"q": 1}).solve(order=3).decision_rules().loc[rows, "q"], want)  # fmt: skip

    shifted = jaxre.parse(f"""var x q; varexo e; model; x = {RHO}*x(-1) + e - 2; q = exp(x(+3) + e(+2) - 2); end;
        initval; e = 2; q = 1; end; shocks; var e; stderr 0.1; end;""")
    close(shifted.solve(order=3).decision_rules().loc[rows, "q"], want)


def test_a_planner_in_python_is_the_planner_of_a_file():
    def phillips(x, p):
        return x[0].p - 0.9 * x[1].p - jnp.exp(x[0].x) + 1 - x[0].e

    def objective(x, p):
        return x[0].p ** 2 + x[0].x ** 2 - 0.1 * x[0].x

    in_python = jaxre.commitment(jaxre.Model(phillips, "p x", "e"), objective, 0.9)
    after = "planner_objective p^2 + x^2 - 0.1*x; ramsey_model(planner_discount=0.9);"
    want = model_from("p = 0.9*p(+1) + exp(x) - 1 + e;", "p x", after=after).solve(order=2).decision_rules()
    assert want.loc["e,e"].abs().min() > 1e-3
    # A function does not show which equation holds which term, so it has further states, without effect.
    got = in_python.solve(order=2).decision_rules()
    close(got, want.reindex(got.index, fill_value=0.0))


def test_moments_are_those_of_the_path():
    """Far from its start, a pruned path is a cubic in the past shocks, whose moments follow from its derivatives."""
    solution = short_memory().solve(order=3)
    memory = 20

    def last_three(shocks):
        return solution.simulate(shocks=0.4 * jnp.pad(shocks, (memory, 0))[:, None])[:-4:-1]

    derivatives = [last_three]
    for _ in range(3):
        derivatives.append(jax.jacfwd(derivatives[-1]))
    level, first, second, third = jax.jit(lambda u: [f(u) for f in derivatives])(jnp.zeros(memory))
    hermite = [first + np.einsum("tipqq->tip", third) / 2, second / np.sqrt(2), third / np.sqrt(6)]
    loadings = np.concatenate([np.reshape(part, (3, 2, -1)) for part in hermite], axis=2)
    close(solution.stochastic_steady_state, level[0])
    close(solution.mean, level[0] + np.einsum("ipp->i", second[0]) / 2)
    close(solution._autocovariances(2, None, None), [loadings[0] @ earlier.T for earlier in loadings])


@pytest.mark.parametrize("order", [2, 3])
def test_responses_are_differences_of_expected_paths(order):
    solution = short_memory().solve(order=order)
    points, weights = normal_grid(4, 2)
    start = np.array([0.3, -0.5])

    def expected(impulse):
        paths = [solution.simulate(shocks=(0.4 * u + [impulse, 0, 0, 0])[:, None], initial=start) for u in points]
        return np.tensordot(weights, paths, 1)

    responses = solution.irf(4, [[0.4, -1.0]], initial=start)
    close(responses[:, :, 0], expected(0.4) - expected(0))
    close(responses[:, :, 1], expected(-1.0) - expected(0))


def test_responses_start_from_the_ergodic_mean():
    """The mean of x is 0.5 and of second order, so it first shows in the third-order response of y."""
    solution = model_from("x = 0.5*e^2; y = (1 + x(-1))*e;", "x y").solve(order=3)
    close(solution.responses(1)["e", "y"], [1.5])
    close(solution.responses(1, initial=[0, 0])["e", "y"], [1.0])


def test_a_unit_root_spoils_only_what_depends_on_it():
    equations = "p = p(-1) + x; x = 0.5*x(-1) + e; y = (p - p(-1))^2; v = 0.5*v(-1) + p*x; w = v(-1);"
    moments = model_from(equations, "p x y v w").solve(order=2).moments()
    close(moments.loc[["x", "y"], ["mean", "variance"]], [[0, 4 / 3], [4 / 3, 2 * (4 / 3) ** 2]])
    assert moments.loc[["p", "v", "w"]].isna().all(axis=None)


def test_a_model_without_states_and_one_without_shocks():
    static = model_from("y = exp(e) - 1;").solve(order=3)
    # y = e + e²/2 + e³/6 has the variance 1 + 1/2 + 1 + 15/36.
    close(static.moments().loc["y", ["mean", "variance"]], [0.5, 2.5 + 15 / 36])
    close(static.irf(2)[:, 0, 0], [1 + 1 / 2 + 4 / 6, 0])
    certain = model_from("y = 0.5*y(-1) + y(-1)^3;", shocks="").solve(order=3)
    close(certain.simulate(1, initial=[0.1]), [[0.051]])


def statistic(theta, order):
    """One number that depends on every derivative of the rules."""
    solution = growth().solve(dict(zip(RISKY, theta)), order=order)
    return solution.mean[1] + solution.covariance(1)[0, 1] + solution.irf(3)[2, 0, 0], solution.status


@pytest.mark.optimised
def test_gradients_are_differences_and_a_batch_survives_a_bad_point():
    point = np.array(list(RISKY.values()))
    step = 1e-6
    bad = point * [1, 1, -1]
    batch = np.vstack([point, bad, point + step * np.eye(3), point - step * np.eye(3)])
    both = jax.jit(jax.vmap(jax.value_and_grad(functools.partial(statistic, order=3), has_aux=True)))
    (values, statuses), gradients = both(batch)
    assert statuses.tolist() == [Status.UNIQUE, Status.INVALID_COVARIANCE, *[Status.UNIQUE] * 6]
    assert np.isnan(values[1])
    close(gradients[0], (values[2:5] - values[5:]) / (2 * step), 1e-6)


@pytest.mark.optimised
def test_second_derivatives():
    slope = jax.grad(lambda gamma: growth().solve({"gamma": gamma, "delta": 0.2}, order=2)._higher[0].in_risk[1])
    both = jax.jit(lambda gamma: jax.jvp(slope, (gamma,), (1.0,)))
    close(both(4.0)[1], differences(lambda gamma: both(gamma)[0], 4.0), 1e-7)


def test_it_stays_on_a_gpu():
    assert_stays_on_device(jax.grad(lambda theta: statistic(theta, 3)[0]), np.array(list(RISKY.values())))


def test_a_linear_model_costs_nothing_more():
    in_python = jaxre.Model(lambda x, p: x[0].y - 1 - 0.5 * x[-1].y - x[0].e, "y", "e", steady_state={"y": 2})
    for model in (model_from("y = 1 + 0.5*y(-1) + e;"), in_python):
        want = model.solve().moments(hp_filter=1600)
        with compilations() as names:
            close(model.solve(order=3).moments(hp_filter=1600), want)
        assert not names


def test_a_python_model_that_is_linear_only_at_its_calibration():
    model = jaxre.Model(lambda x, p: x[0].y - p.a * x[1].e ** 2 - x[0].e, "y", "e", {"a": 0.0}, steady_state={})
    close(model.solve({"a": 3.0}, order=2).stochastic_steady_state[0], 3)


@pytest.mark.parametrize(("in_a_file", "in_python"), [
    ("max(e, b)", lambda e, b: jnp.maximum(e, b) - b * (b > 0)),
    ("(e > b)*e^2", lambda e, b: jnp.where(e > b, e**2, 0)),
])  # fmt: skip
def test_a_kink_matters_only_at_the_steady_state(in_a_file, in_python):
    of_file = model_from(f"y = {in_a_file};", before="parameters b; b = 0;", after="steady_state_model; y = 0; end;")
    of_function = jaxre.Model(lambda x, p: x[0].y - in_python(x[0].e, p.b), "y", "e", {"b": 0.0}, steady_state={})
    for model in (of_file, of_function):
        with pytest.raises(SolutionError, match="kink .* in equation 1.*use order=1"):
            model.solve({"b": 0.0}, order=2)
        close(model.solve({"b": -0.1}, order=2).simulate(shocks=[[1.0]]), [[1.0]])
    assert jax.jit(lambda b: of_file.solve({"b": b}, order=2).status)(0.0) == Status.NOT_FINITE


def test_an_infinite_derivative_is_named():
    with pytest.raises(SolutionError, match="NaN or infinite at the steady state, in equation 1"):
        model_from("y = e^1.5;").solve(order=2)


def test_a_failed_first_order_is_the_status():
    solution = model_from("y = 2*y(+1) + e + e^2;").solve(order=2)
    assert solution.status == Status.INDETERMINATE
    with pytest.raises(SolutionError, match="indeterminate"):
        solution.simulate(3)


def test_what_has_no_higher_order_is_refused():
    with pytest.raises(JaxreError, match="order=4 is beyond jaxre"):
        growth().solve(order=4)
    with pytest.raises(JaxreError, match="order must be a whole number"):
        growth().solve(order=2.5)
    with pytest.raises(JaxreError, match="no order=2 for .*minimal_state"):
        growth().solve(order=2, select="minimal_state")
    with pytest.raises(JaxreError, match="no order=2 for a solution with sunspots"):
        growth().with_sunspots("c").solve(order=2)
    with pytest.raises(JaxreError, match="no order=2 for timing within the period"):
        growth().with_timing("k", 1, "e").solve(order=2)
    with pytest.raises(JaxreError, match="300 variables and 301 states and shocks, order=3 would need about 785 GB"):
        model_from("y = 0.5*y(-300) + e^2;").solve(order=3)


@pytest.mark.parametrize("method", [
    lambda solution: solution.variance_decomposition(),
    lambda solution: solution.moments(hp_filter=1600),
    lambda solution: solution.log_likelihood([0.0], "x"),
    lambda solution: solution.with_shock_covariance([[1.0]]),
])  # fmt: skip
def test_methods_of_a_linear_solution_give_no_first_order_in_silence(method):
    with pytest.raises(JaxreError, match="A solution of order 2 has no "):
        method(short_memory().solve(order=2))
