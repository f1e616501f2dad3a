"""Steady states that MATLAB code gives. In the model here, y solves y³ + y = a, and z is b y."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_gradient, assert_stays_on_device, close
from scipy.stats import norm

import jaxre
from jaxre import JaxreError, Status

MODEL = """
var y z; varexo e; parameters a b rho unused; a = 10; b = 3; rho = 0.5;
model; y^3 + y = (1 - rho)*a + rho*(y(-1)^3 + y(-1)) + e; z = b*y; end;
shocks; var e; stderr 1; end;
"""
NEW = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
for ii = 1:M_.param_nbr
  eval([M_.param_names{ii} ' = M_.params(' int2str(ii) ');']);
end
check = 0;
%s
z = b*y;
params = NaN(M_.param_nbr, 1);
for ii = 1:length(M_.params)
  eval(['params(' num2str(ii) ') = ' M_.param_names{ii} ';'])
end
for ii = 1:M_.orig_endo_nbr
  eval(['ys(' int2str(ii) ') = ' M_.endo_names{ii} ';']);
end
end
"""
OLD = """function [ys, check] = m_steadystate(ys, exo)
global M_
for i = 1:size(M_.param_names, 1)
  eval([deblank(M_.param_names(i, :)) ' = M_.params(i);']);
end
check = 0;
%s
ys = [y; b*y];
"""
FSOLVE = "[y, ~, flag] = fsolve(@(y) y^3 + y - a, 1, optimset('Display', 'off'));\nif flag < 1\ncheck = 1; params = M_.params; return\nend"
ITERATION = "y = 1;\nwhile abs(y^3 + y - a) > 1e-13\ny = y - (y^3 + y - a)/(3*y^2 + 1);\nend"
BISECTION = "lo = 0; hi = 9;\nfor i = 1:45\ny = (lo + hi)/2;\nif y^3 + y > a, hi = y; else lo = y; end\nend"
BY_SIGNS = "y = 4; step = 2;\nfor i = 1:45\ny = y - step*sign(y^3 + y - a); step = step/2;\nend"
ROUNDED = "y = round(1e9*fzero(@gap, 1, [], a))/1e9;"
HELPERS = {"gap": "function f = gap(y, a)\nf = y^3 + y - a;", "solve_it": "y = fzero(@(y) gap(y, a), [0 9]);"}


def cardano(a):
    root = np.sqrt(a**2 / 4 + 1 / 27)
    return np.cbrt(a / 2 + root) + np.cbrt(a / 2 - root)


def levels(model, **params):
    """The steady state with the values folded in, for which nothing is compiled."""
    from jaxre.model.parts import calibration_of, economy_of

    return economy_of(model).steady.values(calibration_of(model).values_with(params))[0]


@pytest.mark.parametrize("convention", [NEW, OLD], ids=["new", "old"])
@pytest.mark.parametrize("code", [
    FSOLVE,
    "y = fzero(@gap, 1, [], a);",
    "[y, rc] = csolve('gap', 1, [], 1e-8, 100, a);",
    "solve_it",
    "x = fsolve(@(x) [x(2) - x(1)^3; x(1) + x(2) - a], [1 1]); y = x(1);",
    "y = fsolve(@(y) y - fzero(@(w) w + y^3 - a, 1), 1.5);",
    "r = sqrt(a^2/4 + 1/27); y = [1 1]*([2 0; 0 1/b] \\ [2*nthroot(a/2 + r, 3); nthroot(a/2 - r, 3)/b]);",
    "if a > 20\ny = 3;\nelse\ny = 2;\nend",
])  # fmt: skip
def test_the_file_follows_the_parameters(write, convention, code):
    model = jaxre.load(write(MODEL, m_steadystate=convention % code, **HELPERS))
    close(levels(model), [2, 6])
    close(levels(model, a=30.0, b=2.0), [3, 6])


