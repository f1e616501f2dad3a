"""The derivatives of second and third order of the decision rules, from those of the equations.

The model is E f(v) = 0, where v lists its terms: variables and shocks at any dates. With the rule x = g(z, σ) put in,
v is a function of z, σ and future shocks, and every derivative of E f(v) in z and σ must be zero. Each gives

    (B + CF) X + C X (h ⊗ ... ⊗ h) = what is known from the lower orders,

for the next derivative X of g, where h is the slope of tomorrow's state in z.

A term x(t+j) has the same expectation as an auxiliary variable one period ahead, but not the same variance. So its
forecast error is written out as the news of each of the j periods. The news of period t+i is the surprise in
E(t+i) x(t+j), and that expectation is an auxiliary variable too. This makes any lead exact, of a shock as well,
without a further variable.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.tensors import Tensor, in_each_place, tensor_stein, times, transformed
from jaxre.nonlinear.perturbation.rules import Derivatives, Rules
from jaxre.solvers.core import Solved


class Curvature(NamedTuple):
    """The higher derivatives of the equations at the steady state, known only by what they do to directions.

    Attributes:
        rows: The equations that may be nonlinear.
        along: From two or three vectors [terms] to f_vv(a, b) or f_vvv(a, b, c), for those equations.
    """

    rows: Indices
    along: Callable[..., Float[Array, " rows"]]


class Dating(NamedTuple):
    """How the terms of the equations are found among the variables of the first-order form.

    Attributes:
        lagged: The s variables that appear at t-1.
        led: The f variables that appear at t+1.
        places: For each term, its place in the stack [x(t-1)[lagged], x(t), x(t+1)[led], u(t)]. A constant has the
            place just behind the stack.
        news: For each period t+1, t+2, ... and each term, the variable that then equals the expectation of the term.
            It is n, just behind the variables, where the term is known before that period.
    """

    lagged: Indices
    led: Indices
    places: Int[np.ndarray, " terms"]
    news: Int[np.ndarray, "periods terms"]


def _rows_or_zero(X: Tensor, rows: Int[np.ndarray, ...]) -> Tensor:
    """X[rows], where the row behind the last is zero."""
    return jnp.concatenate([X, jnp.zeros((1, *X.shape[1:]))])[rows]


def _over_columns(function: Callable[..., Array], *matrices: Float[Array, "terms _"]) -> Tensor:
    """The function at every combination of one column from each matrix, as an array [row, column, column, ...]."""
    count = len(matrices)
    for argument in reversed(range(count)):
        axes = [1 if other == argument else None for other in range(count)]
        function = jax.vmap(function, axes, out_axes=1)
    return function(*matrices)


class _Expansion:
    """The first-order solution, and the steps by which each further derivative follows from it.

    Attributes:
        h: The slope of tomorrow's state in z.
        v_z: The slope of the terms in z.
        v_e: Their slope in each shock of each future period, with the periods and shocks along one axis.
        v_e_weighted: The same times the covariance of those shocks.
    """

    def __init__(self, solved: Solved, covariance: Float[Array, "k k"], dating: Dating, curvature: Curvature) -> None:
        self.solved = solved
        self.covariance = covariance
        self.dating = dating
        self.curvature = curvature
        self.s = len(dating.lagged)
        self.g_z = jnp.concatenate([solved.F, solved.Q], axis=1)
        self.h = take(self.g_z, dating.lagged)

        z = jnp.eye(self.g_z.shape[1])
        tomorrow = take(solved.F, dating.led) @ self.h
        self.v_z = _rows_or_zero(jnp.concatenate([z[: self.s], self.g_z, tomorrow, z[self.s :]]), dating.places)

        news = _rows_or_zero(solved.Q, dating.news.T)
        self.v_e = news.reshape(len(news), dating.news.shape[0] * len(covariance))
        self.v_e_weighted = (news @ covariance).reshape(self.v_e.shape)

    def of_terms(self, today: Tensor, tomorrow_directly: Tensor) -> Tensor:
        """A higher derivative of the terms, in which the past and today's shocks have no part.

        Args:
            today: That derivative of x(t).
            tomorrow_directly: That of x(t+1)[led], without what passes linearly through tomorrow's state.
        """
        through_state = times(take(self.solved.F, self.dating.led), take(today, self.dating.lagged))
        past = jnp.zeros((self.s, *today.shape[1:]))
        shocks = jnp.zeros((len(self.covariance), *today.shape[1:]))
        stack = jnp.concatenate([past, today, tomorrow_directly + through_state, shocks])
        return _rows_or_zero(stack, self.dating.places)

    def over_news(self, *directions: Float[Array, " terms"]) -> Float[Array, " rows"]:
        """E f_vv(η, η), or with a direction a, E f_vvv(a, η, η), for the first-order forecast errors η of the terms."""
        return self.paired_with_news(self.v_e, *directions)

    def paired_with_news(
        self, slopes: Float[Array, "terms news"], *directions: Float[Array, " terms"]
    ) -> Float[Array, " rows"]:
        """The same with ξ in place of one η, where ξ has the given slopes in the future shocks."""

        def of_one_shock(slope: Array, weighted: Array) -> Array:
            return self.curvature.along(*directions, slope, weighted)

        return jax.vmap(of_one_shock, 1)(slopes, self.v_e_weighted).sum(axis=0)

    def impact(self, of_equations: Tensor, of_tomorrow: Tensor | None = None) -> Tensor:
        """What known parts of the equations, and of x(t+1)[led], do to x(t): -(B + CF)⁻¹ (the one + C the other)."""
        result = times(-take(self.solved.W, self.curvature.rows, axis=1), of_equations)
        if of_tomorrow is None:
            return result
        return result + times(self.solved.G, of_tomorrow)

    def discounted(self, impact: Tensor) -> Tensor:
        """Solve X = impact + G X[led] (h ⊗ ... ⊗ h), with G = -(B + CF)⁻¹C and one h for each axis of z.

        Only the block of the led variables and the states appears on the right, so only that is iterated on.
        """
        degree = impact.ndim - 1
        in_states = (slice(None), *[slice(self.s)] * degree)
        G = self.solved.G
        T = self.h[:, : self.s]
        block = tensor_stein(take(impact[in_states], self.dating.led), take(G, self.dating.led), *[T.T] * degree)
        return impact + transformed(block, G, *[self.h.T] * degree)

    def over_shocks(self, derivative: Tensor) -> Tensor:
        """The expectation over tomorrow's shocks of the led rows of a derivative, in its last two axes."""
        in_shocks = take(derivative[..., self.s :, self.s :], self.dating.led)
        return jnp.tensordot(in_shocks, self.covariance, 2)


