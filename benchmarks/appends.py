"""Both error rates of the checks on an append, on real panels that are fed a row at a time. Exits with 1 if one is off.

At most 1% of a panel's nights may bring a new warning. Of each planted fault, 90% must be named on its own night.
The CDS panel has frozen quotes, repeated rows and bad ticks of its own, so its share is no rate of false alarms.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.spec import DataSpec
from spillnet.profiling.new_rows import review_append
from tests.support.shared import dataset, shared_path
from tests.support.vendors import as_panel, bars, damaged, firms, news_on_append

NIGHTS = 500
PLANTED = 200
HISTORY = 500


def planted(prices: pd.DataFrame, name: str) -> dict[str, tuple[pd.DataFrame, str]]:
    """Each fault in the last row, with the code that should name it."""
    last = len(prices) - 1
    frozen = prices.copy()
    frozen.loc[frozen.index[-20:], name] = frozen[name].iloc[-20]
    late = prices.index[-1] + pd.DateOffset(years=1)
    swapped = prices.copy()
    swapped.iloc[-1] = prices.iloc[-1].to_numpy()[::-1]
    return {
        "Columns reversed": (swapped, "suspect_jump"),
        "A price times 100": (damaged(prices, name, last, 100), "suspect_jump"),
        "A 2-for-1 split": (damaged(prices, name, last, 0.5), "suspect_jump"),
        "The last file again": (pd.concat([prices[:-1], prices[-2:-1].set_axis(prices.index[-1:])]), "repeated_row"),
        "20 equal quotes": (frozen, "frozen_series"),
        "Three weeks missing": (prices.drop(prices.index[-16:-1]), "skipped_dates"),
        "A year mistyped": (prices.rename({prices.index[-1]: late}), "far_date"),
    }


def export(closes: pd.DataFrame, adjusted: pd.DataFrame) -> Panel:
    """As CRSP gives it on its last date."""
    factors = closes / adjusted
    fields = {"close": closes, "ret": adjusted / adjusted.shift() - 1, "cfacpr": factors / factors.iloc[-1]}
    return replace(as_panel(closes), fields={name: frame.to_numpy(float, copy=True) for name, frame in fields.items()})


def is_warned(panel: Panel, spec: DataSpec) -> bool:
    """On the append of its last row."""
    old, sent = (
        Panel(panel.dates[rows], panel.names, {name: values[rows] for name, values in panel.fields.items()})
        for rows in (np.s_[:-1], np.s_[-1:])
    )
    return bool(review_append(old, sent, panel, [spec]).news)


def fields_are_off(random: np.random.Generator) -> bool:
    """For monitors of returns and of prices with a factor. Every night of a real split is among the clean ones."""
    closes, adjusted = bars("Close"), bars("Adj Close")
    splits = np.flatnonzero((np.log(closes / adjusted).diff().abs() > 0.15).any(axis=1))
    nights = np.union1d(random.permutation(np.arange(250, len(closes)))[:NIGHTS], splits[splits >= 250])
    by_returns, by_factor = DataSpec(field="ret"), DataSpec(field="close", divide_by="cfacpr")
    false: Counter[str] = Counter()
    named: Counter[str] = Counter()
    for count, night in enumerate(random.permutation(nights)):
        rows = np.s_[max(0, night - HISTORY) : night + 1]
        panel = export(closes[rows], adjusted[rows])
        false["Returns beside prices"] += is_warned(panel, by_returns)
        false["Prices with a factor"] += is_warned(panel, by_factor)
        if count >= PLANTED:
            continue
        series = random.choice(np.flatnonzero(~np.isnan(panel.fields["ret"][-1])))
        for fault, field, columns, factor, added, spec in [
            ("A return 0.85 too high", "ret", series, 1, 0.85, by_returns),
            ("Returns in percent", "ret", np.s_[:], 100, 0, by_returns),
            ("A factor restated by 5 for 4", "cfacpr", series, 1.25, 0, by_factor),
        ]:
            values = panel.fields[field].copy()
            values[-1, columns] = values[-1, columns] * factor + added
            named[fault] += is_warned(replace(panel, fields=panel.fields | {field: values}), spec)
    for name, count in false.items():
        print(f"{name:34}{len(nights):5} nights, {count / len(nights):5.1%} warned")
    for fault, count in named.items():
        print(f"{fault:34}{count / PLANTED:6.1%} named")
    return max(false.values()) > 0.01 * len(nights) or min(named.values()) < 0.9 * PLANTED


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
    is_off |= fields_are_off(random)
    return int(is_off or min(named.values()) < 0.9 * PLANTED)


if __name__ == "__main__":
    sys.exit(main())
