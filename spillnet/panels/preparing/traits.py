"""What a series looks like, from its values alone. Each function takes values with no gaps."""

import numpy as np

from spillnet.utils.arrays import Array
from spillnet.utils.statistics import median, variance

FEWEST_VALUES = 12
# Of the values other than 0. Annual returns, which fall least often, do so about one year in four.
RAREST_SIGN = 0.12
MOST_PERSISTENT_RETURNS = 0.7
# That of an autocorrelation of 0.35.
LEAST_NOISE_STEP = 1.14
# No return in fractions is usually as large.
USUAL_RETURN_IN_PERCENT = 0.2
# A variance moves by more than this from one row to the next, in logs. A price does not.
USUAL_VARIANCE_MOVE = 0.2
# A deviation of 20% a period.
HIGHEST_LOG_VARIANCE = -3.2
# Above this persistence a series is taken for a random walk, however long it is.
SURE_WALK = 0.98
FEWEST_FOR_A_SAWTOOTH = 100
# Of a fitted volatility's changes, at least this share are falls.
RAREST_FADING = 0.6
# Of all its moves, its net move is at most this share. A price that mostly falls ends far lower.
MOST_TREND = 0.1
# Equal values in a row that make a series frozen, by its spacing in days: about a month of daily quotes.
STALE_ROWS = ((3, 20), (10, 8), (np.inf, 12))


def present(values: Array) -> Array:
    return np.asarray(values[~np.isnan(values)])


def stale_rows(spacing: float) -> int:
    return next(rows for longest, rows in STALE_ROWS if spacing <= longest)


def persistence(values: Array) -> float:
    """About the first autocorrelation; 0 where it has no meaning."""
    if len(values) < 3 or (spread := variance(values)) == 0:
        return 0.0
    return float(1 - variance(values[1:] - values[:-1]) / (2 * spread))


def wanders(values: Array) -> bool:
    """Whether they are as persistent as a random walk."""
    return persistence(values) > least_walk_persistence(len(values))


def least_walk_persistence(rows: int) -> float:
    # A random walk's estimate falls short of 1 by under 25 / rows, in 99 samples of 100.
    return min(max(1 - 25 / max(1, rows), 0.85), SURE_WALK)


def trends(values: Array) -> bool:
    """Volatilities last long, so that a short sample of them may wander, but they return to their mean."""
    if not wanders(values) or like_fitted_volatilities(values):
        return False
    return persistence(values) > SURE_WALK or not like_log_variances(values)


def like_log_variances(values: Array) -> bool:
    return bool(
        values.min() < HIGHEST_LOG_VARIANCE  # Far quicker than the quantile.
        and np.quantile(values, 0.95) < HIGHEST_LOG_VARIANCE
        and median(np.abs(np.diff(values))) > USUAL_VARIANCE_MOVE / 2
    )


def like_returns(values: Array) -> bool:
    """Both signs are common, and one value says little about the next."""
    return _has_both_signs(values[values != 0]) and persistence(values) < MOST_PERSISTENT_RETURNS


def like_white_noise(values: Array) -> bool:
    """Stricter than `like_returns`, and no single value decides: a step is nearly √2 of their spread, in the median."""
    moves = values[values != 0]
    if not _has_both_signs(moves):
        return False
    return median(np.abs(np.diff(moves))) > LEAST_NOISE_STEP * median(np.abs(moves - median(moves)))


def _has_both_signs(moves: Array) -> bool:
    return len(moves) >= FEWEST_VALUES and bool(RAREST_SIGN <= _share_negative(moves) <= 1 - RAREST_SIGN)


def _share_negative(values: Array) -> float:
    return int(np.count_nonzero(values < 0)) / len(values)


def like_prices(values: Array) -> bool:
    return len(values) >= FEWEST_VALUES and bool(values.min() >= 0) and wanders(values)


def ends_in_zeros(prices: Array) -> bool:
    """As a delisted price does. One zero may be a slip, and so may any where the vendor has written zeros before."""
    if not len(prices) or prices[-1]:
        return False
    quoted = np.flatnonzero(prices > 0)
    is_unbroken = len(quoted) > 0 and len(quoted) == quoted[-1] - quoted[0] + 1
    return bool(is_unbroken and len(tail := prices[quoted[-1] + 1 :]) > 1 and not tail.any())


def like_percentages(returns: Array) -> bool:
    return bool(returns.min() < -1 or np.median(np.abs(returns)) > USUAL_RETURN_IN_PERCENT)


def like_fitted_volatilities(values: Array) -> bool:
    """They jump up, and then fade for many rows, as a GARCH's do in levels or in logs. A price falls half the time."""
    changes = values[1:] - values[:-1]
    if len(changes) < FEWEST_FOR_A_SAWTOOTH:
        return False
    # Over four standard errors above one half.
    mostly_falls = _share_negative(changes) > max(RAREST_FADING, 0.5 + 2 / np.sqrt(len(changes)))
    return bool(mostly_falls and changes.all() and abs(changes.sum()) < MOST_TREND * np.abs(changes).sum())
