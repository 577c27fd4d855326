"""What holding some weights comes to, row by row."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spillnet.utils.arrays import Array

ReturnType = Literal["log", "simple", "changes"]
# No return in logs is as large, so it can only keep values in other units from overflowing.
LARGEST_LOG = 50
# The loss of everything has no logarithm, so it counts as leaving this share.
RUIN = 1e-12


@dataclass(frozen=True)
class Compounding:
    type: ReturnType
    unit: float
    """The value that stands for a return of 100%."""

    def track_record(self, weights: Array, returns: Array) -> dict[str, Array]:
        """Both are (row, series), with no gap. Each result is (row,).

        `cumulative` and `drawdown` are in percent of wealth, or for changes in their own units. `turnover` is what is
        bought and sold before the row, in percent of the portfolio, after the last row's returns moved the weights.
        """
        earned = (weights * returns).sum(axis=1)
        drifted = weights
        if self.type == "changes":
            cumulative = earned.cumsum()
            drawdown = np.maximum.accumulate(np.maximum(cumulative, 0)) - cumulative
        else:
            grown = weights * self._growth(returns)
            factors = np.maximum(grown.sum(axis=1), 0)
            if self.type == "log":  # A weighted sum of logarithms is no portfolio's return.
                earned = self.unit * np.log(np.maximum(factors, RUIN))
            # In logs, where a wealth that is lost stays lost, and none overflows.
            with np.errstate(divide="ignore", over="ignore"):
                wealth = np.log(factors).cumsum()
                cumulative = 100 * np.expm1(wealth)
            drawdown = -100 * np.expm1(wealth - np.maximum.accumulate(np.maximum(wealth, 0)))
            drifted = grown / np.where(factors > 0, factors, np.nan)[:, None]
        turnover = np.append(np.nan, 100 * np.abs(weights[1:] - drifted[:-1]).sum(axis=1))
        return {"return": earned, "cumulative": cumulative, "drawdown": drawdown + 0.0, "turnover": turnover}

    def _growth(self, returns: Array) -> Array:
        fractions = returns / self.unit
        return np.exp(np.minimum(fractions, LARGEST_LOG)) if self.type == "log" else 1 + fractions
