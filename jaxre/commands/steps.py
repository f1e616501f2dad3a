"""What each command of a file gave, kept in memory for Python and notebooks."""

from __future__ import annotations

import dataclasses
import textwrap
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from jaxre.commands.listener import Plottable
from jaxre.errors import warn
from jaxre.model.model import Model
from jaxre.modfile.source import Place
from jaxre.tables.missing import why_nan

if TYPE_CHECKING:
    from jaxre.estimation.result import Result

TEXT_WIDTH = 100
MAX_ROWS_IN_NOTEBOOK = 30  # pandas leaves out the middle of a longer table
MAX_COLUMNS_IN_NOTEBOOK = 20


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Step:
    """One command that `jaxre.run` has carried out, with all that it gave. Print it to see which tables it has.

    Attributes:
        command: Its name, like "stoch_simul".
        line: The line at which it stands, in the model file or in the included file that holds it.
        model: The model that it worked on, in logarithms under `loglinear` and at the values of any
            `parameter_set`. After `osr` it has the optimal coefficients. After `estimation` it has the posterior
            means, or the mode if nothing was sampled.
        notes: What the command says about its results.
        tables: DataFrames by their titles, in the order in which they were made, and not rounded. The long ones that
            the command line only saves are here too, like "Forecast" and "Responses to e". `jaxre.plot` draws them.
        result: The draws of an `estimation` that sampled the posterior; otherwise None.
        latex: The equations that `write_latex_dynamic_model` or one of its kin has typeset, by their title.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("ar.mod").write_text("var y; varexo e; model; y = 1 + 0.5*y(-1) + e; end; steady;")
        >>> (step,) = jaxre.run("ar.mod")
        >>> step
        Step steady, line 1
          tables['Steady-state results']: 1 by 1
        >>> print(np.round(step.tables["Steady-state results"].loc["y"].item(), 4))
        2.0
    """

    command: str
    line: int
    model: Model
    notes: list[str] = dataclasses.field(default_factory=list)
    tables: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    result: Result | None = None
    latex: dict[str, str] = dataclasses.field(default_factory=dict)

    def _heading(self) -> str:
        return f"Step {self.command}, line {self.line}"

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, TEXT_WIDTH, initial_indent="  ", subsequent_indent="    ") for note in self.notes]
        tables = [f"  tables[{title!r}]: {_shape(table)}" for title, table in self.tables.items()]
        return "\n".join([self._heading(), *notes, *tables])

    def _repr_html_(self) -> str:
        """For notebooks: the notes, and each table folded away under its title."""
        parts = [f"<p><b>{escape(self._heading())}</b></p>"]
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        for title, table in self.tables.items():
            cells = table.to_html(max_rows=MAX_ROWS_IN_NOTEBOOK, max_cols=MAX_COLUMNS_IN_NOTEBOOK)
            parts.append(f"<details><summary>{escape(title)} ({_shape(table)})</summary>{cells}</details>")
        return "\n".join(parts)


def _shape(table: pd.DataFrame) -> str:
    return f"{len(table)} by {len(table.columns)}"


class Recorder:
    """The `Listener` of `jaxre.run`. It keeps notes and tables, issues warnings, and draws nothing.

    Args:
        origin: What its warnings begin with, if they are not about the file that the user ran.
    """

    def __init__(self, origin: str = "") -> None:
        self._origin = origin
        self._warned: set[str] = set()
        self._name = ""
        self._line = 0
        self._step: Step | None = None

    @property
    def _present(self) -> Step:
        assert self._step is not None  # a command names its model before it gives anything
        return self._step

    def take_step(self) -> Step | None:
        """Hand over all that the present command has given; None if no command has got as far as its model."""
        step = self._step
        self._step = None
        return step

    def begin(self, name: str, place: Place) -> None:
        """Remember the command, whose step begins once its model is known."""
        self._name = name
        self._line = place.line
        self._step = None

    def work_on(self, model: Model) -> None:
        """Make this the model of the step."""
        if self._step is None:
            self._step = Step(self._name, self._line, model)
        else:
            self._step = dataclasses.replace(self._step, model=model)

    def note(self, text: str) -> None:
        """Keep a note."""
        self._present.notes.append(text)

    def warn(self, text: str) -> None:
        """Issue a `JaxreWarning`, once for each text."""
        if text not in self._warned:
            self._warned.add(text)
            warn(text if text.startswith(self._origin) else f"{self._origin}: {text}")

    def table(
        self,
        title: str,
        table: pd.DataFrame | pd.Series,
        decimals: int = 4,
        *,
        printed: bool = True,
        shown: bool = True,
    ) -> None:
        """Keep a table as it is, however it would be shown."""
        frame = pd.DataFrame(table)
        frame.attrs = dict(table.attrs)  # they tell `jaxre.plot` what it holds
        self._present.tables[title] = frame
        if shown and (reason := why_nan(frame)):
            self.note(reason)

    def figure(self, title: str, subject: Plottable, formats: Sequence[str] = ()) -> None:
        """Draw nothing: the user can plot the step's tables and its result."""

    def latex(self, title: str, text: str) -> None:
        """Keep typeset equations."""
        self._present.latex[title] = text

    def posterior(self, result: Result) -> None:
        """Keep the draws."""
        self._step = dataclasses.replace(self._present, result=result)
