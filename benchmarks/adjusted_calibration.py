"""Error rates of `adjust` in kind `connectedness`, whose windows share their simulations."""

import argparse
import zlib
from collections.abc import Callable
from functools import partial
from itertools import product
from multiprocessing.pool import Pool

import numpy as np
import pandas as pd

from spillnet.kinds.connectedness.anchors import PHASES_IN_A_CELL, windows_in_a_cell
from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.designs import BURN_IN, HELD_OUT, HORIZON, TUNING, Design, log_volatility, symmetric
from tests.support.scores import covered
from tests.support.shared import dataset
from tests.support.work import outcome_of

# These were all set before the first run.
LEAST_MEAN_COVERAGE = 88
LEAST_COVERAGE = 82
LEAST_PLACEBO_COVERAGE = 90
MOST_POINTS_UNDER_BOOTSTRAP = 3
MOST_GAP_IN_WIDTHS = 0.1
WIDTH_RATIOS = (0.9, 1.1)
MOST_MOVE_RATIO = 2

DESIGNS = TUNING | HELD_OUT
SHAKEN_DESIGNS = ("19 white noises", "4 asset classes", "One hub among 10, 150 rows")
EVENTS = ("crash", "volatility triples", "correlation breaks")
CRASH_DEVIATIONS = 8
LEADS = (0, 5, 15)
# The adjusted columns take as many replicates with these as with the default 1,000.
BOOTSTRAP = {"kind": "bootstrap", "replications": 20, "ranks": False, "max_settling": 0}
REAL: dict[str, tuple[Callable[[], Array], int]] = {
    "19 daily volatilities": (lambda: dataset("dy2009_daily_volatility.csv").to_numpy(), 2),
    "Their logarithms": (lambda: log_volatility("dy2009_daily_volatility.csv"), 2),
    "19 weekly returns": (lambda: dataset("dy2009_weekly_returns.csv").to_numpy(), 2),
    "4 asset classes": (lambda: dataset("dy2012_log_volatility.csv").to_numpy(), 4),
}
# It shares no factor with a cell, so the compared dates lie at every distance from an anchor.
COMPARED_STEP = 23
COLUMNS = ["total", "adjusted", "adjusted_lower", "adjusted_upper"]


def total_of(values: Array, **analysis: object) -> pd.DataFrame:
    """A row for each stable window, by the position of its last row."""
    _, columns = outcome_of(values, {"kind": "connectedness", "adjust": True, **analysis})
    windows = columns("windows")
    stable = windows["date"][windows["status"] == "ok"]
    if not len(stable):
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    total = pd.DataFrame(columns("total")).set_index("date").loc[stable, COLUMNS]
    return total.set_axis((stable - np.datetime64("2010-01-01")).astype(int))


