"""The mean and the autocovariances of the pruned system, in closed form.

To first order z is normal, with a variance S. Its products are taken as Hermite polynomials,

    [zz] = z z - S,    [zzz] = z z z - S z in each of three places,

because those of different degrees are uncorrelated. With b = a2 - E a2, the deviations of x from its mean are then

    x2 - E x2 = F b + g_zz [zz] / 2,
    x1 + x3 = F (a1 + a3) + L z + g_zz(b, z) + g_zzz [zzz] / 6,

where L gathers all that is linear in z. The first line is even in the shocks and the second is odd, so the two are
uncorrelated. Each is a linear system that is driven by products whose own covariances are known. Those are never
formed: all that is held is the covariance of the products with a variable, which is as large as the rules are.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxre.linalg.arrays import symmetric, take
from jaxre.linalg.dense import solve
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tensors import Tensor, in_each_place, tensor_stein, transformed
from jaxre.linalg.tracing import compiled
from jaxre.nonlinear.perturbation.paths import PrunedState
from jaxre.nonlinear.perturbation.rules import Rules
from jaxre.nonlinear.perturbation.unit_roots import without_unit_roots


def _variance_of_z(rules: Rules) -> Float[Array, "m m"]:
    """S, in the stationary distribution."""
    R = take(rules.g_z[:, len(rules.lagged) :], rules.lagged)
    return rules.covariance_of_z(lyapunov(rules.T, R @ rules.covariance @ R.T))


def _second_order_mean(rules: Rules, S: Float[Array, "m m"]) -> Float[Array, " rows"]:
    """E x2 = F E a2 + (g_zz : S + g_σσ) / 2, if z has the variance S. The other parts of x have a mean of zero."""
    if rules.order == 1:
        return jnp.zeros(len(rules.g_z))
    g_zz, g_ss = rules.higher[0]
    constant = (jnp.tensordot(g_zz, S, 2) + g_ss) / 2
    of_state = solve(jnp.eye(len(rules.lagged)) - rules.T, take(constant, rules.lagged)[:, None])
    return rules.F @ of_state[:, 0] + constant


@partial(compiled, static="with_shocks")
def long_run_mean(rules: Rules, with_shocks: bool = True) -> Float[Array, " n"]:
    """E x, or without shocks the point at which x comes to rest. It is NaN for a variable with a unit root."""
    stationary, is_exact = without_unit_roots(rules)
    S = _variance_of_z(stationary) if with_shocks else jnp.zeros_like(rules.A)
    return jnp.where(is_exact, _second_order_mean(stationary, S)[: len(is_exact)], jnp.nan)


@compiled
def ergodic_state(rules: Rules) -> PrunedState:
    """The mean of each part of the state. Along a unit root, where there is none, it is the steady state."""
    state = jnp.zeros((rules.order, len(rules.lagged)))
    if rules.order == 1:
        return state
    stationary, _ = without_unit_roots(rules)
    return state.at[1].set(take(_second_order_mean(stationary, _variance_of_z(stationary)), stationary.lagged))


class _Driven(NamedTuple):
    """A system y(t) = F y(t-1)[lagged] + w(t), whose forcing w is linear in some kinds of products r.

    Each list has one array for each kind, with the axes of that kind behind the first.

    Attributes:
        loadings: The coefficients of w on r.
        with_forcing: Cov(w(t), r(t)).
        with_state: Cov(y(t-1)[lagged], r(t)).
        advance: From Cov(c, r(t)) to Cov(c, r(t+1)), for any c that is known in period t.
    """

    loadings: Sequence[Tensor]
    with_forcing: Sequence[Tensor]
    with_state: Sequence[Tensor]
    advance: Callable[[Sequence[Tensor]], Sequence[Tensor]]


def _inner(left: Sequence[Tensor], right: Sequence[Tensor]) -> Float[Array, "left right"]:
    """The sum over all kinds of products, and over all axes but the first."""
    sums = [jnp.tensordot(a, b, (tuple(range(1, a.ndim)),) * 2) for a, b in zip(left, right)]
    return sum(sums[1:], sums[0])


def _autocovariances(rules: Rules, system: _Driven, lags: int) -> Float[Array, "lags+1 rows rows"]:
    """Γ(j) = Cov(y(t), y(t-j)) = F Γ(j-1)[lagged] + Cov(w(t), y(t-j)), with Γ(0) from a Lyapunov equation."""
    F = rules.F
    state_with_forcing = F @ _inner(system.with_state, system.loadings)
    added = state_with_forcing + state_with_forcing.T + _inner(system.with_forcing, system.loadings)
    of_state = lyapunov(rules.T, take(take(added, rules.lagged), rules.lagged, axis=1))
    covariance = symmetric(F @ of_state @ F.T + added)

    def next_lag(carry: tuple[Array, list[Tensor]], _: None) -> tuple[tuple[Array, list[Tensor]], Array]:
        previous, with_products = carry
        with_products = list(system.advance(with_products))
        autocovariance = F @ take(previous, rules.lagged) + _inner(system.loadings, with_products)
        return (autocovariance, with_products), autocovariance

    with_products = [jnp.tensordot(F, a, 1) + w for a, w in zip(system.with_state, system.with_forcing)]
    _, at_lags = lax.scan(next_lag, (covariance, with_products), length=lags)
    return jnp.concatenate([covariance[None], at_lags])


def _advanced(rules: Rules, covariances: Tensor) -> Tensor:
    """Move covariances with a Hermite polynomial on by a period: E [z ... z](t+1) = (A ⊗ ... ⊗ A) [z ... z](t)."""
    return transformed(covariances, *[rules.A] * (covariances.ndim - 1))


def _state_with_polynomial(rules: Rules, with_forcing: Tensor) -> Tensor:
    """The covariance K of the state with a Hermite polynomial, which is T K + that of the forcing, advanced."""
    advanced = _advanced(rules, take(with_forcing, rules.lagged))
    return tensor_stein(advanced, rules.T, *[rules.A] * (advanced.ndim - 1))


def _driven_by_polynomial(rules: Rules, loadings: Tensor, with_forcing: Tensor) -> _Driven:
    """The system whose forcing is a Hermite polynomial of one degree."""
    with_state = _state_with_polynomial(rules, with_forcing)
    return _Driven([loadings], [with_forcing], [with_state], lambda kinds: [_advanced(rules, kinds[0])])


class _SecondOrderState(NamedTuple):
    """What the third order needs to know of b = a2 - E a2.

    The product b z is a polynomial of degree three, plus a part D that is linear in past shocks and that follows
    D(t+1) = T D(t) A' + J z(t).

    Attributes:
        variance: Var(b).
        K: E b z z.
        J: The coefficients in that law of motion.
    """

    variance: Float[Array, "s s"]
    K: Float[Array, "s m m"]
    J: Float[Array, "s m m"]


def _variance_of_mixed(rules: Rules, S: Float[Array, "m m"], b: _SecondOrderState) -> Float[Array, "s m s m"]:
    """E b(i) z(p) b(j) z(q) = Var(b)(i, j) S(p, q) + E D(i, p) D(j, q) + E D(i, q) D(j, p)."""
    old_with_new = jnp.einsum("ij,pq,jqr,klr->ipkl", rules.T, rules.A, b.K, b.J)
    added = old_with_new + old_with_new.transpose(2, 3, 0, 1) + jnp.einsum("ipr,jqr->ipjq", b.J @ S, b.J)
    of_D = tensor_stein(added, rules.T, rules.A, rules.T, rules.A)
    return jnp.einsum("ij,pq->ipjq", b.variance, S) + of_D + of_D.transpose(0, 3, 2, 1)


def _odd_loadings(rules: Rules, S: Float[Array, "m m"]) -> list[Tensor]:
    """The coefficients of the forcing of x1 + x3 on z, on b z and on [zzz]."""
    s = len(rules.lagged)
    g_az = rules.higher[0].in_z[:, :s]
    g_zzz, g_zss = rules.higher[1]
    mean_of_a2 = take(_second_order_mean(rules, S), rules.lagged)
    L = _on_shocks(rules) + jnp.einsum("nap,a->np", g_az, mean_of_a2) + (jnp.tensordot(g_zzz, S, 2) + g_zss) / 2
    return [L, g_az, g_zzz / 6]


def _odd_covariances(
    rules: Rules, S: Float[Array, "m m"], b: _SecondOrderState, loadings: list[Tensor]
) -> list[Tensor]:
    """The covariances of that forcing with z, with b z and with [zzz], by Isserlis's rule for normal variables."""
    on_z, on_mixed, on_cube = loadings
    with_z = on_z @ S + jnp.tensordot(on_mixed, b.K, 2)
    with_mixed = (
        jnp.einsum("np,jqp->njq", on_z, b.K)
        + jnp.tensordot(on_mixed, _variance_of_mixed(rules, S, b), 2)
        + 3 * jnp.einsum("ncab,jab->njc", on_cube, b.K) @ S
    )
    with_cube = 6 * transformed(on_cube, S, S, S) + in_each_place(jnp.einsum("nip,iqr->npqr", on_mixed @ S, b.K))
    return [with_z, with_mixed, with_cube]


