"""The global search, on functions whose minima are known in closed form."""

from functools import partial

import numpy as np
import pytest
from helpers import close

from jaxre.linalg.box import Box
from jaxre.linalg.local_minimum import Problem
from jaxre.linalg.minimise import Starts, minimise, scattered

WALL = np.inf, np.zeros(2)


def no_barrier(x):
    return 0.0, 0 * x


def search(objective, start, barrier=no_barrier, low=-np.inf, high=np.inf, seed=0):
    """The minima's x, and the minima."""
    start = np.array(start, float)
    problem = Problem(objective, Box(low + 0 * start, high + 0 * start), 1 + 0 * start, barrier, 1e-3)
    minima = minimise(problem, Starts(start, partial(scattered, problem, start), start == np.inf), seed)
    return [problem.to_x(minimum.point.z) for minimum in minima], minima


def bowl(centre, x):
    return 50 * (x - centre) @ (x - centre), 100 * (x - centre)


def test_it_steps_around_a_region_without_values():
    def valley(x):
        gap = x[1] - x[0] ** 2
        slope = np.array([-400 * gap * x[0] - 2 * (1 - x[0]), 200 * gap])
        return WALL if x[1] > 1.5 else (100 * gap**2 + (1 - x[0]) ** 2, slope)

    (x, *_), (minimum, *_) = search(valley, [-1.2, 1])
    close(x, [1, 1], 1e-6)
    assert minimum.converged and not minimum.on_edge


@pytest.mark.parametrize("seed", range(5))
def test_it_lists_each_minimum_once_with_the_lowest_first(seed):
    tilt = np.array([0.5, 1.5])
    found, _ = search(lambda x: (5 * ((x**2 - 1) ** 2).sum() + tilt @ x, 20 * x * (x**2 - 1) + tilt), [1, 1], seed=seed)
    (a_low, _, a_high), (b_low, _, b_high) = (np.sort(np.roots([20, 0, -20, t])) for t in tilt)
    close(found, [[a_low, b_low], [a_high, b_low], [a_low, b_high], [a_high, b_high]], 1e-6)


def test_among_equal_minima_that_of_the_start_comes_first():
    for side in (1, -1):
        close(search(lambda x: (((x**2 - 1) ** 2).sum(), 4 * x * (x**2 - 1)), [0.8 * side])[0], [[side], [-side]], 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inside", [True, False])
def test_it_slides_along_a_curved_wall(inside, seed):
    sign, direction = 1 if inside else -1, np.random.default_rng(seed).normal(size=2)
    direction /= np.linalg.norm(direction)

    def barrier(x):
        room = sign * (1 - x @ x)
        return (-np.log(room), 2 * sign * x / room) if room > 0 else WALL

    def objective(x):
        return bowl(direction * 2.0**sign, x) if sign * (1 - x @ x) > 0 else WALL

    (x, *_), (minimum, *_) = search(objective, [0, 0] if inside else [2, 2], barrier)
    close(x, direction, 1e-5)
    assert minimum.on_edge and minimum.converged


def test_a_wall_that_the_barrier_does_not_know():
    (x,), (minimum,) = search(lambda x: WALL if x[0] > 1 else bowl(np.array([2, 3]), x), [0, 0])
    close(x, [1, 3], 1e-4)
    assert minimum.on_edge and minimum.converged


def test_a_failed_line_search_is_not_convergence():
    def misleading(x):
        value, gradient = bowl(0, x)
        return value, gradient + 30

    assert not search(misleading, [1, 1])[1][0].converged


def test_a_minimum_at_infinity_is_not_convergence():
    assert not search(lambda x: (np.sum(1 / (1 + x**2)), -2 * x / (1 + x**2) ** 2), [1])[1][0].converged


def test_bounds_hold_one_parameter_and_release_another():
    (x,), (minimum,) = search(partial(bowl, np.array([2, 0.3])), [0.5, 0], low=0, high=1)
    close(x, [1, 0.3], 1e-7)
    assert minimum.converged and not minimum.on_edge


def test_a_bent_level_valley_is_one_minimum():
    (x,), _ = search(lambda x: (50 * (x.prod() - 2) ** 2, 100 * (x.prod() - 2) * x[::-1]), [1, 1], low=0)
    close(x.prod(), 2, 1e-6)


def test_without_any_value_there_is_no_minimum():
    assert search(lambda x: WALL, [0, 0]) == ([], [])
