"""A covariance stays a covariance, and a correlation a correlation, when a standard deviation changes."""

import numpy as np
import pytest
from helpers import close, model_from
from scipy.stats import multivariate_normal

from jaxre import JaxreError


def pair(after):
    return model_from("y = e; z = f;", "y z", "e f", after=f"varobs y z; {after}")


def test_shocks_keep_what_they_were_given():
    fixed = pair("shocks; var e, f = 0.4; end;")
    close(fixed.solve({"stderr_e": 2}).shock_covariance, [[4, 0.4], [0.4, 1]])
    close(fixed.replace({"stderr_e": 2}).solve({"stderr_e": 3}).shock_covariance, [[9, 0.4], [0.4, 1]])
    close(fixed.replace({"corr f, e": 0.5}).solve({"stderr_e": 3}).shock_covariance, [[9, 1.5], [1.5, 1]])
    close(pair("shocks; corr e, f = 0.4; end;").solve({"stderr_e": 2}).shock_covariance, [[4, 0.8], [0.8, 1]])
    for too_small in (0.3, 0.0):
        with pytest.raises(JaxreError, match="not positive semidefinite"):
            fixed.solve({"stderr_e": too_small})


def test_measurement_errors_keep_their_covariance_in_any_order_of_the_series():
    model = pair("shocks; var z = 1; var y, z = 0.4; end; estimated_params; stderr y, 1.5; end;")
    data = {"y": [1.0, -2], "z": [0.5, 3]}
    want = multivariate_normal(cov=[[5, 0.4], [0.4, 2]]).logpdf(np.array([data["y"], data["z"]]).T).sum()
    close(model.replace(observables="z y").log_likelihood({"stderr_y": 2}, data), want)