def _odd_part(rules: Rules, S: Float[Array, "m m"], b: _SecondOrderState) -> _Driven:
    """x1 + x3, as a system that is driven by z, b z and [zzz]."""
    T = rules.T
    h_zz = take(rules.higher[0].in_z, rules.lagged)

    def advance(kinds: Sequence[Tensor]) -> list[Tensor]:
        """E b(t+1) z(t+1) = (T b + h_zz [zz] / 2) (A z), and [zz] z is [zzz] plus a part that is linear in z."""
        with_z, with_mixed, with_cube = kinds
        before_A = jnp.einsum("ij,njp->nip", T, with_mixed) + jnp.einsum("iab,npab->nip", h_zz, with_cube) / 2
        next_mixed = before_A @ rules.A.T + jnp.einsum("ipr,nr->nip", b.J, with_z)
        return [_advanced(rules, with_z), next_mixed, _advanced(rules, with_cube)]

    loadings = _odd_loadings(rules, S)
    with_forcing = _odd_covariances(rules, S, b, loadings)
    with_z, with_mixed, with_cube = with_forcing
    state_with_z = _state_with_polynomial(rules, with_z)
    state_with_cube = _state_with_polynomial(rules, with_cube)

    # The covariance of the next state with today's products, but for the part that is still unknown.
    known = [
        T @ state_with_z + take(with_z, rules.lagged),
        take(with_mixed, rules.lagged),
        jnp.tensordot(T, state_with_cube, 1) + take(with_cube, rules.lagged),
    ]
    state_with_mixed = tensor_stein(advance(known)[1], T, T, rules.A)
    return _Driven(loadings, with_forcing, [state_with_z, state_with_mixed, state_with_cube], advance)


