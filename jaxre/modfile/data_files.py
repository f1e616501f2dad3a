"""The data that a statement names: a file beside the model, or one that the model's MATLAB has saved in memory."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from jaxre.data.read import read_data, table_of_variables
from jaxre.errors import JaxreError, listed
from jaxre.matlab.values import Later, Unknown
from jaxre.modfile.commands import Options
from jaxre.modfile.state import State

_SUFFIXES = (".m", ".mat", ".xlsx", ".xls", ".csv")


def saved_file(state: State, name: str) -> Path | None:
    """The path of the file with this name, which may lack its ending, if the model's MATLAB has written it."""
    paths = [state.folder.path_of(name + suffix) for suffix in ("", *_SUFFIXES)]
    return next((path for path in paths if path in state.folder.written), None)


def saved_table(state: State, path: Path) -> pd.DataFrame:
    """The series in such a file. Whatever lies on the disk under its name is out of date."""
    contents = state.folder.written[path]
    if isinstance(contents, Unknown):
        raise JaxreError(
            f"{contents.place} writes {path.name}, but {contents.reason}. Use save or datatomfile there, or make the "
            "file before the run and remove that line."
        )
    variables = {name: value.compute() if isinstance(value, Later) else value for name, value in contents.items()}
    return table_of_variables(variables, path.name)


def read_named_data(state: State, name: str) -> pd.DataFrame:
    """All series in the file of this name."""
    if path := saved_file(state, name):
        return saved_table(state, path)
    paths = [state.folder.path_of(name + suffix) for suffix in _SUFFIXES]
    found = [path for path in paths if path.is_file()]
    if len(found) > 1:
        raise JaxreError(f"'{name}' could be {listed(file.name for file in found)}. Add the ending.")
    return read_data(found[0] if found else state.folder.path_of(name))


def row_of(options: Options, option: str, index: pd.Index) -> int:
    """The row, counted from zero, that an option names by its number or by its date."""
    text = options.text(option, "")
    if text.isdigit():
        return options.count(option, 1, minimum=1) - 1
    labels = [str(label).upper() for label in index]
    if isinstance(index, pd.PeriodIndex):
        in_dynare = {"M": lambda date: f"{date.year}M{date.month}", "Y": lambda date: f"{date.year}Y"}
        labels = list(map(in_dynare.get(index.freqstr[0], str), index))
    if text.upper() not in labels:
        raise JaxreError(f"{option} = {text} is not among the dates of the data.")
    return labels.index(text.upper())
