"""Error rates of kind `bootstrap`, on simulated samples from known VARs."""

import argparse
import multiprocessing
import zlib
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from tests.support import scores, twins
from tests.support.designs import HELD_OUT, HORIZON, NO_NET, TUNING, Design

DESIGNS = TUNING | HELD_OUT | NO_NET
MODEL_DESIGNS = ("6 independent AR(1)", "4 asset classes")
MODELS = {
    "elastic_net": {"model": {"type": "elastic_net"}},
    "quantile 0.5": {"model": {"type": "quantile", "quantiles": [0.5]}},
    "quantile 0.1": {"model": {"type": "quantile", "quantiles": [0.1]}},
    "orthogonal": {"decompositions": ["orthogonal"]},
    "joint": {"decompositions": ["joint"]},
    "frequency, up to 5 rows": {"decompositions": ["frequency"]},
    "r2, overall": {"decompositions": ["r2"]},
}
# The adjusted columns take as many replicates with these as with the default 1,000.
MODEL_REPLICATIONS = 20
ENDLESS_ROWS = 500_000

Case = tuple[str, str]
Scores = dict[str, float]


def bands(design: Design, volatility: str, random: np.random.Generator, count: int) -> Scores:
    return scores.band_scores(design, design.samples(random, count, volatility))


def events(design: Design, volatility: str, random: np.random.Generator, count: int) -> Scores:
    quiet = scores.event_scores(design, random, count, volatility, 0)
    shocked = scores.event_scores(design, random, count, volatility, scores.COMMON_SHOCK)
    found = {f"quiet {lead}": quiet["test"][lead] for lead in scores.LEADS}
    found |= {"quiet": quiet["test"].mean(), "quiet, paper": quiet["paper"].mean()}
    for lead in (0, 5, 22):
        found |= {f"power {lead}": shocked["test"][lead], f"paper {lead}": shocked["paper"][lead]}
    return found


def models(design: Design, model: str, random: np.random.Generator, count: int) -> Scores:
    """With steady volatility, under which every quantile has the same slopes."""
    options = MODELS[model]
    results = scores.bootstraps(
        design, design.samples(random, count, "steady"), replications=MODEL_REPLICATIONS, **options
    )
    row = 2 if "r2" in model else 0
    total = pd.concat(result["total"].iloc[[row]] for result in results).dropna(subset="total")
    found = scores.index_scores(total, true_index(design, model, random))
    del found["paper covers"]  # It has too few replications.
    return found | {"samples": len(total)}


def true_index(design: Design, model: str, random: np.random.Generator) -> float:
    if model.startswith("frequency"):
        return twins.total(twins.band_shares(twins.moving_average(design.slopes, HORIZON), design.covariance, [5])[0])
    if model == "joint":
        terms = twins.moving_average(design.slopes, HORIZON)
        variances = np.einsum("hij,jk,hik->i", terms, design.covariance, terms)
        unique = np.einsum("hii->hi", terms) ** 2 / np.diag(np.linalg.inv(design.covariance))
        return float(100 * (1 - unique.sum(axis=0) / variances).mean())
    if model.startswith("r2"):
        (values,) = design.run(design.shocks(random, 1, ENDLESS_ROWS, "steady"))
        lagged, current = twins.design(values, design.lags)
        correlation = np.corrcoef(np.hstack([current, lagged[:, 1:]]), rowvar=False)
        return twins.total(twins.r2_table(correlation, design.n))
    return twins.total(design.shares("orthogonal" if model == "orthogonal" else "generalized"))


def run_case(study: Callable[..., Scores], seed: int, count: int, case: Case) -> Scores:
    random = np.random.default_rng([seed, zlib.crc32(" ".join(case).encode())])
    return study(DESIGNS[case[0]](), case[1], random, count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["bands", "events", "models"])
    parser.add_argument("--designs", choices=["tuning", "held-out", "no-net", "all"], default="all")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    asked = parser.parse_args()
    names = {"tuning": TUNING, "held-out": HELD_OUT, "no-net": NO_NET, "all": TUNING | HELD_OUT}[asked.designs]
    volatilities = ["steady", "clustered", "own"] if asked.designs == "no-net" else ["steady", "clustered"]
    cases = list(product(MODEL_DESIGNS, MODELS) if asked.study == "models" else product(names, volatilities))
    study = {"bands": bands, "events": events, "models": models}[asked.study]
    with multiprocessing.Pool() as pool:
        rows = pool.map(partial(run_case, study, asked.seed, asked.samples), cases, chunksize=1)
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases))
    table.loc[("mean", ""), :] = table.mean()
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
