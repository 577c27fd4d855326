"""The time-varying sampler's speed and accuracy.

pairs    the effective draws a second of 190 monthly pairs, on one core
daily    the estimate, time, storage and memory of 21 firms' daily pairs; a number after it takes fewer firms
paper    what the model finds for twenty firms and four sectors

These three use the HTTP API alone, so this file can also measure an older checkout.
"""

import sys
import time
from typing import Any, NamedTuple

import numpy as np
import psutil
from statsmodels.tsa.statespace.mlemodel import MLEModel

import spillnet
from benchmarks.harness import one_core, peak_memory, race, report, timed, warm_stack
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.measures.convergence import convergence
from spillnet.models.tvp import chain
from spillnet.models.tvp.model import Model, State
from spillnet.numerics.vectors import WIDTH
from spillnet.toolkit.estimators.mcmc import SWEEPS_AT_A_TIME, standardised
from tests.support import changing_links, twins
from tests.support.api import Api
from tests.support.shared import dataset, load_case

PAIRWISE = {"kind": "bayesian_tvp", "mode": "pairwise", "seed": 1}
BRIEF = {"draws": 10, "burn_in": 0}


class Chains:
    """Chains of one model, alone or in lanes."""

    def __init__(self, model: Model, width: int) -> None:
        # An older checkout has none of these.
        from spillnet.models.tvp.draws import Sums, empty_sums
        from spillnet.models.tvp.model import joined, work_for
        from spillnet.models.tvp.sampler import sweep
        from spillnet.numerics.lockstep import side_by_side
        from spillnet.numerics.streams import first_words

        randoms = np.random.default_rng(0).spawn(width)
        starts = [chain.start(model, random) for random in randoms]
        self.state = State(*(side_by_side(arrays, width) for arrays in zip(*starts, strict=True)))
        streams = side_by_side([first_words(random, np.random.default_rng(0)) for random in randoms], width)
        models = joined([model], width)
        work = work_for(models, 2)
        sums = Sums(*(side_by_side([array], width) for array in empty_sums(model, 2, False)))
        random = streams if width > 1 else randoms[0]
        self.sweep = lambda count: sweep(models, self.state, work, count, sums, False, random)


def coefficients_alone(model: Model) -> MLEModel:
    space = MLEModel(model.targets, k_states=6)
    space["design"] = np.stack([np.kron(np.eye(2), row) for row in model.regressors], axis=-1)
    space["transition"], space["selection"], space["state_cov"] = np.eye(6), np.eye(6), 4e-4 * np.eye(6)
    space["obs_cov"] = np.cov(model.targets.T)
    space.initialize_known(np.zeros(6), 9 * np.eye(6))
    return space


def speed() -> None:
    prices = dataset("us_financials_prices.csv")[["BAC", "GS"]].resample("ME").last()
    model = TvpSpec(kind="bayesian_tvp").sampler_model(standardised(np.diff(np.log(prices), axis=0)), 2)
    smoothers = [coefficients_alone(model).simulation_smoother(method=method) for method in ("kfs", "cfa")]
    steps = [lambda s=smoother: [s.simulate() for _ in range(SWEEPS_AT_A_TIME)] for smoother in smoothers]
    steps += [
        lambda chains=chains: chains.sweep(SWEEPS_AT_A_TIME) for chains in (Chains(model, 1), Chains(model, WIDTH))
    ]
    times = race(*(lambda s=s: [s() and None for _ in range(30)] for s in steps), rounds=15)
    kfs, cfa, alone, in_lanes = np.divide(times, 30 * SWEEPS_AT_A_TIME)
    report("statsmodels' Kalman simulation smoother", kfs)
    report("statsmodels' Cholesky factor smoother", cfa)
    report("a whole sweep of one chain", alone, min(kfs, cfa), "2")
    report("a whole sweep, for each chain in lanes", in_lanes / WIDTH, min(kfs, cfa))
    for joint_moves in (False, True):
        mixing(model._replace(joint_moves=joint_moves))


def mixing(model: Model) -> None:
    """Effective draws a second, in lanes: the median link's, the worse leverage's, and the degrees of freedom's."""
    chains = Chains(model, WIDTH)
    state = chains.state
    chains.sweep(1000)
    draws = []

    def run() -> None:
        for _ in range(5000):
            chains.sweep(2)
            draws.append(np.vstack([state.rhos, state.freedom, *state.coefficients[::50, model.watched]]))

    seconds = timed(run)
    first, second, freedom, *links = convergence(np.moveaxis(draws, 0, -1)).ess_bulk / seconds
    found = f"links {np.median(links):.0f}, leverage {min(first, second):.0f}, freedom {freedom:.0f}"
    print(f"joint moves {model.joint_moves}: {found} effective draws a second")


