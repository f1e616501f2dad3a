"""The table that every estimation paper has: each parameter's prior beside what the data made of it."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from jaxre.model.priors import FLAT, Prior

_SHAPES_IN_WORDS = {"inv_gamma": "Inverse gamma", "inv_gamma2": "Inverse gamma 2"}


def prior_table(priors: Mapping[str, Prior]) -> pd.DataFrame:
    """Each prior's shape, mean and standard deviation. A flat prior has neither."""
    rows = []
    for prior in priors.values():
        moments = [None, None] if prior.shape == FLAT else [prior.mean, prior.std]
        shape = _SHAPES_IN_WORDS.get(prior.shape, prior.shape.capitalize())
        if prior.shape == "uniform":  # which is known by its ends
            shape += " on [{:g}, {:g}]".format(*prior.limits)
        rows.append([shape, *moments])
    index = pd.Index(list(priors), name="parameter")
    frame = pd.DataFrame(rows, index, ["Shape", "Mean", "Std. dev."], dtype=object)
    return frame if frame.isna().any(axis=None) else frame.infer_objects()


def beside_priors(priors: Mapping[str, Prior], estimates: pd.DataFrame) -> pd.DataFrame:
    """The priors, and then these columns of estimates, whose `attrs` the result takes over."""
    frame = pd.concat({"Prior": prior_table(priors), "Posterior": estimates}, axis=1, names=["group", "statistic"])
    frame.attrs = estimates.attrs | {"kind": "paper"}
    return frame.rename_axis(index="Parameter")
