"""What the commands of one file share."""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxre.errors import SolutionError, Status, position
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, description_of, method_of
from jaxre.modfile.commands import Options
from jaxre.modfile.reader import Reader
from jaxre.report.page import Report
from jaxre.solvers.solve import Solution

PANELS_PER_FIGURE = 20


class Dataset(NamedTuple):
    """The sample, and how the file's options have the filter treat it.

    Attributes:
        table: The observed series as the filter sees them: in logarithms and demeaned, if the options say so.
        presample: How many periods only condition the later ones.
        start: Dynare's lik_init.
        changes: To the fields of the model's definition.
        means: What prefilter took out of each series; empty without it.
    """

    table: pd.DataFrame
    presample: int
    start: int
    changes: dict[str, Any]
    means: Mapping[str, float]


class ForesightSetup(NamedTuple):
    """What perfect_foresight_setup fixes for the solver."""

    initial_levels: dict[str, float]
    shocks: np.ndarray  # [period, shock], as deviations from `final_shocks`
    final_shocks: np.ndarray


class ForesightPath(NamedTuple):
    """A perfect-foresight solution, kept for evaluate_planner_objective."""

    model: Model
    levels: np.ndarray  # [period 0 to T, variable]
    shocks: np.ndarray  # [period 1 to T, shock], as deviations
    steady_state: np.ndarray


def solved(model: Model) -> Solution:
    """The unique solution; without one, an error that counts the roots where that explains it."""
    solution = model.solve()
    status = int(solution.status)
    if status == Status.UNIQUE:
        return solution
    roots_explain_it = method_of(model).is_plain and status <= Status.NO_STABLE_SOLUTION
    raise SolutionError(status, model.diagnose().message if roots_explain_it else None)


def is_linear(model: Model) -> bool:
    """Whether the equations are linear, however they were declared."""
    definition = definition_of(model)
    return definition.economy.equations.is_linear(definition.calibration.values)


@dataclasses.dataclass
class Session:
    """One run of a file: its reader, its report, and what earlier commands have left for later ones.

    Attributes:
        dataset: The sample of the last command that read one.
        parameter_sets: The estimates so far, by the names of Dynare's option parameter_set.
        found_mode: The last mode that was searched for, which Dynare would have saved as NAME_mode.mat.
        setup: That of the last perfect_foresight_setup.
        foresight: The perfect-foresight path, if that was the last thing solved.
        trusted: Whether all chains so far can be trusted.
    """

    reader: Reader
    report: Report
    arguments: argparse.Namespace
    dataset: Dataset | None = None
    parameter_sets: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    found_mode: dict[str, float] | None = None
    setup: ForesightSetup | None = None
    foresight: ForesightPath | None = None
    trusted: bool = True

    def model(self) -> Model:
        """The model as it stands at the present command."""
        model = self.reader.model()
        self.report.labels = {
            name: f"{text} ({name})" for name, text in description_of(model).long_names.items() if text != name
        }
        return model

    def model_in_units(self, options: Options) -> Model:
        """The model, with its variables in logarithms if loglinear is in force."""
        if not options.flag("loglinear"):
            return self.model()
        self.report.note("All variables are in logarithms.")
        return self.model().replace(loglinear=True)

    def parameters(self, options: Options, default: str = "calibration") -> dict[str, float]:
        """Those that the option parameter_set names. For the calibration none, so the model keeps its values."""
        prior_mean = {name: prior.mean for name, prior in self.model().priors.items() if prior.mean is not None}
        sets = {"calibration": {}, "prior_mean": prior_mean} | self.parameter_sets
        name = options.text("parameter_set", default)
        position(name, sets, "a parameter_set that is known at this point")
        if sets[name]:
            self.report.note(f"The estimated parameters are at their {name}.")
        return sets[name]

    def variables(self, options: Options) -> list[str] | None:
        """Those listed after the command, if any are."""
        return list(dict.fromkeys(options.command.symbols)) or None

    def draw(
        self, title: str, table: pd.DataFrame, options: Options, level: str = "variable", most: int = PANELS_PER_FIGURE
    ) -> None:
        """Save a long table, and plot it as `plot` does."""
        self.report.table(title, table, shown=False)
        self.plot(title, table, options, level, most)

    def plot(
        self, title: str, table: pd.DataFrame, options: Options, level: str = "variable", most: int = PANELS_PER_FIGURE
    ) -> None:
        """Unless nograph is in force, plot a table: a panel for each label of `level`, spread evenly over figures."""
        names = table.columns.get_level_values(level)
        distinct = list(dict.fromkeys(names))
        if options.flag("nograph") or not distinct:
            return
        figures = math.ceil(len(distinct) / most)
        panels = math.ceil(len(distinct) / figures)
        for page, first in enumerate(range(0, len(distinct), panels), 1):
            shown = names.isin(distinct[first : first + panels])
            self.report.figure(f"{title} {page}" if figures > 1 else title, table.loc[:, shown])

    def draw_responses(self, table: pd.DataFrame, options: Options) -> None:
        """A table and a figure for each shock."""
        shocks = table.columns.get_level_values("shock")
        for shock in dict.fromkeys(shocks):
            self.draw(f"Responses to {shock}", table.loc[:, shocks == shock], options)
