"""Updated and filtered variables, and controlled shocks, against closed forms and one big normal distribution."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, model_from

from jaxre import JaxreError

ERRORS = np.array([[0.25, 0.06], [0.06, 0.09]])
WIDE = 1e7  # a variance that stands for a flat start


def test_a_random_walk_seen_twice_with_correlated_errors_and_gaps():
    model = model_from(
        "a = a(-1) + e; b = 2*a;", "a b", after="varobs a b; shocks; var a = 0.25; var b = 0.09; var a, b = 0.06; end;"
    )
    dates = pd.period_range("2001Q1", periods=4, freq="Q")
    data = pd.DataFrame({"a": [1, np.nan, np.nan, 2.5], "b": [2.5, 3, np.nan, 4]}, dates)
    walk = WIDE + np.minimum.outer(range(4), range(4))
    cross = np.kron(walk, [[1, 2]])
    covariance = np.kron(walk, [[1, 2], [2, 4]]) + np.kron(np.eye(4), ERRORS)
    y = data.to_numpy().ravel()

    def seen_in(periods):
        rows = np.flatnonzero(~np.isnan(y[: 2 * periods]))
        return rows, covariance[np.ix_(rows, rows)]

    def log_density(periods):
        rows, V = seen_in(periods)
        return -(np.linalg.slogdet(2 * np.pi * V)[1] + y[rows] @ np.linalg.solve(V, y[rows])) / 2

    updated = [cross[t, rows] @ np.linalg.solve(V, y[rows]) for t, (rows, V) in enumerate(map(seen_in, range(1, 5)))]
    smoothing = model.smooth(None, data, "diffuse")
    close(smoothing.updated_variables(), np.outer(updated, [1, 2]), 1e-6)
    close(smoothing.filtered_variables(2), np.outer(updated, [1, 2]), 1e-6)
    assert list(smoothing.filtered_variables(2).index) == list(dates + 2)
    close(model.log_likelihood(None, data, 1, "diffuse"), log_density(4) - log_density(1), 1e-6)
    with pytest.raises(JaxreError, match="steps must be a whole number, 1 or more"):
        smoothing.filtered_variables(0)


def test_controlled_shocks_move_only_in_conditioned_periods():
    model = model_from("y = 0.5*y(-1) + e + f; z = f;", "y z", "e f")

    def means(**question):
        return model.forecast(None, None, 3, variables=["e", "f"], **question).xs("mean", axis=1, level="band")

    close(means(conditions={"y": [None, 2]}, controlled=["e", "f"]), [[0, 0], [1, 1], [0, 0]])
    paths = {"y": [1, 2], "z": [3]}
    close(means(conditions=paths, controlled={"y": "e", "z": "f"}), [[-2, 3], [1.5, 0], [0, 0]])
    with pytest.raises(JaxreError, match="no shock for 'z'"):
        means(conditions=paths, controlled={"y": "e"})
