"""The matrix equations and factorisations, against NumPy and SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg as la
from helpers import assert_gradient, close, with_roots

from jaxre.linalg.box import Box
from jaxre.linalg.dense import cholesky, inverse_logdet, pseudo_inverse, solve
from jaxre.linalg.spectrum import stable_projector
from jaxre.linalg.stein import lyapunov, stein


@pytest.mark.parametrize("n", [3, 40, 80])
def test_each_route_through_the_linear_solver(n):
    M, B = np.random.default_rng(n).normal(size=(2, n, n))
    close(jax.jit(solve)(M, B), np.linalg.solve(M, B))
    close(jax.jit(inverse_logdet)(M)[1], np.linalg.slogdet(M)[1])
    M[1] = 0
    assert not np.isfinite(jax.jit(solve)(M, B)).all()


def test_stein_and_lyapunov():
    rng = np.random.default_rng(0)
    L = with_roots(rng, [1.2, 0.3 + 0.9j])
    R = with_roots(rng, [0.7, -0.2])
    C = rng.normal(size=(3, 2))
    compiled_stein = jax.jit(stein, static_argnames="direct")
    close(compiled_stein(L, R, C), np.linalg.solve(np.eye(6) - np.kron(L, R.T), C.ravel()).reshape(3, 2))
    close(jax.jit(lyapunov)(R, C.T @ C), la.solve_discrete_lyapunov(R, C.T @ C))
    assert np.isnan(compiled_stein(L, 2 * R, C)).all()
    assert np.isfinite(compiled_stein(L, 2 * R, C, direct=True)).all()


def test_stable_projector_against_an_ordered_schur_form():
    T = with_roots(np.random.default_rng(0), [0.9, 0.2 + 0.5j, 1.01, -3.0])
    basis = la.schur(T, sort="iuc")[1][:, :3]
    close(stable_projector(np.eye(5), T), basis @ basis.T)
    assert_gradient(lambda t: stable_projector(jnp.eye(5), T + t * np.triu(T))[0].sum(), 0.0, 1e-5)


def test_singular_matrices():
    root = np.random.default_rng(0).normal(size=(4, 2))
    L = np.asarray(jax.jit(cholesky)(root @ root.T))
    close(L @ L.T, root @ root.T)
    close(jax.jit(pseudo_inverse)(root @ root.T, 2), np.linalg.pinv(root @ root.T))


def test_box_maps_there_and_back():
    box = Box(np.array([0, -np.inf, 2, -np.inf]), np.array([3, 1, np.inf, np.inf]))
    x = np.array([0.5, -4, 2.5, 7])
    close(box.inside(box.free(x))[0], x)
    slopes = np.diag(jax.jit(jax.jacfwd(lambda z: box.inside(z)[0]))(box.free(x)))
    close(box.slopes(x)[0], slopes)
    close(box.inside(box.free(x))[1], np.log(np.abs(slopes)).sum())
    close(box.slopes(x)[1], jax.jit(jax.grad(lambda z: box.inside(z)[1]))(box.free(x)))
