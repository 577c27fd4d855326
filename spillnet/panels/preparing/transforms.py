"""What each transform takes, and what it computes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spillnet.panels.preparing.spec import Transform
from spillnet.utils.arrays import Array

Prices = Mapping[str, Array]


def garman_klass(prices: Prices) -> Array:
    """A period's variance from its range (Greenwood-Nimmo, Kocenda and Nguyen, 2021, eq. 10).

        0.511 (u - d)² - 0.019 (c (u + d) - 2 u d) - 0.383 c²

    u, d and c are the logs of the high, the low and the close, each over the open.
    """
    up = np.log(prices["high"] / prices["open"])
    down = np.log(prices["low"] / prices["open"])
    close = np.log(prices["close"] / prices["open"])
    variance = 0.511 * (up - down) ** 2 - 0.019 * (close * (up + down) - 2 * up * down)
    return np.asarray(variance - 0.383 * close**2)


def parkinson(prices: Prices) -> Array:
    """A period's variance from its high and low alone: log(high / low)² / (4 log 2)."""
    return np.asarray(np.log(prices["high"] / prices["low"]) ** 2 / (4 * np.log(2)))


def squared_rises(returns: Array) -> Array:
    return np.square(np.maximum(returns, 0))


def squared_falls(returns: Array) -> Array:
    return np.square(np.minimum(returns, 0))


@dataclass(frozen=True)
class Recipe:
    fields: tuple[str, ...] = ()
    """The prices behind `variance`. Without them, the transform takes the chosen field."""
    variance: Callable[[Prices], Array] | None = None
    realised: Callable[[Array], Array] | None = None
    """What each log return adds to its period's variance (Barndorff-Nielsen, Kinnebrock and Shephard, 2010)."""
    positive: bool = False
    """Whether values of zero or less count as missing."""
    log: bool = False
    change: Callable[[Array, Array], Array] | None = None
    """Of each value and the one before it."""

    def finish(self, values: Array) -> Array:
        """The last step, once missing values have been dealt with."""
        if self.log:
            values = np.log(values)
        if self.change:
            values = np.append(np.nan, self.change(values[1:], values[:-1]))
        return values


_OHLC = ("open", "high", "low", "close")
_RANGE = ("high", "low")
_LOG_RETURN = Recipe(positive=True, log=True, change=np.subtract)
RECIPES: dict[Transform, Recipe] = {
    "none": Recipe(),
    "diff": Recipe(change=np.subtract),
    "log": Recipe(positive=True, log=True),
    "log_return": _LOG_RETURN,
    "excess_return": _LOG_RETURN,
    "simple_return": Recipe(positive=True, change=lambda now, before: now / before - 1),
    "garman_klass": Recipe(_OHLC, garman_klass, positive=True),
    "parkinson": Recipe(_RANGE, parkinson, positive=True),
    "log_garman_klass": Recipe(_OHLC, garman_klass, positive=True, log=True),
    "log_parkinson": Recipe(_RANGE, parkinson, positive=True, log=True),
    "realised_variance": Recipe(realised=np.square, positive=True),
    "positive_semivariance": Recipe(realised=squared_rises, positive=True),
    "negative_semivariance": Recipe(realised=squared_falls, positive=True),
    "log_realised_variance": Recipe(realised=np.square, positive=True, log=True),
    "log_positive_semivariance": Recipe(realised=squared_rises, positive=True, log=True),
    "log_negative_semivariance": Recipe(realised=squared_falls, positive=True, log=True),
}
