"""Commands that a file calls as MATLAB functions, as it must in a script or a verbatim block.

[info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, var_list_)    since Dynare 4.6
info = stoch_simul(var_list_)                                            before
steady, resid, check, perfect_foresight_setup, perfect_foresight_solver
"""

from __future__ import annotations

import dataclasses
import re

from jaxre.matlab.syntax import Foreign
from jaxre.matlab.text import split_assignment, split_first_word, targets_in
from jaxre.modfile.source import Place

# For each command, the structures that it may be given, which must be Dynare's own and not copies.
_ARGUMENTS = {
    "stoch_simul": ["M_", "options_", "oo_"],
    "check": ["M_", "options_", "oo_"],
    **{name: [] for name in ("steady", "resid", "perfect_foresight_setup", "perfect_foresight_solver")},
}
_LATER_RESULTS_OF_STOCH_SIMUL = ["oo_", "options_", "M_"]


@dataclasses.dataclass(frozen=True)
class CommandCall(Foreign):
    """Such a call.

    Attributes:
        name: That of the command.
        listed: The expression that gives its list of variables, if it has one.
        flag: The variable that says afterwards whether it has failed, if there is one.
    """

    name: str
    listed: str | None = None
    flag: str | None = None


def command_call(statement: str, place: Place) -> CommandCall | None:
    """The call that a statement is, if it does just what the command of that name does."""
    left, right = split_assignment(statement) or ("", statement)
    name, rest = split_first_word(right)
    if name not in _ARGUMENTS or not re.fullmatch(r"(\(.*\))?", rest):
        return None
    arguments = targets_in(f"[{rest[1:-1]}]")
    targets = targets_in(left) if left else []
    if name != "stoch_simul":
        is_plain = arguments in ([], _ARGUMENTS[name]) and targets in ([], ["oo_.dr.eigval"])
        return CommandCall(place, name) if is_plain else None
    flag, *others = targets or ["~"]
    is_old = len(arguments) == 1 and not others
    is_new = arguments[:-1] == _ARGUMENTS[name] and others and others == _LATER_RESULTS_OF_STOCH_SIMUL[: len(others)]
    if not (is_old or is_new) or not (flag.isidentifier() or flag == "~"):
        return None
    return CommandCall(place, name, arguments[-1], None if flag == "~" else flag)
