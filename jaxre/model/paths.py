"""Paths beyond the linear solution, as users get them."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from jaxre.aliases import AnyArray, Values
from jaxre.errors import JaxreError, SolutionError, Status
from jaxre.linalg.tracing import is_traced, pytree, static
from jaxre.model import foresight, kinks, piecewise
from jaxre.model.definition import Definition
from jaxre.model.foresight import Found, Problem, Variant
from jaxre.model.path_arguments import GivenLevels
from jaxre.model.piecewise import Request
from jaxre.tables.spells import binding_in_words, spells

if TYPE_CHECKING:
    import pandas as pd


@pytree
class Path:
    """What both kinds of path have.

    Attributes:
        levels: Those of all the model's `variables`, by period. They are NaN unless the status is UNIQUE.
        status: UNIQUE if a path was found, and else the `Status` that says why not.
    """

    levels: Float[Array, "rows n"]
    status: Int[Array, ""]
    _definition: Definition = static()
    _first_period: int = static()

    def __getitem__(self, variable: str) -> Float[Array, " rows"]:
        """The path of one variable. It works under `jit`."""
        if not isinstance(variable, str):
            raise JaxreError("Give a variable's name, as in path['y']. The whole array is path.levels.")
        return self.levels[..., self._definition.names.rows(variable)[0]]

    def _binding(self) -> Mapping[str, Bool[np.ndarray, " T"]]:
        """For each constraint, whether it binds in each period from 1 on."""
        raise NotImplementedError

    def _steady_states(self) -> Mapping[str, Float[AnyArray, " levels"]]:
        """Those that a plot shows, by their names."""
        raise NotImplementedError

    def _unconstrained_levels(self) -> Float[AnyArray, "rows n"] | None:
        """The path without the constraints, if there is one."""
        raise NotImplementedError

    def _require_one_path(self) -> None:
        if is_traced(self.levels) or self.levels.ndim != 2:
            raise JaxreError("A table needs one known path. Under jit or vmap use path['y'] or path.levels.")
        if self.status != Status.UNIQUE:
            raise SolutionError(int(self.status))

    def _table_of(self, levels: Float[AnyArray, "rows n ..."], **inner: list[str]) -> pd.DataFrame:
        """A table of the declared variables, whose `attrs` hold what its plot draws behind the lines."""
        from jaxre.tables import labelled

        self._require_one_path()
        names = self._definition.names
        visible = names.variables[: names.visible]
        periods = labelled.horizons(len(levels), self._first_period)
        values = np.asarray(levels)[:, : len(visible)]
        table = labelled.table(values, "transition", periods, names.tex, variable=visible, **inner)
        steady_states = self._steady_states().items()
        table.attrs["levels"] = {name: dict(zip(visible, np.asarray(each).tolist())) for name, each in steady_states}
        table.attrs["spells"] = {name: spells(binds, 1) for name, binds in self._binding().items() if binds.any()}
        return table

    @property
    def table(self) -> pd.DataFrame:
        """The levels of the declared variables, with a row for each period."""
        return self._table_of(self.levels)

    @property
    def regimes(self) -> pd.DataFrame:
        """Whether each constraint binds, with a row for each period from 1 on."""
        import pandas as pd

        self._require_one_path()
        periods = pd.RangeIndex(1, self._first_period + len(self.levels), name="period")
        return pd.DataFrame(dict(self._binding()), periods).rename_axis(columns="constraint")

    def _beside(self, unconstrained: Float[AnyArray, "rows n"] | None) -> pd.DataFrame:
        """The table with the unconstrained path beside this one, if there is one."""
        if unconstrained is None:
            return self.table
        return self._table_of(np.stack([self.levels, unconstrained], axis=2), path=["constrained", "unconstrained"])

    def _comparison(self) -> pd.DataFrame:
        """The table that `jaxre.plot` draws."""
        return self._beside(self._unconstrained_levels() if self.regimes.any(axis=None) else None)

    def __repr__(self) -> str:
        kind = type(self).__name__
        if is_traced(self.levels) or np.ndim(self.levels) != 2 or self.status != Status.UNIQUE:
            return f"{kind} of {self._definition.name}: levels of shape {np.shape(self.levels)}, status {self.status}"
        sentences = [binding_in_words(name, binds) for name, binds in self._binding().items()]
        return "\n".join([f"{kind} of {self._definition.name}", *sentences, str(self.table)])


@pytree
class ForesightPath(Path):
    """The result of `Model.perfect_foresight` and `Model.extended_path`. Row t is period t, from 0 on.

    `path["y"]` is one variable's path, and works under `jit`. `jaxre.plot(path)` draws them all.

    Attributes:
        levels: [period, variable], for all the model's `variables`. They are NaN unless the status is UNIQUE.
        status: UNIQUE if a path was found, and else the `Status` that says why not.
        shocks: Their levels [period, shock], from period 1 on.
        settled: False if the path is still far from its final steady state in the last period.
        table: The levels as a DataFrame.
        regimes: A DataFrame that says in which periods each bound, `max` or `min` of a model file binds.

    Examples:
        >>> path = model.perfect_foresight(periods=40, shocks={"e": [0, 1]})
        >>> print(np.round(path["u"][:4], 4), path.settled)
        [0.  0.  1.  0.5] True
    """

    shocks: Float[Array, "T k"]
    _problem: Problem
    _found: Found
    _variant: Variant = static()

    @property
    def settled(self) -> Bool[Array, ""]:
        """False if the path is still far from its final steady state in the last period."""
        return ~self._found.unsettled[..., : self._definition.names.visible].any(axis=-1)

    def _binding(self) -> Mapping[str, Bool[np.ndarray, " T"]]:
        return kinks.binding_along(self._definition, self._problem, self._variant, np.asarray(self.levels))

    def _steady_states(self) -> Mapping[str, Float[AnyArray, " levels"]]:
        old = self._problem.old
        new = self._problem.new
        if np.allclose(old, new, rtol=kinks.TIE, atol=kinks.TIE):
            return {"steady state": new} if self._found.ends_at_rest else {}
        candidates = [
            ("old steady state", old, self._found.began_at_rest),
            ("new steady state", new, self._found.ends_at_rest),
        ]
        return {name: levels for name, levels, is_steady in candidates if is_steady}

    def unconstrained(self) -> ForesightPath:
        """The path without the bounds, and with each `max` and `min` of a model file held on its steady-state side.

        Returns:
            The solution of the same problem under those equations.

        Raises:
            SolutionError: If they have none.

        Examples:
            >>> floor = jaxre.parse("var y; varexo e; model; y = max(-1, e); end;")
            >>> path = floor.perfect_foresight(periods=2, shocks={"e": -3})
            >>> print(path["y"][1], path.unconstrained()["y"][1])
            -1.0 -3.0
        """
        self._require_one_path()
        smooth = kinks.without_kinks(self._definition, self._problem)
        return foresight_path(smooth, self._problem._replace(guess=None), self._variant._replace(has_bounds=False))

    def _unconstrained_levels(self) -> Float[AnyArray, "rows n"] | None:
        with contextlib.suppress(SolutionError):
            return self.unconstrained().levels
        return None


def as_foresight_path(definition: Definition, problem: Problem, variant: Variant, found: Found) -> ForesightPath:
    """What was found, as users get it."""
    shocks = problem.shocks if problem.surprises is None else problem.shocks[:1] + problem.surprises
    return ForesightPath(
        levels=found.levels,
        status=found.status,
        shocks=jnp.asarray(shocks),
        _definition=definition,
        _first_period=0,
        _problem=problem,
        _found=found,
        _variant=variant,
    )


def foresight_path(definition: Definition, problem: Problem, variant: Variant) -> ForesightPath:
    """Solve the problem. Outside a trace, raise if it has no solution."""
    found = foresight.solve(definition, problem, variant)
    if not is_traced(found):
        foresight.require_found(definition, problem, found)
    return as_foresight_path(definition, problem, variant, found)


@pytree
class PiecewisePath(Path):
    """The result of `Model.piecewise_linear`. Row 0 is period 1, as in `Solution.simulate`.

    `path["y"]` is one variable's path, and works under `jit`. `jaxre.plot(path)` draws them all.

    Attributes:
        levels: [period, variable], for all the model's `variables`. They are NaN unless the status is UNIQUE.
        status: UNIQUE if a path was found, and else the `Status` that says why not.
        linear: The levels without the constraints.
        shocks: [period, shock], as given or drawn.
        binding: Whether each constraint binds, [period, constraint].
        expected: Whether it is expected to, [period, periods ahead from 0, constraint].
        steady_state: That of the reference regime.
        table: The levels as a DataFrame.
        regimes: `binding` as a DataFrame.

    Examples:
        >>> floor = model.with_constraint("floor", lambda x, p: x[0].u < -1, {1: lambda x, p: x[0].p})
        >>> path = floor.piecewise_linear(shocks={"e": -3}, periods=4)
        >>> print(path.regimes["floor"].tolist())
        [True, True, False, False]
    """

    linear: Float[Array, "T n"]
    shocks: Float[Array, "T k"]
    expected: Bool[Array, "T H c"]
    steady_state: Float[Array, " n"]

    @property
    def binding(self) -> Bool[Array, "T c"]:
        """Whether each constraint binds in each period."""
        return self.expected[..., 0, :]

    def _binding(self) -> Mapping[str, Bool[np.ndarray, " T"]]:
        return dict(zip(self._definition.economy.regimes.names, np.asarray(self.expected)[:, 0].T))

    def _steady_states(self) -> Mapping[str, Float[AnyArray, " levels"]]:
        return {"steady state": self.steady_state}

    def _unconstrained_levels(self) -> Float[AnyArray, "rows n"]:
        return self.linear


def piecewise_path(
    definition: Definition,
    overrides: Values,
    initial: GivenLevels | None,
    shocks: Float[AnyArray, "T k"] | None,
    key: PRNGKeyArray | None,
    request: Request,
) -> PiecewisePath:
    """Simulate under these shocks, or under random ones from the key. Outside a trace, raise if that fails."""
    piecewise.require_constraints(definition, overrides)
    simulated = piecewise.simulate(definition, overrides, initial, shocks, key, request)
    if not is_traced(simulated):
        piecewise.require_simulated(definition, overrides, simulated)
    return PiecewisePath(
        levels=simulated.levels,
        status=simulated.status,
        linear=simulated.linear,
        shocks=simulated.shocks,
        expected=simulated.expected,
        steady_state=simulated.steady_state,
        _definition=definition,
        _first_period=1,
    )
