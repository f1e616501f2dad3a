"""The roots of a model and what they mean, in words."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Inexact

from jaxre.aliases import ArrayLike
from jaxre.errors import MAX_LISTED, JaxreError, Status, counted, listed
from jaxre.linalg.arrays import as_square
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import compiled, is_traced
from jaxre.solvers.qz import SINGULAR_RATIO, TRIAL_POINT, is_singular, stable_rule, without_unused_lags
from jaxre.solvers.system import System

if TYPE_CHECKING:
    import pandas as pd

# Among scaled equations, a singular value below this shows that they depend on each other, and a weight below it
# is rounding.
DEPENDENT = 1e-12

# An equation or a variable is named as a cause of singularity if it has more than this weight in a null vector of
# length one. Rounding gives the others small weights too.
MIN_NAMED_WEIGHT = 1e-6


@dataclasses.dataclass(frozen=True, repr=False)
class Diagnosis:
    """Why a model has its verdict. Print it.

    The roots are those of det(A + Bz + Cz²). A unique stable solution needs as many of them outside the unit
    circle as there are led variables, and the rank condition. Klein (2000), section 5.3.1.

    Attributes:
        status: The verdict, from QZ.
        roots: One for each lagged and each led variable, by rising modulus. Some may be 0 or infinite. There are
            none if the system is singular or not finite.
        needed_inside: The number of lagged variables.
        needed_outside: The number of led variables.
        cutoff: The modulus up to which a root counts as stable.
        message: The counts, the nearest root and what to check.

    Examples:
        The roots of 0.75 - 2z + z² are 0.5 and 1.5.

        >>> diagnosis = jaxre.diagnose(0.75, -2, 1)
        >>> print(diagnosis.status.name, np.round(np.abs(diagnosis.roots), 4))
        UNIQUE [0.5 1.5]
        >>> diagnosis.outside, diagnosis.needed_outside
        (1, 1)
    """

    status: Status
    roots: Inexact[np.ndarray, " s+f"]
    needed_inside: int
    needed_outside: int
    cutoff: float
    message: str

    @property
    def inside(self) -> int:
        """How many roots are stable, which means of a modulus up to the cutoff."""
        return int(np.sum(np.abs(self.roots) <= self.cutoff))

    @property
    def outside(self) -> int:
        """How many roots are unstable, the infinite ones included."""
        return len(self.roots) - self.inside

    @property
    def distance(self) -> float:
        """How far the nearest root's modulus lies from the cutoff. Near zero, a small change can turn the verdict."""
        distances = np.abs(np.abs(self.roots) - self.cutoff)
        return float(distances.min(initial=np.inf))

    @property
    def table(self) -> pd.DataFrame:
        """The roots as Dynare's `check` lists them: a row for each, with its modulus, real and imaginary part."""
        from jaxre.tables.labelled import table

        values = np.column_stack([np.abs(self.roots), self.roots.real, self.roots.imag])
        return table(values, "roots", range(1, len(values) + 1), part=["modulus", "real", "imaginary"])

    def __repr__(self) -> str:
        return self.message


def diagnose(A: ArrayLike, B: ArrayLike, C: ArrayLike, *, cutoff: float = CUTOFF) -> Diagnosis:
    """Explain the verdict on A x(t-1) + B x(t) + C E x(t+1) = 0 from the roots of det(A + Bz + Cz²).

    The roots come from SciPy's QZ decomposition (Klein, 2000, section 5), so this does not work under `jit`.

    Args:
        A: The coefficients on x(t-1), n by n. A number is a 1 by 1 matrix.
        B: The coefficients on x(t), n by n.
        C: The coefficients on E x(t+1), n by n.
        cutoff: A root up to this modulus counts as stable.

    Returns:
        The roots, how many are needed on each side of the unit circle, and what to check. For a singular system
            it names the equations that depend on each other and the variables that they leave open.

    Raises:
        JaxreError: If the matrices are not real, square and of one size, or if they are traced.

    Examples:
        Both roots of 0.425 - 1.35z + z², 0.5 and 0.85, are stable.

        >>> jaxre.diagnose(0.425, -1.35, 1)
        The model is indeterminate: it has many stable solutions. It needs 1 root outside the unit circle and
        has 0 (the nearest inside is 0.85). Check the policy rule, ...
    """
    return diagnose_system(System.dense(*as_square(A=A, B=B, C=C)), cutoff)


@compiled
def _balanced_with_pencil(system: System) -> tuple[System, tuple[Array, Array]]:
    balanced, _, _ = system.balanced()
    return balanced, balanced.pencil()


def diagnose_system(
    system: System, cutoff: float, equations: tuple[str, ...] = (), variables: tuple[str, ...] = ()
) -> Diagnosis:
    """The diagnosis of a system. Its equations and variables go by the given names, or else by their numbers."""
    if is_traced(system):
        raise JaxreError("A diagnosis is for people, not for jit. Use the status of the solution there.")
    balanced, pencil = _balanced_with_pencil(system)
    G, H = map(np.asarray, pencil)
    G, H, used_lags = without_unused_lags(G, H, len(balanced.lagged))
    s = len(used_lags)
    f = int(np.asarray(balanced.C).any(axis=0).sum())

    no_roots = np.zeros(0, complex)
    if not (np.isfinite(G).all() and np.isfinite(H).all()):
        return Diagnosis(Status.NOT_FINITE, no_roots, s, f, cutoff, Status.NOT_FINITE.message)
    if is_singular(G, H):
        message = f"{Status.SINGULAR.message} {_causes_of_singularity(balanced, equations, variables)}"
        return Diagnosis(Status.SINGULAR, no_roots, s, f, cutoff, message)

    roots = _sorted_roots(G, H)[: s + f]  # the rest are infinite by design
    _, status = stable_rule(G, H, s, cutoff)
    message = _explanation(status, np.abs(roots), f, cutoff)
    if status == Status.RANK_FAILURE:
        # As in `solve`, the status does not tell this apart from other lacks of a stable solution.
        status = Status.NO_STABLE_SOLUTION
    return Diagnosis(status, roots, s, f, cutoff, message)


