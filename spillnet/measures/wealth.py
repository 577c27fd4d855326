"""What holding some weights comes to, row by row."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spillnet.utils.arrays import Array

ReturnType = Literal["log", "simple", "changes"]
MADE_BY: dict[str, ReturnType] = {
    "log_return": "log",
    "excess_return": "log",
    "simple_return": "simple",
    "diff": "changes",
}
"""By transform."""
# No return in logs is as large, so it can only keep values in other units from overflowing.
LARGEST_LOG = 50
# The loss of everything has no logarithm, so it counts as leaving this share.
RUIN = 1e-12


@dataclass(frozen=True)
class Compounding:
    type: ReturnType
    unit: float
    """The value that stands for a return of 100%."""

    def track_record(self, weights: Array, returns: Array, cost_rates: Array | None = None) -> dict[str, Array]:
        """Both are (row, series), with no gap. Each result is (row,).

        `cumulative` and `drawdown` are in percent of wealth, or for changes in their own units. `turnover` is what is
        bought and sold before the row, in percent of the portfolio, after the last row's returns moved the weights.

        cost_rates: (series,), the fraction of each trade that is paid out of wealth before the row. Not for changes.
        The first row's weights are taken as already held.
        """
        earned = (weights * returns).sum(axis=1)
        if self.type == "changes":
            cumulative = earned.cumsum()
            drawdown = np.maximum.accumulate(np.maximum(cumulative, 0)) - cumulative
            turnover = _turnover(np.abs(np.diff(weights, axis=0)))
            return {"return": earned, "cumulative": cumulative, "drawdown": drawdown + 0.0, "turnover": turnover}
        grown = weights * self._growth(returns)
        factors = np.maximum(grown.sum(axis=1), 0)
        trades = np.abs(weights[1:] - (grown / np.where(factors > 0, factors, np.nan)[:, None])[:-1])
        record = {"turnover": _turnover(trades)}
        if cost_rates is not None:
            paid = np.append(0, np.minimum(np.nansum(trades * cost_rates, axis=1), 1))
            record |= {"cost": 100 * paid, "gross_cumulative": _path(factors)["cumulative"]}
            earned = earned - self.unit * paid * factors
            factors = factors * (1 - paid)
        if self.type == "log":  # A weighted sum of logarithms is no portfolio's return.
            earned = self.unit * np.log(np.maximum(factors, RUIN))
        return {"return": earned, **_path(factors), **record}

    def _growth(self, returns: Array) -> Array:
        fractions = returns / self.unit
        return np.exp(np.minimum(fractions, LARGEST_LOG)) if self.type == "log" else 1 + fractions


def _path(factors: Array) -> dict[str, Array]:
    """In logs, where a wealth that is lost stays lost, and none overflows."""
    with np.errstate(divide="ignore", over="ignore"):
        wealth = np.log(factors).cumsum()
        cumulative = 100 * np.expm1(wealth)
    drawdown = -100 * np.expm1(wealth - np.maximum.accumulate(np.maximum(wealth, 0)))
    return {"cumulative": cumulative, "drawdown": drawdown + 0.0}


def _turnover(trades: Array) -> Array:
    return np.append(np.nan, 100 * trades.sum(axis=1))
