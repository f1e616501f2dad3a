"""Tables of every kind are read by name and joined by date, and a batch of them has a distribution."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
import xarray as xr
from helpers import close, model_from
from numpyro.distributions import Uniform
from numpyro.infer import Predictive
from numpyro.infer.util import log_density
from scipy.stats import norm

from jaxre import JaxreError, JaxreWarning
from jaxre.tables.observations import observations, row_labels

QUARTERS = pd.period_range("1990Q1", periods=4, freq="Q")
A, B = [1.0, 2, 3, np.nan], [np.nan, 4, 5, 6]
FRAME = pd.DataFrame({"b": B, "a": A}, QUARTERS.to_timestamp())
NOISE = model_from("y = m + e;", before="parameters m; m = 0;", after="varobs y;")


class Columns:
    """The part of an Arrow table that names its columns."""

    column_names = ("b", "a", "date")

    def __getitem__(self, name):
        return {"a": A, "b": B, "date": FRAME.index.to_numpy()}[name]


@pytest.mark.parametrize("data", [
    {"b": pd.Series(B[1:], QUARTERS[1:]), "a": pd.Series(A[:3], QUARTERS[:3]), "unused": pd.Series([1.0], ["1950M1"])},
    {"a": FRAME["a"].dropna(), "b": pd.Series(B[1:], ["1990-06-30", "1990-09-30", "1990-12-31"])},
    {"a": FRAME["a"], "b": np.array(B)},
    {"date": QUARTERS.astype(str), "b": np.ma.masked_equal([-9, 4, 5, 6], -9), "a": A},
    FRAME.to_xarray(),
    FRAME.to_xarray().to_array(),
    xr.DataArray(FRAME),
    FRAME.to_records(),
    Columns(),
])  # fmt: skip
def test_names_and_dates_decide(data):
    close(observations(data, ("a", "b")), np.column_stack([A, B]))
    assert row_labels(data, 4, ("a", "b")).equals(QUARTERS)


@pytest.mark.parametrize(("b", "message"), [
    (pd.Series(B, pd.period_range("1990-01", periods=4, freq="M")), "same kind of dates"),
    (pd.Series(B, QUARTERS + 6), "skip from 1990Q4 to 1991Q3"),
    (pd.Series(B, QUARTERS[[0, 1, 1, 2]]), "'b' has 1990Q2 twice"),
    (B[1:], "'b' has no dates"),
])  # fmt: skip
def test_series_that_cannot_be_joined(b, message):
    with pytest.raises(JaxreError, match=message):
        observations({"a": FRAME["a"], "b": b}, ("a", "b"))


def test_an_empty_series_is_named():
    with pytest.warns(JaxreWarning, match="no value at all for 'b'"):
        observations({"a": A, "b": [None] * 4}, ("a", "b"))


def test_the_dates_of_a_dict_label_the_results():
    assert NOISE.smooth(None, {"y": FRAME["a"]}).variables.index.equals(QUARTERS)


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
