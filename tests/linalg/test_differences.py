import numpy as np
import pytest
from helpers import close

from jaxre.linalg.differences import hessian_by_differences

FAR = np.full(2, np.inf)


def gradient(x):
    """Of exp(a + 2b) - log(a) + b², which ends at a = 0 and, smoothly, at b = 1."""
    a, b = x
    if a <= 0 or b > 1:
        return np.full(2, np.nan)
    return np.exp(a + 2 * b) * np.array([1, 2]) + [-1 / a, 2 * b]


@pytest.mark.parametrize("x", [(1.0, 0.3), (1e-4, 0.3), (0.5, 1 - 1e-9)])
@pytest.mark.parametrize("units", [(1.0, 1.0), (1e-5, 1e4)])
def test_inside_near_a_pole_and_at_a_wall(x, units):
    x, units = np.array(x), np.array(units)
    room = np.array([x[0], np.inf]) * units
    found = hessian_by_differences(lambda y: gradient(y / units) / units, x * units, room, units)
    exact = np.exp(x[0] + 2 * x[1]) * np.array([[1, 2], [2, 4]]) + np.diag([x[0] ** -2, 2])
    close(found * np.outer(units, units) / exact, np.ones((2, 2)), 1e-7)


def test_a_noisy_gradient_or_a_kink_is_declined():
    rng = np.random.default_rng(0)
    assert hessian_by_differences(lambda x: x + 1e-7 * rng.normal(size=2), np.ones(2), FAR, np.ones(2)) is None
    assert hessian_by_differences(lambda x: x + np.sign(x), np.full(2, 0.01), FAR, np.ones(2)) is None


def test_a_saddle_needs_fewer_digits():
    rng = np.random.default_rng(0)
    found = hessian_by_differences(lambda x: x * [1, -1] + 1e-8 * rng.normal(size=2), np.ones(2), FAR, np.ones(2))
    close(found, np.diag([1, -1]), 1e-4)
