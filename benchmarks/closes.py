"""How well `data.closes` undoes different closing times, and how well the warning finds them. Exits with 1 on a miss.

On the open/close placebo the rms error of net is at most 3. The warning has at most 2% false alarms on one market's
series. After synchronising, the test of net at 5% rejects at most 10% of true nulls, and 90% bands hold at least 80%.
"""

import argparse
import logging
import sys

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import spillnet
from spillnet.toolkit.checks.asynchrony import seeming_zones
from tests.support.shared import dataset, shared_path
from tests.support.vendors import around_the_clock, firms, open_and_close, prepared

HOURS = [6, 6, 16, 16, 21, 21]
CLOSES = {f"s{at}": f"{hour:02}:00 UTC" for at, hour in enumerate(HOURS)}


def nets(frame: pd.DataFrame, **options: object) -> pd.Series:
    return spillnet.analyze(frame, tables=["directional"], **options)["directional"]["net"]


def rms(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def remedies() -> bool:
    closes, mixed, times = open_and_close()
    errors = []
    for name, options in (("full sample", {}), ("windows of 250", {"window": 250, "step": 50})):
        truth = nets(closes, transform="log_return", **options)
        errors += [
            rms(nets(mixed, transform="log_return", **options, **own) - truth) for own in ({}, {"closes": times})
        ]
        print(f"Open/close placebo, {name}: rms error of net {errors[-2]:.1f}, and synchronised {errors[-1]:.1f}")
    random = np.random.default_rng(0)
    for hours in ([6, 16, 21], [6, 14, 22], [6, 21], [16, 21]):
        own = np.repeat(hours, 3)
        seen, _ = around_the_clock(random, 4000, own, np.ones(len(own)), volatility=True)
        times = {name: f"{hour:02}:00 UTC" for name, hour in zip(seen, own, strict=True)}
        raw, shifted = (nets(seen, lags=2, **one).abs().max() for one in ({}, {"closes": times}))
        print(f"Simulated volatilities that close at {hours}: largest false net {raw:.1f}, and shifted {shifted:.1f}")
    return errors[1] <= 3


def warning() -> bool:
    world = pd.read_csv(shared_path("field/world_indices.csv"), index_col="date", parse_dates=True)
    panels = {
        "one market: firms": (firms(), "log_return"),
        "one market: four firms": (firms()[["JPM", "BAC", "C", "WFC"]], "log_return"),
        "one market: euro yields": (dataset("euro_yield_changes.csv"), "none"),
        "one market: volatilities": (np.exp(dataset("dy2012_log_volatility.csv")), "log"),
        "world indices": (world, "log_return"),
        "open/close placebo": (open_and_close()[1], "log_return"),
    }
    worst = 0.0
    for name, (frame, transform) in panels.items():
        shares = []
        for rows in (61, 125, 250, 500, 1000, len(frame)):
            samples = [frame[first : first + rows] for first in range(0, len(frame) - rows + 1, 20)]
            zones = [len(seeming_zones(prepared(one, transform=transform, missing="per_window"))) for one in samples]
            shares.append(100 * np.mean(np.array(zones) > 1))
        print(f"Warned on 60, 125, 250, 500, 1,000 and all rows, {name}:", *(f"{share:.1f}%" for share in shares))
        worst = max(worst, *shares) if name.startswith("one market") else worst
    return worst <= 2


def inference(samples: int) -> bool:
    """The series are alike, so every true net is 0."""
    random = np.random.default_rng(1)
    loadings = np.ones(len(HOURS))
    is_right = True
    for name, volatility in (("Returns", False), ("Volatilities", True)):
        _, long = around_the_clock(random, 40_000, HOURS, loadings, volatility)
        total = spillnet.analyze(long, tables=["total"]).summary["total"]["last"]
        for rows in (250, 1000):
            found = []
            for seed in range(samples):
                seen, _ = around_the_clock(random, rows, HOURS, loadings, volatility)
                result = spillnet.analyze(seen, kind="bootstrap", closes=CLOSES, seed=seed)
                net, (index,) = result["directional"], result["total"].to_dict("records")
                found.append([
                    (net["net_p_value"] <= 5).mean(),
                    ((net["net_adjusted_lower"] <= 0) & (net["net_adjusted_upper"] >= 0)).mean(),
                    index["adjusted_lower"] <= total <= index["adjusted_upper"],
                    index["adjusted"] - total,
                ])  # fmt: skip
            size, held, total_held, bias = np.mean(found, axis=0)
            print(
                f"{name}, {rows} rows: the net test rejects {size:.1%}, and bands",
                f"hold {held:.0%} of nets and {total_held:.0%} of totals. The total is off by {bias:+.1f}.",
            )
            is_right &= size <= 0.1 and held >= 0.8
    return is_right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        return int(not all([remedies(), warning(), inference(parser.parse_args().samples)]))


if __name__ == "__main__":
    sys.exit(main())
