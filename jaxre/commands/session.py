"""What the commands of one file share."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxre.commands.listener import Listener
from jaxre.commands.settings import Settings
from jaxre.errors import JaxreWarning, SolutionError, Status, position
from jaxre.model.foresight import Problem
from jaxre.model.history import Smoothing
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, economy_of, method_of, names_of
from jaxre.model.paths import PiecewisePath
from jaxre.modfile.commands import Options
from jaxre.modfile.reader import Reader
from jaxre.modfile.state import State
from jaxre.solvers.solve import Solution

if TYPE_CHECKING:
    from jaxre.estimation.comparison import Contender

# The verdicts that follow from the number of stable roots.
_EXPLAINED_BY_ROOTS = (Status.INDETERMINATE, Status.NO_STABLE_SOLUTION)


class Dataset(NamedTuple):
    """The sample, and how the file's options have the filter treat it.

    Attributes:
        table: The observed series as the filter sees them: in logarithms and demeaned, if the options say so.
        first_period: The number of its first period in the data file, from which observation trends count.
        presample: How many periods only condition the later ones.
        lik_init: Dynare's number for the distribution from which the filter starts.
        in_logs: Whether loglinear is in force.
        demeaned: Whether prefilter is in force.
        means: What prefilter took out of each series; empty without it.
    """

    table: pd.DataFrame
    first_period: int
    presample: int
    lik_init: int
    in_logs: bool
    demeaned: bool
    means: Mapping[str, float]


class ForesightSetup(NamedTuple):
    """What perfect_foresight_setup fixes for the solver.

    Attributes:
        stated: The problem as the file's blocks gave it.
        problem: The same with what MATLAB has changed since, and with the last solution as its guess.
    """

    stated: Problem
    problem: Problem


class Outlook(NamedTuple):
    """What is expected of the shocks from some period on, until there is news.

    Attributes:
        learnt_in: That period.
        shocks: Their levels in the periods 1 to T. The rows before that period do not matter.
        final_shocks: Their levels after period T.
    """

    learnt_in: int
    shocks: Float[np.ndarray, "periods k"]
    final_shocks: Float[np.ndarray, " k"]


class LastPath(NamedTuple):
    """A perfect-foresight solution, kept for evaluate_planner_objective.

    Attributes:
        model: The model that was solved.
        levels: In the periods 0 to T.
        shocks: In the periods 1 to T, as deviations from their final values.
        steady_state: The final one.
    """

    model: Model
    levels: Float[np.ndarray, "periods+1 n"]
    shocks: Float[np.ndarray, "periods k"]
    steady_state: Float[np.ndarray, " n"]


@dataclasses.dataclass
class Session:
    """One run of a file: where it reads, whom it tells, and what earlier commands have left for later ones.

    Attributes:
        reader: It stands at the present command.
        listener: It hears of all results.
        settings: The caller's choices.
        dataset: The sample of the last command that read one.
        parameter_sets: The estimates so far, by the names of Dynare's option parameter_set.
        found_mode: The last mode that was searched for, which Dynare would have saved as NAME_mode.mat.
        foresight_setup: That of the last perfect_foresight_setup.
        outlooks: Those that the last setup with expectation errors has fixed.
        foresight_path: The perfect-foresight path, if that was the last thing solved.
        surprises: The shocks [period, shock] that the last occbin_setup has fixed.
        piecewise_path: That of the last occbin_solver.
        series: The levels of the last simulation or perfect-foresight path, for rplot.
        smoothing: That of the last shock_decomposition.
        contenders: The last estimation as model_comparison needs it, by the method for its marginal likelihood.
        chains_are_trusted: Whether all chains so far can be trusted.
    """

    reader: Reader
    listener: Listener
    settings: Settings
    dataset: Dataset | None = None
    parameter_sets: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    found_mode: dict[str, float] | None = None
    foresight_setup: ForesightSetup | None = None
    outlooks: list[Outlook] | None = None
    foresight_path: LastPath | None = None
    surprises: np.ndarray | None = None
    piecewise_path: PiecewisePath | None = None
    series: pd.DataFrame | None = None
    smoothing: Smoothing | None = None
    contenders: dict[str, Contender] = dataclasses.field(default_factory=dict)
    chains_are_trusted: bool = True

    @property
    def state(self) -> State:
        """All that the file has said up to the present command."""
        return self.reader.state

    def model(self) -> Model:
        """Return the model as it stands at the present command."""
        return self.reader.model()

    def model_in_units(self, options: Options) -> Model:
        """Return the model, with its variables in logarithms if loglinear is in force."""
        if not options.flag("loglinear"):
            return self.model()
        self.listener.note("All variables are in logarithms.")
        return self.model().replace(loglinear=True)

    def work_on(self, model: Model, parameters: Mapping[str, float] | None = None) -> None:
        """Tell the listener which model the command works on, and at which values if they are not the model's own."""
        if parameters:
            with warnings.catch_warnings():
                # The computation that uses these values warns of them itself.
                warnings.simplefilter("ignore", JaxreWarning)
                model = model.replace(parameters)
        self.listener.work_on(model)

    def parameter_set(self, options: Options, default: str = "calibration") -> dict[str, float]:
        """Return the values that the option parameter_set names. The calibration has none: the model keeps its own."""
        prior_mean = {name: prior.mean for name, prior in self.model().priors.items() if prior.mean is not None}
        known = {"calibration": {}, "prior_mean": prior_mean} | self.parameter_sets
        name = options.text("parameter_set", default)
        position(name, known, "a parameter_set that is known at this point")
        if known[name]:
            self.listener.note(f"The estimated parameters are at their {name}.")
        return known[name]


def listed_variables(options: Options) -> list[str] | None:
    """Return the variables that are listed after the command, each once; None if there is no list."""
    return list(dict.fromkeys(options.command.symbols)) or None


def declared_variables(model: Model) -> list[str]:
    """Return the model's variables without the auxiliary ones."""
    names = names_of(model)
    return list(names.variables[: names.visible])


def unique_solution(model: Model) -> Solution:
    """Solve the model. Without a unique solution, raise an error that counts the roots where that explains it."""
    solution = model.solve()
    status = int(solution.status)
    if status == Status.UNIQUE:
        return solution
    if method_of(model).is_plain and status in _EXPLAINED_BY_ROOTS:
        raise SolutionError(status, model.diagnose().message)
    raise SolutionError(status)


def is_linear(model: Model) -> bool:
    """Say whether the equations are linear, however they were declared."""
    return economy_of(model).equations.is_linear(calibration_of(model).values)
