"""The model's numbers: its parameters, the covariances of its shocks, and the priors of those to be estimated."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict

from jaxre.errors import JaxreError
from jaxre.model import variants
from jaxre.model.calibration import Calibration
from jaxre.model.definition import Definition
from jaxre.model.priors import Prior
from jaxre.modfile.state import (
    KNOWN_SHOCK,
    PARAMETER,
    SHOCK,
    VARIABLE,
    Comovement,
    Declarations,
    Estimated,
    Estimation,
    Numbers,
)


def _followers(numbers: Numbers) -> dict[str, tuple[str, ...]]:
    """For each parameter, the keys whose values were computed from it."""
    followers = defaultdict(list)
    for key, sources in numbers.sources.items():
        if key in numbers.values:  # shocks(overwrite) removes values
            for source in sources:
                followers[source].append(key)
    return {source: tuple(keys) for source, keys in followers.items()}


def _correlation(comovement: Comovement, scale: float) -> float:
    """The covariance over `scale`, the product of the standard deviations; failing that, the given correlation."""
    if scale > 0 and abs(comovement.covariance) > 0:  # false for NaN too
        return comovement.covariance / scale
    return comovement.correlation or 0.0


def _with_correlations(calibration: Calibration, numbers: Numbers, estimation: Estimation, file: str) -> Calibration:
    """Each pair of shocks or of measurement errors keeps what the file gave it: a correlation or a covariance."""
    values = dict(calibration.values)
    covariances = {}
    for (first, second), comovement in numbers.pairs.items():
        deviations = (f"stderr {first}", f"stderr {second}")
        keeps_covariance = comovement.correlation is None and comovement.covariance != 0
        both_vary = all(numbers.get(key) > 0 or key in estimation.estimated for key in deviations)
        if keeps_covariance and not both_vary:
            raise JaxreError(
                f"{file}: '{first}' and '{second}' have a covariance, but one has no variance. Give it one."
            )
        pair = {first, second}
        if not (pair.issubset(calibration.shocks) or pair.issubset(calibration.observables)):
            continue
        key = calibration.key(f"corr {first}, {second}")
        values[key] = _correlation(comovement, scale=math.prod(map(numbers.get, deviations)))
        if keeps_covariance:
            covariances[key] = comovement.covariance
    return dataclasses.replace(calibration, values=values, covariances=covariances)


def build_calibration(declared: Declarations, numbers: Numbers, estimation: Estimation, file: str) -> Calibration:
    """The values that the file has given so far, with NaN for a parameter that has none. Messages name `file`."""
    parameters = declared.names(PARAMETER)
    calibration = Calibration(
        values={key: numbers.get(key) for key in (*parameters, *numbers.values)},
        parameters=parameters,
        shocks=declared.names(SHOCK, KNOWN_SHOCK),
        observables=tuple(estimation.observables),
        followers=_followers(numbers),
    )
    return _with_correlations(calibration, numbers, estimation, file)


def _unobserved_variables(key: str, declared: Declarations, observables: list[str]) -> list[str]:
    """The variables in a key like "stderr y" or "corr y, c" that are not in varobs."""
    _, *names = key.replace(",", "").split()
    return [name for name in names if declared.kinds[name] == VARIABLE and name not in observables]


def _calibrated_start(calibration: Calibration, key: str) -> float | None:
    """The calibrated value, if a search can start from it: a standard deviation of zero is no start."""
    value = calibration.values.get(key, math.nan)
    if math.isnan(value) or (value == 0 and key.startswith("stderr ")):
        return None
    return value


def _prior(line: Estimated, default_start: float | None) -> Prior:
    start = default_start if line.start is None else line.start
    return Prior(line.shape, line.mean, line.std, support=line.support, bounds=line.bounds, start=start)


def with_priors(definition: Definition, declared: Declarations, estimation: Estimation) -> Definition:
    """The definition with the priors of estimated_params. A faulty one is reported at its own line."""
    calibration = definition.calibration
    priors: dict[str, Prior] = {}
    for key, line in estimation.estimated.items():
        name = calibration.label(key)
        unobserved = _unobserved_variables(key, declared, estimation.observables)
        if unobserved and not estimation.observables:
            continue  # varobs is still to come
        try:
            if unobserved:
                raise JaxreError(f"'{unobserved[0]}' is not in varobs, so it can have no measurement error.")
            calibrated = _calibrated_start(calibration, calibration.key(name))
            priors[name] = _prior(line, calibrated if estimation.use_calibration else None)
            variants.with_priors(definition, {name: priors[name]})  # alone, only for its checks
        except JaxreError as error:
            raise line.place.error(f"'{name}': {error}") from None
    return variants.with_priors(definition, priors)
