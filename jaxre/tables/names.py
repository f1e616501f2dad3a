"""The names of variables and shocks, and the way from a name to a row or a column."""

from __future__ import annotations

from typing import Any, NamedTuple

from jaxre.errors import position
from jaxre.linalg.arrays import Indices


class Names(NamedTuple):
    """Labels for tables. Variables past the first `visible` are auxiliary and stay out of them."""

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    visible: int

    @classmethod
    def numbered(cls, visible: int, shocks: int, auxiliary: int = 0) -> Names:
        variables = tuple(f"x{i + 1}" for i in range(visible + auxiliary))
        return cls(variables, tuple(f"u{i + 1}" for i in range(shocks)), visible)

    def rows(self, chosen: Any = None) -> Indices:
        """Positions of variables given by name or by number; by default, of all the visible ones."""
        if chosen is None:
            return tuple(range(self.visible))
        return _positions(chosen, self.variables, "a variable of the model")

    def columns(self, chosen: Any = None) -> Indices:
        """The same for shocks."""
        return _positions(self.shocks if chosen is None else chosen, self.shocks, "a shock of the model")


def _positions(chosen: Any, known: tuple[str, ...], what: str) -> Indices:
    def one(name: Any) -> int:
        if hasattr(name, "__index__") and 0 <= name < len(known):
            return int(name)
        return position(name, known, what)

    return tuple(map(one, [chosen] if isinstance(chosen, str | int) else chosen))
