"""A progress bar that keeps quiet where nobody is watching."""

from __future__ import annotations

import sys

from tqdm import tqdm

from jaxre.sweeps.devices import is_leader

_PER_CENT_ONLY = "{l_bar}{bar}| [{elapsed}<{remaining}]"


def _is_interactive() -> bool:
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    in_notebook = "ipykernel" in sys.modules
    return in_terminal or in_notebook


def progress_bar(total: int, title: str, show: bool | None, counted: bool = True) -> tqdm:
    """Make a bar, which only the leading process draws.

    Args:
        total: The amount of work.
        title: The words before the bar.
        show: Whether to draw it; None draws it in a terminal and in a notebook.
        counted: Whether the units of work mean something to the user. If not, the bar shows only per cent.
    """
    if show is None:
        show = _is_interactive()
    layout = None if counted else _PER_CENT_ONLY
    return tqdm(total=total, desc=title, bar_format=layout, disable=not (show and is_leader()), leave=False)
