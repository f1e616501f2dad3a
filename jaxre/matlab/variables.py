"""A script's variables: what each holds, and what it was computed from."""

from __future__ import annotations

from typing import NamedTuple

from jaxre.matlab.values import Unknown, Value


class Variable(NamedTuple):
    """What a name holds.

    Attributes:
        value: `Unknown` if it could not be worked out.
        sources: The inputs from outside the script that went into the value. In a model file these are the
            parameters.
    """

    value: Value
    sources: frozenset[str] = frozenset()

    def read_as(self, name: str, sources: set[str]) -> Value:
        """The value, for an expression that collects its `sources`. Raises `Unclear` if it is unknown."""
        if isinstance(self.value, Unknown):
            raise self.value.needed_as(name)
        sources.update(self.sources)
        return self.value


def unknown(place: object, reason: str) -> Variable:
    """A variable whose value was lost at this place."""
    return Variable(Unknown(str(place), reason))
