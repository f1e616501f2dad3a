"""King and Watson's system reduction. It decides on ranks, so it runs in NumPy and not under `jit`."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from jaxre.errors import JaxreError, SolutionError, Status, counted
from jaxre.forms.king_watson import as_leads
from jaxre.forms.klein import count_predetermined
from jaxre.linalg.arrays import as_square
from jaxre.linalg.balance import balance
from jaxre.linalg.tracing import is_traced
from jaxre.solvers.qz import is_singular

TOLERANCE = 1e-10


@dataclasses.dataclass(frozen=True, repr=False)
class Reduction:
    """f(t) = -K d(t) - Σ Psi_f[j] E x(t+j) and E d(t+1) = W d(t) + Σ Psi_d[j] E x(t+j).

    Attributes:
        passes: The variables that each pass removed, by their positions in y.
        flows: The positions of f in y.
        dynamic: The positions of d in y; the predetermined variables stay last.
    """

    passes: tuple[tuple[int, ...], ...]
    flows: tuple[int, ...]
    dynamic: tuple[int, ...]
    K: np.ndarray
    W: np.ndarray
    Psi_f: np.ndarray
    Psi_d: np.ndarray

    @property
    def roots(self) -> np.ndarray:
        """The finite roots of det(Az - B), by rising modulus."""
        roots = np.linalg.eigvals(self.W)
        return roots[np.argsort(np.abs(roots))]

    def __repr__(self) -> str:
        lines = [
            f"Pass {i + 1} removes {counted(len(flows), 'flow')}: {list(flows)}" for i, flows in enumerate(self.passes)
        ]
        lines.append(f"A nonsingular system of size {len(self.W)} is left, in the variables {list(self.dynamic)}.")
        return "\n".join([*lines, f"Its roots are {np.round(self.roots, 10)}."])


def _later(C: np.ndarray) -> np.ndarray:
    """A distributed lead, one period further ahead. Its last coefficient must be zero."""
    return np.roll(C, 1, axis=0)


def reduce_system(A: Any, B: Any, C: Any, n_predetermined: int) -> Reduction:
    """Reduce A E y(t+1) = B y(t) + Σ C[j] E x(t+j) to identities and a nonsingular system.

    The predetermined variables come last in y. Each pass finds the identities by a singular value
    decomposition, solves them for variables picked by pivoted QR, and substitutes those out.
    King and Watson (2002), section 3.
    """
    from scipy.linalg import qr

    if is_traced(A, B, C):
        raise JaxreError("reduce_system decides on ranks, so it cannot be traced. Use solve_king_watson under jit.")
    a, b = map(np.asarray, as_square(A=A, B=B))
    n, k, c = len(a), count_predetermined(n_predetermined, len(a)), np.asarray(as_leads(C, len(a)))
    if not all(np.isfinite(M).all() for M in (a, b, c)):
        raise SolutionError(Status.NOT_FINITE)
    rows, units = map(np.asarray, balance(np.abs(a) + np.abs(b)))
    a, b, c = rows[:, None] * a * units, rows[:, None] * b * units, rows[:, None] * c
    if is_singular(a, b):
        raise SolutionError(Status.SINGULAR, f"det(Az - B) is identically zero. {Status.SINGULAR.message}")

    dynamic, passes = np.arange(n), []
    # y(t) = on_d d(t) + Σ on_x[j] E x(t+j), for the current d.
    on_d, on_x = np.eye(n), np.zeros(c.shape)
    while len(a):
        U, values, _ = np.linalg.svd(a)
        if (r := int(np.sum(values > TOLERANCE))) == len(a):
            break
        c, on_x = (np.pad(M, ((0, 1), (0, 0), (0, 0))) for M in (c, on_x))
        a, b, c = U.T @ a, U.T @ b, U.T @ c
        candidates = b[r:, : len(a) - k]
        if candidates.shape[1] < len(candidates) or np.linalg.svd(candidates)[1][-1] <= TOLERANCE:
            raise SolutionError(
                Status.NO_STABLE_SOLUTION,
                "An identity ties down the predetermined variables, so the model has no solution from every "
                "start. Check which variables are predetermined: they must come last.",
            )
        flows = np.sort(qr(candidates, pivoting=True)[2][: len(candidates)])
        rest = np.setdiff1d(np.arange(len(a)), flows)
        # The identities 0 = b d + c x give d = S (new d) + J x.
        S, J = np.eye(len(a))[:, rest], np.zeros((len(c), len(a), c.shape[2]))
        S[flows], J[:, flows] = -np.linalg.solve(b[r:, flows], b[r:, rest]), -np.linalg.solve(b[r:, flows], c[:, r:])
        a, b, c = a[:r] @ S, b[:r] @ S, c[:, :r] + b[:r] @ J - a[:r] @ _later(J)
        on_d, on_x = on_d @ S, on_x + on_d @ J
        passes.append(tuple(dynamic[flows].tolist()))
        dynamic = dynamic[rest]

    removed = [i for flows in passes for i in flows]
    f, d = units[removed, None], units[dynamic, None]
    return Reduction(
        tuple(passes),
        tuple(removed),
        tuple(dynamic.tolist()),
        K=-f * on_d[removed] / d.T,
        W=d * np.linalg.solve(a, b) / d.T,
        Psi_f=-f * on_x[:, removed],
        Psi_d=d * np.linalg.solve(a, c),
    )
