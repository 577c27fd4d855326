"""How well kind `bayesian_qvar` finds planted slopes and totals, in simulated samples."""

import numpy as np
import pandas as pd

import spillnet
from spillnet.models.quantile.regression import lagged_design, regress
from tests.support import planted_tails, twins
from tests.support.qvar_twin import simulate_factor_var
from tests.support.shared import dataset

FIRMS = ["AIG", "ALL", "MET", "PRU", "BAC", "C", "GS", "JPM", "MS", "AXP", "BK", "WFC"]


def fit_at(values, quantile, seed):
    """At default options, but for the other quantiles, which do not touch this one's fit."""
    return spillnet.analyze(
        twins.as_frame(values), kind="bayesian_qvar", seed=seed, grid=[quantile], quantiles=[quantile]
    )


def tail_slope(n, with_factor, seeds):
    """The planted slope's mean estimate, and the percent of bands that hold it."""
    found = []
    for seed in seeds:
        slopes = fit_at(planted_tails.simulate(seed, n, with_factor), planted_tails.QUANTILE, seed)["coefficients"]
        (row,) = slopes.query("source == 's0' and target == 's1'").itertuples()
        found.append([row.mean, 100 * (row.lower < planted_tails.TAIL_SLOPE < row.upper)])
    return np.mean(found, axis=0)


def factor_slopes(quantile, persistence, seeds):
    """With 12 series, two factors and no tail effect."""
    found = []
    for seed in seeds:
        truth, values = simulate_factor_var(seed, persistence=persistence)
        result = fit_at(values, quantile, seed)
        mean, lower, upper = (twins.as_matrix(result["coefficients"], column) for column in ("mean", "lower", "upper"))
        plain = regress(*lagged_design(values, 1), quantile)[:, 1:]
        errors = [np.sqrt(((fit - truth) ** 2).mean()) for fit in (mean, plain)]
        found.append([*errors, 100 * ((lower < truth) & (truth < upper)).mean(), result.summary["effective_factors"]])
    return dict(zip(("error", "plain error", "covers", "factors"), np.mean(found, axis=0), strict=True))


def known_totals(seed, n=5, rows=500):
    """The table `total` at default options, with the truth beside it: one factor, and a chain of links."""
    random = np.random.default_rng(seed)
    slopes = 0.2 * np.eye(n) + 0.3 * np.eye(n, k=-1)
    loadings = np.linspace(0.7, 1.3, n)
    values = random.normal(size=(rows + 50, n)) + np.outer(random.normal(size=rows + 50), loadings)
    for t in range(1, len(values)):
        values[t] += slopes @ values[t - 1]
    covariances = {"idiosyncratic": np.eye(n), "common": np.outer(loadings, loadings)}
    covariances["combined"] = sum(covariances.values())
    truth = {shock: twins.total(twins.shares(slopes, covariance, 10)) for shock, covariance in covariances.items()}
    total = spillnet.analyze(twins.as_frame(values[50:]), kind="bayesian_qvar", seed=seed)["total"]
    return total.assign(truth=total["shock"].map(truth))


def crisis_returns(one_year=False):
    """One year is the paper's window, and that of the insurers in 2008 has the heaviest tails that we have."""
    returns = np.log(dataset("us_financials_prices.csv")[FIRMS]).diff()
    if one_year:
        return returns.loc["2008", ["AIG", "ALL", "MET", "PRU", "MS"]]
    return returns.loc["2007-01-01":"2009-03-31", ["AIG", "MET", "BAC", "C", "JPM"]]


def placebo_scores(flip, seed, one_year=False):
    """By quantile, on real returns with a random sign on each date, or else in a random order. No slope is real."""
    random = np.random.default_rng(seed)
    returns = crisis_returns(one_year).to_numpy()
    returns = returns - returns.mean(axis=0)
    values = returns * random.choice([-1, 1], (len(returns), 1)) if flip else random.permutation(returns)
    result = spillnet.analyze(twins.as_frame(values), kind="bayesian_qvar", seed=seed)
    total = result["total"].query("shock == 'idiosyncratic'")
    differences = result["differences"].query("shock == 'idiosyncratic'")
    slopes = result["coefficients"].query("quantile in (0.05, 0.5, 0.95)")
    found = {
        "slopes hold 0": 100 * slopes.eval("lower < 0 < upper").groupby(slopes["quantile"]).mean(),
        "total": total["total"].to_numpy(),
        "floor": total["noise_floor"].to_numpy(),
        "total above 0": 100 * (total["lower"] > 0).to_numpy(),
        "differences clear": 100 * differences.eval("lower > 0 or upper < 0").mean(),
    }
    return pd.DataFrame(found)
