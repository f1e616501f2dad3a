import jax
import numpy as np
import pytest
from helpers import ar1, close
from scipy.integrate import quad

from jaxre import JaxreError, Prior
from jaxre.model.prior_shapes import POSITIVE, SHAPES, Shape
from jaxre.model.priors import mass_within_bounds


def with_prior(line):
    return ar1(f"estimated_params; {line}; end;")


@pytest.mark.parametrize(
    ("std", "nu", "s", "density"),
    [("2", 2.001591083, 0.006380241932, -2.990879), ("inf", 2, 0.006366197724, -2.990043745)],
)
def test_inverse_gamma_of_type_one(std, nu, s, density):
    model = with_prior(f"stderr e, inv_gamma_pdf, 0.1, {std}")
    standard = model.priors["stderr_e"]._standard
    close([standard.a, standard.b], [nu / 2, s / 2])
    close(model.log_prior({"stderr_e": 0.5}), density, 1e-7)


@pytest.mark.parametrize("line", [
    "normal_pdf, 0.6, 0.2", "beta_pdf, 0.6, 0.2", "beta_pdf, 0.6, 0.2, -1, 2", "gamma_pdf, 0.6, 0.2", "gamma_pdf, 0.6, 0.2, 0.1",
    "inv_gamma1_pdf, 0.6, 0.2, -0.5", "inv_gamma2_pdf, 0.6, 0.2", "weibull_pdf, 0.6, 0.2, 0.2", "uniform_pdf, 0.6, 0.2",
    f"uniform_pdf, , , {0.6 - 0.2 * 3**0.5}, {0.6 + 0.2 * 3**0.5}",
])  # fmt: skip
def test_each_shape_has_the_moments_that_it_was_given(line):
    model = with_prior(f"rho, {line}")
    prior, density = model.priors["rho"], jax.jit(lambda x: model.log_prior({"rho": x}))
    ends = np.clip(prior.limits, -5, 60)
    moments = [quad(lambda x, k=k: x**k * np.exp(density(x)), *ends, points=[0.6, 1.5])[0] for k in range(3)]
    close(moments, [1, 0.6, 0.4], 1e-5)
    close(np.log(prior.density(0.5)), density(0.5))
    close(quad(lambda x: np.exp(density(x)), ends[0], prior.quantiles(0.3))[0], 0.3, 1e-6)


def test_bounds_truncate_without_rescaling():
    model = with_prior("rho, 0.5, 0.2, 0.9, normal_pdf, 0.5, 1")
    close(model.log_prior(), -np.log(2 * np.pi) / 2)
    value, slope = jax.value_and_grad(lambda x: model.log_prior({"rho": x}))(0.95)
    assert value == -np.inf and slope == 0


def test_the_mass_within_bounds():
    close(mass_within_bounds(Prior("normal", 1, 2, bounds=(1, None))), 0.5)
    close(mass_within_bounds(Prior("uniform", support=(0, 4), bounds=(1, 2))), 0.25)
    close(mass_within_bounds(Prior("inv_gamma", 0.1, 2)), 1)
    assert mass_within_bounds(Prior("flat", bounds=(1, 4))) == 3


def test_a_new_shape_is_one_entry(monkeypatch):
    def arguments(mean, std):
        variance = np.log1p((std / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    shape = Shape(arguments, "LogNormal", lambda stats, a, b: stats.lognorm(b, scale=np.exp(a)), POSITIVE)
    monkeypatch.setitem(SHAPES, "lognormal", shape)
    prior = Prior("lognormal", 0.6, 0.2)
    close(quad(lambda x: x * prior.density(x), 0, 10)[0], 0.6, 1e-7)
    close(prior.quantiles(0.5), 0.6 / np.sqrt(1 + 1 / 9))
    close(ar1().replace(priors={"rho": prior}).log_prior(), np.log(prior.density(0.5)))


def test_a_given_start_goes_before_the_calibration():
    assert (
        with_prior("rho, 0.8, beta_pdf, 0.7, 0.1; end; estimated_params_init(use_calibration)").priors["rho"].start
        == 0.8
    )


def test_later_blocks_amend_starts_and_bounds():
    model = with_prior(
        "rho, beta_pdf, 0.7, 0.1; stderr e, 2; end; estimated_params_init(use_calibration); stderr e, 3; end; estimated_params_bounds; rho, 0.1, 0.8"
    )
    assert model.priors == {
        "rho": Prior("beta", 0.7, 0.1, bounds=(0.1, 0.8), start=0.5),
        "stderr_e": Prior("flat", bounds=(0, np.inf), start=3),
    }


@pytest.mark.parametrize(("line", "message"), [
    ("rho, beta_pdf, 0.5, 0.6", "<text>:7: 'rho': No beta distribution has"),
    ("rho, gamma_pdf, -1, 1", "mean must lie between"),
    ("rho, normal_pdf, 0, 0", "positive standard deviation"),
    ("rho, betta_pdf, 0.5, 0.1", "Did you mean 'beta_pdf'"),
    ("rho, 0.5, 0.1, beta_pdf, 0.5, 0.1", "Write 'name"),
])  # fmt: skip
def test_impossible_priors(line, message):
    with pytest.raises(JaxreError, match=message):
        with_prior(line)
