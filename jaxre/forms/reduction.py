"""King and Watson's system reduction. It decides on ranks, so it runs in NumPy and not under `jit`."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxre.aliases import ArrayLike
from jaxre.errors import JaxreError, SolutionError, Status, counted
from jaxre.forms.king_watson import as_leads
from jaxre.forms.klein import count_predetermined
from jaxre.linalg.arrays import as_square
from jaxre.linalg.balance import balance
from jaxre.linalg.tracing import is_traced
from jaxre.solvers.qz import is_singular

# A singular value of the balanced matrices up to this is rounding error.
NEGLIGIBLE_SINGULAR_VALUE = 1e-10


@dataclasses.dataclass(frozen=True, repr=False)
class Reduction:
    """A model split into identities for the flows f, and a nonsingular system in the dynamic variables d.

    The two are f(t) = -K d(t) - Σ Psi_f[j] E x(t+j) and E d(t+1) = W d(t) + Σ Psi_d[j] E x(t+j).

    Attributes:
        passes: The variables that each pass removed, by their positions in y.
        flows: The positions of f in y.
        dynamic: The positions of d in y; the predetermined variables stay last.
        K: Minus the response of the flows to d.
        W: The transition of d.
        Psi_f: Minus the response of the flows to each lead of the driving variables.
        Psi_d: The effect of each lead of the driving variables on next period's d.

    Examples:
        >>> print(jaxre.reduce_system([[0, 0], [0, 1]], [[1, -0.5], [-1, 1.3]], [[0], [1]], 1))
        Pass 1 removes 1 flow: [0]
        A nonsingular system of size 1 is left, in the variables [1].
        Its roots are [0.8].
    """

    passes: tuple[tuple[int, ...], ...]
    flows: tuple[int, ...]
    dynamic: tuple[int, ...]
    K: Float[np.ndarray, "flows d"]
    W: Float[np.ndarray, "d d"]
    Psi_f: Float[np.ndarray, "leads flows x"]
    Psi_d: Float[np.ndarray, "leads d x"]

    @property
    def roots(self) -> np.ndarray:
        """The finite roots of det(Az - B), by rising modulus."""
        roots = np.linalg.eigvals(self.W)
        return roots[np.argsort(np.abs(roots))]

    def __repr__(self) -> str:
        lines = [
            f"Pass {number} removes {counted(len(flows), 'flow')}: {list(flows)}"
            for number, flows in enumerate(self.passes, start=1)
        ]
        lines.append(f"A nonsingular system of size {len(self.W)} is left, in the variables {list(self.dynamic)}.")
        lines.append(f"Its roots are {np.round(self.roots, 10)}.")
        return "\n".join(lines)


class _Stage(NamedTuple):
    """The model after some passes: a E d(t+1) = b d(t) + Σ c[j] E x(t+j), in the variables d that are left.

    All variables follow from those, as y(t) = on_d d(t) + Σ on_x[j] E x(t+j). `dynamic` and `passes` are as in
    `Reduction`.
    """

    a: Float[np.ndarray, "d d"]
    b: Float[np.ndarray, "d d"]
    c: Float[np.ndarray, "leads d x"]
    on_d: Float[np.ndarray, "n d"]
    on_x: Float[np.ndarray, "leads n x"]
    dynamic: Int[np.ndarray, " d"]
    passes: tuple[tuple[int, ...], ...]


def reduce_system(A: ArrayLike, B: ArrayLike, C: ArrayLike, n_predetermined: int) -> Reduction:
    """Reduce A E y(t+1) = B y(t) + Σ C[j] E x(t+j) to identities and a nonsingular system.

    Each pass finds the identities by a singular value decomposition, solves them for variables picked by
    pivoted QR, and substitutes those out. King and Watson (2002), section 3.

    Args:
        A: The coefficients on next period's variables, n by n.
        B: Those on today's, n by n.
        C: Those on the driving variables, as in `solve_king_watson`.
        n_predetermined: How many of the variables are predetermined. They come last.

    Returns:
        The identities and the nonsingular system.

    Raises:
        SolutionError: If det(Az - B) is identically zero, or an identity ties down the predetermined variables.
        JaxreError: If the shapes do not fit, or the matrices are traced.

    Examples:
        With the identity c = 0.5 k, the law k(t+1) = 1.3 k - c + x becomes k(t+1) = 0.8 k + x.

        >>> reduced = jaxre.reduce_system([[0, 0], [0, 1]], [[1, -0.5], [-1, 1.3]], [[0], [1]], 1)
        >>> print(np.round(reduced.K, 4), np.round(reduced.W, 4))
        [[-0.5]] [[0.8]]
    """
    if is_traced(A, B, C):
        raise JaxreError("reduce_system decides on ranks, so it cannot be traced. Use solve_king_watson under jit.")
    a, b = map(np.asarray, as_square(A=A, B=B))
    n_predetermined = count_predetermined(n_predetermined, len(a))
    stage, units = _balanced_start(a, b, np.asarray(as_leads(C, len(a))))
    while len(stage.a):
        U, singular_values, _ = np.linalg.svd(stage.a)
        rank = int(np.sum(singular_values > NEGLIGIBLE_SINGULAR_VALUE))
        if rank == len(stage.a):
            break
        stage = _with_identities_last(stage, U)
        flows = _choose_flows(stage.b[rank:], n_predetermined)
        stage = _substitute_out(stage, flows)
    return _in_original_units(stage, units)


def _balanced_start(
    A: Float[np.ndarray, "n n"], B: Float[np.ndarray, "n n"], C: Float[np.ndarray, "leads n x"]
) -> tuple[_Stage, Float[np.ndarray, " n"]]:
    """The model before the first pass, scaled so that its ranks do not depend on the units; and those units."""
    if not all(np.isfinite(M).all() for M in (A, B, C)):
        raise SolutionError(Status.NOT_FINITE)
    rows, units = map(np.asarray, balance(np.abs(A) + np.abs(B)))
    a = rows[:, None] * A * units
    b = rows[:, None] * B * units
    c = rows[:, None] * C
    if is_singular(a, b):
        raise SolutionError(Status.SINGULAR, f"det(Az - B) is identically zero. {Status.SINGULAR.message}")
    n = len(A)
    return _Stage(a, b, c, on_d=np.eye(n), on_x=np.zeros(c.shape), dynamic=np.arange(n), passes=()), units


def _with_identities_last(stage: _Stage, U: Float[np.ndarray, "d d"]) -> _Stage:
    """The equations combined by the left singular vectors U of a, so that the last ones hold no lead."""
    return stage._replace(a=U.T @ stage.a, b=U.T @ stage.b, c=U.T @ stage.c)


def _choose_flows(identities: Float[np.ndarray, "flows d"], n_predetermined: int) -> Int[np.ndarray, " flows"]:
    """The positions in d of the variables for which the identities are best solved. None may be predetermined."""
    from scipy.linalg import qr

    n_identities, n_left = identities.shape
    candidates = identities[:, : n_left - n_predetermined]
    too_few = candidates.shape[1] < n_identities
    if too_few or np.linalg.svd(candidates, compute_uv=False).min() <= NEGLIGIBLE_SINGULAR_VALUE:
        raise SolutionError(
            Status.NO_STABLE_SOLUTION,
            "An identity ties down the predetermined variables, so the model has no solution from every "
            "start. Check which variables are predetermined: they must come last.",
        )
    _, _, pivots = qr(candidates, pivoting=True)
    return np.sort(pivots[:n_identities])


def _substitute_out(stage: _Stage, flows: Int[np.ndarray, " flows"]) -> _Stage:
    """Solve the last equations, 0 = b d + c x, for the flows, and put the result into the other equations.

    The result is d = S (new d) + Σ J[j] E x(t+j). It also enters at t+1, which lengthens the lead by one.
    """
    n_left = len(stage.a)
    kept = np.setdiff1d(np.arange(n_left), flows)
    a, _ = np.split(stage.a, [len(kept)])
    b, identities = np.split(stage.b, [len(kept)])
    c, identities_on_x = np.split(_with_one_more_lead(stage.c), [len(kept)], axis=1)

    S = np.eye(n_left)[:, kept]
    S[flows] = -np.linalg.solve(identities[:, flows], identities[:, kept])
    J = np.zeros((len(c), n_left, c.shape[2]))
    J[:, flows] = -np.linalg.solve(identities[:, flows], identities_on_x)
    # The last coefficient of J is the zero that was just added, so rolling it round moves J a period ahead.
    J_next = np.roll(J, 1, axis=0)
    return _Stage(
        a=a @ S,
        b=b @ S,
        c=c + b @ J - a @ J_next,
        on_d=stage.on_d @ S,
        on_x=_with_one_more_lead(stage.on_x) + stage.on_d @ J,
        dynamic=stage.dynamic[kept],
        passes=(*stage.passes, tuple(stage.dynamic[flows].tolist())),
    )


def _with_one_more_lead(C: Float[np.ndarray, "leads rows x"]) -> Float[np.ndarray, "leads+1 rows x"]:
    return np.pad(C, ((0, 1), (0, 0), (0, 0)))


def _in_original_units(stage: _Stage, units: Float[np.ndarray, " n"]) -> Reduction:
    """The last stage, whose a is nonsingular, in the paper's matrices and the user's units."""
    flows = [position for removed in stage.passes for position in removed]
    flow_units = units[flows, None]
    dynamic_units = units[stage.dynamic, None]
    return Reduction(
        passes=stage.passes,
        flows=tuple(flows),
        dynamic=tuple(stage.dynamic.tolist()),
        K=-flow_units * stage.on_d[flows] / dynamic_units.T,
        W=dynamic_units * np.linalg.solve(stage.a, stage.b) / dynamic_units.T,
        Psi_f=-flow_units * stage.on_x[:, flows],
        Psi_d=dynamic_units * np.linalg.solve(stage.a, stage.c),
    )
