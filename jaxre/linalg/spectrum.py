"""Which side of a circle the roots lie on, from products and QR alone, so that it stays on a GPU."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.kernels.call import shaped, shaped_like
from jaxre.kernels.twins import has_kernel
from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import pseudo_inverse, qr
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import one_at_a_time

# A root up to this modulus counts as stable, as in Dynare.
CUTOFF = 1 + 1e-6

# The power 2⁴⁰, about 1e12, shows the decay of a root that lies 1e-10 inside the circle.
MAX_SQUARINGS = 40

# A power of this norm has exploded. Two more squarings of a smaller one cannot overflow its entries.
EXPLODED_NORM = 1e60

# To explode by the power 2¹⁷ takes a root of modulus 1.001. Rounding moves a triple root by only about 1e-5.
MAX_SQUARINGS_TO_EXPLODE = 17

# For a matrix up to this order, a turn of the loop costs more than a product, so each turn squares twice.
MAX_SMALL_ORDER = 64

# The stable and the unstable subspace are apart once their overlap is within a thousand times rounding.
SEPARATED_OVERLAP = 1e-13

# Over 2⁴⁵ periods, a root that lies 1e-12 from the circle shrinks that far. A nearer one counts as on the circle.
MAX_PENCIL_DOUBLINGS = 45

_Square: TypeAlias = Float[Array, "n n"]


class Growth(NamedTuple):
    """Whether the powers of a matrix surely vanish, and whether they surely explode. Neither may be sure."""

    decays: Bool[Array, ""]
    grows: Bool[Array, ""]


class _Power(NamedTuple):
    matrix: _Square
    norm: Float[Array, ""]
    squarings: Int[Array, ""]


@has_kernel("decays_or_grows", lambda M: Growth(shaped(dtype=bool), shaped(dtype=bool)))
@one_at_a_time
def decays_or_grows(M: _Square) -> Growth:
    """Square M until its powers are seen to vanish or to explode.

    A power with norm below one proves the first. Slow growth proves nothing, because rounding
    produces it from a repeated root just inside the circle.
    """
    squarings_per_turn = 2 if len(M) <= MAX_SMALL_ORDER else 1

    def unclear(power: _Power) -> Bool[Array, ""]:
        return (power.norm >= 1) & (power.norm < EXPLODED_NORM) & (power.squarings < MAX_SQUARINGS)

    def square(power: _Power) -> _Power:
        matrix = jnp.linalg.matrix_power(power.matrix, 2**squarings_per_turn)
        return _Power(matrix, norm(matrix), power.squarings + squarings_per_turn)

    last = lax.while_loop(unclear, square, _Power(M, norm(M), squarings=jnp.array(0)))
    return Growth(
        decays=last.norm < 1,
        grows=(last.norm >= EXPLODED_NORM) & (last.squarings <= MAX_SQUARINGS_TO_EXPLODE),
    )


@jax.custom_jvp
def stable_projector(G: _Square, H: _Square) -> _Square:
    """The orthogonal projector onto the starts from which G z(t+1) = H z(t) converges to zero.

    Its trace counts the roots inside the unit circle. G and H may be singular and should be balanced.
    The result is NaN if a root lies on the circle. No roots are sorted, so repeated ones do no harm.
    """
    if not len(G):
        return G
    return _spectral_dichotomy(G, H)


@stable_projector.defjvp
def _stable_projector_jvp(
    primals: tuple[_Square, _Square], tangents: tuple[_Square, _Square]
) -> tuple[_Square, _Square]:
    """The change dP = K + K', where K tilts the stable subspace towards its orthogonal complement.

    On that subspace z(t+1) = T z(t), so G T = H P. Differentiate this, keep the equations that the subspace does
    not reach, and apply the inverse H⁻ of H on them. That leaves the Stein equation K = H⁻G K T + H⁻(dG T - dH P).
    """
    G, H = primals
    dG, dH = tangents
    P = stable_projector(G, H)
    G_inverse, _, H_inverse = split_pencil(G, H, P)
    T = G_inverse @ H @ P
    K = stein(H_inverse @ G, T, H_inverse @ (dG @ T - dH @ P))
    return P, K + K.T


class _LongPencil(NamedTuple):
    """G z(t+N) = H z(t) for N = 2^doublings, and what its last normalised form showed."""

    G: _Square
    H: _Square
    normalised_H: _Square
    overlap: Float[Array, ""]  # |H'G|, which vanishes once each equation belongs to stable or unstable roots alone
    doublings: Int[Array, ""] | int


@has_kernel("stable_projector", lambda G, H: shaped_like(G))
@one_at_a_time
def _spectral_dichotomy(G: _Square, H: _Square) -> _Square:
    """The stable projector by Malyshev's inverse-free iteration, or NaN if it does not converge."""

    def overlapping(pencil: _LongPencil) -> Bool[Array, ""]:
        return (pencil.overlap > SEPARATED_OVERLAP) & (pencil.doublings < MAX_PENCIL_DOUBLINGS)

    start = _LongPencil(G, H, normalised_H=H, overlap=jnp.ones(()), doublings=0)
    end = lax.while_loop(overlapping, _double_horizon, start)
    # In the limit the rows of H are an orthonormal basis of all that is not stable.
    P = jnp.eye(len(G)) - end.normalised_H.T @ end.normalised_H
    return jnp.where(end.overlap <= SEPARATED_OVERLAP, P, jnp.nan)


def _double_horizon(pencil: _LongPencil) -> _LongPencil:
    """Turn G z(t+N) = H z(t) into the same for 2N.

    Take U and V with U G = V H. Then V G z(t+2N) = V H z(t+N) = U G z(t+N) = U H z(t), which needs no inverse.
    """
    n = len(pencil.G)
    G, H = _with_orthonormal_rows(pencil.G, pencil.H)
    left_null_space = qr(jnp.concatenate([G, -H]))[:, n:].T
    U = left_null_space[:, :n]
    V = left_null_space[:, n:]
    return _LongPencil(V @ G, U @ H, normalised_H=H, overlap=norm(H.T @ G), doublings=pencil.doublings + 1)


def _with_orthonormal_rows(G: _Square, H: _Square) -> tuple[_Square, _Square]:
    """The same equations, recombined so that the rows of [G H] are orthonormal."""
    n = len(G)
    rows = qr(jnp.concatenate([G, H], axis=1).T)[:, :n].T
    return rows[:, :n], rows[:, n:]


def dimension(projector: _Square) -> Int[Array, ""]:
    """The dimension of the subspace onto which a projector maps, which is its trace; zero if it is NaN."""
    trace = jnp.trace(lax.stop_gradient(projector))
    return jnp.round(jnp.nan_to_num(trace)).astype(int)


def split_pencil(G: _Square, H: _Square, P: _Square) -> tuple[_Square, _Square, _Square]:
    """The parts of G z(t+1) = H z(t) on either side of its stable projector P.

    Returns:
        The inverse of G on the stable subspace, the projector U onto the equations that the stable subspace does
        not reach, and the inverse of U H off that subspace.
    """
    n = len(G)
    identity = jnp.eye(n)
    stable_roots = dimension(P)
    G_inverse = pseudo_inverse(G @ P, stable_roots)
    U = identity - G @ G_inverse
    H_inverse = pseudo_inverse(U @ H @ (identity - P), n - stable_roots)
    return G_inverse, U, H_inverse
