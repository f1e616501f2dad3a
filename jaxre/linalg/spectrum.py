"""Which side of a circle the roots lie on, from products and QR alone, so that it stays on a GPU."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import pseudo_inverse, qr
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import one_at_a_time

CUTOFF = 1 + 1e-6  # a root up to this modulus counts as stable, as in Dynare


@one_at_a_time
def decays_or_grows(M: Array) -> tuple[Array, Array]:
    """Whether the powers of M surely vanish, and whether they surely explode. Neither may be sure.

    A power with norm below one proves the first. Slow growth proves nothing, because rounding
    produces it from a repeated root just inside the circle.
    """

    at_once = 2 if len(M) <= 64 else 1  # for a small matrix, a turn of the loop costs more than a product

    def square(state: tuple) -> tuple:
        power = jnp.linalg.matrix_power(state[0], 2**at_once)
        return power, norm(power), state[2] + at_once

    def unclear(state: tuple) -> Array:
        return (state[1] >= 1) & (state[1] < 1e60) & (state[2] < 40)

    _, last_norm, squarings = lax.while_loop(unclear, square, (M, norm(M), jnp.array(0)))
    return last_norm < 1, (last_norm >= 1e60) & (squarings <= 17)


@one_at_a_time
def _dichotomy(G: Array, H: Array) -> Array:
    """Malyshev's inverse-free iteration: each step turns G z(t+N) = H z(t) into the same for 2N."""
    n = len(G)

    def normalised(G: Array, H: Array) -> tuple[Array, Array]:
        rows = qr(jnp.concatenate([G, H], axis=1).T)[:, :n].T
        return rows[:, :n], rows[:, n:]

    def square(state: tuple) -> tuple:
        G, H = normalised(*state[:2])
        null = qr(jnp.concatenate([G, -H]))[:, n:].T
        return null[:, n:] @ G, null[:, :n] @ H, H, norm(H.T @ G), state[4] + 1

    start = G, H, H, jnp.ones(()), 0
    _, _, H, overlap, _ = lax.while_loop(lambda s: (s[3] > 1e-13) & (s[4] < 45), square, start)
    # In the limit the rows of H are an orthonormal basis of all that is not stable.
    return jnp.where(overlap <= 1e-13, jnp.eye(n) - H.T @ H, jnp.nan)


@jax.custom_jvp
def stable_projector(G: Array, H: Array) -> Array:
    """The orthogonal projector onto the starts from which G z(t+1) = H z(t) converges to zero.

    Its trace counts the roots inside the unit circle. G and H may be singular and should be balanced.
    The result is NaN if a root lies on the circle. No roots are sorted, so repeated ones do no harm.
    """
    return _dichotomy(G, H) if len(G) else G


def dimension(projector: Array) -> Array:
    return jnp.round(jnp.nan_to_num(jnp.trace(lax.stop_gradient(projector)))).astype(int)


def split_pencil(G: Array, H: Array, P: Array) -> tuple[Array, Array, Array]:
    """The parts of G z(t+1) = H z(t) on either side of its stable projector P.

    Returns the inverse of G on the stable subspace, the projector U onto the equations that the
    stable subspace does not reach, and the inverse of U H off that subspace.
    """
    identity, k = jnp.eye(len(G)), dimension(P)
    stable = pseudo_inverse(G @ P, k)
    U = identity - G @ stable
    return stable, U, pseudo_inverse(U @ H @ (identity - P), len(G) - k)


@stable_projector.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (G, H), (dG, dH) = primals, tangents
    P = stable_projector(G, H)
    stable, _, unstable = split_pencil(G, H, P)
    transition = stable @ H @ P
    tilt = stein(unstable @ G, transition, unstable @ (dG @ transition - dH @ P))
    return P, tilt + tilt.T
