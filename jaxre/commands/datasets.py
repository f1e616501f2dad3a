"""The data, the filter's start and the saved mode, as the options of a command describe them."""

from __future__ import annotations

import contextlib
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from jaxre.commands.session import Dataset, Session
from jaxre.data.files import read_mat
from jaxre.data.read import read_data
from jaxre.errors import JaxreError, listed
from jaxre.model.history import plus_means
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, observation_of, observed_as
from jaxre.modfile.commands import Options
from jaxre.tables.dates import as_periods
from jaxre.tables.labelled import table
from jaxre.tables.observations import observations

WIDE_VARIANCE = 10.0  # of each variable, under Dynare's lik_init=2
STARTS = {
    1: "the stationary distribution",
    2: f"a covariance of {WIDE_VARIANCE:g} I",
    3: "an exactly diffuse distribution",
}
DIFFUSE_ALGORITHMS = (3, 4)  # the values of kalman_algo that imply lik_init=3
DATA_SUFFIXES = (".m", ".mat", ".xlsx", ".xls", ".csv")

# The argument `initial` of `Model.log_likelihood`.
FilterStart = str | tuple[np.ndarray, np.ndarray]


def _find(folder: Path, name: str, suffixes: tuple[str, ...]) -> Path:
    """The file of this name. Dynare lets its ending be left out."""
    path = folder / name.replace("\\", "/")
    found = [path] if path.is_file() else [other for suffix in suffixes if (other := Path(f"{path}{suffix}")).is_file()]
    if len(found) > 1:
        raise JaxreError(f"'{name}' could be {listed(other.name for other in found)}. Add the ending.")
    return found[0] if found else path


def _first_row(options: Options, index: pd.Index) -> int:
    """The row, counted from zero, that first_obs names by its number or by its date."""
    text = options.text("first_obs", "1")
    if text.isdigit() or (dates := as_periods([text])) is None:
        return options.count("first_obs", 1) - 1
    if dates[0] not in list(index):
        raise JaxreError(f"first_obs = {text} is not among the dates of the data.")
    return list(index).index(dates[0])


def _data_file(session: Session, options: Options) -> Path:
    name = options.text("datafile")
    if not (name or session.arguments.data):
        raise JaxreError("There are no data. Add the option datafile='name.csv', or pass --data.")
    return session.arguments.data or _find(session.reader.state.path.parent, name, DATA_SUFFIXES)


def _sample(path: Path, options: Options, series: tuple[str, ...]) -> tuple[pd.DataFrame, int]:
    """The observed series in the periods that the options choose, and the number of the first in the file."""
    sheet = options.text("xls_sheet")
    whole = read_data(path, sheet=int(sheet) if sheet and sheet.isdigit() else sheet, cells=options.text("xls_range"))
    first = _first_row(options, whole.index)
    count = options.count("nobs", len(whole) - first)
    if first < 0 or count < 1 or first + count > len(whole):
        raise JaxreError(
            f"{path.name} has {len(whole)} periods, so first_obs = {first + 1} and nobs = {count} do not fit in it."
        )
    try:
        values = observations(whole, series)[first : first + count]
    except JaxreError as error:
        raise JaxreError(f"{path.name}: {error}") from None
    index = whole.index[first : first + count]
    if index.dtype.kind == "i":
        index = index + 1  # Dynare counts from one
    return table(values, "paths", index, variable=series), first + 1


def _filter_start(options: Options) -> int:
    """Dynare's lik_init, which diffuse_filter and a diffuse kalman_algo set to 3."""
    start = options.count("lik_init", 1)
    if start not in STARTS:
        raise JaxreError(f"jaxre has lik_init = 1, 2 and 3, but not {start}. Choose one of those.")
    if not (options.flag("diffuse_filter") or options.count("kalman_algo", 0, most=4) in DIFFUSE_ALGORITHMS):
        return start
    if start == 2:
        raise JaxreError("lik_init = 2 contradicts the diffuse filter, which is in force too. Keep one of them.")
    return 3


