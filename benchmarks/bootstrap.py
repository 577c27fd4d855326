"""Bootstrap replicates a second on 19 markets; exact orderings; and with `paper`, the paper's whole job."""

import sys
import time

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks.harness import median_seconds, one_core, peak_memory, race, report, timed, warm_stack
from spillnet.models.var.replicates import Workspace, multiplications, replicate
from spillnet.models.var.simulation import Simulator
from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.api import eventually
from tests.support.shared import dataset

WINDOW, LAGS, HORIZON, N = 200, 2, 10, 19
BLOCK = 200
JOB = {"kind": "bootstrap", "lags": LAGS, "window": WINDOW, "decompositions": ["orthogonal", "generalized"], "seed": 1}
random = np.random.default_rng(0)


def shares(responses: Array) -> Array:
    squares = (responses**2).sum(axis=-3)
    return squares / squares.sum(axis=-1, keepdims=True)


def statsmodels_loop(window: Array, count: int) -> None:
    fit = VAR(window).fit(LAGS)
    slopes = np.hstack(fit.coefs)
    for _ in range(count):
        sample = np.vstack([window[:LAGS], fit.intercept + random.choice(fit.resid, WINDOW - LAGS)])
        for t in range(LAGS, WINDOW):
            sample[t] += slopes @ sample[t - LAGS : t][::-1].ravel()
        again = VAR(sample).fit(LAGS)
        again.is_stable()
        terms, covariance = again.ma_rep(HORIZON - 1), again.sigma_u
        shares(terms @ np.linalg.cholesky(covariance))
        shares(terms @ covariance / np.sqrt(np.diag(covariance)))


def batched_numpy(window: Array, count: int) -> None:
    slopes, _ = twins.fit_var(window, LAGS)
    regressors, targets = twins.design(window, LAGS)
    shocks = random.choice(targets - regressors[:, 1:] @ slopes.T, (count, WINDOW - LAGS))
    sample = np.concatenate([np.tile(window[:LAGS], (count, 1, 1)), shocks], axis=1)
    for t in range(LAGS, WINDOW):
        sample[:, t] += sample[:, t - LAGS : t][:, ::-1].reshape(count, -1) @ slopes.T
    lagged = [sample[:, LAGS - lag : WINDOW - lag] for lag in range(1, LAGS + 1)]
    x, y = np.concatenate([*lagged, np.ones((count, WINDOW - LAGS, 1))], axis=2), sample[:, LAGS:]
    weights = np.linalg.solve(x.mT @ x, x.mT @ y)
    residuals = y - x @ weights
    covariance = residuals.mT @ residuals
    companion = np.concatenate([weights.mT[..., :-1], np.tile(np.eye(N * LAGS - N, N * LAGS), (count, 1, 1))], 1)
    np.abs(np.linalg.eigvals(companion)).max(axis=1)
    columns = [np.tile(np.eye(N * LAGS, N), (count, 1, 1))]
    for _ in range(HORIZON - 1):
        columns.append(companion @ columns[-1])
    terms = np.stack(columns, axis=1)[:, :, :N]
    shares(terms @ np.linalg.cholesky(covariance)[:, None])
    shares(terms @ (covariance / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:, None])[:, None])


def kernel(window: Array, count: int) -> None:
    simulator = Simulator(window, twins.fit_var(window, LAGS)[0], "iid", 1, random)
    work = Workspace.of(WINDOW, N, LAGS, N)
    for _ in range(count // BLOCK):
        replicate(simulator.experiment, simulator.draw_shocks(BLOCK), [HORIZON], work)


def speed() -> None:
    frame = dataset("dy2009_daily_volatility.csv")
    windows = [(rows := frame[s : s + WINDOW].to_numpy()) / rows.std(axis=0) for s in range(0, 2624, 300)]
    square = random.normal(size=(1000, 1000))
    with warm_stack() as api:
        panel = api.upload(frame)
        job = api.run(panel, **JOB, step=100)
        in_job = 2000 * api.result(job)["summary"]["stable_windows"]
        seconds = race(
            lambda: [statsmodels_loop(window, 80) for window in windows],
            lambda: [batched_numpy(window, 100) for window in windows],
            lambda: [kernel(window, 2000) for window in windows],
            lambda: api.run(panel, **JOB, step=100, adjust=False),
            lambda: api.run(panel, **JOB, step=100),
            lambda: [square @ square for _ in range(5)],
            rounds=5,
        )
        loop, batched, compiled, plain, whole, product = np.divide(seconds, [720, 900, 18_000, in_job, in_job, 5])
        report("statsmodels loop, a replicate", loop)
        report("batched NumPy", batched, loop)
        report("kernel", compiled, loop)
        report("submit to success, with adjust false", plain, loop, "110")
        report("submit to success, by the paper's replicates alone", whole, loop, "70")
        rate, peak = 2 * multiplications(WINDOW, N, LAGS, HORIZON) / compiled / 1e9, 2 / product
        print(f"The kernel runs at {rate:.0f} GFLOP/s: {rate / peak:.0%} of the matrix product's {peak:.0f}.")
        weekly = api.upload(dataset("dy2009_weekly_returns.csv"))
        exact = median_seconds(lambda: api.run(weekly, kind="orderings", lags=2), 3)
        report("all orders of 19 series", exact, target="10 s")


def paper() -> None:
    with warm_stack(workers=2) as api:
        panel = api.upload(dataset("dy2009_daily_volatility.csv"))
        small = api.run(panel)
        doomed = api.submit(panel, **JOB)
        eventually(lambda: api.job(doomed)["progress"] > 0.005)
        api.post(doomed["links"]["cancel"])
        report("cancel, until another job has run", timed(lambda: api.run(panel)), target="10 s")
        job, began = api.submit(panel, **JOB), time.monotonic()
        moved, last, longest = began, small["progress"], 0.0
        while not (job := api.ok(job["links"]["self"], wait=0.5))["finished_at"]:
            longest = max(longest, time.monotonic() - moved)
            if job["progress"] != last:
                moved, last = time.monotonic(), job["progress"]
        report("2,624 windows of 1,000 + 1,000, two workers", time.monotonic() - began)
        report("the longest that progress stood still", longest)
        print(api.result(job)["summary"], "\nPeak MB (target: 1,000):", peak_memory())


if __name__ == "__main__":
    if sys.argv[1:] == ["paper"]:
        paper()
    else:
        with one_core():
            speed()