def mixed_shocks(design: Design, random: np.random.Generator, count: int, rows: int) -> Array:
    """Half of the samples have normal shocks, and half clustered volatility."""
    return np.concatenate([design.shocks(random, count // 2, rows, one) for one in ("steady", "clustered")])


def random_for(seed: int, *names: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(" ".join(names).encode())])


def judge(what: str, is_met: bool) -> None:
    print(f"{'Met' if is_met else 'MISSED'}: {what}.")


def band_scores(count: int, seed: int, name: str) -> dict[str, float]:
    """Each sample has a cell of windows, and those over which the next cell's anchor is phased in."""
    design = DESIGNS[name]()
    cell = windows_in_a_cell(design.rows, 1)
    shocks = mixed_shocks(design, random_for(seed, name), count, design.rows + cell + cell // PHASES_IN_A_CELL)
    total = pd.concat(total_of(values, window=design.rows, lags=design.lags) for values in design.run(shocks))
    truth, first = twins.total(design.shares()), design.rows - 1
    dates = {"own": total.loc[first], "all": total, "farthest": total.loc[first + cell - 1]}
    means = {"truth": truth, "raw": total["total"].mean(), "adjusted": total["adjusted"].mean()}
    return means | {which: covered(rows, "adjusted_", truth) for which, rows in dates.items()}


def bands(count: int, seed: int, pool: Pool) -> None:
    table = pd.DataFrame(pool.map(partial(band_scores, count, seed), DESIGNS, chunksize=1), list(DESIGNS))
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(1).to_string())
    coverage = table[["all", "farthest"]]
    judge(f"a mean coverage of {LEAST_MEAN_COVERAGE}%", coverage.mean().min() >= LEAST_MEAN_COVERAGE)
    judge(f"{LEAST_COVERAGE}% in each design", coverage.min(axis=None) >= LEAST_COVERAGE)
    placebos = coverage[table["truth"] < 1e-6]
    judge(f"{LEAST_PLACEBO_COVERAGE}% for unrelated series", placebos.min(axis=None) >= LEAST_PLACEBO_COVERAGE)


def shaken(design: Design, event: str, random: np.random.Generator, count: int, row: int) -> Array:
    """Samples with the event on this row."""
    shocks = mixed_shocks(design, random, count, row + LEADS[-1] + 1)
    later = shocks[:, BURN_IN + row :]
    if event == "crash":
        later[:, 0] *= CRASH_DEVIATIONS
    elif event == "volatility triples":
        later *= 3
    else:
        common = np.linalg.cholesky(symmetric(design.n, 0, 0, 0.5).covariance)
        deviations = np.sqrt(np.diag(design.covariance))
        later[:] = 2 * later @ np.linalg.inv(np.linalg.cholesky(design.covariance)).T @ common.T * deviations
    return design.run(shocks)


def shaken_truth(design: Design, event: str, lead: int) -> float:
    """Where the shocks' covariance breaks, a window's true one is the mean over its rows."""
    if event != "correlation breaks":
        return twins.total(design.shares())
    deviations = np.sqrt(np.diag(design.covariance))
    after = 4 * symmetric(design.n, 0, 0, 0.5).covariance * np.outer(deviations, deviations)
    share = (lead + 1) / (design.rows - design.lags)
    mixed = (1 - share) * design.covariance + share * after
    return twins.total(twins.shares(design.slopes, mixed, HORIZON, "generalized"))


def break_scores(count: int, seed: int, name: str, event: str) -> pd.DataFrame:
    """The event comes an eighth of a cell after an anchor. Kind bootstrap simulates each of the same windows."""
    design = DESIGNS[name]()
    row = design.rows - 1 + windows_in_a_cell(design.rows, 1) // PHASES_IN_A_CELL
    samples = shaken(design, event, random_for(seed, name, event), count, row)
    rolling = pd.concat(total_of(values, window=design.rows, lags=design.lags) for values in samples)
    scores = {}
    for lead in LEADS:
        windows = samples[:, row + lead + 1 - design.rows : row + lead + 1]
        own = pd.concat(total_of(one, **BOOTSTRAP, lags=design.lags, seed=s) for s, one in enumerate(windows))
        score = partial(covered, band="adjusted_", truth=shaken_truth(design, event, lead))
        scores[event, lead, name] = {"adjust": score(rolling.loc[row + lead]), "bootstrap": score(own)}
    return pd.DataFrame(scores).T


def breaks(count: int, seed: int, pool: Pool) -> None:
    table = pd.concat(pool.starmap(partial(break_scores, count, seed), product(SHAKEN_DESIGNS, EVENTS), chunksize=1))
    by_event = table.groupby(level=0).mean()
    print(
        *(one.round(1) for one in (table.groupby(level=[0, 1]).mean(), by_event, table.groupby(level=2).mean())),
        sep="\n",
    )
    shortfall = (by_event["bootstrap"] - by_event["adjust"]).max()
    judge(
        f"at most {MOST_POINTS_UNDER_BOOTSTRAP} points under kind bootstrap", shortfall <= MOST_POINTS_UNDER_BOOTSTRAP
    )


def real(seed: int) -> None:
    """Agreement with kind bootstrap, and the moves of `adjusted` while a cell's first anchor is phased in."""
    scores = {}
    for name, (read, lags) in REAL.items():
        values = read()
        ours = total_of(values, window=200, lags=lags)
        theirs = total_of(values, **BOOTSTRAP, window=200, lags=lags, step=COMPARED_STEP, seed=seed).dropna()
        same = ours.reindex(theirs.index).dropna()
        widths = [(one["adjusted_upper"] - one["adjusted_lower"])[same.index] for one in (same, theirs)]
        gaps = (same["adjusted"] - theirs["adjusted"]).abs().dropna()
        moves = ours.reindex(range(199, len(values))).diff().abs()["adjusted"].dropna()
        cell = windows_in_a_cell(200, 1)
        is_phasing = (moves.index - 199) % cell < cell // PHASES_IN_A_CELL
        scores[name] = {
            "dates": len(same),
            "gap": gaps.median(),
            "gap in widths": (gaps / widths[1]).median(),
            "width": widths[0].median(),
            "width ratio": (widths[0] / widths[1]).median(),
            "holds bootstrap's": covered(same, "adjusted_", theirs["adjusted"][same.index]),
            "move, phasing": moves[is_phasing].quantile(0.9),
            "move, else": moves[~is_phasing].quantile(0.9),
        }
    table = pd.DataFrame(scores).T
    print(table.round(2).to_string())
    judge(f"a median gap of at most {MOST_GAP_IN_WIDTHS} widths", table["gap in widths"].max() <= MOST_GAP_IN_WIDTHS)
    judge(f"a ratio of widths within {WIDTH_RATIOS}", table["width ratio"].between(*WIDTH_RATIOS).all())
    ratio = (table["move, phasing"] / table["move, else"]).max()
    judge(f"moves at most {MOST_MOVE_RATIO} times as large after an anchor", ratio <= MOST_MOVE_RATIO)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["bands", "breaks", "real"])
    parser.add_argument("--samples", type=int, default=120)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--processes", type=int)
    asked = parser.parse_args()
    if asked.study == "real":
        return real(asked.seed)
    with Pool(asked.processes) as pool:
        return {"bands": bands, "breaks": breaks}[asked.study](asked.samples, asked.seed, pool)


if __name__ == "__main__":
    main()
