"""The draws of an estimation, their diagnostics, and the file that keeps them."""

from __future__ import annotations

import dataclasses
import html
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError, counted, warn
from jaxre.estimation import storage, trust
from jaxre.estimation.checkpoint import join_mode, split_mode
from jaxre.estimation.draws import Draws
from jaxre.estimation.mode import Mode
from jaxre.estimation.posterior import box_of, prior_draws
from jaxre.model.history import tail
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, observation_of, observed_as
from jaxre.model.priors import Prior
from jaxre.statespace.start import Initial
from jaxre.tables.labelled import table

DATA_OPTIONS = ("logs", "demeaned", "first_period")  # how the model meets the data; see `Observation`


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result(Draws):
    """The outcome of `jaxre.estimate`. Print it.

    Attributes:
        statistics: [chain, draw] of "diverging", "wall", "steps", "acceptance", "energy" and "log_density".
        mode: The highest peak, and the others that were found.
        priors: As they were.
        settings: The seed and all else that `estimate` was given.
    """

    statistics: dict[str, np.ndarray]
    mode: Mode
    priors: dict[str, Prior]
    settings: dict[str, Any]
    _evidence: tuple[float, float] | None = None  # the log marginal likelihood from the draws, and its error
    _data_options: dict[str, Any] = dataclasses.field(default_factory=dict)  # of a result loaded without its model

    @staticmethod
    def labelled(values: Any, index: pd.Index, series: Sequence[str]) -> pd.DataFrame:
        return table(values, "paths", index, variable=series)

    @property
    def divergences(self) -> int:
        """How many draws ended a trajectory that diverged."""
        return int(self.statistics["diverging"].sum())

    @property
    def walls(self) -> int:
        """How many draws ended a trajectory at the edge of determinacy. Unlike a divergence, that does no harm."""
        return int(np.sum(self.statistics.get("wall", 0)))

    @property
    def _sampler(self) -> str:
        return self.settings.get("sampler", "nuts")

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """For each parameter: its prior, the mode, the mean, the interval with equal tails, ESS and split R-hat."""
        from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

        ends, rows = [tail(level), 1 - tail(level)], []
        for name, x in self.draws.items():
            prior = self.priors[name]
            with np.errstate(all="ignore"):
                diagnostics = float(effective_sample_size(x)), float(split_gelman_rubin(x))
            rows.append(
                [
                    prior.shape,
                    prior.mean,
                    prior.std,
                    self.mode.params[name],
                    x.mean(),
                    x.std(),
                    *np.quantile(x, ends),
                    *diagnostics,
                ]
            )
        columns = [
            "prior",
            "prior mean",
            "prior std",
            "mode",
            "mean",
            "std",
            *(f"{100 * p:.4g}%" for p in ends),
            "ess",
            "r_hat",
        ]
        frame = pd.DataFrame(rows, pd.Index(list(self.draws), name="parameter"), columns)
        frame.attrs["kind"] = "estimates"
        return frame

    @property
    def warnings(self) -> list[str]:
        """Why the chains cannot be trusted; empty if they can."""
        found = trust.of_convergence(self.summary(), len(self.statistics["steps"]), self._sampler)
        if self._sampler == "smc" and self._evidence:
            return found + trust.of_evidence(self._evidence[1])
        return found + trust.of_trajectories(self.statistics, self.settings) + trust.of_peaks(self.mode)

    def marginal_likelihood(self) -> pd.DataFrame:
        """The log marginal likelihood by Laplace's method, and from the sampler with its Monte Carlo error."""
        from jaxre.estimation.evidence import harmonic_mean

        x = np.stack(list(self.draws.values()), axis=2)
        sampled = self._evidence or harmonic_mean(x, self.statistics["log_density"], box_of(self.priors))
        method = "sequential Monte Carlo" if self._sampler == "smc" else "modified harmonic mean"
        index = pd.Index(["Laplace", method], name="method")
        return table(
            [[self.mode.laplace, np.nan], sampled], "estimates", index, statistic=["log marginal likelihood", "std"]
        )

    def prior_predictive(self, samples: int = 200, seed: int = 0) -> pd.DataFrame:
        """As `predictive`, with the parameters drawn from their priors."""
        return Draws(prior_draws(self.priors, samples, seed), self.data, self.model, self._initial).predictive(
            samples, seed
        )

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics for ArviZ, which is an extra: pip install arviz."""
        try:
            import arviz
        except ImportError:
            raise JaxreError("to_arviz needs ArviZ. Install it with: pip install arviz") from None
        s = self.statistics
        statistics = {
            "diverging": s["diverging"] > 0,
            "n_steps": s["steps"],
            "acceptance_rate": s["acceptance"],
            "energy": s["energy"],
            "lp": s["log_density"],
        }
        groups = {"posterior": self.draws, "sample_stats": statistics}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write all but the model's equations to one .npz file, which `jaxre.load_result` reads."""
        if Path(path).exists() and not overwrite:
            raise JaxreError(f"{path} exists already. Choose another name, or pass overwrite=True.")
        (header, arrays), index = split_mode(self.mode), self.data.index
        dated = isinstance(index, pd.PeriodIndex)
        header |= {
            "settings": self.settings,
            "evidence": self._evidence,
            "data_options": {name: getattr(observation_of(self.model), name) for name in DATA_OPTIONS}
            if self.model
            else self._data_options,
            "priors": {name: dataclasses.asdict(prior) for name, prior in self.priors.items()},
            "series": list(self.data.columns),
            "index": {
                "name": None if index.name is None else str(index.name),
                "frequency": index.freqstr if dated else None,
                "labels": index.asi8.tolist()
                if dated
                else [x if isinstance(x, int) else str(x) for x in index.tolist()],
            },
        }
        arrays |= {"draws": np.stack(list(self.draws.values())), "data": self.data.to_numpy()}
        arrays |= storage.prefixed("statistics", self.statistics)
        if self._initial.kind == "given":
            arrays |= storage.prefixed("initial", {"mean": self._initial.mean, "covariance": self._initial.covariance})
        storage.write(Path(path), "result", header, arrays)

    def _headline(self) -> list[str]:
        chains, draws = self.statistics["steps"].shape
        if self._sampler == "smc":
            first = f"Posterior from {counted(chains, 'island')} of {draws} particles, by sequential Monte Carlo."
        else:
            at_wall = f", and {self.walls} that ended at the edge of determinacy" if self.walls else ""
            first = f"Posterior from {counted(chains, 'chain')} of {draws} draws"
            first += f", with {self.divergences} divergent{at_wall}."
        edge = ["The mode lies on the edge of determinacy, and the draws allow for that."] if self.mode.on_edge else []
        peaks = trust.remark_on_peaks(self.mode) if self._sampler == "nuts" else []
        return [first, *edge, *peaks, *(self.warnings or ["The chains have converged."])]

    def _rounded(self) -> pd.DataFrame:
        return self.summary().round(4).round({"ess": 0, "r_hat": 3})

    def __repr__(self) -> str:
        first, *verdict = self._headline()
        return "\n".join([first, self._rounded().to_string(), *verdict])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._headline()) + self._rounded().to_html()


