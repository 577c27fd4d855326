"""Small panels, prepared."""

import numpy as np
import pandas as pd

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec

N = np.nan


def panel_of(dates=None, **series):
    values = np.array(list(series.values()), float).T
    dates = pd.bdate_range("2024-01-01", periods=len(values)) if dates is None else pd.DatetimeIndex(dates)
    return Panel(dates.to_numpy().astype("datetime64[D]"), tuple(series), {"value": values})


def prepared(panel, **spec):
    return prepare(panel, DataSpec(**spec))


def columns(panel, **spec):
    return prepared(panel, **spec).values.T


def walks(rows, *names, seed=0):
    """Prices, by name."""
    steps = np.random.default_rng(seed).normal(0, 0.01, (len(names), rows))
    return dict(zip(names, 100 * np.exp(steps.cumsum(axis=1)), strict=True))


def message_of(result, code):
    (message,) = [warning.message for warning in result.warnings if warning.code == code]
    return message
