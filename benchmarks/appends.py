"""Both error rates of the checks on an append, on real panels that are fed a row at a time. Exits with 1 if one is off.

At most 1% of a panel's nights may bring a new warning. Of each planted fault, 90% must be named on its own night.
The CDS panel has frozen quotes, repeated rows and bad ticks of its own, so its share is no rate of false alarms.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd

from tests.support.shared import dataset, shared_path
from tests.support.vendors import bars, damaged, firms, news_on_append

NIGHTS = 500
PLANTED = 200
HISTORY = 500


def planted(prices: pd.DataFrame, name: str) -> dict[str, tuple[pd.DataFrame, str]]:
    """Each fault in the last row, with the code that should name it."""
    last = len(prices) - 1
    frozen = prices.copy()
    frozen.loc[frozen.index[-20:], name] = frozen[name].iloc[-20]
    late = prices.index[-1] + pd.DateOffset(years=1)
    return {
        "A price times 100": (damaged(prices, name, last, 100), "suspect_jump"),
        "A 2-for-1 split": (damaged(prices, name, last, 0.5), "suspect_jump"),
        "The last file again": (pd.concat([prices[:-1], prices[-2:-1].set_axis(prices.index[-1:])]), "repeated_row"),
        "20 equal quotes": (frozen, "frozen_series"),
        "Three weeks missing": (prices.drop(prices.index[-16:-1]), "skipped_dates"),
        "A year mistyped": (prices.rename({prices.index[-1]: late}), "far_date"),
    }


def main() -> int:
    world = pd.read_csv(shared_path("field/world_indices.csv"), index_col=0)
    panels = {
        "17 firms, 2002 to 2019": firms(),
        "Adjusted closes, 2000 to 2012": bars("Adj Close"),
        "World indices, holidays filled": world.set_axis(pd.to_datetime(world.index, dayfirst="/" in world.index[0])),
        **{
            name: dataset(f"{name}.csv")
            for name in (
                "euro_yield_changes",
                "euro_sovereign_cds",
                "dy2009_weekly_returns",
                "dy2012_log_volatility",
                "us_financial_sectors_monthly",
                "global_banks_volatility",
            )
        },
    }
    random = np.random.default_rng(0)
    is_off = False
    for name, frame in panels.items():
        nights = random.permutation(np.arange(250, len(frame)))[:NIGHTS]
        found = [news_on_append(frame[: night + 1]) for night in nights]
        share = np.mean([bool(codes) for codes in found])
        print(
            f"{name:34}{len(nights):5} nights, {share:5.1%} warned",
            dict(Counter(code for codes in found for code in codes)),
            flush=True,
        )
        is_off |= share > 0.01 and name != "euro_sovereign_cds"

    prices = firms()
    named: Counter[str] = Counter()
    for _ in range(PLANTED):
        first = random.integers(len(prices) - HISTORY)
        chosen = list(random.choice(prices.columns, 4, replace=False))
        for fault, (frame, code) in planted(prices[chosen][first : first + HISTORY], chosen[0]).items():
            named[fault] += code in news_on_append(frame)
    for fault, count in named.items():
        print(f"{fault:34}{count / PLANTED:6.1%} named")
    return int(is_off or min(named.values()) < 0.9 * PLANTED)


if __name__ == "__main__":
    sys.exit(main())
