"""The definition of a model, put together from its parts and checked as a whole."""

from __future__ import annotations

import dataclasses
from functools import partial

from jaxre.errors import JaxreError, counted, listed
from jaxre.expression.graph import ZERO
from jaxre.linalg.tracing import RecentlyUsed
from jaxre.model import variants
from jaxre.model.definition import Definition, Description, Observation
from jaxre.model.economy import Economy
from jaxre.model.family import Family
from jaxre.model.formula import formula_of
from jaxre.model.method import Method
from jaxre.model.symbolic import SymbolicEquations
from jaxre.modfile.building.calibration import build_calibration, with_priors
from jaxre.modfile.building.equations import ModelEquations, build_equations
from jaxre.modfile.building.policy import build_objective, with_planner
from jaxre.modfile.building.steady_state import build_steady_state, fingerprint
from jaxre.modfile.commands import Command, Options
from jaxre.modfile.source import Place
from jaxre.modfile.state import Declarations, Estimation, ModelBlock, Numbers, Policy, State, Unknown
from jaxre.tables.names import TexNames

# A loop may go back and forth between a few versions of a part.
_REMEMBERED = 4


def _observation(estimation: Estimation, place: Place) -> Observation:
    """The trends of the observed series. Until varobs has come, a trend of any variable is allowed."""
    if not estimation.trends:
        return Observation(trends=None)
    unobserved = [series for series in estimation.trends if series not in estimation.observables]
    if unobserved and estimation.observables:
        raise place.error(f"{listed(unobserved)} has an observation trend, but is not in varobs.")
    slopes = [estimation.trends.get(series, ZERO) for series in estimation.observables]
    return Observation(trends=formula_of(slopes))


def _method(options: dict[str, str], place: Place) -> Method:
    in_force = Options(Command("options_", options, (), place))
    return Method(in_force.number("qz_criterium", Method.cutoff))


def _require_known_values(definition: Definition, numbers: Numbers) -> None:
    """Refuse a value that could not be worked out, if the model needs it."""
    for key, value in numbers.values.items():
        if isinstance(value, Unknown) and (key in definition.used or key.startswith("stderr ")):
            raise value.refusal(f"'{key}'")


def _require_equation_for_each_variable(equations: SymbolicEquations, policy: Policy, place: Place) -> None:
    """Only a planner's instruments may lack an equation."""
    equation_count = len(equations.labels)
    variable_count = len(equations.names.variables)
    may_have_instruments = policy.objective is not None or policy.planner is not None
    if equation_count > variable_count or (equation_count < variable_count and not may_have_instruments):
        raise place.error(
            f"The model has {counted(equation_count, 'equation')} for {counted(variable_count, 'variable')}. "
            "Make them equal."
        )


class Builder:
    """Builds definitions. It keeps the parts that seldom change between commands, so that they are compiled once."""

    def __init__(self) -> None:
        self._equations = RecentlyUsed(_REMEMBERED)
        self._economies = RecentlyUsed(_REMEMBERED)
        self._family = Family()

    def _equations_of(self, declared: Declarations, model: ModelBlock, numbers: Numbers) -> ModelEquations:
        """The equations, built anew only if the file has changed them or its declarations."""
        version = (
            tuple((equation.residual, equation.place) for equation in model.equations),
            len(model.expectations),
            tuple(model.switches),
            len(declared.predetermined),
            tuple(declared.kinds.items()),
        )
        return self._equations.fetch(version, lambda: build_equations(declared, model, numbers))

    def _economy_of(self, state: State, equations: ModelEquations) -> Economy:
        dynamic, static, bounds, regimes = equations
        steady = build_steady_state(state, static or dynamic)
        if state.policy.planner is not None:
            bounds = bounds._replace(each=(*bounds.each, *state.policy.bounds.values()))
        economy = partial(Economy, dynamic, steady, static, bounds=bounds, regimes=regimes)
        return self._economies.fetch((dynamic, fingerprint(steady), bounds), economy)

    def _with_planner(self, definition: Definition, planner: Command) -> Definition:
        planned = with_planner(definition, planner)
        objective = definition.objective
        assert objective is not None
        discount = objective.discount.expressions if objective.discount else ()
        problem = (definition.economy, tuple(objective.period.nodes), discount, planner.name)
        return dataclasses.replace(planned, economy=self._economies.fetch(problem, lambda: planned.economy))

    def definition(self, state: State, is_repeated: bool = False) -> Definition:
        """The model that a file describes in this state.

        Args:
            state: What the file has said.
            is_repeated: Whether this is a round of a loop. The rounds share their compiled code.

        Raises:
            JaxreError: If its parts are incomplete or do not fit together.
        """
        file = state.path.name
        place = state.model.place
        if place is None or not state.model.equations:
            raise JaxreError(f"{file}: The file has no equations. Add a block 'model; ... end;' before its commands.")
        if state.matlab.lopsided:
            raise state.matlab.lopsided[0].error("M_.Sigma_e is not symmetric after this line. Set both entries.")

        equations = self._equations_of(state.declared, state.model, state.numbers)
        observation = _observation(state.estimation, place)
        method = _method(state.options, place)
        definition = Definition(
            self._economy_of(state, equations),
            build_calibration(state.declared, state.numbers, state.estimation, file),
            objective=build_objective(state.policy, state.declared, state.model, state.numbers),
            observation=observation,
            method=method,
            description=Description(
                file, dict(state.declared.long_names), tuple(state.skipped), TexNames(state.declared.tex_names)
            ),
            family=self._family if is_repeated else None,
        )

        _require_known_values(definition, state.numbers)
        variants.require_all_used(definition)
        _require_equation_for_each_variable(equations.dynamic, state.policy, place)

        definition = with_priors(definition, state.declared, state.estimation)
        if state.policy.planner is not None:
            definition = self._with_planner(definition, state.policy.planner)
        return definition
