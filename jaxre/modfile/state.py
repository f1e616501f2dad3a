"""What a model file has said so far."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterable
from dataclasses import field
from pathlib import Path
from typing import Any, NamedTuple

from lark import Token

from jaxre.errors import did_you_mean
from jaxre.model.expression import Node
from jaxre.modfile.commands import Command
from jaxre.modfile.source import Place, Refusal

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
class State:
    path: Path
    kinds: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    # Parameters and "stderr e" by key, and for each the parameters from which it was computed.
    values: dict[str, float | Unknown] = field(default_factory=dict)
    sources: dict[str, frozenset[str]] = field(default_factory=dict)
    # For a pair of shocks, their covariance, and their correlation if that is what was given.
    pairs: dict[tuple[str, str], tuple[float, float | None]] = field(default_factory=dict)

    model_place: Place | None = None
    linear: bool = False
    equations: list[Equation] = field(default_factory=list)
    locals: dict[str, Node] = field(default_factory=dict)
    expectations: dict[str, Equation] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    # For trends their growth factor, for trending variables their deflator; and whether it is in logs.
    growth: dict[str, tuple[Node, bool]] = field(default_factory=dict)
    deflators: dict[str, tuple[Node, bool]] = field(default_factory=dict)

    steady_model: dict[str, Node] | None = None
    steady_place: Place | None = None
    nocheck: bool = False
    levels: dict[str, float | Unknown] = field(default_factory=dict)  # from initval and endval
    history: dict[tuple[str, int], float] | None = None
    paths: dict[str, dict[int, float]] = field(default_factory=dict)  # deterministic shocks, by period
    conditions: dict[str, dict[int, float]] = field(default_factory=dict)
    # The state at the last `steady`, whose results the names in `outdated` are still waiting for.
    settled: State | None = None
    outdated: set[str] = field(default_factory=set)
    before_endval: State | None = None

    observables: list[str] = field(default_factory=list)
    estimated: dict[str, Estimated] = field(default_factory=dict)
    use_calibration: bool = False
    trends: dict[str, Node] = field(default_factory=dict)

    objective: Node | None = None
    planner: Command | None = None
    discount: Frozen | None = None
    weights: dict[tuple[str, str], Frozen] = field(default_factory=dict)
    rule: dict[str, tuple[float, float]] = field(default_factory=dict)  # osr_params, with bounds

    options: dict[str, str] = field(default_factory=dict)  # Dynare's options_, which later commands inherit
    skipped: list[str] = field(default_factory=list)

    def copy(self) -> State:
        parts: dict[str, Any] = {
            name: copy.copy(part) for name, part in vars(self).items() if isinstance(part, dict | list | set)
        }
        return dataclasses.replace(self, **parts)

    def names(self, *kinds: str) -> tuple[str, ...]:
        return tuple(name for kind in kinds for name, its in self.kinds.items() if its == kind)

    def declared(self, token: Token | str, place: Place, *kinds: str) -> str:
        """The name, which must be of one of these kinds."""
        name = str(token)
        if name not in self.kinds:
            raise place.error(
                f"'{name}' is not declared.{did_you_mean(name, self.names(*kinds)) or ' Declare it first.'}"
            )
        if self.kinds[name] not in kinds:
            raise place.error(f"'{name}' is a {self.kinds[name]}, but a {' or a '.join(kinds)} is needed here.")
        return name

    def set(self, key: str, value: float | Unknown, sources: Iterable[str] = ()) -> None:
        self.values[key], self.sources[key] = value, frozenset(sources) - {key}
        self.outdated.discard(key)

    def number(self, key: str) -> float:
        value = self.values.get(key, math.nan)
        return math.nan if isinstance(value, Unknown) else value

    def skip(self, place: Place, what: str) -> None:
        self.skipped.append(f"{place}: {what}")
