"""`jaxre sweep`: a file's model over a grid."""

from __future__ import annotations

import argparse
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxre.data.read import read_data
from jaxre.errors import JaxreError
from jaxre.model.parts import names_of
from jaxre.modfile.load import load
from jaxre.policy.loss import loss
from jaxre.report.page import Report
from jaxre.sweeps.sweep import sweep

MAX_POINTS_ON_AXIS = 10_000_000


def _axis(text: str) -> tuple[str, np.ndarray]:
    name, _, values = text.partition("=")
    try:
        if ":" not in values:
            return name, np.array(values.split(","), float)
        first, last, count = values.split(":")
        if not 0 < int(count) <= MAX_POINTS_ON_AXIS:
            raise ValueError
        return name, np.linspace(float(first), float(last), int(count))
    except ValueError:
        raise JaxreError(f"'{text}' is not a grid. Write NAME=FIRST:LAST:COUNT, or NAME=1,2,3.") from None


def run(arguments: argparse.Namespace, report: Report) -> bool:
    model, grid = load(arguments.file, dict(arguments.define)), dict(map(_axis, arguments.grid))
    rows = dict(zip(arguments.std, names_of(model).rows(arguments.std)))
    data = read_data(arguments.data) if arguments.data else None

    def measure(solution: Any, params: dict[str, Any]) -> dict[str, Any]:
        found = {f"std {name}": jnp.sqrt(solution.covariance()[row, row]) for name, row in rows.items()}
        if arguments.loss:
            found["loss"] = loss(model, params)
        if data is not None:
            found["log-likelihood"] = model.log_likelihood(params, data)
        return found

    table = sweep(model, grid, measure, progress=False if report.quiet else None)
    report.begin("sweep")
    report.table("Verdicts", table["status"].value_counts().rename("points"))
    report.table("Points", table, shown=False)
    report.figure("Determinacy map", table)
    return True
