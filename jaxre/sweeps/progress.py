"""A progress bar that keeps quiet where nobody is watching."""

from __future__ import annotations

import sys
from typing import Any

from tqdm import tqdm

from jaxre.sweeps.devices import is_leader


def progress_bar(total: int, title: str, show: bool | None, counted: bool = True) -> Any:
    """By default it shows in a terminal and in a notebook. Unless its work is `counted`, it shows only per cent."""
    if show is None:
        show = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    layout = None if counted else "{l_bar}{bar}| [{elapsed}<{remaining}]"
    return tqdm(total=total, desc=title, bar_format=layout, disable=not (show and is_leader()), leave=False)
