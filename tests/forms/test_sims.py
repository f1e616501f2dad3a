"""Hespeler's cases: higher orders, indeterminacy, spanning conditions and announced shocks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_gradient, close, differences, system_with, with_roots

import jaxre
from jaxre import JaxreError, Status


@pytest.mark.parametrize(("coefficients", "impact"), [([-1, 0.4, 5.25, -4.6, 1], -0.2), ([0.4, 0, -2.1, 1], 0.5)])
def test_two_lags_and_more_leads(coefficients, impact):
    solution = jaxre.solve_polynomial(np.reshape(coefficients, (-1, 1, 1)), 1, 2)
    close(solution.F.ravel(), [0.1, 0.2])
    close(solution.irf(3)[:, 0, 0], impact * np.array([1, 0.1, 0.21]))


def test_polynomial_with_persistent_forcing():
    @jax.jit
    @jax.value_and_grad
    def impact(rho):
        matrices = jnp.zeros((5, 2, 2)).at[:, 0, 0].set(jnp.array([-1, 0.4, 5.25, -4.6, 1]))
        return jaxre.solve_polynomial(matrices.at[2, :, 1].set(1).at[1, 1, 1].set(-rho), [[0], [-1]], 2).Q[0, 0]

    value, slope = impact(0.5)
    close(value, -1 / 3)
    assert abs(slope) > 1e-6
    close(slope, differences(lambda rho: impact(rho)[0], 0.5), 1e-6)


def test_polynomial_without_lags_or_without_leads():
    close(jaxre.solve_polynomial([[[2]], [[-0.5]], [[0.1]]], -1, 0).irf(2)[:, 0, 0], [0.5, 0])
    close(jaxre.solve_polynomial([[[-0.2]], [[-0.1]], [[1]]], -1, 2).F.ravel(), [0.1, 0.2])


def new_keynesian(phi, error_unit=1.0, **options):
    """Lubik and Schorfheide: s = (y, pi, i, E y(+1), E pi(+1))."""
    G = jnp.array([[1, 0, 1, -1, -1], [-0.5, 1, 0, 0, -0.99], [0, -phi, 1, 0, 0], [1, 0, 0, 0, 0], [0, 1, 0, 0, 0]])
    Pi = np.eye(5, 2, -3) / [1, error_unit]
    return jaxre.solve_sims(G, np.diag([0, 0, 0, 1, 1]), np.eye(5, 1, -2), Pi, **options)


def test_the_family_under_indeterminacy():
    plain = new_keynesian(0.8)
    assert (plain.status, plain.degree, plain.exists, plain.unique) == (Status.INDETERMINATE, 1, True, False)
    assert np.isnan(plain.impact).all()
    solution = new_keynesian(0.8, select="minimum_norm")
    later = np.array([0.1442582575, 0.4508070546, 0.3606456437])
    close(solution.irf(3)[:, :3, 0], [[-0.5442670537, 0.1741654572, 1.139332366], later, 28 / 33 * later])
    sunspot = np.array([0.3047757271, 0.9524241472, 0.7619393178])
    close(np.abs(solution.sunspot_impact[:3]), np.column_stack([sunspot, np.zeros(3)]))
    close(np.abs(solution.member(sunspots=[[1], [0]]).irf(2)[1, :3, 1]), 28 / 33 * sunspot)
    y, pi, i = np.asarray(solution.member(Z=[[0.3], [0]]).irf(5))[:, :3, 0].T
    close([y[:-1] - y[1:] + i[:-1] - pi[1:], pi[:-1] - 0.99 * pi[1:] - 0.5 * y[:-1]], 0)
    close(new_keynesian(0.8, 4, select="minimum_norm").impact[:2, 0], [-0.5961844197, 0.01192368839])


def test_minimal_state_member():
    close(new_keynesian(0.8, select="minimal_state").irf(2)[:, :2, 0], [[-5 / 7, -5 / 14], [0, 0]])


def test_gradient():
    def outputs(phi):
        solution = new_keynesian(phi, select="minimum_norm")
        return solution.impact.sum() + solution.transition.sum() + solution.sunspot_impact.sum()

    assert_gradient(outputs, 0.8)


def test_announced_shock():
    path = new_keynesian(1.5).perfect_foresight([[0], [0], [1]])
    close(path[:, 0], [-0.02867405248, -0.2473469388, -0.5714285714])
    close(path[:, 1], [-0.4168023324, -0.4065306122, -0.2857142857])


def test_spanning_conditions_where_the_root_count_fails():
    G = [[1, 0, 0, 0], [0, 1, 0, 0], [0, -1, 1, -0.5], [0, 0, 1, 0]]
    H = [[0.5, 0, 0, 0], [-1.5, 2, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]]
    solution = jaxre.solve_sims(G, H, [[1], [1], [0], [0]], np.eye(4, 1, -3))
    assert solution.status == Status.UNIQUE
    close(solution.irf(2)[:, :3, 0], np.outer([1, 0.5], [1, 1, 4 / 3]))
    assert jaxre.solve_sims(G, H, [[1], [0.9], [0], [0]], np.eye(4, 1, -3)).status == Status.NO_STABLE_SOLUTION


def stable_direction(S, T):
    n = len(S)
    column = np.asarray(jaxre.solve_sims(S, T, np.eye(n, 1), np.eye(n), select="minimum_norm").sunspot_impact[:, 0])
    return column / column[-1]


def test_repeated_infinite_roots_and_tiny_scales():
    close(stable_direction([[0, 0, 1]] * 3, [[1, 1, 0], [0, 2, 1], [0, 0, 0.5]]), [0.75, -0.25, 1])
    for c in (1, 1e-7, 1e-12, 1e9):
        close(stable_direction(c * np.array([[1, 1], [0, 1]]), c * np.array([[2, 1], [0, 0.5]])), [-1 / 3, 1])


def test_bad_input():
    with pytest.raises(JaxreError, match="3 lags need at least 4"):
        jaxre.solve_polynomial(np.ones((3, 1, 1)), 1, 3)
    ones = np.ones((2, 2))
    assert jaxre.solve_sims(ones, ones, np.eye(2, 1), np.eye(2), select="minimum_norm").status == Status.SINGULAR


def test_one_random_model_in_every_form():
    rng, n = np.random.default_rng(0), 3
    eye, zero = np.eye(n), np.zeros((n, n))
    for _ in range(10):
        F = with_roots(rng, [rng.uniform(-0.9, 0.9), 0.5 + 0.6j])
        A, B, C = system_with(rng, F, with_roots(rng, [0.0, 0.8, -0.3]))
        D = rng.normal(size=(n, n))
        want = [np.linalg.matrix_power(F, t) @ -np.linalg.solve(B + C @ F, D) for t in range(6)]
        lead, now, load = np.block([[eye, zero], [zero, C]]), np.block([[zero, eye], [-A, -B]]), np.vstack([zero, -D])
        swapped = np.roll(lead, n, axis=1), np.roll(now, n, axis=1)
        G, H = np.block([[eye, zero], [B, C]]), np.block([[zero, eye], [-A, zero]])
        W = np.linalg.inv(B)
        for responses in (
            jaxre.solve(A, B, C, D).irf(6),
            jaxre.solve_polynomial([zero, A, B, C, zero], D, 2).irf(6),
            jaxre.solve_klein(lead, now, load, zero, n).irf(6)[:, n:],
            jaxre.solve_king_watson(*swapped, load, n).irf(6),
            jaxre.solve_sims(G, H, load, np.eye(2 * n, n)).irf(6),
            jaxre.solve_binder_pesaran(-W @ A, -W @ C).irf(6, -W @ D),
            jaxre.solve_switching([A], [B], [C], [D], [[1]]).irf([0] * 6),
        ):
            close(responses[:, :n], want, 1e-8)