def stack_cpu_seconds() -> float:
    """Of this process and all below it, ended or not. Unlike the clock, it ignores the machine's other work."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(process.cpu_times()[:4]) for process in processes)


class Measured(NamedTuple):
    job: dict[str, Any]
    seconds: float
    """From submit to success."""
    cpu_seconds: float
    peak_stored_bytes: int
    """The most that the job added to the workspace at any look."""


def measured_job(api: Api, panel: dict[str, Any], data: dict[str, Any]) -> Measured:
    """At default options, after a brief job that loads the kernels."""
    api.run(panel, data | {"series": data["series"][:2]}, **PAIRWISE, **BRIEF)
    stored = [api.ok("/v1/storage")["stored_bytes"]]
    cpu_seconds = stack_cpu_seconds()
    began = time.perf_counter()
    job = api.submit(panel, data, **PAIRWISE)
    while not api.ok(job["links"]["self"], wait=2)["finished_at"]:
        stored.append(api.ok("/v1/storage")["stored_bytes"])
    seconds = time.perf_counter() - began
    return Measured(api.succeed(job), seconds, stack_cpu_seconds() - cpu_seconds, max(stored) - stored[0])


def pairs() -> None:
    """For each quantity, the pairs' effective draws are added up: those of each pair's median entry."""
    with one_core(), warm_stack() as api:
        firms = api.upload(dataset("us_financials_prices.csv"))
        job, seconds, cpu_seconds, _ = measured_job(api, firms, load_case("granger-us-financials")["request"]["data"])
        report("190 pairs, two chains, one core", seconds)
        report("the same, in CPU time", cpu_seconds)
        for quantity, draws in api.table(job, "diagnostics").groupby("quantity")["ess_median"].sum().items():
            rates = f"{draws / seconds:6.0f} a second, {draws / cpu_seconds:6.0f} a CPU second"
            print(f"{quantity:<20}{draws / 190:6.0f} effective draws a pair, {rates}")


def daily(count: int = 21) -> None:
    prices = dataset("us_financials_prices.csv")
    data = {"series": list(prices)[:count], "transform": "log_return"}
    with one_core(), warm_stack() as api:
        firms = api.upload(prices)
        print("Estimate:", api.post_job(firms, data, path="/v1/jobs/validate", **PAIRWISE).json().get("cost"))
        _, seconds, cpu_seconds, stored_bytes = measured_job(api, firms, data)
        report(f"{count} firms' daily pairs, one core", seconds)
        report("the same, in CPU time", cpu_seconds)
        print(f"Stored: at most {stored_bytes / 1e6:.0f} MB, and in the end", api.ok("/v1/storage"))
        print("Peak MB (target: 1,000):", peak_memory())


def accuracy() -> None:
    quick = {"draws": 200, "burn_in": 300, "chains": 1, "mode": "pairwise"}
    found = [changing_links.scores(seed, **quick) for seed in range(10)]
    for kind in found[0]:
        print(kind, "error {:.3f}, F1 {:.2f}".format(*np.mean([one[kind] for one in found], axis=0)))
    for rows in (36, 100, 216, 1000):
        noise = twins.as_frame(np.random.default_rng(0).normal(size=(rows, 14 if rows < 1000 else 8)))
        linked = spillnet.analyze(noise, kind="bayesian_tvp", seed=1, **quick).summary["linked_percent"]
        print(f"independent noise, {rows} rows: {linked:.1f}% of pair-dates linked (target: 10)")


def paper() -> None:
    request = load_case("granger-us-financials")["request"]
    with warm_stack(workers=2) as api:
        firms = api.upload(dataset("us_financials_prices.csv"))
        benchmark = api.table(api.run(firms, request["data"], **request["analysis"]), "stability")
        job = api.submit(firms, request["data"], **PAIRWISE)
        report("190 pairs, two chains, two workers", timed(lambda: api.succeed(job, 3000)))
        print(benchmark.round(2), api.table(job, "stability").round(2), sep="\n")
        print("Lehman's last date:", api.table(job, "centrality", series="LEH")["date"].max())
        print(api.result(job)["summary"], api.table(job, "diagnostics").groupby("quantity")["ess_bulk"].describe())
        sectors = api.upload(dataset("us_financial_sectors_monthly.csv"))
        job = api.submit(sectors, {"start": "1993-01-01", "end": "2014-12-31"}, kind="bayesian_tvp", seed=1)
        report("four sectors, 1993 to 2014", timed(lambda: api.succeed(job, 3000)))
        density = api.table(job, "network").set_index("date")["density"]
        print(
            api.result(job)["summary"],
            api.result(job)["warnings"],
            density.groupby(density.index.str[:4]).mean().round(3).to_dict(),
        )
        print(api.table(job, "centrality").groupby("series")[["in_degree", "out_degree"]].mean())
        print("Peak MB (target: 1,000):", peak_memory())


if __name__ == "__main__":
    if sys.argv[1:] == ["paper"]:
        paper()
    elif sys.argv[1:] == ["pairs"]:
        pairs()
    elif sys.argv[1:2] == ["daily"]:
        daily(*map(int, sys.argv[2:]))
    else:
        with one_core():
            speed()
        accuracy()
