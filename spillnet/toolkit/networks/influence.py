"""Whether the latest index rests on a single row. Any model's does if that of least squares does, which is quick."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spillnet.models.var.least_squares import rows_needed
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.toolkit.estimators.fits import ALL_WINDOWS
from spillnet.toolkit.estimators.least_squares import LeastSquares, fit_least_squares
from spillnet.toolkit.estimators.var_spec import FitOptions, VarSpec
from spillnet.toolkit.networks.decompositions import generalized
from spillnet.toolkit.windows.sample import Batch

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
    is_bearable = windows.length > rows_needed(windows.most_series, options.lags) + windows.most_exogenous + 1
    if not len(windows) or not is_bearable or estimator.refit_seconds() > MOST_SECONDS:
        return
    batch = windows.at(len(windows) - 1)
    if batch.n_nodes < 2 or not len(rows := _outlying_rows(batch)):
        return
    horizon = min(spec.horizon, LONGEST_HORIZON)
    whole = _total(batch, options, horizon)
    totals = np.array([_total(_without(batch, row), options, horizon) for row in rows])
    moves = np.nan_to_num(np.abs(totals - whole))
    if moves.max() >= MANY_POINTS:
        date = data.dates[windows.starts[-1] + rows[moves.argmax()]]
        message = (
            f"The {'latest' if windows.rolling else 'full sample'} index rests on the row of {date}. By least squares "
            f"and generalized shares it is {whole:.1f}, and without that row {totals[moves.argmax()]:.1f}. "
            "Check that day's values. If they are right, read the index as that day's doing."
        )
        yield Notice(code="influential_row", message=message).grave_if(moves.max() >= GRAVE_POINTS)


def _outlying_rows(batch: Batch) -> list[int]:
    """The most outlying for one series, and for all together."""
    centred = batch.values - batch.values.mean(axis=0)
    squares = (centred / np.maximum(np.ptp(centred, axis=0), np.finfo(float).tiny)) ** 2
    shares = squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)
    outlying = np.flatnonzero(shares.max(axis=1) >= max(LEAST_SHARE, min(0.5, LEAST_DEVIATIONS**2 / batch.length)))
    ranked = (outlying[np.argsort(-measure(shares[outlying], axis=1))[:ROWS_TRIED]] for measure in (np.max, np.sum))
    return sorted({int(row) for rows in ranked for row in rows})


def _without(batch: Batch, row: int) -> Batch:
    exogenous = None if batch.exogenous is None else np.delete(batch.exogenous, row, axis=0)
    return replace(batch, values=np.delete(batch.values, row, axis=0), exogenous=exogenous, length=batch.length - 1)


def _total(batch: Batch, options: FitOptions, horizon: int) -> float:
    fits = fit_least_squares(replace(batch, step=None), options)
    decomposition = generalized()
    return float(decomposition.flows(decomposition.shares(fits, horizon, ALL_WINDOWS)).total.ravel()[0])
