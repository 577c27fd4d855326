"""The quantile sampler and the classical fits; and with `paper` or `rolling`, a job of the paper's size."""

import sys
import warnings

import numpy as np
from statsmodels.regression.quantile_regression import QuantReg

from benchmarks.harness import one_core, peak_memory, race, report, timed, warm_stack
from spillnet.measures.convergence import convergence
from spillnet.models.quantile import equations
from spillnet.models.quantile.chain import Chain
from spillnet.models.quantile.common_factors import CommonFactors
from spillnet.models.quantile.regression import lagged_design
from spillnet.toolkit.estimators.mcmc import standardised
from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.qvar_twin import simulate_factor_var, twin_sweep
from tests.support.shared import dataset
from tests.support.tail_scores import FIRMS


def sampler() -> None:
    chain, random = (Chain(standardised(simulate_factor_var(0)[1]), 1, 0.05), np.random.default_rng(0))
    state = chain.start(5, random)
    chain.advance(state, 500, random)
    steps = {
        "NumPy twin": lambda: twin_sweep(chain.model, state, random),
        "kernel": lambda: chain.advance(state, 1, random),
    }
    seconds = race(*(lambda step=step: [step() for _ in range(200)] for step in steps.values()), rounds=5)
    for (name, step), total in zip(steps.items(), seconds, strict=True):
        draws = np.array([step() or chain.observe(state).weights[:, 1:].ravel() for _ in range(3000)])
        effective = np.median(convergence(draws.T[:, None]).ess_bulk) / 3000
        report(f"a sweep, {name}", total / 200, seconds[0] / 200, "10" if name == "kernel" else "")
        print(f"  {effective * 200 / total:.0f} effective draws a second, for the median slope at 0.05")


def shared_sampler() -> None:
    """Effective draws a second of the median slope, with all that a kept draw costs."""
    values, random = standardised(simulate_factor_var(0)[1]), np.random.default_rng(0)
    common = CommonFactors.of(values, 1, 5)
    regressors, targets = lagged_design(values, 1)
    model, weights = equations.set_up(regressors, common.proxy_weights @ common.residuals, targets, 0.05)
    chain = Chain(values, 1, 0.05)
    state = chain.start(5, random)
    steps = {
        "free": lambda: chain.advance(state, 1, random) or chain.observe(state).weights[:, 1:].ravel(),
        "shared": lambda: equations.sweep(model, weights, 1, random) or weights[:, 1 : len(regressors)].ravel(),
    }
    draws = {name: np.array([step() for _ in range(3500)])[500:] for name, step in steps.items()}
    seconds = race(*(lambda step=step: [step() for _ in range(200)] for step in steps.values()), rounds=5)
    for (name, kept), total in zip(draws.items(), seconds, strict=True):
        effective = np.median(convergence(kept.T[:, None]).ess_bulk) / len(kept)
        print(f"factors {name}: {1000 * total / 200:.2f} ms a draw, {effective * 200 / total:.0f} effective a second")


def quantreg_loop(values: Array, starts: range, quantile: float) -> None:
    for start in starts:
        regressors, targets = twins.design(values[start : start + 200], 1)
        weights = np.array([QuantReg(target, regressors).fit(quantile).params for target in targets.T])
        twins.shares(weights[:, 1:], np.cov(targets.T - weights @ regressors.T), 10)


def classical() -> None:
    warnings.simplefilter("ignore")  # QuantReg often stops at its limit of iterations.
    frame, starts = dataset("dy2009_weekly_returns.csv"), range(0, 630, 90)
    with warm_stack() as api:
        panel = api.upload(frame)
        for q in (0.05, 0.5):
            model = {"type": "quantile", "quantiles": [q]}
            api.run(panel, model=model)
            loop, job = race(
                lambda q=q: quantreg_loop(frame.to_numpy(), starts, q),
                lambda model=model: api.run(panel, window=200, model=model),
            )
            report(f"QuantReg loop at {q}, a window", loop / len(starts))
            report("submit to success, a window", job / 630, loop / len(starts), "100")


def paper() -> None:
    data = {"series": FIRMS, "transform": "log_return", "start": "2006-01-03"}
    replay = {"name": "Lehman", "replay": "2008-09-15"}
    with warm_stack(workers=2) as api:
        panel = api.upload(dataset("us_financials_prices.csv"))
        job = api.submit(panel, data, kind="bayesian_qvar", grid=99, horizon=12, scenarios=[replay], seed=1)
        report("99 quantiles, two chains, two workers", timed(lambda: api.succeed(job, 3000)))
        scenarios = [replay, {**replay, "name": "again"}]
        later = timed(lambda: api.run(panel, kind="bayesian_qvar", posterior=job["id"], scenarios=scenarios))
        report("two scenarios on the stored posterior", later)
        result = api.result(job)
        print(api.table(job, "total").round(1).to_string(), api.table(job, "windows").iloc[0, :2], sep="\n")
        print(result["summary"], result["warnings"], "Peak MB (target: 1,000):", peak_memory(), sep="\n")


def rolling() -> None:
    """A chunk's memory follows the draws, and that of the last step the windows. Both at once take over an hour."""
    data = {"series": FIRMS, "transform": "log_return", "start": "2007-01-01", "end": "2009-12-31"}
    with warm_stack(workers=2) as api:
        panel = api.upload(dataset("us_financials_prices.csv"))
        for options in ({"step": 50, "store_draws": False}, {"draws": 10, "burn_in": 0}):
            job = api.submit(panel, data, kind="bayesian_qvar", window=250, **options)
            report(f"windows of 250 days, with {options}", timed(lambda job=job: api.succeed(job, 6000)))
            api.get(job["links"]["report"]).raise_for_status()
            print(api.result(job)["summary"]["windows"], "windows. Peak MB (target: 1,000):", peak_memory())


if __name__ == "__main__":
    if sys.argv[1:] == ["paper"]:
        paper()
    elif sys.argv[1:] == ["rolling"]:
        rolling()
    else:
        with one_core():
            sampler()
            shared_sampler()
            classical()
