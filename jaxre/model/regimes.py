"""A model's occasionally binding constraints, laid out for a piecewise-linear path."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import Values
from jaxre.expression.parameters import fixed_values, gather, merged
from jaxre.expression.program import Program
from jaxre.linalg.arrays import spread, take
from jaxre.model.economy import Economy
from jaxre.model.first_order import FirstOrderForm, with_definitions
from jaxre.model.joined import joined
from jaxre.nonlinear.dated import Pattern
from jaxre.nonlinear.piecewise import CONSTANT, Conditions
from jaxre.nonlinear.regimes import Coefficients, Versions
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options
from jaxre.solvers.system import System


class RegimeForm:
    """The first-order form of the equations of all regimes.

    Its variables are those of the reference regime, and then any for leads and lags that only another regime has.

    Attributes:
        form: Its rows are the equations of the reference regime, the alternatives, and the auxiliary definitions.
        versions: The same for the solver, with the alternatives last.
    """

    def __init__(self, economy: Economy) -> None:
        regimes = economy.regimes
        alternatives = regimes.alternatives
        self._equations = joined([economy.equations, *(alternative.equation for alternative in alternatives)])
        self._conditions = joined([constraint.conditions for constraint in regimes.constraints])
        self.form = FirstOrderForm(self._equations, reserved=economy.form.auxiliary)

        n = len(self.form.names.variables)
        self._original = len(economy.equations.labels)
        of_alternatives = self._original + np.arange(len(alternatives))
        self._order = np.concatenate([np.delete(np.arange(len(self.form.labels)), of_alternatives), of_alternatives])
        replaced = [economy.equations.labels.index(alternative.replaces) for alternative in alternatives]
        rows = np.array([*range(n), *replaced], int)

        entries = self.form.entries()
        of_variables = entries.places < 3 * n
        self._slopes = entries.slopes[of_variables]
        owners = np.argsort(self._order)[entries.rows[of_variables]]
        dates, columns = np.divmod(entries.places[of_variables], n)

        needs_binding, needs_slack = np.zeros((2, len(rows), len(regimes.names)), bool)
        for version, alternative in enumerate(alternatives, n):
            needs_binding[version] = [name in alternative.needs_binding for name in regimes.names]
            needs_slack[version] = [name in alternative.needs_slack for name in regimes.names]
        self.versions = Versions(Pattern(n, rows[owners], columns, dates - 1), owners, rows, needs_binding, needs_slack)

    def coefficients(self, levels: Float[Array, " levels"], p: Values, options: Options) -> tuple[Coefficients, Solved]:
        """All versions to first order at the steady state of the reference regime, and the solution of that regime."""
        n = self.versions.pattern.n
        residuals, slopes = self._equations.linearise(levels[self._equations.owners], p)
        system, D = self.form.matrices(slopes)
        reference = self._order[:n].tolist()
        A, B, C = (take(M, reference) for M in (system.A, system.B, system.C))
        solved = solve_system(System(A=A, B=B, C=C, lagged=system.lagged, led=system.led), take(D, reference), options)
        # The reference regime has its steady state here, so what is left of its residuals is rounding.
        constants = jnp.concatenate([jnp.zeros(n), residuals[self._original :]])
        F = spread(solved.F, system.lagged, n)
        return Coefficients(with_definitions(slopes)[self._slopes], D[self._order], constants, F), solved

    def resting(self, levels: Float[Array, " levels"]) -> Float[Array, " w"]:
        """What the conditions read in the steady state."""
        return levels[self._conditions.owners]

    def conditions(self, p: Values) -> tuple[Conditions, Float[Array, " parameters"]]:
        """The conditions with the fixed parameters folded in, and the values of the others."""
        equations = self._conditions
        is_constant = np.array([term.shift is None for term in equations.terms], bool)
        watched = np.where(is_constant, CONSTANT, equations.owners)
        # Each constraint has its two conditions together, but the solver wants all for binding first.
        order: Int[np.ndarray, " conditions"] = np.arange(len(equations.labels)).reshape(-1, 2).T.ravel()
        fixed = fixed_values(p)
        free = tuple(sorted(equations.parameters - fixed.keys()))
        tape = None
        if equations.nodes:
            free, tape = Program([equations.nodes[row] for row in order], equations.terms).for_kernels(p)

        def evaluate(parameters: Array, at: Array) -> Array:
            return equations.residuals_on_rows(at, merged(fixed, dict(zip(free, parameters))))[:, order]

        return Conditions(watched, evaluate, tape), gather(p, free)
