"""Both error rates of `suspect_jump`, on real prices. Exits with 1 if one is off.

No move of the 17 firms may be flagged, neither with hindsight nor on its own night. Of planted faults with a ratio of 3
or more, 95% must be named, and of those with a ratio of 2, 85%.
"""

import sys

import numpy as np

from spillnet.engine.protocol import Outcome
from tests.support.shared import dataset
from tests.support.twins import as_frame
from tests.support.vendors import FAULTS, bars, damaged, firms, jumps_in
from tests.support.work import work_of

PLANTED = 300
ROWS = 300


def main() -> int:
    prices = firms()
    returns = np.log(prices).diff()
    nights = np.flatnonzero((returns.abs() > 0.13).any(axis=1))
    nightly = [jump for night in nights for jump in jumps_in(prices.iloc[max(0, night - ROWS) : night + 1])]
    whole = jumps_in(prices)
    print(f"The firms, {returns.count().sum():,} returns: {len(whole)} flagged, and {len(nightly)} on their own night.")
    is_off = bool(whole or nightly)

    for name, frame, transform in (
        ("LEH, FMCC and FNMA", dataset("us_financials_prices.csv")[["SP500", "LEH", "FMCC", "FNMA"]], "log_return"),
        ("The firms' log returns", 100 * returns, "none"),
        ("Euro yield changes", dataset("euro_yield_changes.csv"), "none"),
        ("Euro CDS and yields", dataset("euro_sovereign_cds.csv"), "diff"),
        ("Weekly returns", dataset("dy2009_weekly_returns.csv"), "none"),
        ("Monthly sectors", dataset("us_financial_sectors_monthly.csv"), "none"),
        ("Log volatilities", dataset("dy2012_log_volatility.csv"), "none"),
        ("Banks' variances", dataset("global_banks_volatility.csv"), "log"),
    ):
        found = [
            f"{jump['series']} {jump['date']} {jump['looks_like']}" for jump in jumps_in(frame, transform=transform)
        ]
        print(f"{name}, {frame.count().sum():,} values: {len(found)} flagged.", *found[:8], sep="\n    ")

    factors = np.log(bars("Adj Close") / bars("Close")).diff().abs().stack()
    splits = {(name, str(date.date())) for date, name in factors[factors > 0.35].index}
    found = {(jump["series"], jump["date"]) for jump in jumps_in(bars("Close")) if jump["looks_like"] != "tick"}
    print(f"Unadjusted closes: {len(found & splits)} of {len(splits)} splits. Missed: {splits - found}.")
    print(f"    Other steps: {found - splits}")

    simulated = np.random.default_rng(0).standard_t(5, (20_000, 4)) @ np.linalg.cholesky(0.5 + 0.5 * np.eye(4)).T
    for name, frame in (
        ("17 firms", returns),
        ("4 firms", returns[["JPM", "BAC", "C", "WFC"]]),
        ("t(5)", as_frame(simulated)),
    ):
        works = [work_of(frame[first : first + 200], {}) for first in range(1, len(frame) - 200, 100)]
        warned = np.mean([bool(work.with_account_of_data(Outcome({})).warnings) for work in works])
        print(f"influential_row on {len(works)} samples of 200 rows, {name}: {warned:.1%}")

    random = np.random.default_rng(0)
    print(f"\n{'Planted, in percent':26}{'Named':>8}{'Rightly':>9}{'Repaired':>10}{'Named that night':>18}")
    for name, (factor, rows, cause) in FAULTS.items():
        counts = np.zeros(4)
        for _ in range(PLANTED):
            first = random.integers(len(prices) - ROWS)
            chosen = list(random.choice(prices.columns, 4, replace=False))
            frame = damaged(prices.iloc[first : first + ROWS][chosen], chosen[0], ROWS - 50, factor, rows)
            causes = [jump["looks_like"] for jump in jumps_in(frame)]
            counts += [bool(causes), causes == [cause], bool(jumps_in(frame, repair=True)), bool(jumps_in(frame[:-49]))]
        named, rightly, repaired, at_once = 100 * counts / PLANTED
        print(f"{name:26}{named:8.1f}{rightly:9.1f}{repaired:10.1f}{at_once:18.1f}")
        ratio = max(factor, 1 / factor)
        is_off |= named < (95 if ratio >= 3 else 85 if ratio >= 2 else 0)
    return int(is_off)


if __name__ == "__main__":
    sys.exit(main())
