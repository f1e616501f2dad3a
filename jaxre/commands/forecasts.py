"""The commands that look ahead: forecast and conditional_forecast."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxre.commands.datasets import FilterStart, beside, dataset
from jaxre.commands.initial_conditions import announced, historical_state
from jaxre.commands.session import Dataset, Session, solved
from jaxre.errors import JaxreError, listed
from jaxre.model.history import GivenPaths, minus_means, plus_means
from jaxre.model.model import Model
from jaxre.model.parts import names_of, observation_of, observed_as
from jaxre.modfile.commands import Options
from jaxre.modfile.state import KNOWN_SHOCK

# Dynare's defaults.
FORECAST_PERIODS = 5
FORECAST_LEVEL = 0.9
CONDITIONAL_PERIODS = 40
CONDITIONAL_LEVEL = 0.8


class Origin(NamedTuple):
    """Where a forecast starts: at the end of a sample, or else from the levels in `initial`."""

    model: Model
    data: Dataset | None
    initial: FilterStart | dict[str, float]

    def forecast(
        self,
        periods: int,
        level: float,
        variables: list[str] | None,
        conditions: GivenPaths = None,
        controlled: list[str] | Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """`Model.forecast`, with the conditions and the result in the units of the data before any prefilter."""
        means = self.data.means if self.data else {}
        table = self.model.forecast(
            None,
            self.data.table if self.data else None,
            periods,
            conditions=minus_means(conditions, means),
            controlled=controlled,
            variables=variables,
            level=level,
            initial=self.initial,
        )
        return plus_means(table, means)


def _origin_without_data(session: Session, options: Options) -> Origin:
    """Histval or the steady state. As in Dynare, the observation trends belong to the data and play no part."""
    model = session.model_in_units(options)
    if observation_of(model).trends:
        model = observed_as(model, dataclasses.replace(observation_of(model), trends=None))
    if options.flag("prefilter"):
        session.report.warn(
            f"{options.command.place}: This forecast does not start from the data, so the means that prefilter took "
            "out of them are not in it. For those, use estimation(forecast=...), or a parameter_set of estimates."
        )
    past = historical_state(session, model)
    session.report.note(
        f"As in Dynare, this starts from {'histval' if past else 'the steady state'}, and not where any data end."
    )
    return Origin(model, None, past)


def known_shocks(session: Session, model: Model, periods: int) -> np.ndarray:
    """The announced paths [period, shock] of the varexo_det alone."""
    is_known = [session.reader.state.declared.kinds[shock] == KNOWN_SHOCK for shock in model.shocks]
    return announced(session, model, periods) * is_known


def plus_known_shocks(session: Session, model: Model, forecast: pd.DataFrame) -> pd.DataFrame:
    """A forecast, moved by what the announced paths of the varexo_det add to it."""
    shocks = known_shocks(session, model, len(forecast))
    if not shocks.any():
        return forecast
    solution = solved(model)
    effects = np.asarray(solution.perfect_foresight(shocks)) - np.asarray(solution.steady_state)
    columns = list(names_of(model).rows(forecast.columns.get_level_values("variable")))
    moved = forecast + effects[: len(forecast), columns]
    moved.attrs = forecast.attrs
    return moved


def forecast(session: Session, options: Options) -> None:
    """The forecast from histval or the steady state."""
    origin = _origin_without_data(session, options)
    periods = options.count("periods", 0) or FORECAST_PERIODS
    table = origin.forecast(periods, options.number("conf_sig", FORECAST_LEVEL), session.variables(options))
    session.draw("Forecast", plus_known_shocks(session, origin.model, table), options)


def _conditions(session: Session) -> dict[str, list[float | None]]:
    """The paths of conditional_forecast_paths, in the order in which their variables are declared."""
    state = session.reader.state
    paths = {
        name: state.scenario.conditions[name] for name in state.declared.kinds if state.scenario.conditions.get(name)
    }
    if not paths:
        raise JaxreError("There are no conditions. Add a conditional_forecast_paths block before this.")
    return {name: [path.get(period) for period in range(1, max(path) + 1)] for name, path in paths.items()}


def _controls(session: Session, conditioned: list[str], shocks: list[str]) -> list[str] | dict[str, str] | None:
    """As in Dynare, the first controlled shock serves the first conditioned variable, and so on."""
    if len(shocks) != len(conditioned):
        return shocks or None
    pairs = dict(zip(conditioned, shocks))
    session.report.note(
        "Each controlled shock moves only while its variable is given: "
        + ", ".join(f"{shock} for {variable}" for variable, shock in pairs.items())
        + "."
    )
    return pairs


def _side_by_side(conditional: pd.DataFrame, unconditional: pd.DataFrame) -> pd.DataFrame:
    """The conditional forecast with the unconditional mean as one more band, for a plot of both."""
    is_mean = unconditional.columns.get_level_values("band") == "mean"
    means = unconditional.loc[:, is_mean].rename(columns={"mean": "unconditional"}, level="band")
    both = pd.concat([conditional, means], axis=1)
    both.attrs = conditional.attrs
    return both


def conditional_forecast(session: Session, options: Options) -> None:
    """The forecast along given paths, the shocks that bring them about, and the forecast without conditions."""
    conditions = _conditions(session)
    session.reader.adopt(session.parameters(options))
    if session.dataset and options.text("parameter_set") != "calibration":
        # The sample is that of the options in force now, which may have changed since it was last read.
        data = dataset(session, Options(options.command._replace(options={}), session.reader.state.options))
        model, initial = beside(session, data)
        origin = Origin(model, data, initial)
        session.report.note("This starts where the data end.")
    else:
        origin = _origin_without_data(session, options)
    model = origin.model
    periods = options.count("periods", CONDITIONAL_PERIODS)
    level = options.number("conf_sig", CONDITIONAL_LEVEL)
    if observation_of(model).logs:
        session.report.note(f"As in Dynare, the values given for {listed(conditions)} are taken to be logarithms.")
    if known_shocks(session, model, periods).any():
        session.report.warn(f"{options.command.place}: As in Dynare, the paths of the varexo_det play no part here.")
    session.report.note("The bands are exact, so replic plays no part.")

    shocks = options.names("controlled_varexo")
    controlled = _controls(session, list(conditions), shocks)
    variables = list(model.variables[: names_of(model).visible])
    both = origin.forecast(periods, level, [*variables, *dict.fromkeys(shocks or model.shocks)], conditions, controlled)
    is_shock = both.columns.get_level_values("variable").isin(model.shocks)
    conditional = both.loc[:, ~is_shock]
    unconditional = origin.forecast(periods, level, variables)
    session.report.table("Conditional forecast", conditional, shown=False)
    session.report.table("Unconditional forecast", unconditional, shown=False)
    session.plot("Conditional forecast", _side_by_side(conditional, unconditional), options)
    session.draw("Controlled shocks", both.loc[:, is_shock].rename_axis(columns=["shock", "band"]), options, "shock")


def plot_conditional_forecast(session: Session, options: Options) -> None:
    """Nothing is left to do: conditional_forecast has drawn every variable."""
    session.report.note("The plots of all variables are in the section of conditional_forecast.")