@pytest.mark.parametrize("code", [FSOLVE, "solve_it"], ids=["fsolve", "fzero"])
def test_roots_have_implicit_derivatives(write, code):
    model = jaxre.load(write(MODEL, m_steadystate=NEW % code, **HELPERS))

    def y(a):
        return levels(model, a=a)[0]

    a = np.array([2.0, 10.0, 77.0])
    root = cardano(a)
    slope = 1 / (3 * root**2 + 1)
    values, slopes, curvatures = jax.jit(jax.vmap(lambda a: (*jax.value_and_grad(y)(a), jax.grad(jax.grad(y))(a))))(a)
    close(values, root)
    close(slopes, slope)
    close(curvatures, -6 * root * slope**3)
    assert_stays_on_device(jax.grad(y), 2.0)


def test_a_model_with_fsolve_is_estimated(write):
    priors = "varobs y; estimated_params; a, normal_pdf, 10, 2; end;"
    model = jaxre.load(write(MODEL + priors, m_steadystate=NEW % FSOLVE))
    data = 2.1 + 0.08 * np.sin(np.arange(30.0))

    def log_posterior(a):
        y = cardano(a)
        std = 1 / (3 * y**2 + 1)
        later = norm.logpdf(data[1:], y + 0.5 * (data[:-1] - y), std).sum()
        return norm.logpdf(data[0], y, std / np.sqrt(0.75)) + later + norm.logpdf(a, 10, 2)

    assert_gradient(lambda a: model.log_likelihood({"a": a}, data), 9.0)
    mode = jaxre.find_mode(model, data)
    grid = np.linspace(10, 13, 601)
    assert abs(mode.params["a"] - grid[np.argmax([log_posterior(a) for a in grid])]) < 0.005


@pytest.mark.parametrize(("convention", "code"), [
    (NEW, "y = 2; a = y^3 + y; b = 2*rho;"),
    (OLD, "y = 2; b = 2*rho; M_.params(strmatch('a', M_.param_names, 'exact')) = 10; set_param_value('b', b);"),
])  # fmt: skip
def test_parameters_that_the_file_sets(write, convention, code):
    text = MODEL.replace("a = 10; b = 3;", "") + "steady;\nunused = b + oo_.steady_state(1);"
    model = jaxre.load(write(text, m_steadystate=convention % code))
    close(model.parameters["unused"], 3)
    close(levels(model, rho=0.25), [2, 1])
    with pytest.raises(JaxreError, match="'b' is set with the steady state"):
        model.solve({"b": 1})


def test_a_parameter_that_is_calibrated_once_is_held(write):
    code = "if unused\ny = 3; a = y^3 + y;\nelse\ny = fzero(@gap, 1, [], a);\nend"
    text = MODEL + "unused = 1; steady; unused = 0; estimated_params; a, normal_pdf, 10, 2; end;"
    close(levels(jaxre.load(write(text, m_steadystate=NEW % code, **HELPERS))), [3, 9])


@pytest.mark.parametrize("code", [ITERATION, BISECTION, BY_SIGNS, ROUNDED], ids=["while", "if", "sign", "round"])
def test_a_loop_that_cannot_be_traced_gives_the_guess(write, code):
    model = jaxre.load(write(MODEL, m_steadystate=NEW % code, **HELPERS))
    value, slope = jax.jit(jax.value_and_grad(lambda a: model.solve({"a": a}).steady_state[0]))(30.0)
    close([value, slope], [3, 1 / 28])


def test_such_a_loop_cannot_follow_if_the_file_sets_parameters(write):
    model = jaxre.load(write(MODEL, m_steadystate=NEW % (ITERATION + "\nb = 4*rho*y;")))
    close(levels(model, rho=0.25), [2, 4])
    with pytest.raises(
        JaxreError, match="only on plain numbers: .*m_steadystate.m:7.*cannot follow .?a.*also sets .?b"
    ):
        model.solve({"a": 30})


