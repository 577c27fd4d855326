"""How often `bayesian_qvar`'s bands on a change between periods hold the truth. Words pick designs.

The limits were fixed before the first run, for bands of 90%, and allow for simulation error. Exits with 1 past one.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from tests.support import twins
from tests.support.tail_scores import crisis_returns
from tests.support.two_periods import chain, simulate, split
from tests.support.work import outcome_of

# The tests and the tuning use seeds below these.
SEEDS = range(3000, 3040)
QUANTILES = [0.1, 0.5]
CHAINS = {"draws": 200, "burn_in": 60}
OPTIONS = {"kind": "bayesian_qvar", "quantiles": QUANTILES, "grid": QUANTILES, **CHAINS}
SHOCKS = ["idiosyncratic", "combined"]
LEAST_COVERAGE = 82
LEAST_JOINT_COVERAGE = 80
LEAST_FOUND = 80
DESIGNS = {
    "no-links": ([chain(600, 5, 0), chain(150, 5, 0)], {}),
    "fat-tails": ([chain(150, 5, 0.3), chain(600, 5, 0.3)], {"fat_tails": True}),
    "clustered": ([chain(500, 5, 0.3), chain(200, 5, 0.3)], {"clustered": True}),
    "shortest": ([chain(500, 5, 0.4), chain(50, 5, 0.4)], {}),
    "links-rise": ([chain(600, 5, 0.15), chain(200, 5, 0.45)], {"fat_tails": True}),
    "factor-fades": ([chain(400, 8, 0.3), chain(150, 8, 0.3, loading=0.6)], {}),
    "independent": ([chain(500, 4, 0, loading=0), chain(60, 4, 0, loading=0)], {}),
    "two-series": ([chain(500, 2, 0.3), chain(60, 2, 0.3)], {}),
}
PLANTED = {"links-rise": "idiosyncratic", "factor-fades": "combined"}


def true_changes(regimes, shock):
    """Of the total, and of each series' to, from and net, in the order of the tables."""
    values = []
    for regime in regimes:
        shares = regime.shares(shock)
        to, taken = (shares.sum(axis=axis) - np.diag(shares) for axis in (0, 1))
        values.append(np.append(twins.total(shares), np.column_stack([to, taken, to - taken])))
    change = values[1] - values[0]
    return {"period_total": change[:1], "period_directional": change[1:]}


def scores(values, first_rows, seed, regimes=None):
    """By shock, for one sample. regimes: none where nothing changes."""
    dated = pd.DataFrame(index=pd.date_range("2010-01-01", periods=len(values)))
    summary, columns = outcome_of(values, OPTIONS | {"seed": seed, "periods": split(dated, first_rows)})
    for shock in SHOCKS:
        found = {"shock": shock}
        # With no factor, the idiosyncratic shocks are defined as the combined ones.
        meant = shock if summary["effective_factors"] else "combined"
        for table, name in (("period_total", "total"), ("period_directional", "series")):
            rows = pd.DataFrame(columns(table)).query(f"shock == '{shock}'")
            truth = np.tile(true_changes(regimes, meant)[table], len(QUANTILES)) if regimes else np.zeros(len(rows))
            found[f"{name} held"] = 100 * ((rows["lower"] <= truth) & (truth <= rows["upper"])).mean()
            found[f"{name} joint"] = 100 * ((rows["joint_lower"] <= truth) & (truth <= rows["joint_upper"])).all()
            if name == "total":
                found["truth"] = truth[0]
                found["difference"] = rows["difference"].mean()
                found["raw"] = (rows["raw_after"] - rows["raw_before"]).mean()
                found["found"] = 100 * ((rows["joint_lower"] * truth > 0) & (rows["joint_upper"] * truth > 0)).any()
        yield found


def simulated(name, seed):
    regimes, errors = DESIGNS[name]
    return scores(simulate(seed, regimes, **errors).to_numpy(), regimes[0].rows, seed, regimes)


def shuffled(seed):
    """Real returns in a random order, so that both periods have one distribution."""
    return scores(np.random.default_rng(seed).permutation(crisis_returns().to_numpy()), 400, seed)


def main(words):
    studies = {name: partial(simulated, name) for name in DESIGNS} | {"shuffled": shuffled}
    passed = True
    for name in words or studies:
        means = pd.DataFrame(row for seed in SEEDS for row in studies[name](seed)).groupby("shock", sort=False).mean()
        within = (
            means.filter(like="held").min(axis=None) >= LEAST_COVERAGE
            and means.filter(like="joint").min(axis=None) >= LEAST_JOINT_COVERAGE
            and (name not in PLANTED or means.loc[PLANTED[name], "found"] >= LEAST_FOUND)
        )
        print(name if within else f"{name}: PAST A LIMIT", means.round(1).to_string(), sep="\n", flush=True)
        passed &= within
    return passed


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else 1)