def dataset(session: Session, options: Options) -> Dataset:
    """Read the sample that the options describe, say what it is, and keep it for later commands."""
    series = session.model().observables
    if not series:
        raise JaxreError("No variable is observed. Add 'varobs ...;' before this.")
    path = _data_file(session, options)
    sample, first_period = _sample(path, options, series)
    if empty := list(sample.columns[sample.isna().all()]):
        session.report.warn(f"{path.name}: The sample has no value of {listed(empty)}.")

    in_logs = options.flag("loglinear")
    if in_logs and not options.flag("logdata"):
        if (sample <= 0).any(axis=None):
            raise JaxreError(
                "loglinear takes the logarithm of the data, but some are not positive. Add logdata if they are logs."
            )
        sample = np.log(sample)
    demeaned = options.flag("prefilter")
    means = sample.mean().dropna().to_dict() if demeaned else {}
    sample = plus_means(sample, {name: -mean for name, mean in means.items()})

    changes = {"logs": in_logs, "demeaned": demeaned, "first_period": first_period}
    found = Dataset(sample, options.count("presample", 0), _filter_start(options), changes, means)
    session.report.note(
        f"Data: {path.name}, {len(sample)} periods from {sample.index[0]} to {sample.index[-1]}, with a presample of "
        f"{found.presample} and {sample.isna().sum().sum()} gaps. The filter starts from {STARTS[found.start]}."
    )
    if in_logs:
        session.report.note("All variables are in logarithms.")
    if demeaned:
        session.report.note("The data are demeaned: each series' mean takes the place of its steady state.")
    session.dataset = found
    return found


def beside(session: Session, data: Dataset) -> tuple[Model, FilterStart]:
    """The model as the data's options have it, and the filter's `initial`."""
    model = observed_as(session.model(), dataclasses.replace(observation_of(session.model()), **data.changes))
    size = len(model.variables)
    starts: dict[int, FilterStart] = {1: "stationary", 2: (np.zeros(size), WIDE_VARIANCE * np.eye(size)), 3: "diffuse"}
    return model, starts[data.start]


def _named_values(model: Model, labels: list[str], values: list[float]) -> dict[str, float]:
    """The estimated parameters among the entries of a mode file. Dynare names a standard deviation by its shock."""
    calibration = calibration_of(model)
    by_key = {}
    for label, value in zip(labels, values):
        text = str(label).strip()
        for spelling in (text, f"stderr {text}", f"stderr {text.removeprefix('SE_')}"):
            with contextlib.suppress(JaxreError):
                by_key[calibration.key(spelling)] = value
                break
    return {name: by_key[calibration.key(name)] for name in model.priors if calibration.key(name) in by_key}


def _in_dynare_order(model: Model) -> list[str]:
    """The estimated parameters: deviations of shocks, then of measurements, their correlations likewise, the rest."""

    def group(name: str) -> int:
        kind, *names = calibration_of(model).key(name).replace(",", "").split()
        return 2 * (kind == "corr") + (names[0] in model.observables) if names else 4

    return sorted(model.priors, key=group)


def _read_mode(path: Path, model: Model) -> dict[str, float]:
    content = read_mat(path)
    if not isinstance(content.get("xparam1"), np.ndarray):
        raise JaxreError(f"{path.name} is not a mode file: it has no xparam1.")
    values = content["xparam1"].ravel().tolist()
    if isinstance(labels := content.get("parameter_names"), list):
        return _named_values(model, labels, values)
    if len(values) != len(model.priors):
        raise JaxreError(
            f"{path.name} has {len(values)} values without names, but {len(model.priors)} parameters are estimated."
        )
    return dict(zip(_in_dynare_order(model), values))


def saved_mode(session: Session, model: Model, name: str) -> dict[str, float]:
    """The values in a mode file of Dynare's, which lies beside the model file NAME.mod or in NAME/Output/.

    Dynare writes each mode that it finds to NAME/Output/NAME_mode.mat. So once this run has found one, that
    name stands for it, and not for whatever an earlier run has left there.
    """
    model_file = session.reader.state.path
    output = model_file.parent / model_file.stem / "Output"
    path = _find(model_file.parent, name, (".mat",))
    in_output = _find(output, name, (".mat",))
    own_mode = (output / f"{model_file.stem}_mode").resolve()
    stands_for_own_mode = own_mode in [place.with_suffix("").resolve() for place in (path, in_output)]
    lies_elsewhere = path.is_file() and path.parent.resolve() != output.resolve()
    if session.found_mode is not None and stands_for_own_mode and not lies_elsewhere:
        session.report.note(f"{name} stands for the mode that this run found last.")
        found = {parameter: x for parameter, x in session.found_mode.items() if parameter in model.priors}
    else:
        found = _read_mode(in_output if in_output.is_file() and not path.is_file() else path, model)
    if missing := [parameter for parameter in model.priors if parameter not in found]:
        session.report.warn(f"{name} has no value for {listed(missing)}; the usual start is taken.")
    return found