def _on_shocks(rules: Rules) -> Float[Array, "rows m"]:
    """The forcing of x1 as coefficients on z: [0 Q]."""
    return rules.g_z.at[:, : len(rules.lagged)].set(0.0)


def _of_stationary_rules(rules: Rules, lags: int) -> Float[Array, "lags+1 rows rows"]:
    """The sum of the autocovariances of the even and the odd part."""
    S = _variance_of_z(rules)
    odd = _driven_by_polynomial(rules, _on_shocks(rules), _on_shocks(rules) @ S)
    if rules.order == 1:
        return _autocovariances(rules, odd, lags)

    g_zz = rules.higher[0].in_z
    even = _driven_by_polynomial(rules, g_zz / 2, transformed(g_zz, S, S))
    of_even = _autocovariances(rules, even, lags)
    if rules.order == 3:
        variance = take(take(of_even[0], rules.lagged), rules.lagged, axis=1)
        J = jnp.einsum("pa,iar->ipr", rules.A @ S, take(g_zz, rules.lagged))
        odd = _odd_part(rules, S, _SecondOrderState(variance, even.with_state[0], J))
    return of_even + _autocovariances(rules, odd, lags)


@partial(compiled, static="lags")
def autocovariances(rules: Rules, lags: int) -> Float[Array, "lags+1 n n"]:
    """Γ(j) = Cov(x(t), x(t-j)) for j from zero to `lags`. The rows and columns of a unit root are NaN."""
    stationary, is_exact = without_unit_roots(rules)
    n = len(is_exact)
    return jnp.where(jnp.outer(is_exact, is_exact)[None], _of_stationary_rules(stationary, lags)[:, :n, :n], jnp.nan)
