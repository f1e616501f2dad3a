"""The sample and the filter's start, as the options of a command describe them."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from jaxre.aliases import FilterStart
from jaxre.commands.session import Dataset, Session
from jaxre.data.read import read_data
from jaxre.errors import JaxreError, listed
from jaxre.model.history import plus_means
from jaxre.model.model import Model
from jaxre.model.parts import observation_of, observed_as
from jaxre.modfile.commands import Options
from jaxre.tables import labelled
from jaxre.tables.dates import as_periods
from jaxre.tables.observations import observations

# The values of Dynare's lik_init.
STATIONARY_START = 1
WIDE_START = 2
DIFFUSE_START = 3
WIDE_VARIANCE = 10.0  # of each variable, under Dynare's lik_init=2
START_DESCRIPTIONS = {
    STATIONARY_START: "the stationary distribution",
    WIDE_START: f"a covariance of {WIDE_VARIANCE:g} I",
    DIFFUSE_START: "an exactly diffuse distribution",
}
LAST_KALMAN_ALGO = 4  # Dynare numbers its filters from 0 to this
DIFFUSE_KALMAN_ALGOS = (3, 4)  # those that imply lik_init=3
DATA_SUFFIXES = (".m", ".mat", ".xlsx", ".xls", ".csv")


def find_file(folder: Path, name: str, suffixes: tuple[str, ...]) -> Path:
    """Return the path of the file with this name, which need not exist. Dynare lets its ending be left out."""
    path = folder / name.replace("\\", "/")
    if path.is_file():
        return path
    candidates = [Path(f"{path}{suffix}") for suffix in suffixes]
    found = [candidate for candidate in candidates if candidate.is_file()]
    if len(found) > 1:
        raise JaxreError(f"'{name}' could be {listed(file.name for file in found)}. Add the ending.")
    return found[0] if found else path


def _data_file(session: Session, options: Options) -> Path:
    """The caller's data file, or else that of the option datafile, which lies beside the model file."""
    if session.settings.data:
        return session.settings.data
    name = options.text("datafile")
    if not name:
        raise JaxreError(
            f"There are no data. Add the option datafile='name.csv', or pass {session.settings.data_argument}."
        )
    return find_file(session.state.path.parent, name, DATA_SUFFIXES)


def _first_row(options: Options, index: pd.Index) -> int:
    """The row, counted from zero, that first_obs names by its number or by its date."""
    text = options.text("first_obs", "1")
    dates = None if text.isdigit() else as_periods([text])
    if dates is None:
        return options.count("first_obs", 1) - 1
    labels = list(index)
    if dates[0] not in labels:
        raise JaxreError(f"first_obs = {text} is not among the dates of the data.")
    return labels.index(dates[0])


def _read_sample(path: Path, options: Options, series: tuple[str, ...]) -> tuple[pd.DataFrame, int]:
    """The observed series in the periods that the options choose, and the number of the first in the file."""
    sheet = options.text("xls_sheet")
    whole = read_data(path, sheet=int(sheet) if sheet and sheet.isdigit() else sheet, cells=options.text("xls_range"))
    first = _first_row(options, whole.index)
    count = options.count("nobs", len(whole) - first)
    if first < 0 or count < 1 or first + count > len(whole):
        raise JaxreError(
            f"{path.name} has {len(whole)} periods, so first_obs = {first + 1} and nobs = {count} do not fit in it."
        )
    rows = slice(first, first + count)
    try:
        values = observations(whole, series)[rows]
    except JaxreError as error:
        raise JaxreError(f"{path.name}: {error}") from None
    index = whole.index[rows]
    if index.dtype.kind == "i":
        index = index + 1  # Dynare counts from one
    return labelled.table(values, "paths", index, variable=series), first + 1


def _logarithms(sample: pd.DataFrame) -> pd.DataFrame:
    """The data for loglinear, which must be positive."""
    if (sample <= 0).any(axis=None):
        raise JaxreError(
            "loglinear takes the logarithm of the data, but some are not positive. Add logdata if they are logs."
        )
    return np.log(sample)


def _lik_init(options: Options) -> int:
    """Dynare's lik_init, which diffuse_filter and a diffuse kalman_algo set to 3."""
    lik_init = options.count("lik_init", STATIONARY_START)
    if lik_init not in START_DESCRIPTIONS:
        raise JaxreError(f"jaxre has lik_init = 1, 2 and 3, but not {lik_init}. Choose one of those.")
    is_diffuse = (
        options.flag("diffuse_filter") or options.count("kalman_algo", 0, LAST_KALMAN_ALGO) in DIFFUSE_KALMAN_ALGOS
    )
    if not is_diffuse:
        return lik_init
    if lik_init == WIDE_START:
        raise JaxreError("lik_init = 2 contradicts the diffuse filter, which is in force too. Keep one of them.")
    return DIFFUSE_START


def _describe(session: Session, path: Path, data: Dataset) -> None:
    """Say what the sample is, and how it has been transformed."""
    periods = data.table.index
    gaps = data.table.isna().sum().sum()
    session.listener.note(
        f"Data: {path.name}, {len(periods)} periods from {periods[0]} to {periods[-1]}, with a presample of "
        f"{data.presample} and {gaps} gaps. The filter starts from {START_DESCRIPTIONS[data.lik_init]}."
    )
    if data.in_logs:
        session.listener.note("All variables are in logarithms.")
    if data.demeaned:
        session.listener.note("The data are demeaned: each series' mean takes the place of its steady state.")


def read_dataset(session: Session, options: Options) -> Dataset:
    """Read the sample that the options describe, say what it is, and keep it for later commands."""
    series = session.model().observables
    if not series:
        raise JaxreError("No variable is observed. Add 'varobs ...;' before this.")
    path = _data_file(session, options)
    sample, first_period = _read_sample(path, options, series)
    if empty := list(sample.columns[sample.isna().all()]):
        session.listener.warn(f"{path.name}: The sample has no value of {listed(empty)}.")

    in_logs = options.flag("loglinear")
    if in_logs and not options.flag("logdata"):
        sample = _logarithms(sample)
    demeaned = options.flag("prefilter")
    means = sample.mean().dropna().to_dict() if demeaned else {}
    data = Dataset(
        table=plus_means(sample, {name: -mean for name, mean in means.items()}),
        first_period=first_period,
        presample=options.count("presample", 0),
        lik_init=_lik_init(options),
        in_logs=in_logs,
        demeaned=demeaned,
        means=means,
    )
    _describe(session, path, data)
    session.dataset = data
    return data


def model_for(session: Session, data: Dataset) -> Model:
    """Return the present model in the units of these data, with its trends counted from their first period."""
    model = session.model()
    observation = dataclasses.replace(
        observation_of(model), logs=data.in_logs, demeaned=data.demeaned, first_period=data.first_period
    )
    return observed_as(model, observation)


def filter_start(model: Model, data: Dataset) -> FilterStart:
    """Return the argument `initial` of `Model.log_likelihood` that the data's lik_init stands for."""
    if data.lik_init == STATIONARY_START:
        return "stationary"
    if data.lik_init == DIFFUSE_START:
        return "diffuse"
    n = len(model.variables)
    return np.zeros(n), WIDE_VARIANCE * np.eye(n)
