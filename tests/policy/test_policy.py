import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_gradient, close, model_from

import jaxre
from jaxre import JaxreError, JaxreWarning, Status

WEIGHTS = {"pi": 1, "x": "w"}
PARAMETERS = {"beta": 0.99, "kappa": 0.1, "w": 0.25, "rho": 0.8}
SHOCK = {"start": {}, "impulse": {"e": 1}, "shocks": False}


def phillips(x, p):
    return [x[0].pi - p.beta * x[1].pi - p.kappa * x[0].x - x[0].u, x[0].u - p.rho * x[-1].u - x[0].e]


ECONOMY = jaxre.Model(phillips, "pi x u", "e", PARAMETERS, steady_state={}, observables="pi")
TEXT = jaxre.example("nk_policy.mod").read_text()


@pytest.fixture(scope="module", params=["python", "file"])
def planners(request):
    if request.param == "python":
        return [under(ECONOMY, WEIGHTS, "beta") for under in (jaxre.commitment, jaxre.discretion)]
    return [jaxre.parse(TEXT, {"discretion": choice}) for choice in (False, True)]


def test_commitment_and_the_timeless_perspective(planners):
    model = planners[0]
    pi, x, u = np.asarray(model.solve().irf(6))[:, :3, 0].T
    before = np.concatenate([[0], x[:-1]])
    close([x, pi], [0.8226649382 * before - 0.9443724242 * u, 0.4433376545 * before + 2.360931060 * u])
    close(jaxre.loss(model, **SHOCK), 18.49218197)
    close(jaxre.loss(model, **SHOCK | {"start": {"x": -1}}, timeless=True), 19.60052611)
    close(jaxre.loss(model, start="stationary"), 1882.093187)
    close(jaxre.loss(model), 1923.295144)


def test_discretion(planners):
    model = planners[1]
    close(model.solve().irf(2)[:, :2, 0], np.outer([1, 0.8], [4.032258065, -1.612903226]))
    close([jaxre.loss(model, **SHOCK), jaxre.loss(model)], [46.15029832, 4697.074806])


@pytest.mark.parametrize("under", [jaxre.commitment, jaxre.discretion])
def test_the_loss_is_differentiable_in_structure_and_weights(under):
    model = under(ECONOMY, WEIGHTS, "beta")
    assert_gradient(
        lambda t: jaxre.loss(model, {"kappa": 0.1 * t, "w": 0.25 * t**3, "beta": 0.98 + t / 100}, **SHOCK), 1.0
    )


def test_a_planner_s_model_has_a_likelihood(planners):
    close(planners[1].replace(observables="u").log_likelihood({"rho": 0.5}, [1, 0, -1]), -3.9006566358)


def test_the_discount_factor_as_dynare_s_own_parameter():
    text = TEXT.replace(", planner_discount=beta", "").replace("beta", "optimal_policy_discount_factor")
    close(jaxre.parse(text).solve().Q[1, 0], -0.9443724242)


def test_two_leads_and_two_lags():
    def equations(x, p):
        expected = 0.5 * x[1].pi + 0.2 * x[2].pi + 0.2 * x[-1].pi + 0.05 * x[-2].pi
        return [x[0].pi - expected - p.kappa * x[0].x - x[0].u, phillips(x, p)[1]]

    from_file = jaxre.parse(TEXT.replace("beta*pi(+1)", "0.5*pi(+1) + 0.2*pi(+2) + 0.2*pi(-1) + 0.05*pi(-2)"))
    for model in (jaxre.commitment(jaxre.Model(equations, "pi x u", "e", PARAMETERS), WEIGHTS, 0.99), from_file):
        responses = model.solve().irf(4)[:, :2, 0].T
        close(responses[0], [2.080517288, 1.878337715, 1.391988778, 0.8734565829])
        close(responses[1], [-1.370493256, -2.084514483, -2.562033931, -2.728871915])
        close(jaxre.loss(model, **SHOCK), 24.18518782)


def test_a_nonlinear_planner_finds_the_growth_model():
    after = "initval; k = 0.3; c = 0.3; end; planner_objective log(c); ramsey_model(planner_discount=0.95);"
    model = model_from("c + k = exp(e)*k(-1)^alpha;", "c k", before="parameters alpha; alpha = 0.3;", after=after)
    solution, k = model.solve(), (0.3 * 0.95) ** (1 / 0.7)
    c = k**0.3 - k
    close(
        [*solution.steady_state[:2], abs(solution.steady_state[2]), solution.F[1, 1], solution.Q[1, 0]],
        [c, k, 1 / c, 0.3, k],
    )
    assert_gradient(lambda alpha: model.solve({"alpha": alpha}).Q[1, 0], 0.3)
    with pytest.warns(JaxreWarning, match="first order only"):
        close(jaxre.loss(model), np.log(c) / 0.05)


def test_a_target_above_potential_biases_only_discretion():
    def objective(x, p):
        return x[0].pi ** 2 + p.w * (x[0].x - 1) ** 2

    close(jaxre.discretion(ECONOMY, objective, 0.99).steady_state()["pi"], 0.1 * 0.25 / (0.01 + 0.25 * 0.01))
    close(jaxre.commitment(ECONOMY, objective, 0.99).steady_state()["pi"], 0)


