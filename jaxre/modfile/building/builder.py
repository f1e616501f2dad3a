"""From what a file has said to the definition of a model."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from typing import Any

import numpy as np

from jaxre.errors import JaxreError, counted, listed
from jaxre.expression.graph import ZERO, Node, number, substitute, symbol, symbols, total
from jaxre.model import variants
from jaxre.model.calibration import Calibration
from jaxre.model.definition import Definition, Description, Observation
from jaxre.model.economy import Economy
from jaxre.model.equations import Term
from jaxre.model.formula import Objective, formula_of
from jaxre.model.method import Method
from jaxre.model.priors import Prior
from jaxre.model.steady_state import FromExpressions, SteadyState
from jaxre.model.symbolic import SymbolicEquations, shifted
from jaxre.modfile.commands import Command, Options
from jaxre.modfile.detrend import detrended
from jaxre.modfile.source import MAX_SHIFT, MAX_VARIABLES, Place, Refusal
from jaxre.modfile.state import DISCOUNT, KNOWN_SHOCK, PARAMETER, SHOCK, VARIABLE, Equation, Frozen, State, Unknown
from jaxre.policy.commitment import under_commitment
from jaxre.policy.discretion import under_discretion
from jaxre.tables.names import Names


def _names(state: State) -> Names:
    variables = state.declared.names(VARIABLE)
    return Names((*variables, *state.model.expectations), state.declared.names(SHOCK, KNOWN_SHOCK), len(variables))


def _in_standard_timing(state: State, nodes: list[Node], labels: list[str]) -> list[Node]:
    def earlier(key: Any) -> Node | None:
        moves = isinstance(key, Term) and key.name in state.declared.predetermined and key.shift is not None
        return symbol(Term(key.name, key.shift - 1)) if moves else None

    return detrended(state, substitute(nodes, earlier) if state.declared.predetermined else nodes, labels)


def _dated_when_it_binds(state: State, residual: Node) -> Node:
    """An equation on past expectations, with nothing of today in it, moved to the period in which they are formed.

    As written it would seem to restrict the state that the period inherits, and so to have no solution.
    """
    dated = [key for key in symbols([residual]) if isinstance(key, Term) and key.shift is not None]
    if not any(term.name in state.model.expectations for term in dated):
        return residual
    latest = max(term.shift or 0 for term in dated)
    return shifted(residual, -latest) if latest < 0 else residual


def _equations(state: State, lines: list[Equation]) -> SymbolicEquations:
    labels = [
        f"equation {i + 1}" + (f" '{line.tags['name']}'" if "name" in line.tags else "") + f" ({line.place})"
        for i, line in enumerate(lines)
    ]
    residuals = _in_standard_timing(state, [line.residual for line in lines], labels)
    if state.model.expectations:
        residuals = [_dated_when_it_binds(state, residual) for residual in residuals]
    equations = SymbolicEquations(_names(state), labels, residuals)
    reach: dict[tuple[str, bool], int] = defaultdict(int)
    for name, shift in equations.terms:
        reach[name, (shift or 0) > 0] = max(reach[name, (shift or 0) > 0], abs(shift or 0))
    size = len(equations.names.variables) + sum(max(distance - 1, 0) for distance in reach.values())
    if size > MAX_VARIABLES or max(reach.values(), default=0) > MAX_SHIFT + 1:
        raise lines[0].place.error(
            f"With its leads and lags the model passes the limit of {MAX_VARIABLES:,} variables."
        )
    if state.model.linear and (culprit := equations.first_nonlinear()):
        raise JaxreError(
            f"The model is declared linear, but {culprit[0]} is not linear in '{culprit[1]}'. Correct it, or "
            "write 'model;' and give a steady state."
        )
    return equations


def _level(state: State, name: str) -> float:
    if isinstance(value := state.scenario.levels.get(name, 0.0), Unknown):
        raise value.refusal(f"the initial value of '{name}'")
    return value


def _steady_state(state: State, equations: SymbolicEquations) -> SteadyState:
    names, given = equations.names, state.steady.formulas or {}
    sets = tuple(name for name in given if state.declared.kinds.get(name) == PARAMETER)
    nodes = [given[name] if name in given else number(_level(state, name)) for name in names.variables[: names.visible]]
    nodes += [given[name] for name in sets]
    early = [key.name for key in symbols(nodes) if isinstance(key, Term) and state.declared.kinds[key.name] == VARIABLE]
    if early and state.steady.place:
        if not state.policy.planner:
            raise state.steady.place.error(f"This block uses {listed(early)} before setting it. Reorder its lines.")
        if any(isinstance(key, Term) and key.name in early for key in symbols(nodes[names.visible :])):
            raise Refusal(state.steady.place, "a parameter that depends on the planner's instrument", "Set it outside.")
    nodes = substitute(nodes, lambda key: number(_level(state, key.name)) if isinstance(key, Term) else None)

    # An expectation is at rest where its argument is.
    known = {name: number(_level(state, name)) for name in names.shocks} | dict(
        zip(names.variables[: names.visible] + sets, nodes)
    )
    for name, residual in zip(
        state.model.expectations, equations.nodes[len(equations.nodes) - len(state.model.expectations) :]
    ):
        known[name] = ZERO
        known[name] = -substitute([residual], lambda key: known.get(key.name if isinstance(key, Term) else key))[0]
    values = FromExpressions([known[name] for name in names.variables + sets], sets)
    shocks = np.array([_level(state, name) for name in names.shocks], float)
    exact = state.steady.formulas is not None
    return SteadyState(
        values, exact, shocks, frozenset(values.program.parameters), sets, verify=not state.steady.nocheck
    )


def _calibration(state: State) -> Calibration:
    parameters, shocks = state.declared.names(PARAMETER), state.declared.names(SHOCK, KNOWN_SHOCK)
    followers = defaultdict(list)
    for key, sources in state.numbers.sources.items():
        for source in sources if key in state.numbers.values else ():
            followers[source].append(key)
    values = {key: state.numbers.get(key) for key in (*parameters, *state.numbers.values)}
    calibration = Calibration(
        values, parameters, shocks, tuple(state.estimation.observables), {k: tuple(v) for k, v in followers.items()}
    )
    return _with_correlations(state, calibration)


def _with_correlations(state: State, calibration: Calibration) -> Calibration:
    """Each pair of shocks or of measurement errors keeps what the file gave it: a correlation or a covariance."""
    values = dict(calibration.values)
    covariances = {}
    for (a, b), (covariance, correlation) in state.numbers.pairs.items():
        deviations = f"stderr {a}", f"stderr {b}"
        is_fixed = correlation is None and covariance != 0
        if is_fixed and not all(state.numbers.get(key) > 0 or key in state.estimation.estimated for key in deviations):
            raise JaxreError(
                f"{state.path.name}: '{a}' and '{b}' have a covariance, but one has no variance. Give it one."
            )
        if not ({a, b} <= {*calibration.shocks} or {a, b} <= {*calibration.observables}):
            continue
        key = calibration.key(f"corr {a}, {b}")
        scale = math.prod(map(state.numbers.get, deviations))
        values[key] = covariance / scale if scale > 0 and abs(covariance) > 0 else correlation or 0.0
        if is_fixed:
            covariances[key] = covariance
    return dataclasses.replace(calibration, values=values, covariances=covariances)


def _with_priors(state: State, definition: Definition) -> Definition:
    priors: dict[str, Prior] = {}
    for key, line in state.estimation.estimated.items():
        name = definition.calibration.label(key)
        try:
            unobserved = [
                v
                for v in key.replace(",", "").split()[1:]
                if state.declared.kinds[v] == VARIABLE and v not in state.estimation.observables
            ]
            if unobserved and not state.estimation.observables:
                continue  # varobs is still to come
            if unobserved:
                raise JaxreError(f"'{unobserved[0]}' is not in varobs, so it can have no measurement error.")
            calibrated = definition.calibration.values.get(definition.calibration.key(name), math.nan)
            usable = not math.isnan(calibrated) and not (calibrated == 0 and key.startswith("stderr "))
            start = line.prior["start"]
            if start is None and state.estimation.use_calibration and usable:
                start = calibrated
            priors[name] = Prior(**line.prior | {"start": start})
            variants.with_priors(definition, {name: priors[name]})
        except JaxreError as error:
            raise line.place.error(f"'{name}': {error}") from None
    return variants.with_priors(definition, priors)


def _following(state: State, frozen: Frozen) -> Node:
    """The expression itself, unless its parameters have changed since it was read."""
    now = substitute([frozen.node], lambda key: number(state.numbers.get(key)))[0].value
    return frozen.node if math.isclose(now, frozen.value, rel_tol=1e-12) else number(frozen.value)


def _objective(state: State) -> Objective | None:
    node = state.policy.objective and _in_standard_timing(state, [state.policy.objective], ["the objective"])[0]
    if node is None and state.policy.weights:
        deviation = {
            name: symbol(Term(name, 0)) - symbol(Term(name, None)) for pair in state.policy.weights for name in pair
        }
        node = total(
            [_following(state, weight) * deviation[a] * deviation[b] for (a, b), weight in state.policy.weights.items()]
        )
    if node is None:
        return None
    period = SymbolicEquations(_names(state), ["the objective"], [node])
    if DISCOUNT in state.declared.kinds:
        return Objective(period, formula_of([symbol(DISCOUNT)]))
    return Objective(period, formula_of([_following(state, state.policy.discount)]) if state.policy.discount else None)


def _with_planner(definition: Definition, planner: Command) -> Definition:
    instruments = Options(planner).names("instruments") or None
    try:
        if definition.objective is None:
            raise JaxreError(f"{planner.name} needs an objective. Add 'planner_objective ...;' before it.")
        under = under_discretion if planner.name == "discretionary_policy" else under_commitment
        return under(definition, instruments)
    except JaxreError as error:
        raise planner.place.error(str(error)) from None


class Builder:
    """Keeps the differentiated equations, which stay the same from one command of a file to the next."""

    def __init__(self) -> None:
        self._key: Any = None

    def _both(self, state: State) -> tuple[SymbolicEquations, SymbolicEquations | None]:
        key = (
            len(state.model.equations),
            tuple(state.declared.kinds.items()),
            len(state.declared.predetermined),
            len(state.model.expectations),
        )
        if key != self._key:
            static, dynamic = (
                [line for line in state.model.equations if other not in line.tags] for other in ("dynamic", "static")
            )
            if len(static) != len(dynamic):
                raise state.model.equations[0].place.error(
                    "The numbers of [static] and [dynamic] equations differ. Pair them up."
                )
            extra = list(state.model.expectations.values())
            self._cached = (
                _equations(state, dynamic + extra),
                _equations(state, static + extra) if static != dynamic else None,
            )
            self._key = key
        return self._cached

    def definition(self, state: State) -> Definition:
        name, place = state.path.name, state.model.place
        if place is None or not state.model.equations:
            raise JaxreError(f"{name}: The file has no equations. Add a block 'model; ... end;' before its commands.")
        for suffix in ("_steadystate.m", "_steadystate2.m")[: 1 + (state.steady.formulas is None)]:
            if (helper := state.path.with_name(state.path.stem + suffix)).is_file():
                advice = "Write it as a steady_state_model block, or give initval, and move that file away."
                raise Refusal(Place(helper.name, 1), f"this MATLAB file, which sets the steady state of {name}", advice)
        equations, static = self._both(state)
        unobserved = [series for series in state.estimation.trends if series not in state.estimation.observables]
        if unobserved and state.estimation.observables:
            raise place.error(f"{listed(unobserved)} has an observation trend, but is not in varobs.")
        cutoff = Options(Command("options_", state.options, (), place)).number("qz_criterium", Method.cutoff)
        slopes = [state.estimation.trends.get(series, ZERO) for series in state.estimation.observables]
        definition = Definition(
            Economy(equations, _steady_state(state, static or equations), static),
            _calibration(state),
            objective=_objective(state),
            observation=Observation(trends=formula_of(slopes) if state.estimation.trends else None),
            method=Method(cutoff),
            description=Description(name, dict(state.declared.long_names), tuple(state.skipped)),
        )
        for key, value in state.numbers.values.items():
            if isinstance(value, Unknown) and (key in definition.used or key.startswith("stderr ")):
                raise value.refusal(f"'{key}'")
        variants.require_all_used(definition)
        rows, n = len(equations.labels), len(equations.names.variables)
        if rows > n or (rows < n and state.policy.objective is None and not state.policy.planner):
            raise place.error(
                f"The model has {counted(rows, 'equation')} for {counted(n, 'variable')}. Make them equal."
            )
        definition = _with_priors(state, definition)
        return _with_planner(definition, state.policy.planner) if state.policy.planner else definition
