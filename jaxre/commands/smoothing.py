"""The commands that look back on a sample: calib_smoother and shock_decomposition."""

from __future__ import annotations

import pandas as pd

from jaxre.commands.datasets import beside, dataset
from jaxre.commands.session import Session
from jaxre.model.history import Smoothing
from jaxre.modfile.commands import Options

DECOMPOSITIONS_PER_FIGURE = 4


def filter_steps(options: Options) -> list[int]:
    """The horizons of the filtered variables; none unless filtered_vars or filter_step_ahead asks for them."""
    steps = sorted({int(step) for step in options.numbers("filter_step_ahead")})
    return steps or ([1] if options.flag("filtered_vars") else [])


def report_smoothing(session: Session, options: Options, smoothing: Smoothing) -> None:
    """The smoothed shocks, variables and measurement errors, the updated variables, and any filtered ones."""
    variables = session.variables(options)

    def listed_only(paths: pd.DataFrame) -> pd.DataFrame:
        return paths.loc[:, paths.columns.get_level_values("variable").isin(variables)] if variables else paths

    session.draw("Smoothed shocks", smoothing.shocks, options, "shock")
    session.draw("Smoothed variables", listed_only(smoothing.variables), options)
    if smoothing.measurement_errors.any(axis=None):
        session.draw("Smoothed measurement errors", smoothing.measurement_errors, options)
    steps = filter_steps(options)
    updated, *filtered = smoothing._expectations([0, *steps])
    session.report.table("Updated variables", listed_only(updated), shown=False)
    for step, paths in zip(steps, filtered):
        title = "Filtered variables" if step == 1 else f"Filtered variables, {step} periods ahead"
        session.draw(title, listed_only(paths), options)


def _smoothing(session: Session, options: Options, parameters: dict[str, float]) -> Smoothing:
    data = dataset(session, options)
    model, initial = beside(session, data)
    return model.smooth(parameters, data.table, initial)._plus_means(data.means)


def calib_smoother(session: Session, options: Options) -> None:
    """Smooth the data. As in Dynare, the values of a parameter_set stay for later commands."""
    parameters = session.parameters(options)
    report_smoothing(session, options, _smoothing(session, options, parameters))
    session.reader.adopt(parameters)


def shock_decomposition(session: Session, options: Options) -> None:
    """The historical decomposition; by default at the posterior mean, or else at the mode, if there is one."""
    estimates = [name for name in ("posterior_mean", "posterior_mode") if name in session.parameter_sets]
    parameters = session.parameters(options, default=[*estimates, "calibration"][0])
    decomposition = _smoothing(session, options, parameters).decomposition(session.variables(options))
    session.draw("Shock decomposition", decomposition, options, most=DECOMPOSITIONS_PER_FIGURE)
