"""The mode that Dynare has saved, and that the option mode_file names."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from jaxre.commands.datasets import find_file
from jaxre.commands.session import Session
from jaxre.data.files import read_mat
from jaxre.errors import JaxreError, listed
from jaxre.model.calibration import Calibration
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of

# The order of the values in a mode file.
_DYNARE_ORDER = ("stderr of a shock", "stderr of a series", "corr of a shock", "corr of a series", "parameter")


def _key_of(label: str, calibration: Calibration) -> str | None:
    """The key for a name in a mode file, if the model has one. Dynare names a standard deviation by its shock."""
    for spelling in (label, f"stderr {label}", f"stderr {label.removeprefix('SE_')}"):
        with contextlib.suppress(JaxreError):
            return calibration.key(spelling)
    return None


def _named_values(model: Model, labels: list[str], values: list[float]) -> dict[str, float]:
    """The estimated parameters among the entries of a mode file."""
    calibration = calibration_of(model)
    by_key = {_key_of(str(label).strip(), calibration): value for label, value in zip(labels, values)}
    keys = {name: calibration.key(name) for name in model.priors}
    return {name: by_key[key] for name, key in keys.items() if key in by_key}


def _kind(model: Model, name: str) -> str:
    """Which of the kinds in `_DYNARE_ORDER` an estimated parameter is."""
    statistic, *subjects = calibration_of(model).key(name).replace(",", "").split()
    if not subjects:
        return "parameter"
    subject = "a series" if subjects[0] in model.observables else "a shock"
    return f"{statistic} of {subject}"


def _read_mode(path: Path, model: Model) -> dict[str, float]:
    """The values in a mode file: by their names if it has any, and else by their order."""
    content = read_mat(path)
    vector = content.get("xparam1")
    if not isinstance(vector, np.ndarray):
        raise JaxreError(f"{path.name} is not a mode file: it has no xparam1.")
    values = vector.ravel().tolist()
    labels = content.get("parameter_names")
    if isinstance(labels, list):
        return _named_values(model, labels, values)
    if len(values) != len(model.priors):
        raise JaxreError(
            f"{path.name} has {len(values)} values without names, but {len(model.priors)} parameters are estimated."
        )
    names = sorted(model.priors, key=lambda name: _DYNARE_ORDER.index(_kind(model, name)))
    return dict(zip(names, values))


def _locate(model_file: Path, name: str) -> tuple[Path, bool]:
    """The mode file of this name, and whether it stands for the one that Dynare writes for this model file.

    A mode file lies beside the model file NAME.mod, or else in NAME/Output/. Dynare writes each mode that it finds
    to NAME/Output/NAME_mode.mat.
    """
    output = model_file.parent / model_file.stem / "Output"
    beside = find_file(model_file.parent, name, (".mat",))
    in_output = find_file(output, name, (".mat",))
    path = in_output if in_output.is_file() and not beside.is_file() else beside

    own_mode = (output / f"{model_file.stem}_mode").resolve()
    names_own_mode = own_mode in [place.with_suffix("").resolve() for place in (beside, in_output)]
    lies_elsewhere = beside.is_file() and beside.parent.resolve() != output.resolve()
    return path, names_own_mode and not lies_elsewhere


def saved_mode(session: Session, model: Model, name: str) -> dict[str, float]:
    """Return the values in a mode file of Dynare's.

    Once this run has found a mode, the name under which Dynare would have saved it stands for that mode, and not
    for whatever an earlier run has left there.
    """
    path, is_own_mode = _locate(session.state.path, name)
    if session.found_mode is not None and is_own_mode:
        session.listener.note(f"{name} stands for the mode that this run found last.")
        values = {parameter: value for parameter, value in session.found_mode.items() if parameter in model.priors}
    else:
        values = _read_mode(path, model)
    if missing := [parameter for parameter in model.priors if parameter not in values]:
        session.listener.warn(f"{name} has no value for {listed(missing)}; the usual start is taken.")
    return values
