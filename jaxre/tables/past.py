"""The past that a forecast continues, kept in its `attrs` for its plot."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

_PAST = "history"
_ANCHOR = "history_ends_at"
PAST_PER_PERIOD = 3  # of the forecast
SHORTEST_PAST = 20


def _anchors(forecast: pd.DataFrame) -> dict[str, str]:
    """Each variable's first period and first mean. pandas keeps `attrs` through slices and sums, which change these."""
    if list(forecast.columns.names) != ["variable", "band"] or forecast.empty:
        return {}
    first = forecast.iloc[0]
    return {name: f"{first.name}: {float(value)!r}" for (name, band), value in first.items() if band == "mean"}


def history_of(forecast: pd.DataFrame) -> dict[str, list[float]]:
    """By variable, its values in the periods just before; only where the forecast is still the one that they led to."""
    if _PAST not in forecast.attrs:
        return {}
    unchanged = dict(_anchors(forecast).items() & forecast.attrs[_ANCHOR].items())
    return {name: past for name, past in forecast.attrs[_PAST].items() if name in unchanged}


def continuing(forecast: pd.DataFrame, history: Mapping[str, list[float]]) -> pd.DataFrame:
    """The forecast, with this history in place of any that it had."""
    anchors = _anchors(forecast)
    if kept := {name: past for name, past in history.items() if name in anchors and past}:
        forecast.attrs = forecast.attrs | {_PAST: kept, _ANCHOR: anchors}
    return forecast


def with_history(forecast: pd.DataFrame, past: pd.DataFrame) -> pd.DataFrame:
    """The forecast, with the last of these periods as the history of the variables that have none yet."""
    shown = past.iloc[-max(PAST_PER_PERIOD * len(forecast), SHORTEST_PAST) :]
    return continuing(forecast, {name: values.tolist() for name, values in shown.items()} | history_of(forecast))
