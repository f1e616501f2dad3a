"""Where variables live: one frame for the script, and one for each function that is running."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple, TypeAlias

from jaxre.matlab.syntax import Function, Statement
from jaxre.matlab.values import Value

Variables: TypeAlias = dict[str, Value]


class Routine(NamedTuple):
    """A function that can be called.

    Attributes:
        function: Its definition.
        neighbours: The functions of its own file that it can see, by name.
        parent: The frame of the function in which it is nested, if it is.
    """

    function: Function
    neighbours: dict[str, Routine]
    parent: Frame | None = None


@dataclasses.dataclass(eq=False)
class Frame:
    """The variables of a script or of one call.

    Attributes:
        variables: Its own.
        routines: The functions that it can see without looking in the folder.
        running: The function whose call this is.
        given: The number of arguments, which is `nargin`.
        wanted: The number of results, which is `nargout`.
        shared: For each global or persistent variable, its key among the globals.
    """

    variables: Variables
    routines: dict[str, Routine] = dataclasses.field(default_factory=dict)
    running: Routine | None = None
    given: int = 0
    wanted: int = 0
    shared: dict[str, str] = dataclasses.field(default_factory=dict)

    def define(self, body: list[Statement]) -> None:
        """Make visible the functions that are defined in this body. In a function, they share its variables."""
        for function in body:
            if isinstance(function, Function):
                self.routines[function.name] = Routine(function, self.routines, self if self.running else None)

    def owner_of(self, name: str) -> Frame:
        """The frame that holds a variable: this one, unless it is nested in a function that uses the name too."""
        if self.running is None or self.running.parent is None or name in self.shared:
            return self
        function, _, parent = self.running
        assert parent is not None and parent.running is not None
        if name in function.inputs or name in function.outputs:
            return self
        owner = parent.owner_of(name)
        return owner if owner is not parent or name in parent.running.function.names else self