def _second_order(step: _Expansion) -> Derivatives:
    """g_zz from f_v v_zz + f_vv(v_z, v_z) = 0, and then g_σσ from E (f_v v_σσ + f_vv(v_σ, v_σ)) = 0."""
    g_zz = step.discounted(step.impact(_over_columns(step.curvature.along, step.v_z, step.v_z)))
    g_ss = step.discounted(step.impact(step.over_news(), step.over_shocks(g_zz)))
    return Derivatives(g_zz, g_ss)


def _third_in_z(step: _Expansion, g_zz: Float[Array, "n m m"]) -> Float[Array, "n m m m"]:
    """g_zzz from f_v v_zzz + f_vvv(v_z, v_z, v_z) + f_vv(v_z, v_zz) = 0, the last with v_z in each of three places."""
    s = step.s
    m = g_zz.shape[1]
    g_aa = take(g_zz[:, :s, :s], step.dating.led)
    v_zz = step.of_terms(g_zz, transformed(g_aa, step.h.T, step.h.T))

    cubic = _over_columns(step.curvature.along, step.v_z, step.v_z, step.v_z)
    mixed = _over_columns(step.curvature.along, step.v_z, v_zz.reshape(len(v_zz), m * m)).reshape(cubic.shape)
    tomorrow = jnp.einsum("fab,ap,bqr->fpqr", g_aa, step.h, take(g_zz, step.dating.lagged))
    # The cubic part is symmetric already, so a third of it goes into each place.
    return step.discounted(in_each_place(step.impact(cubic / 3 + mixed, tomorrow)))


def _slopes_of_news(step: _Expansion, g_zz: Float[Array, "n m m"]) -> Float[Array, "m terms news"]:
    """v_ze: how z changes the terms' response to future shocks. It does so through the state that each will meet."""
    s = step.s
    T = step.h[:, :s]
    _, future_states = jax.lax.scan(lambda h, _: (T @ h, h), step.h, length=len(step.dating.news))
    g_au = _rows_or_zero(g_zz[:, :s, s:], step.dating.news)
    slopes = jnp.einsum("itau,iaz->ztiu", g_au, future_states)
    return slopes.reshape(len(slopes), *step.v_e.shape)


def _third_in_risk(step: _Expansion, second: Derivatives, g_zzz: Float[Array, "n m m m"]) -> Float[Array, "n m"]:
    """g_zσσ from E (f_v v_zσσ + f_vvv(v_z, v_σ, v_σ) + f_vv(v_z, v_σσ) + 2 f_vv(v_zσ, v_σ)) = 0."""
    s = step.s
    led = step.dating.led
    g_zz, g_ss = second
    v_ss = step.of_terms(g_ss, take(g_ss, led) + step.over_shocks(g_zz))

    of_prudence = _over_columns(step.over_news, step.v_z)
    of_shifted_means = _over_columns(lambda v_z: step.curvature.along(v_z, v_ss), step.v_z)
    of_moving_variances = jax.vmap(step.paired_with_news, out_axes=1)(_slopes_of_news(step, g_zz))
    in_state = take(g_zz[:, :s, :s], led) @ take(g_ss, step.dating.lagged) + step.over_shocks(g_zzz[:, :s])
    return step.discounted(step.impact(of_prudence + of_shifted_means + 2 * of_moving_variances, in_state @ step.h))


def expand(solved: Solved, covariance: Float[Array, "k k"], dating: Dating, curvature: Curvature, order: int) -> Rules:
    """The rules of order two or three around a first-order solution, for normal shocks with this covariance."""
    step = _Expansion(solved, covariance, dating, curvature)
    second = _second_order(step)
    higher = [second]
    if order == 3:
        g_zzz = _third_in_z(step, second.in_z)
        higher.append(Derivatives(g_zzz, _third_in_risk(step, second, g_zzz)))
    return Rules(g_z=step.g_z, higher=tuple(higher), covariance=covariance, lagged=dating.lagged)
