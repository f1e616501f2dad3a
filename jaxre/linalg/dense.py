"""Factorisations. Their derivatives are written as products, so that no tangent calls LAPACK."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.linalg.tracing import one_at_a_time

# These three have no derivative: they serve iterations and decisions on rank.
svd = one_at_a_time(lambda M: tuple(jnp.linalg.svd(M, full_matrices=False)))
eigh = one_at_a_time(lambda M: tuple(jnp.linalg.eigh(M)))
qr = one_at_a_time(lambda M: jnp.linalg.qr(M, mode="complete")[0])


def _by_substitution(M: Array, B: Array) -> tuple[Array, Array]:
    lu, _, order = lax.linalg.lu(M)
    X = lax.linalg.triangular_solve(lu, B[order], left_side=True, lower=True, unit_diagonal=True)
    return lax.linalg.triangular_solve(lu, X, left_side=True, lower=False), lu


def _by_elimination(M: Array, B: Array) -> tuple[Array, Array]:
    """For small matrices on a CPU. Factoring [M B] applies the pivots and L⁻¹ to B in the same call."""
    n = len(M)
    both = lax.linalg.lu(jnp.concatenate([M, B], axis=1))[0]
    lu, B = both[:, :n], both[:, n:]
    if B.size < 1024:
        return lax.linalg.triangular_solve(lu, B, left_side=True, lower=False), lu
    # From here on OpenBLAS wakes its threads for a triangular solve, which takes longer than the solve.
    # Factoring U above a tiny identity leaves U⁻¹ in the identity's place, on one thread.
    tiny = 2.0**-400
    below = lax.linalg.lu(jnp.concatenate([jnp.triu(lu), tiny * np.eye(n)]))[0][n:]
    return jnp.where(jnp.abs(jnp.diagonal(lu)).min() > tiny, below / tiny, jnp.nan) @ B, lu


@one_at_a_time
def _lu_solve(M: Array, B: Array) -> tuple[Array, Array]:
    """M⁻¹B and log |det M|. A singular M gives infinity or NaN."""
    if not len(M):
        return B, jnp.zeros(())
    on_cpu = _by_elimination if len(M) <= 70 else _by_substitution
    X, lu = lax.platform_dependent(M, B, cpu=on_cpu, default=_by_substitution)
    return X, jnp.log(jnp.abs(jnp.diagonal(lu))).sum()


@jax.custom_jvp
def inverse_logdet(M: Array) -> tuple[Array, Array]:
    """M⁻¹ and log |det M|."""
    return _lu_solve(M, jnp.eye(len(M), dtype=M.dtype))


@inverse_logdet.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (dM,), (W, logdet) = tangents, inverse_logdet(*primals)
    return (W, logdet), (-W @ dM @ W, jnp.sum(W.T * dM).real)


@jax.custom_jvp
def inverse_logdet_in_scan(M: Array) -> tuple[Array, Array]:
    """`inverse_logdet` for the body of a `lax.scan` that is differentiated.

    When JAX takes a scan apart for reverse mode it drops the custom rules in its body, so a second
    derivative would treat the results as constants. Here they have derivatives without the rule too: the
    inverse as a linear solve, and the determinant by an added zero that is exact to second order.
    """
    identity = jnp.eye(len(M), dtype=M.dtype)
    fixed, logdet = _lu_solve(M, identity)
    W = lax.custom_linear_solve(lambda X: M @ X, identity, lambda _, B: fixed @ B, lambda _, B: fixed.T @ B)
    zero = jnp.sum((W + fixed).T * (M - lax.stop_gradient(M))).real / 2
    return W, logdet + zero


@inverse_logdet_in_scan.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    W, logdet = inverse_logdet_in_scan(*primals)
    (dM,) = tangents
    return (W, logdet), (-W @ dM @ W, jnp.sum(W.T * dM).real)


def inverse(M: Array) -> Array:
    return inverse_logdet(M)[0]


@jax.custom_jvp
def solve(M: Array, B: Array) -> Array:
    """M⁻¹B, for a matrix B."""
    return _lu_solve(M, B)[0]


@solve.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (M, B), (dM, dB) = primals, tangents
    W = inverse(M)
    X = W @ B
    return X, W @ (dB - dM @ X)


def rank(M: Array, floor: Array | float) -> Array:
    """How many singular values exceed `floor`."""
    return jnp.sum(svd(M)[1] > floor) if M.size else jnp.zeros((), int)


@jax.custom_jvp
def pseudo_inverse(M: Array, rank: Array) -> Array:
    """The Moore-Penrose inverse of a matrix whose rank is known, and stays the same nearby."""
    if not M.size:
        return M.T
    U, s, Vt = svd(M)
    return (Vt.T * jnp.where(jnp.arange(len(s)) < rank, 1 / s, 0.0)[None, :]) @ U.T


@pseudo_inverse.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    M, dM, W = primals[0], tangents[0], pseudo_inverse(*primals)
    left, right = jnp.eye(len(M)) - M @ W, jnp.eye(len(W)) - W @ M
    return W, -W @ dM @ W + W @ W.T @ dM.T @ left + right @ dM.T @ W.T @ W


def cholesky(V: Array, *, pivot: bool = False) -> Array:
    """L with LL' = V, for V that may be singular. An indefinite V gives an L that does not reproduce it.

    Without pivoting, L is lower triangular, with a zero column for each variable that those before it
    determine. With pivoting V should be of order one, and the zero columns come last.
    """
    floor = 1e-10 + jnp.zeros(len(V)) if pivot else 1e-13 * jnp.diagonal(V)

    def eliminate(rest: Array, k: Array) -> tuple[Array, Array]:
        k = jnp.argmax(jnp.diagonal(rest)) if pivot else k
        alive = rest[k, k] > floor[k]
        column = jnp.where(alive, rest[k] / jnp.sqrt(jnp.where(alive, rest[k, k], 1.0)), 0.0)
        return rest - jnp.outer(column, column), column

    if not len(V):
        return V
    L = lax.scan(eliminate, V, jnp.arange(len(V)))[1].T
    return L if pivot else jnp.tril(L)
