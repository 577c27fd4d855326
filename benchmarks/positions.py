"""Backtests of kind `position_risk` at its defaults, its false alarms, and its time. Exits with 1 if one is off.

Equal long books on the firms and on the euro yields must pass Kupiec's test, have at most 0.95 of historical
simulation's quantile loss, and miss 7 to 14% of bad days. Where the model is sound, at most 7.5% of samples may be
said to fail. 20 series on 4,000 rows may take a second.
"""

import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tests.support import twins
from tests.support.books import risk_of, simulated, target_panels
from tests.support.shared import SHARED, dataset
from tests.support.vendors import bars

BOOKS = 8
SAMPLES = 100
DESIGNS = [(2500, {}), (2500, {"clustered": True, "degrees": 5}), (750, {"degrees": 4})]


def panels():
    cds = dataset("euro_sovereign_cds.csv")
    changes = cds.loc[:, cds.notna().mean() > 0.95].dropna().diff()[1:]
    world = pd.read_csv(SHARED / "field/world_indices.csv", index_col=0, parse_dates=True)
    return target_panels() | {
        "CDS and yields": (changes.loc[:, (changes == 0).mean() < 0.3], {"return_type": "changes"}),
        "world indices": (world, {"transform": "log_return"}),
        "weekly markets": (dataset("dy2009_weekly_returns.csv"), {"return_type": "log"}),
        "monthly sectors": (dataset("us_financial_sectors_monthly.csv"), {"in_percent": True}),
        "firms from 2000": (bars("Adj Close"), {"transform": "log_return", "missing": "per_window"}),
    }


def scores(frame, book, **options):
    result = risk_of(frame, book, tables=["backtest"], **options)
    tests, backtest = result["backtest"].set_index("test"), result.summary["backtest"]
    stress = result.summary["stress_backtest"] or {}
    return {
        "breaches": 100 * backtest["breaches"] / backtest["rows"],
        **{name: tests["p_value"][name] < 5 for name in ("kupiec", "christoffersen", "shortfall")},
        "loss": backtest["loss_ratio"],
        "fails": backtest["verdict"] == "fails",
        "missed": stress.get("missed"),
        "error_removed": stress.get("error_removed"),
        "band_fails": stress.get("fails"),
    }


def show(title, rows):
    print(f"{title}\n{pd.DataFrame(rows).T.astype(float).round(2).to_string()}\n", flush=True)


def main() -> int:
    random = np.random.default_rng(2028)
    equal, others, longer = {}, {}, {}
    for name, (frame, options) in panels().items():
        n = frame.shape[1]
        equal[name] = scores(frame, np.ones(n), **options)
        others[name] = pd.DataFrame(scores(frame, random.normal(0.5, 1, n), **options) for _ in range(BOOKS)).mean()
        longer[name] = scores(frame, np.ones(n), horizon=10, **options)
    show("Equal long books. A test's column is 1 where it rejects at 5%.", equal)
    show(f"Means over {BOOKS} random books, long and short.", others)
    show("Equal long books at a horizon of 10.", longer)
    is_off = any(
        equal[name]["kupiec"] or equal[name]["loss"] > 0.95 or not 7 <= equal[name]["missed"] <= 14
        for name in target_panels()
    )

    sound = {}
    for rows, design in DESIGNS:
        samples = (scores(simulated(random, rows, 4, **design), random.normal(0.5, 1, 4)) for _ in range(SAMPLES))
        sound[f"{rows} rows, {design}"] = pd.DataFrame(samples).astype(float).mean()
    show(f"Means over {SAMPLES} simulated samples.", sound)
    is_off |= any(max(one["fails"], one["band_fails"]) > 0.075 for one in sound.values())

    for n in (20, 100, 500):
        frame = twins.as_frame(simulated(random, 4000, n))
        began = time.process_time()
        risk_of(frame, np.ones(n), scenarios=[{"name": "fall", "shocks": {"s0": -0.03}}])
        print(f"{n} series, 4,000 rows: {(seconds := time.process_time() - began):.2f} s")
        is_off |= n == 20 and seconds > 1
    return int(is_off)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
