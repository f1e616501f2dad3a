"""A model at its steady state, to first order, and the solve that follows."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import Status
from jaxre.forms.timing import Information, impact_with_timing
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import nan_unless
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options
from jaxre.solvers.system import System


class Linearisation(NamedTuple):
    system: System
    D: Array
    steady_state: Array
    covariance: Array
    status: Array  # UNIQUE so far, or why there is no point in solving
    levels: Array  # of the variables and shocks as the equations name them
    residuals: Array
    parameters: Values  # those that were overridden or set with the steady state


def solve_linearisation(linear: Linearisation, options: Options, information: Information | None = None) -> Solved:
    solved = solve_system(linear.system, linear.D, options)
    if information is not None:
        M = linear.system.current(take(solved.F, linear.system.led))
        rows, columns = (np.array(mask, bool) for mask in information)
        Q, status = impact_with_timing(rows[:, :, None] * M[None], rows * linear.D.T, columns)
        solved = unless_failed(jnp.where(solved.usable, status, 0), solved._replace(Q=Q, G=solved.G * jnp.nan))
    return unless_failed(linear.status, solved)


def unless_failed(status: Array, solved: Solved) -> Solved:
    fine = status == Status.UNIQUE
    F, G, W, Q = nan_unless(fine, solved[:4])
    return Solved(F, G, W, Q, jnp.where(fine, solved.status, status), solved.usable & fine, solved.iterations)
