"""The names of variables and shocks, and the way from a name to a row or a column."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from jaxre.aliases import Selection
from jaxre.errors import position
from jaxre.linalg.arrays import Indices


class TexNames(dict[str, str]):
    """The TeX names that a file has declared, as it wrote them. They never change.

    So they may be part of the key of a compiled program, and pandas need not copy them with each slice of a table.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return len(self)

    def __deepcopy__(self, memo: object) -> TexNames:
        return self


NO_TEX_NAMES = TexNames()


class Names(NamedTuple):
    """Labels for tables. Variables past the first `visible` are auxiliary and stay out of them."""

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    visible: int
    tex: TexNames = NO_TEX_NAMES

    @classmethod
    def numbered(cls, visible: int, shocks: int, auxiliary: int = 0) -> Names:
        """Make the names x1, x2, ... and u1, u2, ... for a model that is given as matrices."""
        variable_names = tuple(f"x{i + 1}" for i in range(visible + auxiliary))
        shock_names = tuple(f"u{i + 1}" for i in range(shocks))
        return cls(variable_names, shock_names, visible)

    def rows(self, chosen: Selection = None) -> Indices:
        """Find the positions of variables given by name or by number; by default, of all the visible ones."""
        if chosen is None:
            return tuple(range(self.visible))
        return _positions(chosen, self.variables, "a variable of the model")

    def columns(self, chosen: Selection = None) -> Indices:
        """Find the positions of shocks given by name or by number; by default, of all."""
        if chosen is None:
            chosen = self.shocks
        return _positions(chosen, self.shocks, "a shock of the model")


def _position(name: str | int, known: tuple[str, ...], what: str) -> int:
    """Find one name or number. A number out of range gets the same error as an unknown name."""
    if not isinstance(name, str) and hasattr(name, "__index__") and 0 <= name < len(known):
        return int(name)
    return position(name, known, what)


def _positions(chosen: str | int | Iterable[str | int], known: tuple[str, ...], what: str) -> Indices:
    names = [chosen] if isinstance(chosen, str | int) else chosen
    return tuple(_position(name, known, what) for name in names)
