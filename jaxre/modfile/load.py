"""A model from a Dynare file, or from its text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from jaxre.aliases import FilePath
from jaxre.data.files import MEGABYTE, plain_lines
from jaxre.errors import JaxreError
from jaxre.model.model import Model
from jaxre.modfile.commands import STOPS
from jaxre.modfile.reader import Reader
from jaxre.modfile.source import MAX_FILE_BYTES, read_text
from jaxre.progress import announced


def _first_model(reader: Reader) -> Model:
    """The model as it stands at the first computing command, or else at the end of the file."""
    for command in reader:
        if command.name in STOPS:
            reader.require_reached(command)
            break
    return reader.model()


@announced("Reading the model")
def load(path: FilePath, defines: Mapping[str, object] | None = None) -> Model:
    """Read the model in a Dynare `.mod` file.

    It is the model as it stands at the first `stoch_simul`, `estimation`, `method_of_moments`, `ramsey_policy`,
    `discretionary_policy` or `osr`, or else at the end. No command is carried out.

    Args:
        path: The file. Those that it includes are looked for beside it.
        defines: Macro variables, as with Dynare's -D. A string is read as a macro expression.

    Returns:
        The model, with the file's parameters, shocks, observables and priors. Its `skipped` lists the
        statements that were passed over because they leave the model as it is.

    Raises:
        JaxreError: If the file has a mistake, or a statement that may change the model and that jaxre cannot
            follow. The message gives the line.

    Examples:
        >>> nk = jaxre.load(jaxre.example("nk.mod"))
        >>> print(nk.parameters["beta"])
        0.99
    """
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise JaxreError("load takes the path of a file. For the text of a model, use jaxre.parse.")
    file = Path(path)
    return _first_model(Reader(read_text(file), file, defines))


@announced("Reading the model")
def parse(text: str, defines: Mapping[str, object] | None = None) -> Model:
    """Read a model from text in Dynare's language, as `load` does from a file.

    Args:
        text: What a `.mod` file would hold. Included files are looked for in the working directory.
        defines: Macro variables, as with Dynare's -D. A string is read as a macro expression.

    Returns:
        The model as it stands at the first computing command, or else at the end.

    Raises:
        JaxreError: As `load` does. Messages call the text `<text>`.

    Examples:
        >>> text = "var y; varexo e; parameters rho; rho = @{RHO}; model; y = rho*y(-1) + e; end;"
        >>> print(jaxre.parse(text, defines={"RHO": 0.9}).parameters["rho"])
        0.9
    """
    if not isinstance(text, str):
        raise JaxreError("parse takes the text of a model. For a file, use jaxre.load.")
    if len(text) > MAX_FILE_BYTES:
        raise JaxreError(f"The text is larger than the limit of {MAX_FILE_BYTES // MEGABYTE} MB.")
    return _first_model(Reader(plain_lines(text), Path("<text>"), defines))
