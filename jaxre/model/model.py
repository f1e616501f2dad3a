"""The model as users meet it."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, counted, listed, position, whole_number
from jaxre.linalg.tracing import is_traced
from jaxre.model import observing, solving, variants
from jaxre.model.calibration import Calibration
from jaxre.model.definition import Definition, Description, Observation
from jaxre.model.drift import warn_of_drift
from jaxre.model.economy import Economy
from jaxre.model.formula import Formula, formula_of, number_or_parameter
from jaxre.model.function import FunctionEquations
from jaxre.model.keywords import takes_params
from jaxre.model.priors import Prior, log_density
from jaxre.model.steady_state import from_python
from jaxre.solvers.diagnosis import Diagnosis
from jaxre.solvers.solve import Solution
from jaxre.statespace.start import as_initial
from jaxre.tables.names import Names
from jaxre.tables.observations import row_labels

if TYPE_CHECKING:
    import pandas as pd

    from jaxre.model.history import Smoothing

Params = Mapping[str, Any] | None


def _names(given: Any) -> tuple[str, ...]:
    return tuple(given.replace(",", " ").split() if isinstance(given, str) else given)


def _log_prior(definition: Definition, overrides: Mapping[str, Any]) -> Array:
    p, key = definition.values(overrides), definition.calibration.key
    return log_density(list(definition.priors.values()), jnp.array([p[key(name)] for name in definition.priors], float))


class Model:
    """Named equations with their parameters, shocks, observed series and priors.

    `jaxre.load` reads one from a Dynare file. This constructor builds one from a JAX function:

        def equations(x, p):
            past, now, ahead = x[-1], x[0], x[+1]
            return [now.pi - p.beta * ahead.pi - now.u, now.u - p.rho * past.u - now.e]

    A model never changes. Its methods take `params`, a dict of values that differ from its own: a
    parameter by its name, a shock's or measurement error's standard deviation as "stderr_e", and a
    correlation as "corr a, b".

    Args:
        equations: Returns the residuals as a list, or as a dict by the equations' names. `x[k]` holds
            the variables and shocks k periods ahead, `x.steady` their steady state, `p` the parameters.
        variables: Their names.
        shocks: Their standard deviations by name; or only the names, for standard deviations of one.
        parameters: Values by name; None for none yet. Correlations and measurement errors go here too.
        steady_state: A dict by name, or a function from `p` to one. It is verified. It may also hold
            parameters, which then follow the others. A variable left out is zero.
        guess: The same, but only the start from which the steady state is found.
        observables: The variables for which there are data.
        priors: A `Prior` for each parameter to estimate.
        trends: For an observable with a linear trend, its slope: a number or a parameter's name.
        name: For messages and titles.
    """

    def __init__(
        self,
        equations: Callable[[Any, Any], Any],
        variables: Sequence[str] | str,
        shocks: Mapping[str, float] | Sequence[str] | str = (),
        parameters: Mapping[str, float | None] | None = None,
        *,
        steady_state: Any = None,
        guess: Any = None,
        observables: Sequence[str] | str = (),
        priors: Mapping[str, Prior] | None = None,
        trends: Mapping[str, float | str] | None = None,
        name: str = "model",
    ) -> None:
        names = Names(_names(variables), _names(shocks), len(_names(variables)))
        series, numbers = _names(observables), dict(parameters or {})
        errors = {f"stderr_{y}" for y in series}
        proper = tuple(key for key in numbers if " " not in key and key not in errors)
        if twice := [name for name, count in Counter(names.variables + names.shocks + proper).items() if count > 1]:
            raise JaxreError(f"Declared twice: {listed(twice)}. Give each variable, shock and parameter its own name.")
        names.rows(series)
        numbers |= {f"stderr {e}": shocks[e] if isinstance(shocks, Mapping) else 1.0 for e in names.shocks}
        calibration = Calibration(dict.fromkeys(proper, math.nan), proper, names.shocks, series)
        calibration = variants.recalibrated(calibration, {k: v for k, v in numbers.items() if v is not None})
        definition = Definition(
            Economy(FunctionEquations(equations, names, proper), from_python(steady_state, guess, names, proper)),
            calibration,
            Observation(trends=_trends(trends, series, proper) if trends else None),
            description=Description(name),
        )
        variants.require_all_used(definition)
        self._definition = variants.with_priors(definition, priors or {})

    @classmethod
    def _from(cls, definition: Definition) -> Model:
        model = cls.__new__(cls)
        model._definition = definition
        return model

    @property
    def name(self) -> str:
        """The file's name, or the one given."""
        return self._definition.name

    @property
    def variables(self) -> tuple[str, ...]:
        """In the order of all arrays. Auxiliary variables come last."""
        return self._definition.names.variables

    @property
    def shocks(self) -> tuple[str, ...]:
        """In the order of all arrays."""
        return self._definition.names.shocks

    @property
    def parameters(self) -> dict[str, float]:
        """The calibration; NaN where a parameter has no value."""
        calibration = self._definition.calibration
        return {name: calibration.values[name] for name in calibration.parameters}

    @property
    def observables(self) -> tuple[str, ...]:
        """The variables for which there are data."""
        return self._definition.calibration.observables

    @property
    def priors(self) -> dict[str, Prior]:
        """The parameters to estimate."""
        return dict(self._definition.priors)

    @property
    def skipped(self) -> tuple[str, ...]:
        """The statements of the file that cannot affect the model and were not carried out."""
        return self._definition.description.skipped

    @takes_params
    def solve(self, params: Params = None, **options: Any) -> Solution:
        """The first-order solution, with a status whatever the verdict.

        Outside `jit` a missing steady state or a singular system raises an error that names the equations.
        The options are `method`, `select`, `cutoff`, `tol` and `max_iterations`, as in `jaxre.solve`.
        `select="minimum_norm"` adds the expectations to the solution's variables.
        """
        return solving.solve(self._definition, self._definition.overrides(params), **options)

    @takes_params
    def diagnose(self, params: Params = None) -> Diagnosis:
        """The roots and what they mean: Dynare's `check`."""
        self._definition.require_square()
        linear = solving.linearise(self._definition, self._definition.overrides(params))
        solving.require_linearised(self._definition, linear)
        return solving.diagnose(self._definition, linear)

    @takes_params
    def steady_state(self, params: Params = None) -> pd.Series:
        """The steady state by name: Dynare's `steady`. `solve(params).steady_state` is the same for `jit`."""
        import pandas as pd

        self._definition.require_square()
        linear = solving.linearise(self._definition, self._definition.overrides(params))
        solving.require_linearised(self._definition, linear)
        plain = self._definition.method.chooses_among_roots
        values, visible = (linear if plain else self.solve(params)).steady_state, self._definition.names.visible
        return pd.Series(np.asarray(values)[:visible], self.variables[:visible], name="steady state")

    @takes_params
    def residuals(self, params: Params = None) -> pd.Series:
        """Each static equation's residual at the given steady state or at its guess: Dynare's `resid`."""
        import pandas as pd

        definition = self._definition
        p = definition.values({key: float(value) for key, value in definition.overrides(params).items()})
        equations, (x, changed) = definition.economy.steady_equations, definition.economy.steady.values(p)
        at = np.concatenate([x, definition.economy.steady.shocks])[equations.owners]
        return pd.Series(np.asarray(equations.residuals(at, {**p, **changed})), equations.labels, name="residual")

    @takes_params
    def log_likelihood(
        self, params: Params, data: Any, presample: int = 0, initial: Any = "stationary", **options: Any
    ) -> Array:
        """The exact Gaussian log-likelihood; minus infinity, with a finite gradient, without a unique solution.

        Args:
            data: A table or a dict with the observables by name, or an array [period, observable].
                NaN is a gap. Dated series in a dict are joined by date.
            presample: The first periods only condition the later ones.
            initial: "stationary"; "diffuse", which is exactly diffuse in the unit roots; or the (mean,
                covariance) of the deviations of all `variables` at the first date.
            options: Those of `solve`.
        """
        sample = observing.sample(self._definition, data, presample, initial)
        overrides = self._definition.overrides(params)
        warn_of_drift(self._definition, overrides)
        return observing.checked_likelihood(self._definition, overrides, sample, **options).value

    @takes_params
    def distribution(self, params: Params, periods: int, presample: int = 0, initial: Any = "stationary") -> Any:
        """The observables [period, observable] as a NumPyro distribution, for use in your own model.

        The values in `params` may be arrays, as in a plate. They broadcast to the distribution's batch shape.
        """
        from jaxre.statespace.distribution import SeriesDistribution

        periods = whole_number("periods", periods, 1)
        overrides = self._definition.overrides(params, batched=True)
        initial = as_initial(initial, len(self.variables))
        observing.sample(self._definition, np.zeros((periods, len(self.observables))), presample, initial)
        warn_of_drift(self._definition, overrides)
        log_density = partial(self._log_density, presample)
        draw = partial(self._draw, periods)
        return SeriesDistribution(log_density, draw, overrides, initial, periods, self.observables)

    def _log_density(self, presample: int, overrides: Mapping[str, Any], initial: Any, data: Any) -> Array:
        sample = observing.sample(self._definition, data, presample, initial)
        return observing.checked_likelihood(self._definition, overrides, sample).value

    def _draw(self, periods: int, overrides: Mapping[str, Any], initial: Any, key: Array) -> Array:
        series = solving.program(self._definition, observing.draw, "periods")(overrides, initial, key, periods=periods)
        if not is_traced(series) and np.isnan(series).any():
            status = int(solving.solve(self._definition, overrides).status)
            observing.explain_failure(self._definition, overrides, status or Status.NONSTATIONARY)
        return series

    @takes_params
    def log_prior(self, params: Params = None) -> Array:
        """The log density of the priors, as Dynare computes it."""
        if not self._definition.priors:
            raise JaxreError(f"{self.name}: The model has no priors. Add estimated_params, or priors=.")
        return solving.program(self._definition, _log_prior)(self._definition.calibration.overrides(params))

    @takes_params
    def smooth(self, params: Params, data: Any, initial: Any = "stationary") -> Smoothing:
        """The variables and shocks given all the data, and their historical decomposition."""
        from jaxre.model import history

        definition, overrides = self._definition, self._definition.overrides(params)
        sample = observing.sample(definition, data, 0, initial)
        found = history.history(definition, overrides, sample.data, sample.initial)
        observing.require_finite(definition, overrides, sample)
        return history.as_smoothing(definition, found, row_labels(data, len(sample.data), self.observables))

    @takes_params
    def forecast(
        self,
        params: Params,
        data: Any,
        periods: int = 12,
        *,
        conditions: Any = None,
        controlled: Any = None,
        variables: Any = None,
        level: float = 0.9,
        initial: Any = "stationary",
    ) -> pd.DataFrame:
        """Forecasts after the end of the data, with columns (variable, band).

        Args:
            data: None starts from the steady state, or from `initial` if that is a dict of levels.
            conditions: Paths that come true as surprises, like {"r": [1.0, 1.0]}. None leaves a period free.
            controlled: The shocks that bring the conditions about, which move only in periods with a condition.
                A dict like {"r": "e_r"} gives each variable its own. By default all shocks of all periods do
                it, as is most likely.
            variables: Those to show; by default all. A shock's name gives the path that the conditions imply for it.
            level: The probability inside the bands, which allow for shocks and for the unknown state.
        """
        from jaxre.model import history

        definition, overrides = self._definition, self._definition.overrides(params)
        request, targets = history.request(definition, periods, conditions, controlled)
        if data is None:
            values, dates, start = None, None, variants.past_levels(self.solve(params)._space(), initial)
        else:
            sample = observing.sample(definition, data, 0, initial)
            observing.require_finite(definition, overrides, sample)
            dates = row_labels(data, len(sample.data), self.observables)
            values, start = sample.data, sample.initial
        mean, std = history.forecast(definition, overrides, values, start, targets, request)
        return history.forecast_table(definition, history.normal_bands(mean, std, level), variables, dates)

    @takes_params
    def replace(
        self,
        params: Params = None,
        *,
        observables: Sequence[str] | str | None = None,
        priors: Mapping[str, Prior] | None = None,
        loglinear: bool | None = None,
    ) -> Model:
        """A copy with another calibration, other observed series or other priors, or with its variables in logs."""
        definition, calibration = self._definition, self._definition.calibration
        if observables is not None:
            if definition.observation.trends:
                raise JaxreError("The observation trends belong to the present observables. Change both in the model.")
            definition.names.rows(_names(observables))
            calibration = calibration.observing(_names(observables))
        logs = definition.observation.logs if loglinear is None else loglinear
        definition = dataclasses.replace(
            definition, calibration=calibration, observation=dataclasses.replace(definition.observation, logs=logs)
        )
        definition.require_changeable(calibration.overrides(params))
        definition = dataclasses.replace(definition, calibration=variants.recalibrated(calibration, params))
        return Model._from(definition if priors is None else variants.with_priors(definition, priors))

    def with_sunspots(self, variables: Mapping[str, float] | Sequence[str] | str) -> Model:
        """The indeterminate model closed by sunspots: the forecast error of each variable v becomes a shock.

        Give one led variable for each degree of indeterminacy, with the shock's standard deviation if it
        is not one. The shock is "sunspot_v". Its correlations with the other shocks span all stable
        solutions and can be estimated. Where the model is determinate, this one has no stable solution.
        """
        sizes = variables if isinstance(variables, Mapping) else dict.fromkeys(_names(variables), 1.0)
        return Model._from(variants.with_sunspots(self._definition, sizes))

    def with_timing(self, variables: Any, equations: Any, unseen: Any) -> Model:
        """The model in which `variables` are decided before the shocks `unseen` of the same period.

        As many `equations` (by name, or by number from 1) then hold only in expectation of those shocks.
        Call it again for each further subperiod. King and Watson (2002), section 5.
        """
        return Model._from(variants.with_timing(self._definition, variables, equations, unseen))

    def _summary(self) -> dict[str, str]:
        names = self._definition.names
        values = [f"{name} = {value:.6g}" for name, value in self.parameters.items()]
        groups = {"variable": names.variables[: names.visible], "shock": names.shocks, "parameter": values}
        groups |= {"observable": self.observables, "estimated parameter": list(self.priors)}
        return {counted(len(items), noun): ", ".join(items) for noun, items in groups.items() if items}

    def __repr__(self) -> str:
        import textwrap

        lines = [
            textwrap.shorten(f"{title}: {items}", 400, placeholder=" ...") for title, items in self._summary().items()
        ]
        return "\n".join(
            [
                f"Model {self.name}",
                *(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ") for line in lines),
            ]
        )

    def _repr_html_(self) -> str:
        from html import escape

        rows = "".join(
            f'<tr><th>{title}</th><td style="text-align:left">{escape(items)}</td></tr>'
            for title, items in self._summary().items()
        )
        return f"<table><caption>Model {escape(self.name)}</caption>{rows}</table>"


def _trends(trends: Mapping[str, float | str], series: tuple[str, ...], parameters: tuple[str, ...]) -> Formula:
    for name in trends:
        position(name, series, "an observable")
    slopes = [number_or_parameter(trends.get(name, 0.0), f"The trend of '{name}'", parameters) for name in series]
    return formula_of(slopes)
