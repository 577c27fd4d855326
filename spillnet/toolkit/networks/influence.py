"""Whether the latest index rests on one row, or on the two of a bad tick. Least squares stands in for any model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spillnet.models.var.least_squares import rows_needed
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, listed
from spillnet.toolkit.estimators.fits import ALL_WINDOWS
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.var_spec import VarSpec
from spillnet.toolkit.networks.decompositions import generalized
from spillnet.utils.arrays import Array

MANY_POINTS = 5
GRAVE_POINTS = 10
# A row is tried if it lies so many deviations out in some series, and holds this share of that one's variance.
LEAST_DEVIATIONS = 4.5
LEAST_SHARE = 0.05
ROWS_TRIED = 2
MOST_SECONDS = 0.2
# Further steps add little, and cost time.
LONGEST_HORIZON = 100


def influence_warnings(data: Prepared, spec: VarSpec) -> Iterator[Notice]:
    options = replace(spec.fit_options, lags=max(1, spec.highest_order))
    estimator = LeastSquares(data, options)
    windows = estimator.windows
    is_bearable = windows.length > rows_needed(windows.most_series, options.lags) + windows.most_exogenous + 2
    if not len(windows) or not is_bearable or estimator.refit_seconds() > MOST_SECONDS:
        return
    rows = windows.starts[-1] + np.arange(windows.length)
    window = data.on(slice(rows[0], rows[-1] + 1)).only(windows.members[-1]).as_balanced()
    if window.n_nodes < 2 or not (outlying := _outlying_rows(window.values)):
        return

    def total(*left_out: int) -> float:
        own = LeastSquares(window.on(~np.isin(rows - rows[0], left_out)), replace(options, window=None, step=1))
        (fits,) = own.fit(own.windows.only)
        shares = generalized().shares(fits, min(spec.horizon, LONGEST_HORIZON), ALL_WINDOWS)
        return float(generalized().flows(shares).total.ravel()[0])

    whole = total()
    pairs = [(row, row + 1) for row in outlying if row + 1 in outlying]
    for choices in ([(row,) for row in outlying], pairs):
        totals = np.array([total(*left_out) for left_out in choices])
        moves = np.nan_to_num(np.abs(totals - whole))
        if moves.max(initial=0) >= MANY_POINTS:
            dates = window.dates[list(choices[moves.argmax()])]
            row, that = ("row", "that row") if len(dates) == 1 else ("rows", "those rows")
            message = (
                f"The {'latest' if windows.rolling else 'full-sample'} index rests on the {row} of {listed(dates)}. By "
                f"least squares and generalized shares it is {whole:.1f}, and without {that} "
                f"{totals[moves.argmax()]:.1f}. Check the values there."
            )
            yield Notice(code="influential_row", message=message).grave_if(moves.max() >= GRAVE_POINTS)
            return


def _outlying_rows(values: Array) -> list[int]:
    """The most outlying for one series, and for all together."""
    centred = values - values.mean(axis=0)
    squares = (centred / np.maximum(np.ptp(centred, axis=0), np.finfo(float).tiny)) ** 2
    shares = squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)
    outlying = np.flatnonzero(shares.max(axis=1) >= max(LEAST_SHARE, min(0.5, LEAST_DEVIATIONS**2 / len(values))))
    ranked = (outlying[np.argsort(-measure(shares[outlying], axis=1))[:ROWS_TRIED]] for measure in (np.max, np.sum))
    return sorted({int(row) for rows in ranked for row in rows})
