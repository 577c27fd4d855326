"""Books of positions: real and simulated returns for them, and a plain NumPy twin of their forecasts."""

import numpy as np

import spillnet
from tests.support import twins
from tests.support.shared import dataset
from tests.support.vendors import firms


def risk_of(frame, positions, **options):
    """frame: simple returns, unless the options say otherwise. positions: a mapping, or an amount for each series."""
    frame = twins.as_frame(frame) if isinstance(frame, np.ndarray) else frame
    by_series = positions if isinstance(positions, dict) else dict(zip(frame, map(float, positions), strict=True))
    told = {} if options.keys() & {"transform", "auto", "in_percent"} else {"return_type": "simple"}
    return spillnet.analyze(frame, positions=by_series, progress=False, **told | options)


def target_panels():
    return {
        "firms": (firms(), {"transform": "log_return"}),
        "euro yields": (dataset("euro_yield_changes.csv"), {"return_type": "changes"}),
    }


def simulated(random, rows, n, clustered=False, degrees=None):
    """Returns of about 1% with one common factor. clustered: their variance is a GARCH's."""
    shocks = 0.6 * random.normal(size=(rows, 1)) + 0.8 * random.normal(size=(rows, n))
    if degrees:
        shocks *= np.sqrt((degrees - 2) / random.chisquare(degrees, (rows, 1)))
    variance = 1.0
    for row in shocks if clustered else ():
        row *= np.sqrt(variance)
        variance = 0.02 + 0.1 * np.mean(row**2) + 0.88 * variance
    return shocks / 100


def twin_covariances(returns):
    """One for each row, and one for the next."""
    n = returns.shape[1]
    decays = np.array([[0.94], [0.99]])
    squares, weights, products, found = np.zeros((2, n)), np.zeros((2, 1)), np.zeros((n, n)), []
    for row, values in enumerate([*returns, np.zeros(n)]):
        deviations = np.sqrt(np.array([0.75, 0.25]) @ (squares / weights)) if row else np.zeros(n)
        scales = deviations / np.sqrt(np.diag(products)) if row >= 20 else np.zeros(n)
        found.append(products * np.outer(scales, scales))
        shocks = np.clip(values / deviations, -8, 8) if row >= 10 else np.zeros(n)
        products = 0.99 * products + np.outer(shocks, shocks)
        squares, weights = decays * squares + values**2, decays * weights + 1
    return np.array(found)


def twin_forecasts(returns, books, level, history, horizon):
    """The value at risk and the shortfall of each row from the first that has them. books: with the next row's."""
    multiple, scales, found = 1.0, {}, []

    def tail(row, span):
        past = range(20, row - span + 1)[-history:]
        losses = np.array([books[at] @ (1 - np.prod(1 + returns[at : at + span], 0)) / scales[at, span] for at in past])
        quantile = np.quantile(losses, level, method="weibull")
        means = np.cumsum(np.sort(losses)[::-1]) / np.arange(1, len(losses) + 1)
        return np.array([quantile, np.interp((1 - level) * (len(losses) + 1) - 2, range(len(means)), means)])

    for row, covariance in enumerate(twin_covariances(returns)):
        deviation = np.sqrt(books[row] @ covariance @ books[row])
        for span in (1, horizon):
            scales[row, span] = deviation * np.sqrt(1 + (multiple - 1) * np.mean(0.75 ** np.arange(span)))
        if row >= 119 + horizon:
            found.append(scales[row, horizon] * (np.sqrt(horizon) * tail(row, 1) + tail(row, horizon)) / 2)
        surprise = books[row] @ returns[row] / deviation if 20 <= row < len(returns) else 0
        multiple = 0.25 + (0.225 if surprise < 0 else 0.075) * min(surprise**2, 36) + 0.6 * multiple
    return np.array(found)
