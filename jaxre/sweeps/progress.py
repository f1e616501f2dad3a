"""A progress bar that keeps quiet where nobody is watching."""

from __future__ import annotations

import sys
from typing import Any

from tqdm import tqdm

from jaxre.sweeps.devices import is_leader


def progress_bar(total: int, title: str, show: bool | None) -> Any:
    """By default it shows in a terminal and in a notebook."""
    if show is None:
        show = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    return tqdm(total=total, desc=title, disable=not (show and is_leader()), leave=False)
