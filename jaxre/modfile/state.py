"""What a model file has said so far."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterable
from dataclasses import field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lark import Token

from jaxre.errors import did_you_mean
from jaxre.expression.graph import Node
from jaxre.modfile.commands import Command
from jaxre.modfile.source import Place, Refusal

T = TypeVar("T")

VARIABLE, SHOCK, KNOWN_SHOCK, PARAMETER, TREND = "variable", "shock", "deterministic shock", "parameter", "trend"
DISCOUNT = "optimal_policy_discount_factor"  # the parameter that Dynare takes in place of planner_discount


class Unknown(NamedTuple):
    """In place of a value that could not be worked out: where, and why."""

    place: Place
    reason: str

    def refusal(self, what: str) -> Refusal:
        return Refusal(
            self.place, f"how {what} is computed: {self.reason}".rstrip("?"), "Correct it, or give it a number."
        )


class Equation(NamedTuple):
    residual: Node
    place: Place
    tags: dict[str, str]


class Frozen(NamedTuple):
    """An expression in the parameters, and the value that it had where it stands in the file."""

    node: Node
    value: float


@dataclasses.dataclass
class Estimated:
    """A line of estimated_params: the arguments of its `Prior`."""

    place: Place
    prior: dict[str, Any]


@dataclasses.dataclass
class Declarations:
    """The declared names, each with its kind."""

    kinds: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)

    def names(self, *kinds: str) -> tuple[str, ...]:
        """Those of these kinds, kind by kind and in the order of their declaration."""
        return tuple(name for kind in kinds for name, its in self.kinds.items() if its == kind)

    def require(self, token: Token | str, place: Place, *kinds: str) -> str:
        """The name, which must be of one of these kinds."""
        name = str(token)
        if name not in self.kinds:
            raise place.error(
                f"'{name}' is not declared.{did_you_mean(name, self.names(*kinds)) or ' Declare it first.'}"
            )
        if self.kinds[name] not in kinds:
            raise place.error(f"'{name}' is a {self.kinds[name]}, but a {' or a '.join(kinds)} is needed here.")
        return name


@dataclasses.dataclass
class Numbers:
    """The parameters, and the shocks' standard deviations and covariances.

    Attributes:
        values: Parameters and "stderr e" by key.
        sources: For each key, the parameters from which its value was computed.
        pairs: For a pair of shocks, their covariance, and their correlation if that is what was given.
    """

    values: dict[str, float | Unknown] = field(default_factory=dict)
    sources: dict[str, frozenset[str]] = field(default_factory=dict)
    pairs: dict[tuple[str, str], tuple[float, float | None]] = field(default_factory=dict)

    def get(self, key: str) -> float:
        """The value; NaN if there is none, or it could not be worked out."""
        value = self.values.get(key, math.nan)
        return math.nan if isinstance(value, Unknown) else value


@dataclasses.dataclass
class ModelBlock:
    """The equations, with what is needed to read and to detrend them.

    Attributes:
        growth, deflators: For trends their growth factor, for trending variables their deflator; and whether
            it is in logs.
    """

    place: Place | None = None
    linear: bool = False
    equations: list[Equation] = field(default_factory=list)
    locals: dict[str, Node] = field(default_factory=dict)
    expectations: dict[str, Equation] = field(default_factory=dict)
    growth: dict[str, tuple[Node, bool]] = field(default_factory=dict)
    deflators: dict[str, tuple[Node, bool]] = field(default_factory=dict)


@dataclasses.dataclass
class SteadyBlock:
    """The formulas of steady_state_model, if there is one, and whether they are spared their check."""

    formulas: dict[str, Node] | None = None
    place: Place | None = None
    nocheck: bool = False


@dataclasses.dataclass
class Scenario:
    """Where a simulation or a forecast starts, and what is known to happen in it.

    Attributes:
        levels: From initval and endval.
        history: From histval, by name and period.
        paths: Of deterministic shocks, by period.
        conditions: From conditional_forecast_paths, by period.
    """

    levels: dict[str, float | Unknown] = field(default_factory=dict)
    history: dict[tuple[str, int], float] | None = None
    paths: dict[str, dict[int, float]] = field(default_factory=dict)
    conditions: dict[str, dict[int, float]] = field(default_factory=dict)


@dataclasses.dataclass
class Estimation:
    """What is observed, and what is to be estimated."""

    observables: list[str] = field(default_factory=list)
    estimated: dict[str, Estimated] = field(default_factory=dict)
    use_calibration: bool = False
    trends: dict[str, Node] = field(default_factory=dict)


@dataclasses.dataclass
class Policy:
    """The planner's problem, or that of a simple rule: optim_weights, and osr_params with their bounds."""

    objective: Node | None = None
    planner: Command | None = None
    discount: Frozen | None = None
    weights: dict[tuple[str, str], Frozen] = field(default_factory=dict)
    rule: dict[str, tuple[float, float]] = field(default_factory=dict)


def _with_own_containers(part: T) -> T:
    """A copy that can be added to without changing the original."""
    duplicate = copy.copy(part)
    for name, value in vars(part).items():
        if isinstance(value, dict | list | set):
            setattr(duplicate, name, copy.copy(value))
    return duplicate


@dataclasses.dataclass
class State:
    """All parts of a file, as they stand at the present statement.

    Attributes:
        settled: The state at the last `steady`, whose results the names in `outdated` are still waiting for.
        before_endval: The state just before the last endval block.
        options: Dynare's options_, which later commands inherit.
        skipped: The statements that were not carried out, each with its place.
    """

    path: Path
    declared: Declarations = field(default_factory=Declarations)
    numbers: Numbers = field(default_factory=Numbers)
    model: ModelBlock = field(default_factory=ModelBlock)
    steady: SteadyBlock = field(default_factory=SteadyBlock)
    scenario: Scenario = field(default_factory=Scenario)
    estimation: Estimation = field(default_factory=Estimation)
    policy: Policy = field(default_factory=Policy)
    settled: State | None = None
    outdated: set[str] = field(default_factory=set)
    before_endval: State | None = None
    options: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    def copy(self) -> State:
        """A snapshot, which later statements leave as it is."""
        duplicate = _with_own_containers(self)
        for name in ("declared", "numbers", "model", "steady", "scenario", "estimation", "policy"):
            setattr(duplicate, name, _with_own_containers(getattr(self, name)))
        return duplicate

    def set(self, key: str, value: float | Unknown, sources: Iterable[str] = ()) -> None:
        """Give a parameter or a standard deviation its value, which no earlier `steady` replaces any more."""
        self.numbers.values[key] = value
        self.numbers.sources[key] = frozenset(sources) - {key}
        self.outdated.discard(key)

    def skip(self, place: Place, what: str) -> None:
        """Note a statement that is not carried out."""
        self.skipped.append(f"{place}: {what}")
