"""What the commands tell as they go, and to whom."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

    from jaxre.estimation.identification import Identification
    from jaxre.estimation.result import Result
    from jaxre.model.model import Model
    from jaxre.modfile.source import Place

Plottable: TypeAlias = "pd.DataFrame | Result | Identification"
"""What a command may ask to have drawn."""


class Listener(Protocol):
    """Hears of each result as soon as it is made, so that a long or failing run has something to show.

    There are two: `jaxre.report.page.Report` prints and saves, and `jaxre.commands.steps.Recorder` keeps.
    """

    def begin(self, name: str, place: Place) -> None:
        """A command begins. All that follows belongs to it, until the next one begins."""

    def work_on(self, model: Model) -> None:
        """The command works on this model. It says so again if it changes the model's values or units."""

    def note(self, text: str) -> None:
        """The command explains its results, or how it got them."""

    def warn(self, text: str) -> None:
        """There is something to know before trusting the results. The same text may come more than once."""

    def table(
        self,
        title: str,
        table: pd.DataFrame | pd.Series,
        decimals: int = 4,
        *,
        printed: bool = True,
        shown: bool = True,
    ) -> None:
        """The command has made a table.

        Args:
            title: It is unique within the command.
            table: Its values are not rounded.
            decimals: How many are worth showing.
            printed: False if the file asks for silence with the option noprint.
            shown: False for a long table, which is for keeping or plotting and not for reading.
        """

    def figure(self, title: str, subject: Plottable, formats: Sequence[str] = ()) -> None:
        """The command asks for a plot of this, and for files of these formats beside the usual ones."""

    def latex(self, title: str, text: str) -> None:
        """The command has typeset equations. The text is safe LaTeX, for the inside of a document."""

    def posterior(self, result: Result) -> None:
        """The command has drawn from the posterior."""