def test_without_expectations_both_planners_are_optimal_control():
    model = jaxre.Model(lambda x, p: x[0].y - 1.1 * x[-1].y - x[-1].i - x[0].e, "y i", "e", steady_state={})

    def smoothing(x, p):
        return x[0].y ** 2 + 0.5 * (x[0].i - x[-1].i) ** 2

    want = jaxre.solve_control([[1.1, 0], [0, 0]], [[1], [1]], -np.diag([1, 0.5]), -0.5, [[0], [0.5]], 0.95).irf(5)[
        :, [0, 2], 0
    ]
    for under in (jaxre.commitment, jaxre.discretion):
        close(under(model, smoothing, 0.95).solve().irf(5)[:, :2, 0], want, 1e-8)


RULED = jaxre.Model(
    lambda x, p: [*phillips(x, p), x[0].x + p.a * x[0].pi - p.b * x[-1].x],
    "pi x u",
    "e",
    PARAMETERS | {"a": 1, "b": 0},
    steady_state={},
)


def test_a_simple_rule_against_a_grid_and_against_commitment():
    question = {"discount": "beta", **SHOCK}
    rule = jaxre.optimal_rule(RULED, {"a": (0, 5), "b": (0, 0.6)}, WEIGHTS, **question)
    grid = jaxre.sweep(
        RULED,
        {"a": np.linspace(0.02, 5, 250), "b": np.linspace(0, 0.6, 7)},
        lambda _, p: jaxre.loss(RULED, p, objective=WEIGHTS, **question),
    )
    best = grid.loc[grid["value"].idxmin()]
    assert 18.49218197 < rule.loss <= best["value"] + 1e-6
    np.testing.assert_allclose(list(rule.params.values()), best[["a", "b"]].to_numpy(float), atol=0.02)
    assert rule.model.parameters["a"] == rule.params["a"]


def test_a_rule_that_can_copy_commitment_does():
    rule = jaxre.optimal_rule(RULED, ["a", "b"], WEIGHTS, discount="beta", **SHOCK)
    close([rule.params["a"], rule.params["b"], rule.loss], [0.4, 1, 18.49218197], 1e-5)


def test_a_utility_is_maximised():
    rule = jaxre.optimal_rule(RULED, {"a": (0, 10)}, {"pi": -1, "x": -0.25}, discount=0.99)
    close(rule.params["a"], 0.1 / (0.25 * (1 - 0.99 * 0.8)), 1e-6)
    assert rule.loss < 0


def test_frontiers():
    table = jaxre.frontier(ECONOMY, ["pi", "x"], "discretion", discount=0.99, points=4)
    w = ((1 - table.index) / table.index).to_numpy()
    close(table, (np.column_stack([w, 0.1 + 0 * w]) / (0.01 + w * 0.208)[:, None]) ** 2 / 0.36)
    ruled = jaxre.frontier(RULED, ["pi", "x"], {"a": (0, 50)}, points=3)
    close(ruled["a"], 0.1 / 0.208 * np.array([1 / 3, 1, 3]), 1e-4)


@pytest.mark.parametrize(("old", "new", "message"), [
    ("instruments=(x)", "instruments=(x, pi)", "leave 1 variable free, but there are 2 instruments"),
    ("u = rho", "x = 0; u = rho", "no instrument"),
    ("planner_objective pi^2 + w*x^2;", "", "needs an objective"),
    ("planner_discount=beta", "planner_discount=1.5", "discount factor must lie"),
])  # fmt: skip
@pytest.mark.parametrize("discretion", [False, True])
def test_problems_without_an_answer(old, new, message, discretion):
    with pytest.raises(JaxreError, match=message):
        jaxre.parse(TEXT.replace(old, new), {"discretion": discretion}).solve().irf(2)


@pytest.fixture(scope="module", params=[False, True], ids=["commitment", "discretion"])
def with_free_weights(request):
    text = TEXT.replace("parameters beta", "parameters on_pi on_u beta")
    text = text.replace("beta  = 0.99;", "beta = 0.99; on_pi = 1; on_u = 0;")
    return jaxre.parse(text.replace("pi^2 + w*x^2", "on_pi*pi^2 + w*x^2 + on_u*u^2"), {"discretion": request.param})


@pytest.mark.parametrize(("weights", "message"), [
    ({"on_pi": 1, "w": -0.25, "on_u": 0}, "no optimum|no stable"),
    ({"on_pi": 0, "w": 0, "on_u": 1}, "singular|no optimum"),
])  # fmt: skip
def test_objectives_without_an_optimum(with_free_weights, weights, message):
    with pytest.raises(JaxreError, match=message):
        with_free_weights.solve(weights).irf(2)


def test_a_saddle_is_a_status_under_jit():
    model = jaxre.commitment(
        jaxre.Model(lambda x, p: x[0].a - x[0].b - x[0].c - x[0].e, "a b c", "e", {"w": 1}), {"a": 1, "b": 1, "c": "w"}
    )
    assert list(jax.jit(jax.vmap(lambda w: model.solve({"w": w}).status))(jnp.array([1.0, -3]))) == [
        Status.UNIQUE,
        Status.NO_OPTIMUM,
    ]
