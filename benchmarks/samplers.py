"""What the two Bayesian kinds find in simulated samples with a planted truth, and in placebos."""

import multiprocessing
import sys

import pandas as pd

from tests.support import changing_links, planted_tails, tail_scores
from tests.support.shared import dataset

# The tests and the tuning use seeds below these.
SEEDS = range(200, 240)


def slopes() -> None:
    designs = [(n, with_factor, SEEDS) for n in (3, 12) for with_factor in (False, True)]
    cases = [(quantile, persistence, SEEDS[:10]) for persistence in (0, 0.6) for quantile in (0.05, 0.5)]
    with multiprocessing.Pool() as pool:
        for (n, with_factor, _), (mean, covers) in zip(
            designs, pool.starmap(tail_scores.tail_slope, designs, 1), strict=True
        ):
            print(
                f"{n} series, factor {with_factor}: {mean:.2f} for {planted_tails.TAIL_SLOPE:.2f}, held {covers:.0f}%"
            )
        for (quantile, persistence, _), found in zip(
            cases, pool.starmap(tail_scores.factor_slopes, cases, 1), strict=True
        ):
            print(f"quantile {quantile}, persistence {persistence}:", {k: round(float(v), 3) for k, v in found.items()})


def totals() -> None:
    with multiprocessing.Pool() as pool:
        rows = pd.concat(pool.map(tail_scores.known_totals, SEEDS, 1))
    rows["covers"] = 100 * rows.eval("lower <= truth <= upper")
    print(rows.groupby(["shock", "scenario"])[["truth", "total", "median", "noise_floor", "covers"]].mean().round(1))


def placebos() -> None:
    for flip, one_year in ((True, False), (True, True), (False, False)):
        with multiprocessing.Pool() as pool:
            rows = pd.concat(pool.starmap(tail_scores.placebo_scores, [(flip, seed, one_year) for seed in SEEDS], 1))
        print("random signs" if flip else "random order", "in one year" if one_year else "")
        print(rows.groupby("quantile").mean().round(1).to_string())


def links() -> None:
    sectors = dataset("us_financial_sectors_monthly.csv")["1993":"2014"]
    print("links_like_noise on placebos:", changing_links.share_like_noise(changing_links.placebos(sectors, 400)))
    print("and on planted links:", changing_links.share_like_noise(map(changing_links.with_links, range(100, 300))))


if __name__ == "__main__":
    for study in (slopes, totals, placebos, links):
        if sys.argv[1:] in ([], [study.__name__]):
            study()
