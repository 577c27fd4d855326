"""The quantile sampler and the classical fits; and with `paper` or `rolling [STEP]`, a job of the paper's size."""

import sys
import warnings
from collections import Counter
from functools import partial
from math import lcm
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from statsmodels.regression.quantile_regression import QuantReg

from benchmarks.harness import one_core, peak_memory, race, report, timed, warm_stack
from benchmarks.release import RELEASE, Service, both, compare
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import KEPT
from spillnet.kinds.bayesian_qvar.held_rows import HeldRows
from spillnet.kinds.bayesian_qvar.overrelaxed import OverrelaxedPosterior
from spillnet.kinds.bayesian_qvar.samples import list_samples
from spillnet.kinds.bayesian_qvar.shared import SharedPosterior
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.tables import SHOCKS
from spillnet.measures.convergence import convergence
from spillnet.measures.network import directional
from spillnet.measures.scenarios import scenario_shares
from spillnet.models.quantile.chain import Chain
from spillnet.toolkit.estimators.mcmc import standardised
from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.qvar_twin import simulate_factor_var, twin_sweep
from tests.support.shared import dataset
from tests.support.tail_scores import FIRMS
from tests.support.work import work_of

CRISIS = {"series": FIRMS, "transform": "log_return", "start": "2007-01-01", "end": "2009-12-31"}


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


def reported_draws(frame: pd.DataFrame, analysis: dict[str, Any], served: pd.DataFrame) -> pd.Series:
    """ArviZ's effective draws of the scenarios' slopes and totals, as a mean over windows and quantiles.

    A service does not hand out its draws. So they are made again here, and held against its table `coefficients`.
    """
    spec = QvarSpec(**analysis).resolved()
    rows = []
    for sample in list_samples(work_of(frame, analysis, CRISIS).inputs.data, spec):
        held = HeldRows(Journal())
        posterior = (OverrelaxedPosterior if spec.is_overrelaxed else SharedPosterior)(sample, spec, held.read)
        for quantile in spec.fitted_quantiles:
            held.hold(posterior.run_chains(quantile, lambda _: None, Journal()))
            pieces = list(posterior.describe(quantile, None, lambda _: None, Journal()))
            held.hold(piece for piece in pieces if piece[0].startswith(KEPT))
            theirs = served[(served["date"] == sample.date) & (served["quantile"] == quantile)]
            np.testing.assert_allclose(dict(pieces)["coefficients"]["mean"], theirs["mean"], atol=1e-6)
        covariances = posterior.shock_covariances(Counter(spec.grid_points), Journal())
        for quantile in spec.fixed_quantiles:
            slopes = posterior.slopes(quantile)
            pooled = np.concatenate(slopes)
            _, shares = scenario_shares(lambda _, pooled=pooled: pooled, covariances, spec.horizon, len(FIRMS))
            totals = directional(shares).total.T.reshape(len(SHOCKS), spec.chains, spec.draws)
            by_slope = np.moveaxis(slopes.reshape(spec.chains, spec.draws, -1), 2, 0).astype(np.float64)
            for part, options in (("bulk", {}), ("tail", {"prob": (0.05, 0.95)})):
                sizes = array_stats.ess(by_slope, method=part, **options)
                found = {"median slope": np.median(sizes), "worst slope": sizes.min()}
                for shock, size in zip(SHOCKS, array_stats.ess(totals, method=part, **options), strict=True):
                    found[f"{shock} total"] = size
                rows += [{"part": part, "of": name, "draws": size} for name, size in found.items()]
    return pd.DataFrame(rows).groupby(["part", "of"])["draws"].mean()


def rolling(step: int = 100) -> None:
    """Against the release, in effective draws a second. Draws are counted on windows 500 days apart, or more."""
    frame = dataset("us_financials_prices.csv")
    analysis = {"kind": "bayesian_qvar", "window": 250, "seed": 1, "store_draws": False}
    with both() as services:
        panels = {service: service.api.upload(frame) for service in services}
        jobs = {}

        def run(service: Service, **options: Any) -> None:
            job = service.api.submit(panels[service], CRISIS, **analysis, **options)
            jobs[service] = service.api.succeed(job, 10**5)

        for service in services:
            run(service, step=500, draws=10, burn_in=0, grid=1)
        faster = compare(f"a window every {step} days", services, partial(run, step=step), target=3)
        served = [one.api.parquet(f"{jobs[one]['links']['result']}/tables/coefficients") for one in services]
    # Without overrelaxation, this checkout makes the release's draws.
    old, new = (
        reported_draws(frame, analysis | {"step": lcm(step, 500), "overrelax": overrelax}, coefficients)
        for overrelax, coefficients in zip((False, True), served, strict=True)
    )
    print("Mean effective draws, and the ratio of effective draws a second (target: 3):")
    print(pd.DataFrame({RELEASE: old, "now": new, "ratio": faster * new / old}).round(1).to_string())


if __name__ == "__main__":
    if sys.argv[1:] == ["paper"]:
        paper()
    elif sys.argv[1:2] == ["rolling"]:
        rolling(*map(int, sys.argv[2:]))
    else:
        with one_core():
            sampler()
            classical()
