"""The ordered QZ decomposition, on the host: the reference that shares no iteration with the rest.

It works on the balanced pencil G z(t+1) = H z(t) of `System.pencil`, whose first s variables are predetermined.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import Number
from jaxre.errors import Status
from jaxre.linalg.tracing import all_finite
from jaxre.solvers.system import Outcome, System
from jaxre.solvers.verdict import RANK_TOLERANCE

# On a CPU, `pure_callback` copies an argument of 100 kB or more on the thread pool that the callback itself
# blocks, which hangs on one core. So the pencil goes to the host in pieces of this many numbers.
PIECE_LENGTH = 8192

# A regular pencil is singular only at its roots, and no model has one at this arbitrary point of the unit circle.
TRIAL_POINT = np.exp(1.2345j)

# A singular value below this share of the largest is zero. It allows for a thousand times the rounding of float64.
SINGULAR_RATIO = 1e-13

# Moduli that are closer than this share are tied, as those of a complex pair are, and no radius parts them.
TIED_MODULI = 1e-9


def qz(system: System, cutoff: Number) -> Outcome:
    """F = Z₂₁ Z₁₁⁻¹ from the stable columns of the right Schur factor Z. Klein (2000), section 5."""
    s = len(system.lagged)
    pencil = jnp.stack(system.pencil())
    pencil_shape = pencil.shape

    def on_host(cutoff: Array, *pieces: Array) -> tuple[Float[np.ndarray, "f s"], Int[np.ndarray, ""]]:
        G, H = np.concatenate([np.asarray(piece) for piece in pieces]).reshape(pencil_shape)
        F, status = _solve_pencil(G, H, s, float(np.asarray(cutoff)))
        return F[list(system.led)], np.asarray(status, np.int32)

    pieces = jnp.split(pencil.ravel(), list(range(PIECE_LENGTH, pencil.size, PIECE_LENGTH)))
    X_shape = jax.ShapeDtypeStruct((len(system.led), s), jnp.float64)
    status_shape = jax.ShapeDtypeStruct((), jnp.int32)
    X, status = jax.pure_callback(on_host, (X_shape, status_shape), cutoff, *pieces, vmap_method="sequential")

    factors = system.step(X)
    return Outcome(factors, status, usable=all_finite(factors), iterations=jnp.array(0))


def _solve_pencil(
    G: Float[np.ndarray, "s+n s+n"], H: Float[np.ndarray, "s+n s+n"], s: int, cutoff: float
) -> tuple[Float[np.ndarray, "n s"], Status]:
    """F from the smallest roots, or NaN if they give no rule; and the status."""
    shape = (len(G) - s, s)
    no_rule = np.full(shape, np.nan)
    if not (np.isfinite(G).all() and np.isfinite(H).all()):
        return no_rule, Status.NOT_FINITE

    G, H, used_lags = without_unused_lags(G, H, s)
    if is_singular(G, H):
        return no_rule, Status.SINGULAR

    rule, status = stable_rule(G, H, len(used_lags), cutoff)
    if rule is None:
        return no_rule, status
    F = np.zeros(shape)
    F[:, used_lags] = rule
    return F, status


def without_unused_lags(
    G: Float[np.ndarray, "s+n s+n"], H: Float[np.ndarray, "s+n s+n"], s: int
) -> tuple[Float[np.ndarray, "used+n used+n"], Float[np.ndarray, "used+n used+n"], Int[np.ndarray, " used"]]:
    """The pencil without the lags that no equation uses, and the positions of the lags that stay."""
    minus_A = H[s:, :s]
    used_lags = np.flatnonzero(minus_A.any(axis=0))
    kept = np.concatenate([used_lags, np.arange(s, len(G))])
    block = np.ix_(kept, kept)
    return G[block], H[block], used_lags


def is_singular(G: Float[np.ndarray, "n n"], H: Float[np.ndarray, "n n"]) -> bool:
    """Whether det(Gz - H) vanishes for every z, tried at an arbitrary point of the unit circle."""
    singular_values = np.linalg.svd(TRIAL_POINT * G - H, compute_uv=False)
    return bool(singular_values[-1] <= SINGULAR_RATIO * singular_values[0])


def stable_rule(
    G: Float[np.ndarray, "s+n s+n"], H: Float[np.ndarray, "s+n s+n"], s: int, cutoff: float
) -> tuple[Float[np.ndarray, "n s"] | None, Status]:
    """The rule F that the s smallest roots give, if there is one, and the verdict.

    The rule is given whatever the verdict, because `select` may ask for it.
    """
    try:
        schur = _ordered_schur(G, H, cutoff)
        stable_roots = int(np.sum(schur.moduli <= cutoff))
        status = _verdict(schur.Z[:, :stable_roots], s)
        if s > 0 and stable_roots != s:
            radius = _radius_between(schur.moduli[s - 1], schur.moduli[s])
            if radius is None:
                return None, status
            schur = _ordered_schur(G, H, radius)
        return _rule(schur.Z[:, :s]), status
    except (ValueError, np.linalg.LinAlgError):  # LAPACK could not reorder the roots
        return None, Status.NOT_CONVERGED


class _Schur(NamedTuple):
    """The moduli of a pencil's roots, in rising order, and the right factor of its generalized Schur form."""

    moduli: Float[np.ndarray, " s+n"]
    Z: Float[np.ndarray, "s+n s+n"]


def _ordered_schur(G: Float[np.ndarray, "s+n s+n"], H: Float[np.ndarray, "s+n s+n"], radius: float) -> _Schur:
    """The Schur form in which the first columns of Z belong to the roots α/β of modulus up to `radius`."""
    from scipy.linalg import ordqz

    _, _, alpha, beta, _, Z = ordqz(H, G, sort=lambda alpha, beta: np.abs(alpha) <= radius * np.abs(beta))
    with np.errstate(divide="ignore"):
        return _Schur(np.sort(np.abs(alpha) / np.abs(beta)), Z)


def _radius_between(inner: float, outer: float) -> float | None:
    """A radius that parts two moduli, of which the outer may be infinite. None if they are tied."""
    if not outer > inner * (1 + TIED_MODULI):
        return None
    midpoint = (inner + outer) / 2
    return min(midpoint, 2 * inner + 1)


def _rank_condition_holds(basis: Float[np.ndarray, "s+n roots"], s: int) -> bool:
    """Whether the subspace with this orthonormal basis covers every value of the s predetermined variables."""
    if s == 0:
        return True
    if basis.shape[1] < s:
        return False
    return bool(np.linalg.svd(basis[:s], compute_uv=False)[-1] > RANK_TOLERANCE)


def _verdict(stable_basis: Float[np.ndarray, "s+n roots"], s: int) -> Status:
    """The verdict from the number of stable roots and the rank condition. Klein (2000), section 5.3.1."""
    count_is_right = stable_basis.shape[1] == s
    if _rank_condition_holds(stable_basis, s):
        return Status.UNIQUE if count_is_right else Status.INDETERMINATE
    return Status.RANK_FAILURE if count_is_right else Status.NO_STABLE_SOLUTION


def _rule(basis: Float[np.ndarray, "s+n s"]) -> Float[np.ndarray, "n s"] | None:
    """F = Z₂₁ Z₁₁⁻¹ for the basis [Z₁₁; Z₂₁], or None if Z₁₁ is singular."""
    s = basis.shape[1]
    if not _rank_condition_holds(basis, s):
        return None
    Z11 = basis[:s]
    Z21 = basis[s:]
    return np.linalg.solve(Z11.T, Z21.T).T
