"""The observed series as a NumPyro distribution, alone and in batches."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from helpers import ar1, close, model_from
from numpyro.distributions import Uniform
from numpyro.infer import Predictive
from numpyro.infer.util import log_density
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal, norm

from jaxre import JaxreError

NOISE = model_from("y = m + e;", before="parameters m; m = 0;", after="varobs y;")


def test_the_distribution_draws_from_the_stationary_law():
    distribution = ar1().distribution({"rho": 0.8, "stderr_y": 0.5}, 3)
    draws = distribution.sample(jax.random.key(0), (20_000,))
    covariance = toeplitz(0.8 ** np.arange(3)) / 0.36 + 0.25 * np.eye(3)
    close(np.cov(draws[:, :, 0].T), covariance, 0.05)
    close(distribution.log_prob(draws[:4]), multivariate_normal(cov=covariance).logpdf(draws[:4, :, 0]))


def test_batches_of_parameters_and_of_data_broadcast():
    means, sizes = np.array([0.0, 1, 2]), np.array([[1.0], [3]])
    data = np.arange(6.0).reshape(3, 2, 1)
    want = norm.logpdf(data[..., 0], means[:, None], sizes[..., None]).sum(axis=-1)
    distribution = NOISE.distribution({"m": means, "stderr_e": sizes}, 2)
    assert distribution.batch_shape == (2, 3)
    close(distribution.log_prob(data), want)
    mapped = jax.vmap(lambda size: NOISE.distribution({"m": means, "stderr_e": size}, 2))(jnp.array(sizes[:, 0]))
    close(mapped.expand((1, 2, 3)).log_prob(data), want[None])
    with pytest.raises(JaxreError, match="do not broadcast"):
        distribution.log_prob(data[:2])


def test_in_a_plate():
    def countries(data=None):
        with numpyro.plate("country", 3):
            mean = numpyro.sample("m", Uniform(-100, 100))
            numpyro.sample("y", NOISE.distribution({"m": mean}, 2), obs=data)

    draws = jax.jit(Predictive(countries, num_samples=500))(jax.random.key(0))
    errors = np.asarray(draws["y"] - draws["m"][..., None, None]).reshape(500, 6)
    close(errors.T @ errors / 500, np.eye(6), 0.2)
    value = jax.jit(lambda means: log_density(countries, (draws["y"][0],), {}, {"m": means})[0])(draws["m"][0])
    close(value, norm.logpdf(errors[0]).sum() - 3 * np.log(200))
