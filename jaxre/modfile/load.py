"""A model from a Dynare file, or from its text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxre.data.files import plain_lines
from jaxre.errors import JaxreError
from jaxre.model.model import Model
from jaxre.modfile.commands import STOPS
from jaxre.modfile.reader import Reader
from jaxre.modfile.source import MAX_FILE_BYTES, read_text


def _first_model(reader: Reader) -> Model:
    for command in reader:
        if command.name in STOPS:
            # The first turn of a loop that has set nothing so far finds the model as it is now.
            if any(block.keyword != "for" for block in reader.workspace.blocks):
                reader.workspace.require_certain(command.place, f"has {command.name}")
            break
    return reader.model()


def load(path: str | os.PathLike[str], defines: Mapping[str, Any] | None = None) -> Model:
    """The model in a Dynare `.mod` file.

    It is the model as it stands at the first `stoch_simul`, `estimation`, `ramsey_policy`,
    `discretionary_policy` or `osr`, or else at the end. No command is carried out.

    Args:
        defines: Macro variables, as with Dynare's -D. A string is read as a macro expression.
    """
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise JaxreError("load takes the path of a file. For the text of a model, use jaxre.parse.")
    return _first_model(Reader(read_text(Path(path)), Path(path), defines))


def parse(text: str, defines: Mapping[str, Any] | None = None) -> Model:
    """The same as `load`, from text. Included files are looked for in the working directory."""
    if not isinstance(text, str):
        raise JaxreError("parse takes the text of a model. For a file, use jaxre.load.")
    if len(text) > MAX_FILE_BYTES:
        raise JaxreError(f"The text is larger than the limit of {MAX_FILE_BYTES >> 20} MB.")
    return _first_model(Reader(plain_lines(text), Path("<text>"), defines))