def _sorted_roots(G: Float[np.ndarray, "n n"], H: Float[np.ndarray, "n n"]) -> Inexact[np.ndarray, " n"]:
    """The roots z = α/β of det(Gz - H) by rising modulus. Where β is zero but for rounding, z is infinite."""
    from scipy.linalg import eigvals

    alpha, beta = eigvals(H, G, homogeneous_eigvals=True)
    is_finite = np.abs(beta) > SINGULAR_RATIO * np.abs(alpha)
    safe_beta = np.where(is_finite, beta, 1)
    roots = np.where(is_finite, alpha / safe_beta, np.inf)
    return roots[np.argsort(np.abs(roots), kind="stable")]


def _causes_of_singularity(system: System, equations: tuple[str, ...], variables: tuple[str, ...]) -> str:
    """Two sentences that name the equations and the variables in the null spaces of A + Bz + Cz²."""
    numbers = range(1, len(system.B) + 1)
    equations = equations or tuple(f"equation {number}" for number in numbers)
    variables = variables or tuple(f"x{number}" for number in numbers)

    A, B, C = map(np.asarray, system.full())
    U, singular_values, Vt = np.linalg.svd(A + B * TRIAL_POINT + C * TRIAL_POINT**2)
    # The smallest always counts, because the system is known to be singular.
    is_null = singular_values <= max(DEPENDENT * singular_values[0], singular_values[-1])
    rows = np.flatnonzero(np.abs(U[:, is_null]).max(axis=1) > MIN_NAMED_WEIGHT)
    columns = np.flatnonzero(np.abs(Vt[is_null]).max(axis=0) > MIN_NAMED_WEIGHT)

    dependent = "; ".join(equations[row] for row in rows[:MAX_LISTED])
    left_open = listed(variables[column] for column in columns)
    return f"Dependent or empty: {dependent}. Left open: {left_open}."


def _explanation(status: Status, moduli: Float[np.ndarray, " roots"], needed_outside: int, cutoff: float) -> str:
    """The status's message, with the count of the roots between its cause and its remedy."""
    inside = moduli[moduli <= cutoff]
    outside = moduli[moduli > cutoff]
    count = f"It needs {counted(needed_outside, 'root')} outside the unit circle and has {len(outside)}"
    if status == Status.INDETERMINATE:
        count += f" (the nearest inside is {inside[-1]:.6g})"
    elif len(outside) > needed_outside:
        count += f" (the nearest outside is {outside[0]:.6g})"
    elif len(moduli):
        nearest = moduli[np.argmin(np.abs(moduli - 1))]
        count += f"; the nearest to the circle has modulus {nearest:.6g}"
    cause, _, remedy = status.message.partition(". ")
    return f"{cause.rstrip('.')}. {count}. {remedy}".strip()


def with_past_restrictions_advanced(system: System, D: Float[Array, "n k"]) -> System | None:
    """The system with each combination of equations that holds only lagged variables dated a period later.

    w'A x(t-1) = 0 holds in every period, so it is a condition on today's choice: w'A x(t) = 0. As written
    it seems to restrict the start, for which there is then no solution. None if there is no such combination.
    """
    n = len(system.B)
    A = np.zeros((n, n))
    A[:, list(system.lagged)] = system.A
    B = np.array(system.B, float)
    C = np.zeros((n, n))
    C[:, list(system.led)] = system.C
    loadings = np.array(D, float)

    advanced = None
    for _ in system.lagged:  # each restriction takes up one lagged variable, so there can be no more
        combination = _vanishing_combination(np.hstack([B, C, loadings]))
        if combination is None:
            break
        weights, replaced = combination
        B[replaced] = weights @ A
        A[replaced] = 0
        C[replaced] = 0
        loadings[replaced] = 0
        advanced = System.dense(jnp.array(A), jnp.array(B), jnp.array(C))
    return advanced


def _vanishing_combination(M: Float[np.ndarray, "n columns"]) -> tuple[Float[np.ndarray, " n"], int] | None:
    """Weights w with w'M = 0, and the row that counts most among them. None if the rows are independent.

    Columns and rows are first put in units of their own, so that no small coefficient passes for a zero.
    """
    n = len(M)
    column_scales = np.abs(M).max(axis=0)
    is_used = column_scales > 0
    M = M[:, is_used] / column_scales[is_used]
    row_scales = np.abs(M).max(axis=1, initial=0.0)
    row_scales = np.where(row_scales > 0, row_scales, 1.0)

    has_few_columns = M.shape[1] < n
    U, singular_values, _ = np.linalg.svd(M / row_scales[:, None], full_matrices=has_few_columns)
    if not has_few_columns and singular_values[-1] > DEPENDENT:
        return None
    null_vector = U[:, -1]
    weights = np.where(np.abs(null_vector) > DEPENDENT, null_vector, 0.0)
    return weights / row_scales, int(np.argmax(np.abs(weights)))
