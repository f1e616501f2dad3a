"""What a plot calls a variable, a shock or a parameter."""

from __future__ import annotations

import functools
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeAlias

from matplotlib.mathtext import MathTextParser

from jaxre.tables.tex import formula_for

Label: TypeAlias = Callable[[object], str]
"""From a name to the text that a plot shows for it, which is ready for Matplotlib."""

WIDTH = 34  # in characters, of a panel's title
ROOM_FOR_A_SYMBOL = 5


def plain(label: object, width: int = WIDTH) -> str:
    """A user's name on at most two lines of `width` characters, as text that Matplotlib won't take for mathematics."""
    lines = textwrap.wrap(str(label), width, max_lines=2, placeholder="...")
    return "\n".join(lines).replace("$", r"\$")


def on_one_line(text: str) -> str:
    """A label without its line break, for where there is room."""
    return text.replace("\n", " ")


@functools.lru_cache(maxsize=4096)
def _is_drawable(formula: str) -> bool:
    """Matplotlib knows most of what `checked_formula` lets pass, but not all."""
    try:
        MathTextParser("path").parse(f"${formula}$")
    except (ValueError, RecursionError):
        return False
    return True


def labeller(tex_names: Mapping[str, str], long_names: Mapping[str, str], chosen: Mapping[str, str]) -> Label:
    """A label that the user has `chosen`; or else the symbol or the name, after any long name."""

    def label(name: object) -> str:
        if name in chosen:
            return plain(chosen[name])  # type: ignore[index]
        formula = formula_for(name, tex_names)
        symbol = f"${formula}$" if formula and _is_drawable(formula) else None
        long_name = long_names.get(name, name)  # type: ignore[call-overload]
        if long_name == name:
            return symbol or plain(name)
        return f"{plain(long_name, WIDTH - ROOM_FOR_A_SYMBOL)}, {symbol}" if symbol else plain(f"{long_name} ({name})")

    return functools.cache(label)