def load_result(path: str | os.PathLike[str], model: Model | None = None) -> Result:
    """A result that `Result.save` or `jaxre run` wrote. Responses, smoothing and forecasts need its model."""
    header, arrays = storage.read(Path(path), "result")
    try:
        labels, frequency, name = (header["index"][key] for key in ("labels", "frequency", "name"))
        index = (
            pd.PeriodIndex.from_ordinals(labels, freq=frequency, name=name)
            if frequency
            else pd.Index(labels, name=name)
        )
        priors = {
            name: Prior(**fields | {"support": tuple(fields["support"]), "bounds": tuple(fields["bounds"])})
            for name, fields in header["priors"].items()
        }
        result = Result(
            draws=dict(zip(priors, arrays["draws"], strict=True)),
            statistics=storage.section(arrays, "statistics"),
            mode=join_mode(header, arrays),
            priors=priors,
            settings=header["settings"],
            data=Result.labelled(arrays["data"], index, header["series"]),
            model=None,
            _initial=Initial(kind=header["settings"]["initial"], **storage.section(arrays, "initial")),
            _evidence=tuple(header.get("evidence") or ()) or None,
            _data_options={name: x for name, x in header.get("data_options", {}).items() if name in DATA_OPTIONS},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise JaxreError(f"{path}: This result is damaged ({error!r}).") from error
    if model is None:
        return result
    # The file's options, such as loglinear, are no part of the model that `jaxre.load` returns.
    model = observed_as(model, dataclasses.replace(observation_of(model), **result._data_options))
    _require_same_model(path, result, model, header["format_version"])
    return dataclasses.replace(result, model=model)


def _require_same_model(path: str | os.PathLike[str], result: Result, model: Model, version: int) -> None:
    here = model.log_likelihood(result.mode.params, result.data, result.settings["presample"], result._initial)
    if np.isclose(here, result.mode.log_likelihood, rtol=1e-7):
        return
    difference = (
        f"at its mode the log-likelihood was {result.mode.log_likelihood:.6f}, and with {model.name} it is {here:.6f}"
    )
    # Those who wrote version 1 could compute a wrong likelihood in these two cases.
    if version == 1 and (result._initial.kind == "diffuse" or calibration_of(model).covariances):
        warn(
            f"{path}: This result is of another model, or of a likelihood that has since been corrected: "
            f"{difference}. Estimate it again."
        )
    else:
        raise JaxreError(f"{path}: This result belongs to another model: {difference}. Load it without one.")
