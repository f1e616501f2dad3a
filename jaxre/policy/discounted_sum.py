"""The expected discounted sum of a quadratic objective under a linear law of motion, for each kind of start.

In deviations from the steady state, the economy and the objective of one period are

    x(t) = H a(t) + J u(t),    a(t+1) = T a(t) + R u(t),    Var u(t) = Σ,
    U(t) = U* + g'x(t) + ½ x(t)'W x(t),

where the state a(t) holds the lagged variables of x(t-1). So the loss needs only two discounted moments:

    E Σ βᵗ U(t) = U* / (1 - β) + g'm + ½ tr(W S),    m = Σ βᵗ E x(t),    S = Σ βᵗ E x(t) x(t)'.

The scenarios differ in what is known in period 0, and each has its function: `_unconditional`,
`_from_given_past` and `_from_stationary_past`. Under commitment the state includes the planner's past
multipliers, which are the promises made before period 0.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import Number
from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.balance import rescale
from jaxre.linalg.dense import inverse, pseudo_inverse, rank
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import nan_unless
from jaxre.policy.conditions import MULTIPLIER
from jaxre.policy.objective import Quadratic
from jaxre.statespace.moments import StationaryPart, stationary_part
from jaxre.statespace.space import StateSpace

# A state whose coefficients in H sum to no more than this enters the solution by rounding error alone.
NEGLIGIBLE_COEFFICIENT = 1e-12
# A singular value of a correlation matrix up to this marks an identity among the variables.
COLLINEAR = 1e-10
# Added to a variance, so that a variable which never moves can be standardised too.
TINY_VARIANCE = 1e-30


class Scenario(NamedTuple):
    """What is known in period 0. It holds no numbers: it is the part of a question that decides what is compiled.

    Attributes:
        start: "unconditional", "given" or "stationary".
        past_rows: The variables whose levels in period -1 are given.
        impulse_columns: The shocks whose sizes in period 0 are given.
        later_shocks: Whether there are random shocks from period 1 on.
        timeless: Whether a planner who commits honours the promises made before period 0.
    """

    start: str
    past_rows: Indices = ()
    impulse_columns: Indices = ()
    later_shocks: bool = True
    timeless: bool = False


class Given(NamedTuple):
    """The numbers that go with a `Scenario`, one for each of its `past_rows` and of its `impulse_columns`."""

    past_levels: Float[Array, " past"]
    impulse: Float[Array, " impulses"]


def discounted_sum(
    space: StateSpace, objective: Quadratic, beta: Number, scenario: Scenario, given: Given
) -> Float[Array, ""]:
    """E Σ βᵗ U(t) from period 0 on. It is NaN if it needs the long-run variance of a variable that has none."""
    if scenario.start == "unconditional":
        return _unconditional(space, objective, beta)
    if scenario.start == "stationary":
        return _from_stationary_past(space, objective, beta, scenario, given)
    return _from_given_past(space, objective, beta, scenario, given)


def _unconditional(space: StateSpace, objective: Quadratic, beta: Number) -> Float[Array, ""]:
    """Every period is drawn from the long run, so the sum is (U* + ½ tr(W Var x)) / (1 - β).

    Without discounting it is the value of one period.
    """
    part = stationary_part(space)
    variance = _long_run_variance(space, part)
    one_period = objective.value + jnp.sum(objective.curvature * variance) / 2
    total = one_period / jnp.where(beta < 1, 1 - beta, 1.0)
    return nan_unless(_weighs_no_unit_root(objective, part), total)


def _from_given_past(
    space: StateSpace, objective: Quadratic, beta: Number, scenario: Scenario, given: Given
) -> Float[Array, ""]:
    """The state and the shocks of period 0 are known, so x(0) is no random variable."""
    x0 = _expected_first_period(space, scenario, given)
    return _sum_from_first_period(space, objective, beta, x0, jnp.outer(x0, x0), scenario.later_shocks)


def _from_stationary_past(
    space: StateSpace, objective: Quadratic, beta: Number, scenario: Scenario, given: Given
) -> Float[Array, ""]:
    """The state and the shocks of period 0 are drawn from the long run, so Var x(0) = H P H' + J Σ J'.

    P is the long-run variance of the state. Multipliers that are reset are known, and have no share in it.
    """
    part = stationary_part(space)
    P = nan_unless(_weighs_no_unit_root(objective, part), _state_variance(space, part))
    is_multiplier = _is_multiplier(space)
    if is_multiplier.any() and not scenario.timeless:
        P = P * np.outer(~is_multiplier, ~is_multiplier)

    x0 = _expected_first_period(space, scenario, given)
    variance = space.H @ P @ space.H.T + space.J @ space.covariance @ space.J.T
    return _sum_from_first_period(space, objective, beta, x0, variance + jnp.outer(x0, x0), scenario.later_shocks)


def _sum_from_first_period(
    space: StateSpace,
    objective: Quadratic,
    beta: Number,
    mean: Float[Array, " n"],
    second_moment: Float[Array, "n n"],
    later_shocks: bool,
) -> Float[Array, ""]:
    """U* / (1 - β) + g'm + ½ tr(W S), from E x(0) and E x(0) x(0)'."""
    m = _discounted_mean(space, beta, mean)
    S = _discounted_second_moment(space, beta, second_moment, later_shocks)
    # An objective that is zero at the steady state adds nothing there, even without discounting.
    constant = objective.value / jnp.where(objective.value == 0, 1.0, 1 - beta)
    return constant + objective.slope @ m + jnp.sum(objective.curvature * S) / 2


def _discounted_mean(space: StateSpace, beta: Number, x0: Float[Array, " n"]) -> Float[Array, " n"]:
    """m = Σ βᵗ E x(t) = E x(0) + β H (I - βT)⁻¹ E a(1)."""
    discounted_state = inverse(jnp.eye(len(space.T)) - beta * space.T) @ take(x0, space.lagged)
    return x0 + beta * space.H @ discounted_state


def _discounted_second_moment(
    space: StateSpace, beta: Number, first_period: Float[Array, "n n"], later_shocks: bool
) -> Float[Array, "n n"]:
    """S = Σ βᵗ E x(t) x(t)' = M + H K H', from the second moment of period 0.

    M = E x(0) x(0)' + β / (1 - β) J Σ J' counts each innovation in the period when it arrives. The state
    carries it on from there, and K solves the Lyapunov equation K = β T K T' + β M[lagged, lagged].
    """
    M = first_period
    if later_shocks:
        M = M + beta / (1 - beta) * space.J @ space.covariance @ space.J.T
    K = lyapunov(jnp.sqrt(beta) * space.T, _block(M, space.lagged, space.lagged) * beta)
    return M + space.H @ K @ space.H.T


def _expected_first_period(space: StateSpace, scenario: Scenario, given: Given) -> Float[Array, " n"]:
    """E x(0) = H a(0) + J u(0), where the shocks that are not given are zero."""
    state = _first_state(space, scenario, given.past_levels)
    shocks = _zero_except(scenario.impulse_columns, given.impulse, len(space.covariance))
    return space.H @ state + space.J @ shocks


def _first_state(space: StateSpace, scenario: Scenario, past_levels: Float[Array, " past"]) -> Float[Array, " s"]:
    """a(0): the given past, all other variables at their steady state, and the multipliers as the scenario asks."""
    deviations = past_levels - take(space.mean, scenario.past_rows)
    state = take(_zero_except(scenario.past_rows, deviations, len(space.H)), space.lagged)
    is_multiplier = _is_multiplier(space)
    if not is_multiplier.any():
        return state
    if scenario.timeless:
        promises = _inherited_promises(space, state, scenario.past_rows, deviations)
    else:
        # A multiplier of zero lies this far from its steady state.
        promises = -take(space.mean, space.lagged)
    return jnp.where(is_multiplier, promises, state)


def _inherited_promises(
    space: StateSpace, state: Float[Array, " s"], past_rows: Indices, deviations: Float[Array, " past"]
) -> Float[Array, " s"]:
    """The state that is to be expected, in the long run of this policy, beside the known past z.

    It is the regression Cov(a, z) Var(z)⁺ z, where z holds the states other than the multipliers and all that
    the user named. The multipliers among its entries are those of the timeless perspective.
    """
    variance = _long_run_variance(space, stationary_part(space))
    is_multiplier = _is_multiplier(space)
    known = {row: state[i] for i, row in enumerate(space.lagged) if not is_multiplier[i]}
    known.update(zip(past_rows, deviations))
    rows = tuple(known)
    z = jnp.array(list(known.values()), float)

    # A lag that the solution does not depend on is no part of the past, unless the user named it.
    enters_solution = dict(zip(space.lagged, jnp.abs(space.H).sum(axis=0) > NEGLIGIBLE_COEFFICIENT))
    is_regressor = jnp.array([row in past_rows or enters_solution[row] for row in rows])

    # In standard deviations, so that the rank does not depend on the units.
    scales = is_regressor / jnp.sqrt(take(jnp.diagonal(variance), rows) + TINY_VARIANCE)
    correlations = rescale(_block(variance, rows, rows), scales, scales)
    weights = scales * (pseudo_inverse(correlations, rank(correlations, COLLINEAR)) @ (scales * z))
    return _block(variance, space.lagged, rows) @ weights


def _state_variance(space: StateSpace, part: StationaryPart) -> Float[Array, "s s"]:
    """P = T P T' + R Σ R', with the unit roots left out."""
    return lyapunov(part.T, part.R @ space.covariance @ part.R.T)


def _long_run_variance(space: StateSpace, part: StationaryPart) -> Float[Array, "n n"]:
    """Var x = H P H' + J Σ J'. It holds for the stationary variables."""
    return part.H @ _state_variance(space, part) @ part.H.T + space.J @ space.covariance @ space.J.T


def _weighs_no_unit_root(objective: Quadratic, part: StationaryPart) -> Bool[Array, ""]:
    has_no_weight = jnp.abs(objective.curvature).sum(axis=0) == 0
    return jnp.all(part.stationary | has_no_weight)


def _is_multiplier(space: StateSpace) -> Bool[np.ndarray, " s"]:
    return np.array([space.names.variables[row].startswith(MULTIPLIER) for row in space.lagged], bool)


def _zero_except(positions: Indices, values: Float[Array, " given"], length: int) -> Float[Array, " length"]:
    return jnp.zeros(length).at[np.array(positions, int)].set(values)


def _block(M: Float[Array, "n n"], rows: Indices, columns: Indices) -> Float[Array, "rows columns"]:
    return take(take(M, rows), columns, axis=1)
