"""The ordered QZ decomposition, on the host: the reference that shares no iteration with the rest."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import Status
from jaxre.linalg.tracing import all_finite
from jaxre.solvers.system import Outcome, System

# On a CPU, `pure_callback` copies an argument of 100 kB or more on the thread pool that the callback itself
# blocks, which hangs on one core. So the pencil goes to the host in pieces of this many numbers.
PIECE = 8192


def trimmed(G: np.ndarray, H: np.ndarray, s: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pencil of `System.pencil` without the lags that no equation uses, and those that stay."""
    used = np.flatnonzero(H[s:, :s].any(axis=0))
    kept = np.ix_(*[np.concatenate([used, np.arange(s, len(G))])] * 2)
    return G[kept], H[kept], used


def is_singular(G: np.ndarray, H: np.ndarray) -> bool:
    """Whether det(Gz - H) vanishes for every z, tried at an arbitrary point of the unit circle."""
    values = np.linalg.svd(np.exp(1.2345j) * G - H, compute_uv=False)
    return bool(values[-1] <= 1e-13 * values[0])


def _ordered_rule(G: np.ndarray, H: np.ndarray, k: int, cutoff: float) -> tuple[np.ndarray | None, Status]:
    """The rule that the k smallest roots give, if there is one, and the verdict."""
    from scipy.linalg import ordqz

    def ordered(radius: float) -> tuple[np.ndarray, np.ndarray]:
        *_, alpha, beta, _, Z = ordqz(H, G, sort=lambda a, b: np.abs(a) <= radius * np.abs(b))
        with np.errstate(divide="ignore"):
            return np.sort(np.abs(alpha) / np.abs(beta)), Z

    def spans(Z: np.ndarray) -> bool:
        return k == 0 or (Z.shape[1] >= k and np.linalg.svd(Z[:k], compute_uv=False)[-1] > 1e-10)

    moduli, Z = ordered(cutoff)
    stable = int(np.sum(moduli <= cutoff))
    if not spans(Z[:, :stable]):
        status = Status.RANK_FAILURE if stable == k else Status.NO_STABLE_SOLUTION
    else:
        status = Status.UNIQUE if stable == k else Status.INDETERMINATE
    if k and stable != k:
        if not moduli[k] > moduli[k - 1] * (1 + 1e-9):
            return None, status
        Z = ordered(min((moduli[k - 1] + moduli[k]) / 2, 2 * moduli[k - 1] + 1))[1]
    return (np.linalg.solve(Z[:k, :k].T, Z[k:, :k].T).T if spans(Z[:, :k]) else None), status


def stable_rule(G: np.ndarray, H: np.ndarray, k: int, cutoff: float) -> tuple[np.ndarray | None, Status]:
    try:
        return _ordered_rule(G, H, k, cutoff)
    except (ValueError, np.linalg.LinAlgError):  # LAPACK could not reorder the roots
        return None, Status.NOT_CONVERGED


def _on_host(G: np.ndarray, H: np.ndarray, cutoff: np.ndarray, s: int) -> tuple[np.ndarray, np.int32]:
    F = np.full((len(G) - s, s), np.nan)
    if not (np.isfinite(G).all() and np.isfinite(H).all()):
        return F, np.int32(Status.NOT_FINITE)
    G, H, used = trimmed(G, H, s)
    if is_singular(G, H):
        return F, np.int32(Status.SINGULAR)
    rule, status = stable_rule(G, H, len(used), float(cutoff))
    if rule is not None:
        F[:] = 0
        F[:, used] = rule
    return F, np.int32(status)


def qz(system: System, cutoff: Array) -> Outcome:
    """F = Z21 Z11⁻¹ from the stable columns of the right Schur factor. Klein (2000), section 5."""
    s = len(system.lagged)

    pencil = jnp.stack(system.pencil())
    shape = pencil.shape

    def call(cutoff: Array, *pieces: Array) -> tuple[np.ndarray, np.ndarray]:
        G, H = np.concatenate([np.asarray(piece) for piece in pieces]).reshape(shape)
        F, status = _on_host(G, H, np.asarray(cutoff), s)
        return F[list(system.led)], np.asarray(status)

    pieces = jnp.split(pencil.ravel(), list(range(PIECE, pencil.size, PIECE)))
    shapes = jax.ShapeDtypeStruct((len(system.led), s), jnp.float64), jax.ShapeDtypeStruct((), jnp.int32)
    X, status = jax.pure_callback(call, shapes, cutoff, *pieces, vmap_method="sequential")
    factors = system.step(X)
    return Outcome(factors, status, all_finite(factors), jnp.array(0))
