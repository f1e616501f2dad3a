"""Models compared by their marginal likelihoods."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError, listed, position, warn
from jaxre.estimation.result import Result
from jaxre.tables.labelled import table

METHODS = ("sampled", "laplace")


class Contender(NamedTuple):
    """What a comparison needs of an estimated model.

    Attributes:
        log_marginal_likelihood: NaN if the method has none for it.
        data: The periods that count, without a presample.
    """

    log_marginal_likelihood: float
    data: pd.DataFrame


def _have_same_numbers(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two samples hold the same series, under any names and in any order."""

    def is_among_others(series: np.ndarray) -> bool:
        return any(np.allclose(series, candidate, equal_nan=True) for candidate in other.to_numpy().T)

    return one.shape == other.shape and all(map(is_among_others, one.to_numpy().T))


def comparison_of(contenders: Mapping[str, Contender], priors: Mapping[str, float] | None) -> pd.DataFrame:
    """The table of `compare`."""
    names = list(contenders)
    if priors is not None and set(priors) != set(names):
        raise JaxreError(f"Give a prior probability for each of {listed(names)}, or for none.")
    weights = np.array([1.0 if priors is None else priors[name] for name in names], float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise JaxreError("The models' prior probabilities must not be negative, nor all zero.")
    evidence = np.array([contender.log_marginal_likelihood for contender in contenders.values()])
    if lacking := [name for name, value in zip(names, evidence) if not np.isfinite(value)]:
        raise JaxreError(
            f"{listed(lacking)} has no marginal likelihood by this method. Laplace's needs a mode that is an interior "
            "peak. Use the estimate from the draws, with more of them if need be."
        )
    first = contenders[names[0]].data
    if others := [name for name in names if not _have_same_numbers(first, contenders[name].data)]:
        warn(f"{listed(others)} has other data than '{names[0]}', so their marginal likelihoods cannot be compared.")

    with np.errstate(divide="ignore"):
        log_odds = np.log(weights) + evidence
    odds = np.exp(log_odds - log_odds.max())
    values = np.column_stack([weights / weights.sum(), evidence, evidence - evidence[0], odds / odds.sum()])
    columns = ["prior probability", "log marginal likelihood", "log Bayes factor", "posterior probability"]
    return table(values, "comparison", pd.Index(names, name="model"), statistic=columns)


def compare(
    results: Mapping[str, Result], priors: Mapping[str, float] | None = None, *, method: str = "sampled"
) -> pd.DataFrame:
    """Compare models that were estimated on the same data, as Dynare's `model_comparison` does.

    A model's posterior probability is proportional to its prior probability times its marginal likelihood.

    Args:
        results: Those of `estimate` or `load_result`, by the names that the table is to show.
        priors: The prior probability of each model; by default equal. They are scaled to add up to one.
        method: "sampled" for the marginal likelihood from the draws, or "laplace" for that from the mode.

    Returns:
        A row for each model. The Bayes factors are against the first. It warns if the data differ, or if some
        chains cannot be trusted.

    Examples:
        >>> odds = jaxre.compare({"a": result, "b": result}, priors={"a": 3, "b": 1})
        >>> odds["posterior probability"].round(2).tolist()
        [0.75, 0.25]
    """
    position(method, METHODS, "a method")
    if not (isinstance(results, Mapping) and results and all(isinstance(each, Result) for each in results.values())):
        raise JaxreError('compare takes the results of jaxre.estimate by name, as in {"habits": one, "none": other}.')
    contenders = {}
    for name, result in results.items():
        laplace, sampled = result.marginal_likelihood()["log marginal likelihood"]
        if method == "sampled" and result.warnings:
            warn(f"The draws of '{name}' cannot be trusted, and so neither can its marginal likelihood.")
        counted = result.data.iloc[result.settings["presample"] :]
        contenders[name] = Contender(sampled if method == "sampled" else laplace, counted)
    return comparison_of(contenders, priors)
