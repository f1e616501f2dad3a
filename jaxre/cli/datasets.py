"""The data, the filter's start and the saved mode, as the options of a command describe them."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from jaxre.cli.session import Dataset, Session
from jaxre.data.files import read_mat
from jaxre.data.read import read_data
from jaxre.errors import JaxreError, listed
from jaxre.model.model import Model
from jaxre.modfile.commands import Options
from jaxre.statespace.dates import as_periods
from jaxre.statespace.observations import observations
from jaxre.statespace.tables import table

WIDE_VARIANCE = 10.0  # of each variable, under Dynare's lik_init=2
STARTS = {
    1: "the stationary distribution",
    2: f"a covariance of {WIDE_VARIANCE:g} I",
    3: "an exactly diffuse distribution",
}


def _find(folder: Path, name: str, suffixes: tuple[str, ...]) -> Path:
    """Dynare lets a file's ending be left out."""
    path = folder / name.replace("\\", "/")
    found = [path] if path.is_file() else [other for suffix in suffixes if (other := Path(f"{path}{suffix}")).is_file()]
    if len(found) > 1:
        raise JaxreError(f"'{name}' could be {listed(other.name for other in found)}. Add the ending.")
    return found[0] if found else path


def _first_row(options: Options, index: Any) -> int:
    text = options.text("first_obs", "1")
    if text.isdigit() or (dates := as_periods([text])) is None:
        return options.count("first_obs", 1) - 1
    if dates[0] not in list(index):
        raise JaxreError(f"first_obs = {text} is not among the dates of the data.")
    return list(index).index(dates[0])


def dataset(session: Session, options: Options) -> Dataset:
    model, name = session.model(), options.text("datafile")
    if not model.observables:
        raise JaxreError("No variable is observed. Add 'varobs ...;' before this.")
    if not (name or session.arguments.data):
        raise JaxreError("There are no data. Add the option datafile='name.csv', or pass --data.")
    path = session.arguments.data or _find(
        session.reader.state.path.parent, name, (".m", ".mat", ".xlsx", ".xls", ".csv")
    )
    sheet = options.text("xls_sheet")
    whole = read_data(path, sheet=int(sheet) if sheet and sheet.isdigit() else sheet, cells=options.text("xls_range"))
    first = _first_row(options, whole.index)
    count = options.count("nobs", len(whole) - first)
    if first < 0 or count < 1 or first + count > len(whole):
        raise JaxreError(
            f"{path.name} has {len(whole)} periods, so first_obs = {first + 1} and nobs = {count} do not fit in it."
        )
    try:
        values = observations(whole, model.observables)[first : first + count]
    except JaxreError as error:
        raise JaxreError(f"{path.name}: {error}") from None
    if empty := [series for series, column in zip(model.observables, values.T) if np.isnan(column).all()]:
        session.report.warn(f"{path.name}: The sample has no value of {listed(empty)}.")

    logs, logged, demeaned = options.flag("loglinear"), options.flag("logdata"), options.flag("prefilter")
    if logs and not logged:
        if (values <= 0).any():
            raise JaxreError(
                "loglinear takes the logarithm of the data, but some are not positive. Add logdata if they are logs."
            )
        values = np.log(values)
    if demeaned:
        values = values - np.nanmean(values, axis=0)
    start = 3 if options.flag("diffuse_filter") else options.count("lik_init", 1)
    if start not in STARTS:
        raise JaxreError(f"jaxre has lik_init = 1, 2 and 3, but not {start}. Choose one of those.")
    index = whole.index[first : first + count]
    index = index + 1 if index.dtype.kind == "i" else index
    changes = {"logs": logs, "demeaned": demeaned, "first_period": first + 1}
    found = Dataset(
        table(values, "paths", index, variable=model.observables), options.count("presample", 0), start, changes
    )
    session.report.note(
        f"Data: {path.name}, {count} periods from {index[0]} to {index[-1]}{', demeaned' * demeaned}, with a "
        "presample of "
        f"{found.presample} and {int(np.isnan(values).sum())} gaps. The filter starts from {STARTS[start]}."
    )
    session.dataset = found
    return found


def beside(session: Session, data: Dataset) -> tuple[Model, Any]:
    """The model as the data's options have it, and the filter's `initial`."""
    model = Model._from(dataclasses.replace(session.model()._definition, **data.changes))
    n = len(model.variables)
    return model, {1: "stationary", 2: (np.zeros(n), WIDE_VARIANCE * np.eye(n)), 3: "diffuse"}[data.start]


def saved_mode(session: Session, model: Model, name: str) -> dict[str, float]:
    """The values in a mode file of Dynare's."""
    path = _find(session.reader.state.path.parent, name, (".mat",))
    content, calibration = read_mat(path), model._definition.calibration
    if not isinstance(content.get("xparam1"), np.ndarray):
        raise JaxreError(f"{path.name} is not a mode file: it has no xparam1.")
    values, keys = content["xparam1"].ravel().tolist(), {name: calibration.key(name) for name in model.priors}

    def group(name: str) -> int:
        """Dynare's order: deviations of shocks, then of measurements, their correlations likewise, parameters."""
        kind, *names = keys[name].replace(",", "").split()
        return 2 * (kind == "corr") + (names[0] in model.observables) if names else 4

    if isinstance(labels := content.get("parameter_names"), list):
        saved = {str(label).replace(" ", ""): x for label, x in zip(labels, values)}
        spellings = {
            name: [key.replace(" ", ""), key.split()[-1], f"SE_{key.split()[-1]}"][: 1 if "," in key else 3]
            for name, key in keys.items()
        }
        found = {name: saved[label] for name in keys for label in spellings[name] if label in saved}
        if missing := [name for name in keys if name not in found]:
            session.report.warn(f"{path.name} has no value for {listed(missing)}; the usual start is taken.")
        return found
    if len(values) != len(keys):
        raise JaxreError(
            f"{path.name} has {len(values)} values without names, but {len(keys)} parameters are estimated."
        )
    return dict(zip(sorted(keys, key=group), values))
