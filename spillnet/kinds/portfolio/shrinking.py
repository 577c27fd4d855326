"""The option `shrinkage`: each fit's intensity, and which samples can do without."""

from dataclasses import replace

import numpy as np

from spillnet.engine import costs
from spillnet.errors import InvalidInput
from spillnet.kinds.portfolio.spec import Shrinkage
from spillnet.models.shrinkage import ledoit_wolf_intensity, shrunk
from spillnet.models.var.least_squares import rows_needed
from spillnet.specs import listed
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.utils.arrays import Array

# For a singular covariance. Fewer rows say next to nothing, even of the variances.
FEWEST_ROWS = 10
# With lags, these need rows for every slope, whatever becomes of the covariance.
UNPENALISED = ("ols", "quantile")
# These start from the plain estimate, which they must invert.
NEED_FULL_RANK = ("dcc", "tvp_var")


def with_shrinkage(fits: Fits, shrinkage: Shrinkage, has_lags: bool) -> tuple[Fits, Array]:
    """Without the fits that are singular all the same. The intensities are NaN where there is no fit."""
    intensities = np.zeros(len(fits.fitted))
    for w in np.flatnonzero(fits.fitted):
        if shrinkage == "ledoit_wolf":
            window = Fitted(fits, int(w))
            intensities[w] = ledoit_wolf_intensity(_residuals(window) if has_lags else window.values)
        else:
            intensities[w] = shrinkage
    estimates = replace(fits.estimates, covariance=shrunk(fits.estimates.covariance, intensities))
    fits = replace(fits, estimates=estimates).of_full_rank()
    return fits, np.where(fits.fitted, intensities, np.nan)


def _residuals(window: Fitted) -> Array:
    """But for their mean."""
    values = window.values
    lagged = np.hstack([values[window.lags - lag : -lag] for lag in range(1, window.lags + 1)])
    return np.asarray(values[window.lags :] - lagged @ window.slopes.T)


def shrinking_seconds(estimator: Estimator, shrinkage: Shrinkage | None) -> float:
    """For one fit."""
    if shrinkage != "ledoit_wolf":
        return 0.0
    n, rows = estimator.windows.most_series, estimator.windows.length
    products = min(n, rows) + estimator.has_lags * n * estimator.options.lags
    return 8 * costs.PYTHON_CALL + rows * n * (4 * costs.CELL + products * costs.MATRIX_PRODUCT)


def check_rows(estimator: Estimator, shrinkage: Shrinkage | None, has_windows: bool) -> None:
    """Refuse more series than the rows can bear, and name the options that can bear them."""
    windows = estimator.windows
    n, rows = windows.most_series, estimator.covariance_rows
    lags = estimator.options.lags if estimator.has_lags else 0
    if estimator.name in NEED_FULL_RANK or windows.data.exogenous is not None or windows.most_nodes < 2:
        return  # The model's own refusals say all that can be done.
    needed = rows_needed(n, lags) if estimator.name in UNPENALISED else n + lags + 1
    if rows >= needed:
        return
    changes = []
    if needed > n + lags + 1:
        fault = f"A VAR of {n:,} series needs at least {needed:,} rows, and there are {rows:,}."
        changes += ["analysis.lags to 0"]
    else:
        fault = f"The covariance of {n:,} series is singular on {rows:,} rows, so no weights follow from it."
        if not has_windows:  # A filter's own update inverts its covariance, before any shrinkage.
            changes += ["analysis.lags to 0", f"analysis.window to {rows}"]
        elif shrinkage and rows >= FEWEST_ROWS:
            return
    if changes and estimator.name != "ols":
        changes.insert(0, "analysis.model to ols")
    if not shrinkage:
        changes.append("analysis.shrinkage to ledoit_wolf")
    advice = f"Set {listed(changes)}. Or use" if rows >= FEWEST_ROWS else "Use"
    more = "rows" if has_windows else "training rows"
    message = f"{fault} {advice} more {more}, or fewer series. {windows.data.way_to_more_rows}".rstrip()
    raise InvalidInput("too_few_rows", message, "analysis.window" if windows.rolling else "analysis.lags")
