"""The elastic net, the two filters and frequency bands against loops. `banks` runs 106 series in full."""

import sys
from collections.abc import Callable

import numpy as np
from sklearn.linear_model import enet_path
from statsmodels.tsa.api import VAR

from benchmarks.harness import one_core, peak_memory, race, report, timed, warm_stack
from spillnet.measures.decompositions import generalized_shares
from spillnet.measures.frequency import band_shares
from spillnet.models.estimates import VarEstimates
from spillnet.models.penalised.elastic_net import GRID_POINTS, LOWEST_PENALTY, ElasticNet
from spillnet.models.penalised.path import PATIENCE
from spillnet.models.tvp.kalman import KalmanFilter
from spillnet.models.tvp.tvp_var import TvpVarFilter, least_squares_prior
from spillnet.models.var.least_squares import fit_windows
from spillnet.models.var.stability import largest_roots
from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.shared import dataset


def finished(fit: VarEstimates) -> Array:
    largest_roots(fit.slopes, fit.lags)
    return generalized_shares(fit.slopes, fit.covariance, fit.lags, 10, fit.slopes.shape[1])


def compare(what: str, baseline: Callable[[], Array], ours: Callable[[], Array], target: str, atol: float) -> None:
    np.testing.assert_allclose(ours(), baseline(), atol=atol)
    theirs, own = race(baseline, ours)
    report(f"{what}: baseline", theirs)
    report(what, own, theirs, target)


def scikit_equation(x: Array, y: Array, gram: Array, penalty: float | str) -> Array:
    """The same search, with warm starts, a shared Gram matrix and no input checks."""
    rows, products, slopes, scored = len(y), y @ x, np.zeros(len(gram)), []
    grid = np.abs(products).max() / rows * np.geomspace(2, LOWEST_PENALTY, GRID_POINTS)
    for alpha in grid if penalty == "bic" else [penalty]:
        options = {"precompute": gram, "Xy": products, "check_input": False, "tol": 1e-8, "max_iter": 100_000}
        slopes = enet_path(x, y, l1_ratio=0.5, alphas=[alpha], coef_init=slopes.copy(), **options)[1][:, 0]
        if penalty != "bic":
            return slopes
        squares = np.linalg.eigvalsh(gram[np.ix_(slopes != 0, slopes != 0)]) / rows
        if 2 * (freedom := (squares / (squares + alpha / 2)).sum()) > rows:
            break
        scored.append((np.log(np.mean((y - x @ slopes) ** 2)) + freedom * np.log(rows) / rows, len(scored), slopes))
        if len(scored) - 1 - min(scored)[1] == PATIENCE:
            break
    return min(scored)[2]


def elastic_net(name: str, windows: int, penalty: float | str) -> None:
    values = np.ascontiguousarray(dataset(name).dropna().to_numpy())
    starts = np.linspace(0, len(values) - 150, windows).astype(np.int64)

    def loop() -> Array:
        tables = []
        for start in starts:
            x, y = twins.design(values[start : start + 150], 3)
            x, y = x[:, 1:] - x[:, 1:].mean(axis=0), y - y.mean(axis=0)
            scaled = np.asfortranarray(x / x.std(axis=0))
            gram = scaled.T @ scaled
            slopes = np.array([scikit_equation(scaled, target / target.std(), gram, penalty) for target in y.T])
            slopes *= y.std(axis=0)[:, None] / x.std(axis=0)
            twins.largest_root(slopes)
            tables.append(twins.shares(slopes, np.cov((y - x @ slopes.T).T), 10))
        return np.array(tables)

    what = f"elastic net, {values.shape[1]} series, penalty {penalty}"
    compare(what, loop, lambda: finished(ElasticNet(0.5, penalty).fit_windows(values, starts, 150, 3)), "10", 0.01)


def kalman() -> None:
    values = np.ascontiguousarray(dataset("euro_yield_changes.csv").to_numpy())

    def loop() -> Array:
        return np.array([(twins.largest_root(slopes), table)[1] for slopes, table in twins.kalman(values, 1, 10)])

    stops = np.arange(60, len(values) + 1)
    compare("Kalman", loop, lambda: finished(KalmanFilter(values, 1, 60, 0.99, 0.96, 0.1).after(stops)), "5", 1e-5)


def tvp_var(name: str, lags: int) -> None:
    values = np.ascontiguousarray(dataset(name).to_numpy())

    def loop() -> Array:
        return np.array([table for table, _ in twins.tvp_var(values, lags, 10)])

    def ours() -> Array:
        running = TvpVarFilter(values, least_squares_prior(values, lags), 0.99, 0.99)
        return finished(running.after(np.arange(1, len(values) + 1)))

    compare(f"TVP-VAR, {values.shape[1]} series, {lags} lags", loop, ours, "10", 1e-5)


def frequency(name: str, lags: int) -> None:
    values = np.ascontiguousarray(dataset(name).to_numpy())
    starts = np.arange(0, len(values) - 199, 5)

    def loop() -> Array:
        tables = []
        for start in starts:
            fit = VAR(values[start : start + 200]).fit(lags)
            fit.is_stable()
            tables.append(twins.band_shares(fit.ma_rep(99), fit.sigma_u, [5, 22]))
        return np.array(tables)

    def kernels() -> Array:
        fit = fit_windows(values, starts, 200, lags)
        largest_roots(fit.slopes, fit.lags)
        return band_shares(fit.slopes, fit.covariance, fit.lags, 100, values.shape[1], [5, 22])

    compare(f"frequency bands, {values.shape[1]} series", loop, kernels, "10", 1e-6)


def banks() -> None:
    with warm_stack(2) as api:
        panel, jobs = api.upload(dataset("global_banks_volatility.csv")), []
        model = {"type": "elastic_net"}
        seconds = timed(lambda: jobs.append(api.succeed(api.submit(panel, lags=3, window=150, model=model), 1800)))
        report("106 series, every window, two workers", seconds)
        summary = api.result(jobs[0])["summary"]
        print({name: summary[name] for name in ("windows", "stable_windows", "nonzero_slopes", "total")}, peak_memory())


if __name__ == "__main__":
    if sys.argv[1:] == ["banks"]:
        banks()
    else:
        with one_core():
            kalman()
            tvp_var("dy2012_log_volatility.csv", 4)
            tvp_var("euro_yield_changes.csv", 1)
            frequency("dy2012_log_volatility.csv", 4)
            frequency("dy2009_daily_volatility.csv", 2)
            for rule in ("bic", 0.1):
                elastic_net("global_banks_volatility.csv", 4, rule)
                elastic_net("euro_yield_changes.csv", 40, rule)
