"""All words with which one of Dynare's statements can begin. A line that begins with none of them is MATLAB."""

from __future__ import annotations

from jaxre.modfile import declarations, editing
from jaxre.modfile.commands import COMMANDS, REFUSED, SKIPPED, SKIPPED_BLOCKS
from jaxre.modfile.settings import blocks as settings

# Those whose statements run up to an `end;`. The block verbatim holds MATLAB, and is read line by line.
BLOCKS = frozenset([*declarations.BLOCKS, *settings.BLOCKS, *SKIPPED_BLOCKS, "model_replace"])

KEYWORDS = BLOCKS.union(
    declarations.STATEMENTS,
    editing.STATEMENTS,
    settings.STATEMENTS,
    COMMANDS,
    SKIPPED,
    REFUSED,
    ["verbatim", "ramsey_model"],
)
