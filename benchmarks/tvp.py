"""The time-varying sampler's speed and accuracy; and with `paper`, twenty firms and four sectors."""

import sys

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

import spillnet
from benchmarks.harness import one_core, peak_memory, race, report, timed, warm_stack
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.measures.convergence import convergence
from spillnet.models.tvp import chain
from spillnet.models.tvp.sampler import Model, State, sweep
from spillnet.toolkit.mcmc import SWEEPS_AT_A_TIME, standardised
from tests.support import changing_links, twins
from tests.support.shared import dataset, load_case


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
    state = chain.start(model, random := np.random.default_rng(0))
    smoothers = [coefficients_alone(model).simulation_smoother(method=method) for method in ("kfs", "cfa")]
    steps = [lambda s=smoother: [s.simulate() for _ in range(SWEEPS_AT_A_TIME)] for smoother in smoothers]
    steps.append(lambda: sweep(model, state, SWEEPS_AT_A_TIME, random))
    times = race(*(lambda s=s: [s() and None for _ in range(30)] for s in steps), rounds=15)
    kfs, cfa, ours = np.divide(times, 30 * SWEEPS_AT_A_TIME)
    report("statsmodels' Kalman simulation smoother", kfs)
    report("statsmodels' Cholesky factor smoother", cfa)
    report("a whole sweep", ours, min(kfs, cfa), "2")
    for joint_moves in (False, True):
        mixing(model._replace(joint_moves=joint_moves), state, random)


def mixing(model: Model, state: State, random: np.random.Generator) -> None:
    """Effective draws a second: the median link's, the worse leverage's, and the degrees of freedom's."""
    draws = []

    def run() -> None:
        for _ in range(10_000):
            sweep(model, state, 2, random)
            draws.append([*state.rhos, *state.freedom, *state.coefficients[::50, model.watched].ravel()])

    seconds = timed(run)
    first, second, freedom, *links = convergence(np.array(draws).T[:, None]).ess_bulk / seconds
    found = f"links {np.median(links):.0f}, leverage {min(first, second):.0f}, freedom {freedom:.0f}"
    print(f"joint moves {model.joint_moves}: {found} effective draws a second")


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
        job = api.submit(firms, request["data"], kind="bayesian_tvp", mode="pairwise", seed=1)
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
    else:
        with one_core():
            speed()
        accuracy()
