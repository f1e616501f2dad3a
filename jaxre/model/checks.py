"""Checks that a model is complete, and that the parameters which a user gives suit it."""

from __future__ import annotations

from jaxre.aliases import Values
from jaxre.errors import JaxreError, counted, listed, warn
from jaxre.model.calibration import Calibration
from jaxre.model.equations import Equations
from jaxre.model.steady_state import SteadyState


def require_square(equations: Equations, model_name: str) -> None:
    """Refuse equations that are not as many as their variables."""
    count = len(equations.labels)
    n = len(equations.names.variables)
    if count == n:
        return
    advice = "Add an equation, or let a planner choose." if count < n else "Remove an equation, or declare a variable."
    raise JaxreError(f"{model_name}: The model has {counted(count, 'equation')} for {counted(n, 'variable')}. {advice}")


def require_values(calibration: Calibration, needed: frozenset[str], given: Values, model_name: str) -> None:
    """Refuse to go on while a needed parameter has no value."""
    if unset := calibration.unset(needed, given):
        raise JaxreError(f"{model_name}: No value for {listed(unset)}. Assign one in the model, or pass it in params.")


def require_not_set_by(steady: SteadyState, key: str) -> None:
    """Refuse a value for a parameter that the steady state overwrites without having read it."""
    if key in steady.sets and key not in steady.reads:
        raise JaxreError(
            f"'{key}' is set with the steady state and follows the other parameters, so it cannot be "
            "given or estimated. Change those instead."
        )


def warn_of_stale_followers(calibration: Calibration, needed: frozenset[str], given: Values, key: str) -> None:
    """Warn of the numbers that were computed once from `key`, that matter, and that are not given anew."""

    def matters(follower: str) -> bool:
        return follower in needed or follower not in calibration.parameters

    followers = calibration.followers.get(key, ())
    stale = [calibration.label(follower) for follower in followers if follower not in given and matters(follower)]
    if stale:
        warn(
            f"{listed(stale)}: computed once from '{key}' when the file was read, as in Dynare, and not "
            "following its new value. Give a value too, or make it a # local in the model block."
        )
