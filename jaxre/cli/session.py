"""What the commands of one file share."""

from __future__ import annotations

import argparse
import dataclasses
from typing import Any, NamedTuple

import pandas as pd

from jaxre.errors import position
from jaxre.model.model import Model
from jaxre.modfile.commands import Options
from jaxre.modfile.reader import Reader
from jaxre.report.page import Report

PANELS_PER_FIGURE = 20


class Dataset(NamedTuple):
    """The sample, and how the file's options have the filter treat it."""

    table: pd.DataFrame
    presample: int
    start: int  # Dynare's lik_init
    changes: dict[str, Any]  # to the model's definition


@dataclasses.dataclass
class Session:
    reader: Reader
    report: Report
    arguments: argparse.Namespace
    dataset: Dataset | None = None
    parameter_sets: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    trusted: bool = True

    def model(self) -> Model:
        model = self.reader.model()
        self.report.labels = {
            name: f"{text} ({name})" for name, text in model._definition.long_names.items() if text != name
        }
        return model

    def parameters(self, options: Options) -> dict[str, float]:
        """Those that the option parameter_set names; by default none, so the model keeps its present values."""
        priors = self.model().priors
        sets = {
            "calibration": {},
            "prior_mean": {k: p.mean for k, p in priors.items() if p.mean is not None},
        } | self.parameter_sets
        name = options.text("parameter_set", "calibration")
        position(name, sets, "a parameter_set that is known at this point")
        return sets[name]

    def variables(self, options: Options) -> list[str] | None:
        """Those listed after the command."""
        chosen = list(dict.fromkeys(options.command.symbols)) or None
        self.model()._definition.form.names.rows(chosen)
        return chosen

    def draw(
        self, title: str, table: pd.DataFrame, options: Options, level: str = "variable", most: int = PANELS_PER_FIGURE
    ) -> None:
        """Save a long table, and plot it on as many figures as keep it readable."""
        self.report.table(title, table, shown=False)
        if options.flag("nograph"):
            return
        names = table.columns.get_level_values(level)
        distinct = list(dict.fromkeys(names))
        size = -(-len(distinct) // -(-len(distinct) // most)) if distinct else 1
        for page, first in enumerate(range(0, len(distinct), size), 1):
            self.report.figure(
                title + f" {page}" * (size < len(distinct)), table.loc[:, names.isin(distinct[first : first + size])]
            )

    def draw_responses(self, table: pd.DataFrame, options: Options) -> None:
        shocks = table.columns.get_level_values("shock")
        for shock in dict.fromkeys(shocks):
            self.draw(f"Responses to {shock}", table.loc[:, shocks == shock], options)
