"""The command model_comparison.

Dynare reads what earlier runs of the other files have left, which may be out of date. Here they are estimated afresh.
"""

from __future__ import annotations

import dataclasses
import math
import re
from pathlib import Path

from jaxre.commands.datasets import find_file
from jaxre.commands.session import Session
from jaxre.commands.settings import Settings
from jaxre.commands.steps import Recorder
from jaxre.errors import JaxreError, position
from jaxre.modfile.commands import Options

# For each of Dynare's marginal_density, the `method` of `jaxre.compare`.
METHODS = {"laplace": "laplace", "modifiedharmonicmean": "sampled"}


def _listed_models(options: Options) -> tuple[list[str], dict[str, float] | None]:
    """The names in `a(0.3) b(0.7)`, and their prior probabilities if there are any."""
    entries = [re.fullmatch(r"""['"]?(.*?)['"]?\s*(?:\((.*)\))?""", symbol) for symbol in options.command.symbols]
    given = {entry[1]: entry[2] for entry in entries if entry}
    if not given:
        raise JaxreError("Name the files to compare, as in: model_comparison first(0.5) second(0.5);")
    try:
        priors = {name: float(text) for name, text in given.items() if text is not None}
    except ValueError:
        raise JaxreError("A model's prior probability must be a plain number, as in first(0.5).") from None
    return list(given), priors or None


def _estimated(session: Session, path: Path, method: str) -> Session:
    """The session of another file, after its last estimation."""
    from jaxre.commands.runner import carry_out_commands, open_session  # whose catalogue holds this command

    settings = dataclasses.replace(
        session.settings, start_sampling=Settings.start_sampling, is_for_comparison=True, mode_only=method == "laplace"
    )
    other = open_session(path, session.reader.defines, Recorder(origin=path.name), settings)
    for _ in carry_out_commands(other):
        if other.contenders and not other.reader.commands_remain(["estimation"], after_present=True):
            break
    return other


def model_comparison(session: Session, options: Options) -> None:
    """Give the marginal likelihoods of the listed files' last estimations, and the models' posterior probabilities."""
    from jaxre.estimation.comparison import comparison_of

    if session.settings.is_for_comparison:
        return
    density = options.text("marginal_density", "laplace").lower()
    position(density, METHODS, "a marginal_density")
    method = METHODS[density]
    names, priors = _listed_models(options)
    here = session.state.path
    contenders = {}
    for name in names:
        path = find_file(here.parent, name, (".mod", ".dyn"))
        if not path.is_file():
            raise JaxreError(f"There is no model file '{name}' beside this one. Each is estimated for the comparison.")
        estimated = session if path.resolve() == here.resolve() else _estimated(session, path, method)
        if method not in estimated.contenders:
            need = "priors" if method == "laplace" else "priors, and mh_replic above zero"
            raise JaxreError(f"'{name}' has no marginal likelihood by {density}. It needs an estimation with {need}.")
        if method == "laplace" and math.isnan(estimated.contenders[method].log_marginal_likelihood):
            raise JaxreError(
                f"The mode of '{name}' is no interior peak, which Laplace's method needs. Sample each posterior, and "
                "write model_comparison(marginal_density=modifiedharmonicmean)."
            )
        if not estimated.chains_are_trusted and method == "sampled":
            session.listener.warn(f"The draws of '{name}' cannot be trusted, and so neither can the comparison.")
        contenders[name] = estimated.contenders[method]
    source = "by Laplace's method at each mode" if method == "laplace" else "from the draws"
    session.listener.note(f"The other files were estimated afresh. The marginal likelihoods are {source}.")
    session.listener.table("Model comparison", comparison_of(contenders, priors))
