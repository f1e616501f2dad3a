"""The roots of a model and what they mean, in words."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, counted, listed
from jaxre.linalg.arrays import as_square
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import is_traced
from jaxre.solvers.qz import is_singular, stable_rule, trimmed
from jaxre.solvers.system import System

if TYPE_CHECKING:
    import pandas as pd

DEPENDENT = 1e-12  # a singular value below this shows that scaled equations depend on each other


@dataclasses.dataclass(frozen=True, repr=False)
class Diagnosis:
    """Why a model has its verdict. Print it.

    Attributes:
        status: The verdict, from QZ.
        roots: One for each lagged and each led variable, by rising modulus. Some may be 0 or infinite.
        needed_inside: The number of lagged variables.
        needed_outside: The number of led variables.
        message: The counts, the nearest root and what to check.
    """

    status: Status
    roots: np.ndarray
    needed_inside: int
    needed_outside: int
    cutoff: float
    message: str

    @property
    def inside(self) -> int:
        """How many roots are stable."""
        return int(np.sum(np.abs(self.roots) <= self.cutoff))

    @property
    def outside(self) -> int:
        """How many roots are unstable."""
        return len(self.roots) - self.inside

    @property
    def distance(self) -> float:
        """How far the nearest root's modulus lies from the cutoff."""
        return float(np.abs(np.abs(self.roots) - self.cutoff).min(initial=np.inf))

    @property
    def table(self) -> pd.DataFrame:
        """The roots, as Dynare's `check` lists them."""
        from jaxre.tables.labelled import table

        values = np.column_stack([np.abs(self.roots), self.roots.real, self.roots.imag])
        return table(values, "roots", range(1, len(values) + 1), part=["modulus", "real", "imaginary"])

    def __repr__(self) -> str:
        return self.message


def _culprits(system: System, equations: tuple[str, ...], variables: tuple[str, ...]) -> str:
    """The equations and variables in the null spaces of a singular system."""
    A, B, C = map(np.asarray, system.full())
    z = np.exp(1.2345j)
    U, values, Vt = np.linalg.svd(A + B * z + C * z**2)
    null = values <= max(1e-12 * values[0], values[-1])
    rows = np.flatnonzero(np.abs(U[:, null]).max(axis=1) > 1e-6)
    columns = np.flatnonzero(np.abs(Vt[null]).max(axis=0) > 1e-6)
    return (
        f" Dependent or empty: {'; '.join(equations[i] for i in rows[:12])}."
        f" Left open: {listed(variables[j] for j in columns)}."
    )


def _explain(status: Status, moduli: np.ndarray, needed: int, cutoff: float) -> str:
    inside, outside = moduli[moduli <= cutoff], moduli[moduli > cutoff]
    count = f"It needs {counted(needed, 'root')} outside the unit circle and has {len(outside)}"
    if status == Status.INDETERMINATE:
        count += f" (the nearest inside is {inside[-1]:.6g})"
    elif len(outside) > needed:
        count += f" (the nearest outside is {outside[0]:.6g})"
    elif len(moduli):
        count += f"; the nearest to the circle has modulus {moduli[np.argmin(np.abs(moduli - 1))]:.6g}"
    cause, _, remedy = status.message.partition(". ")
    return f"{cause.rstrip('.')}. {count}. {remedy}".strip()


def with_past_restrictions_advanced(system: System, D: Array) -> System | None:
    """The system with each combination of equations that holds only lagged variables dated a period later.

    w'A x(t-1) = 0 holds in every period, so it is a condition on today's choice: w'A x(t) = 0. As written
    it seems to restrict the start, for which there is then no solution. None if there is no such combination.
    """
    n = len(system.B)
    A, B, C = (np.zeros((n, n)) for _ in range(3))
    A[:, list(system.lagged)] = system.A
    B[:] = system.B
    C[:, list(system.led)] = system.C
    loadings = np.asarray(D)
    advanced = None
    for _ in system.lagged:
        # In units of their own, so that no small coefficient passes for a zero.
        present = np.hstack([B, C, loadings])
        columns = np.abs(present).max(axis=0)
        present = present[:, columns > 0] / columns[columns > 0]
        rows = np.abs(present).max(axis=1, initial=0.0)
        rows = np.where(rows > 0, rows, 1.0)
        U, values, _ = np.linalg.svd(present / rows[:, None], full_matrices=present.shape[1] < n)
        if len(values) == n and values[-1] > DEPENDENT:
            break
        weights = np.where(np.abs(U[:, -1]) > DEPENDENT, U[:, -1], 0.0)
        replaced = np.argmax(np.abs(weights))
        B[replaced] = (weights / rows) @ A
        A[replaced] = 0
        C[replaced] = 0
        loadings = np.where(np.arange(n)[:, None] == replaced, 0.0, loadings)
        advanced = System.dense(*map(jnp.array, (A, B, C)))
    return advanced


def diagnose_system(
    system: System, cutoff: float, equations: tuple[str, ...] = (), variables: tuple[str, ...] = ()
) -> Diagnosis:
    from scipy.linalg import eigvals

    if is_traced(system):
        raise JaxreError("A diagnosis is for people, not for jit. Use the status of the solution there.")
    n, system = len(system.B), system.balanced()[0]
    G, H = map(np.asarray, system.pencil())
    G, H, used = trimmed(G, H, len(system.lagged))
    s, f = len(used), int(np.asarray(system.C).any(axis=0).sum())
    roots = np.zeros(0, complex)
    if not (np.isfinite(G).all() and np.isfinite(H).all()):
        status, message = Status.NOT_FINITE, Status.NOT_FINITE.message
    elif is_singular(G, H):
        equations = equations or tuple(f"equation {i + 1}" for i in range(n))
        variables = variables or tuple(f"x{i + 1}" for i in range(n))
        status, message = Status.SINGULAR, Status.SINGULAR.message + _culprits(system, equations, variables)
    else:
        alpha, beta = eigvals(H, G, homogeneous_eigvals=True)
        finite = np.abs(beta) > 1e-13 * np.abs(alpha)
        roots = np.where(finite, alpha / np.where(finite, beta, 1), np.inf)
        roots = roots[np.argsort(np.abs(roots), kind="stable")][: s + f]  # the rest are infinite by design
        status = stable_rule(G, H, s, cutoff)[1]
        message = _explain(status, np.abs(roots), f, cutoff)
    if status == Status.RANK_FAILURE:
        status = Status.NO_STABLE_SOLUTION
    return Diagnosis(status, roots, s, f, cutoff, message)


def diagnose(A: Any, B: Any, C: Any, *, cutoff: float = CUTOFF) -> Diagnosis:
    """The roots of det(A + Bz + Cz²), how many are needed on each side, and what to check. Not for `jit`."""
    return diagnose_system(System.dense(*as_square(A=A, B=B, C=C)), cutoff)
