"""What `spillnet.analyze` finds in simulated samples, held against the truth. Each sample has its own seed."""

from typing import Any

import numpy as np
import pandas as pd

import spillnet
from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.designs import BURN_IN, Design

LEVEL_PERCENT = 10
LEADS = [0, 1, 5, 22]
# Added to every series on the event's row, in deviations of its shocks.
COMMON_SHOCK = 2.0
# They set the paper's probability. A p-value has 100 paths with these, and 500 by default.
EVENT_REPLICATIONS = 100


def truths(shares: Array) -> dict[str, Array]:
    own = np.diag(shares)
    to = shares.sum(axis=0) - own
    from_ = shares.sum(axis=1) - own
    return {"to": to, "from": from_, "net": to - from_}


def covered(rows: pd.DataFrame, band: str, truth: Array | float) -> float:
    """In percent. A missing band covers nothing."""
    rounding = 1e-9
    return 100 * float(((rows[f"{band}lower"] <= truth + rounding) & (truth - rounding <= rows[f"{band}upper"])).mean())


def bootstraps(design: Design, samples: Array, **options: Any) -> list[Any]:
    """Without ranks or further draws, which `benchmarks.verdicts` scores."""
    options = {"lags": design.lags, "ranks": False, "max_settling": 0} | options
    return [
        spillnet.analyze(twins.as_frame(values), kind="bootstrap", seed=seed, **options)
        for seed, values in enumerate(samples)
    ]


def index_scores(total: pd.DataFrame, truth: float) -> dict[str, float]:
    """total: a row for each sample."""
    return {
        "truth": truth,
        "raw": total["total"].mean(),
        "paper covers": covered(total, "", truth),
        "adjusted": total["adjusted"].mean(),
        "covers": covered(total, "adjusted_", truth),
        "width": (total["adjusted_upper"] - total["adjusted_lower"]).mean() / total["adjusted"].std(),
    }


def band_scores(design: Design, samples: Array) -> dict[str, float]:
    """At default options, but for the pairs. Samples whose own fit is unstable have no rows, and do not count."""
    results = [result for result in bootstraps(design, samples, pairs=True) if result.summary["stable_windows"]]
    shares = design.shares()
    scores = index_scores(pd.concat(result["total"] for result in results), twins.total(shares))
    directional = pd.concat(result["directional"] for result in results)
    for name, truth in truths(shares).items():
        scores[name] = covered(directional, f"{name}_adjusted_", np.tile(truth, len(results)))
    pairwise = pd.concat(result["pairwise"] for result in results)
    different = (pairwise["source"] != pairwise["target"]).to_numpy()
    scores["pairs"] = covered(pairwise[different], "adjusted_", np.tile(shares.T.ravel(), len(results))[different])
    for name, table, truth in (
        ("nets", "directional", truths(shares)["net"]),
        ("net pairs", "pairwise", shares - shares.T),
    ):
        found = np.array([result[table]["net_q_value"] <= LEVEL_PERCENT for result in results])
        none = np.abs(truth).ravel() < 1e-9
        if none.sum() > (design.n if table == "pairwise" else 0):
            scores[f"false {name}"] = 100 * np.mean((found & none).sum(axis=1) / np.maximum(found.sum(axis=1), 1))
    return scores | {"samples": len(results)}


def event_scores(
    design: Design, random: np.random.Generator, count: int, volatility: str, shock: float
) -> pd.DataFrame:
    """By lead: the percent of samples with a p-value of 10 or less, and with a probability of 90 or more."""
    shocks = design.shocks(random, count, design.rows + max(LEADS) + 1, volatility)
    shocks[:, BURN_IN + design.rows] += shock * shocks.std(axis=(0, 1))
    samples = design.observed(design.run(shocks), random)
    event = {"name": "event", "date": f"{twins.as_frame(samples[0]).index[design.rows]:%Y-%m-%d}"}
    options = {"window": design.rows, "scope": "events", "events": [event], "leads": LEADS}
    results = bootstraps(design, samples, adjust=False, replications=EVENT_REPLICATIONS, **options)
    rows = pd.concat(result["events"] for result in results)
    found = pd.DataFrame(
        {"test": rows["p_value"] <= LEVEL_PERCENT, "paper": rows["probability"] >= 100 - LEVEL_PERCENT}
    )
    return 100 * found.groupby(rows["lead"]).mean()