@pytest.mark.parametrize(("equation", "command", "message"), [
    ("z = z(-1) + e;", "", "a unit root leaves some levels open"),
    ("z = 1 + b*y;", "steady(nocheck);", "are not checked, and do not solve"),
])  # fmt: skip
def test_nor_if_the_equations_do_not_determine_its_result(write, equation, command, message):
    model = jaxre.load(write(MODEL.replace("z = b*y;", equation) + command, m_steadystate=NEW % ITERATION))
    close(levels(model, b=2.0), [2, 4])
    with pytest.raises(JaxreError, match=f"cannot follow .?a.*{message}"):
        model.solve({"a": 30})


def test_a_file_that_gives_up(write):
    code = "if a < 0\nerror('a is negative');\nelseif a > 50\ncheck = 1; return\nend\ny = fzero(@gap, 1, [], a);"
    model = jaxre.load(write(MODEL, m_steadystate=NEW % code, **HELPERS))
    statuses = jax.vmap(lambda a: model.solve({"a": a}).status)(jnp.array([-1.0, 2, 60]))
    assert list(statuses) == [Status.NO_STEADY_STATE, Status.UNIQUE, Status.NO_STEADY_STATE]
    with pytest.raises(JaxreError, match="m_steadystate.m:7: The file stops itself: a is negative"):
        model.solve({"a": -1})
    with pytest.raises(JaxreError, match="reports through 'check'"):
        model.solve({"a": 60})
    close(levels(pickle.loads(pickle.dumps(model)), a=30.0), [3, 9])


@pytest.mark.parametrize(("code", "message"), [
    ("y = fmincon(@gap, 1);", "needs 'y' from m_steadystate.m:7, where 'fmincon'"),
    ("y = 2; tidy_up;", "m_steadystate.m:7 it meets 'tidy_up'"),
    ("y = 2; M_.Sigma_e = 4;", "it changes M_.Sigma_e"),
    ("y = 2; system('ls');", "starts no program"),
    ("y = 1; while y > 0\nend", "m_steadystate.m:7: .*limit of 20,000 rounds"),
    ("y = fsolve(@(y) y^2 + 1, 1);", "m_steadystate.m:7: No root was found"),
    ("y = 2.1;", "does not solve the model"),
])  # fmt: skip
def test_refused(write, code, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.load(write(MODEL, m_steadystate=OLD % code, **HELPERS)).steady_state()


def test_functions_in_steady_state_model(write):
    block = "steady_state_model; h = half(a); [y z] = both(2*h, b); end;"
    both = "function [y, z] = both(a, b)\ny = fsolve(@inner, 1);\nz = b*y;\nfunction f = inner(y)\nf = y^3 + y - a;\nend\nend"
    model = jaxre.load(write(MODEL + block, both=both, half="function h = half(a)\nh = a/2;"))
    close(levels(model), [2, 6])
    close(jax.jacfwd(lambda a: levels(model, a=a))(30.0), [1 / 28, 3 / 28])


EXTERNAL = (
    "var y; varexo e; external_function(name=f, nargs=2); model; y = f(y(-1), 0.5) + e; end; initval; y = 3; end;"
)


def test_an_external_function(write):
    code = "function [v, slope] = f(x, p)\nif x > 0\nv = 2*x^p;\nelse\nv = 0;\nend\nslope = [];"
    solution = jaxre.load(write(EXTERNAL, f=code)).solve()
    close([solution.steady_state[0], solution.F[0, 0]], [4, 0.5])


@pytest.mark.parametrize(("code", "message"), [
    ("v = fzero(@(v) v - x, 1);", "which holds a search"),
    ("v = 0;\nwhile v < x\nv = v + 1;\nend", "the external function 'f'.*how often it runs"),
])  # fmt: skip
def test_an_external_function_must_be_plain(write, code, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.load(write(EXTERNAL, f=f"function v = f(x, p)\n{code}"))
