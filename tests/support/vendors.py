"""Real prices, and the ways in which vendors damage them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.profiling.new_rows import review_new_rows
from tests.support.shared import dataset

# Each is the factor, the rows for which it lasts, and what it should be taken for.
FAULTS = {
    "a tick of 1,000 times": (1000, 1, "tick"),
    "a tick of a tenth": (0.1, 1, "tick"),
    "a tick of 1.5 times": (1.5, 1, "tick"),
    "three days in pence": (100, 3, "tick"),
    "pence from then on": (100, None, "unit"),
    "a 10-for-1 split": (0.1, None, "split"),
    "a 3-for-1 split": (1 / 3, None, "split"),
    "a 5-for-2 split": (0.4, None, "split"),
    "a 2-for-1 split": (0.5, None, "split"),
    "a 3-for-2 split": (2 / 3, None, "split"),
    "a 1-for-5 reverse split": (5, None, "reverse_split"),
}
OPENING_FIRMS = ["AIG", "AXP", "BAC", "BK", "C", "GS", "JPM", "MS"]


def firms():
    return dataset("us_financials_prices.csv").drop(columns=["SP500", "LEH", "FMCC", "FNMA"])


def damaged(prices, series, row, factor, rows=None):
    prices = prices.astype(float)
    prices.iloc[row : rows and row + rows, prices.columns.get_loc(series)] *= factor
    return prices


def as_panel(frame):
    return Panel(frame.index.to_numpy("datetime64[D]"), tuple(frame.columns), {"value": frame.to_numpy(float)})


def prepared(frame, **data):
    return prepare(as_panel(frame), DataSpec(**data))


def news_on_append(frame, rows=1):
    """The codes for which an append of the last rows would be refused."""
    is_new = frame.notna().to_numpy() & (np.arange(len(frame)) >= len(frame) - rows)[:, None]
    return [warning.code for warning in review_new_rows(as_panel(frame), is_new).news]


def jumps_in(frame, **data):
    """Those that are left in, or with `repair` those that are undone."""
    summary = prepared(frame, **{"transform": "log_return", "missing": "per_window"} | data).summary
    return summary.get("repairs" if data.get("repair") else "suspect_jumps", [])


def bars(field):
    return dataset("us_financials_ohlc_long.csv").pivot(columns="ticker", values=field)


def open_and_close(names=OPENING_FIRMS):
    """One market's adjusted closes; the same with every other firm at its open; and those times for `data.closes`."""
    closes = bars("Adj Close")[names].dropna()
    opens = (bars("Open") * bars("Adj Close") / bars("Close")).loc[closes.index, names[::2]]
    times = {name: f"{'09:30' if name in opens else '16:00'} America/New_York" for name in names}
    return closes, closes.assign(**opens), times


def around_the_clock(random, rows, hours, loadings, volatility=False):
    """Simulated markets that share one factor, which moves every hour: each as seen at its own close, and at the last.

    No market leads another. With `volatility` the values are log variances, and else they are returns.
    """
    hours = np.array(hours)
    steps = random.standard_normal((24 * (rows + 201), 1 + len(hours)))
    if volatility:
        factor = _lasting(steps[:, 0], 0.98) + 0.7 * _lasting(random.standard_normal(len(steps)), 0.4)
        paths = np.outer(np.convolve(factor, np.ones(7) / 7)[: len(factor)], loadings) + 0.5 * steps[:, 1:]
    else:
        paths = (np.outer(steps[:, 0], loadings) + steps[:, 1:]).cumsum(axis=0) / np.sqrt(24)
    days = 24 * np.arange(200, rows + 201)[:, None]
    seen = paths[days + hours, np.arange(len(hours))], paths[days[:, 0] + hours.max()]
    dates = pd.bdate_range("2000-01-03", periods=rows)
    return [pd.DataFrame(one[1:] if volatility else np.diff(one, axis=0), dates).add_prefix("s") for one in seen]


def _lasting(shocks, daily_memory):
    path = lfilter([1], [1, -(daily_memory ** (1 / 24))], shocks)
    return path / path.std()
