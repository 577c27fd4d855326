"""Error rates of the bootstrap's verdicts, ranks and comparisons of periods, at default options.

Nothing was tuned on these designs, and the limits below were set before the first run. Rates are in percent.
"""

import argparse
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import spillnet
from spillnet.engine.inline import MemoryContext
from spillnet.kinds.bootstrap.verdicts import FELL, FIRST, RECEIVER, ROSE, TOO_CLOSE, TRANSMITTER
from spillnet.tables import plain
from spillnet.utils.arrays import Array
from tests.support import scores, twins
from tests.support.designs import BURN_IN, Design, independent, one_hub, symmetric
from tests.support.shared import dataset
from tests.support.work import outcome_of, work_of

# Of tests at 10% and 90% bands, with about two standard errors of room at 100 samples.
MOST_FALSE = 16
LEAST_COVERED = 84
SHIFT = 3
LAST_LEAD = 22
TIE = 1e-9

Scores = dict[str, float]
Study = Iterator[tuple[tuple[str, str], Callable[[np.random.Generator, int], Scores]]]


def rivals(*slopes: float) -> Design:
    """Six series, of which the first few each lead all the rest."""
    matrix = 0.2 * np.eye(6)
    matrix[len(slopes) :, : len(slopes)] = slopes
    return Design(matrix, 0.8 * np.eye(6) + 0.2)


def unlike_persistence() -> Design:
    """No series leads, though noise gives them different raw nets."""
    return Design(np.diag(np.linspace(0, 0.9, 6)), np.eye(6))


def sample(design: Design, random: np.random.Generator, rows: int, volatility: str) -> Array:
    """volatility: as for `Design.shocks`, or `shifted`: normal shocks that triple for the last third of the rows."""
    shocks = design.shocks(random, 1, rows, "steady" if volatility == "shifted" else volatility)
    if volatility == "shifted":
        shocks[:, -rows // 3 :] *= SHIFT
    return np.asarray(design.run(shocks)[0])


def percent_means(rows: list[dict[str, Any]]) -> Scores:
    return dict(100 * pd.DataFrame(rows).astype(float).mean())


def period_tables(before: Array, after: Array, seed: int) -> dict[str, pd.DataFrame]:
    """Without the job's other windows, which the comparison does not read."""
    frame = twins.as_frame(np.vstack([before, after]))
    last, first = (f"{date:%Y-%m-%d}" for date in frame.index[len(before) - 1 : len(before) + 1])
    periods = [{"name": "before", "end": last}, {"name": "after", "start": first}]
    analysis = {"kind": "bootstrap", "seed": seed, "periods": periods, "ranks": False}
    (comparison,) = work_of(frame, analysis, {"groups": {"pair": list(frame.columns[:2])}}).analysis.later_work
    return {name: plain(rows).to_pandas() for name, rows in comparison.outcome(MemoryContext(None)).pieces}


def period_scores(before: Design, after: Design, volatility: str, random: np.random.Generator, count: int) -> Scores:
    total = twins.total(after.shares()) - twins.total(before.shares())
    flows = np.subtract(*(np.column_stack(list(scores.truths(one.shares()).values())) for one in (after, before)))
    rows = []
    for seed in range(count):
        earlier, later = (sample(one, random, one.rows, volatility) for one in (before, after))
        tables = period_tables(earlier, SHIFT * later, seed)
        row = tables["period_total"].iloc[0]
        nets = tables["period_directional"].query("measure == 'net'")
        has_moved = row["verdict"] in (ROSE, FELL)
        found = {
            "difference": row["difference"] / 100,
            "raw": row["raw_difference"] / 100,
            "covers total": scores.covered(tables["period_total"], "", total) / 100,
            "covers series": scores.covered(tables["period_directional"], "", flows.ravel()) / 100,
            "covers group": scores.covered(tables["period_groups"], "", flows[:2].mean(axis=0)) / 100,
        }
        if abs(total) < TIE:
            found |= {"false total": has_moved, "false net": nets["verdict"].isin([ROSE, FELL]).any()}
        else:
            found["power"] = row["verdict"] == (ROSE if total > 0 else FELL)
        rows.append(found)
    return {"truth": total} | percent_means(rows)


def periods() -> Study:
    alike = symmetric(5, 0.2, 0.2, 0.4)
    hub = one_hub(6, 300)
    loners = independent(8, 0.5)
    pairs = {
        "5 alike, 80 and 320 rows": (replace(alike, rows=80), replace(alike, rows=320)),
        "One hub among 6, 300 and 100 rows": (hub, replace(hub, rows=100)),
        "8 independent, 80 and 240 rows": (replace(loners, rows=80), replace(loners, rows=240)),
        "Correlation 0.4 to 0.6, 120 and 300 rows": (
            replace(alike, rows=120),
            replace(symmetric(5, 0.2, 0.2, 0.6), rows=300),
        ),
        "The hub goes, 300 and 100 rows": (hub, replace(independent(6, 0.3), rows=100)),
    }
    for name, (before, after) in pairs.items():
        for volatility in ("clustered", "shifted"):
            yield (name, volatility), partial(period_scores, before, after, volatility)


def rank_scores(design: Design, volatility: str, random: np.random.Generator, count: int) -> Scores:
    net = scores.truths(design.shares())["net"]
    best = 1 + (net[:, None] < net - TIE).sum(axis=1)
    worst = design.n - (net[:, None] > net + TIE).sum(axis=1)
    is_leader = worst == 1
    rows = []
    for seed in range(count):
        _, columns = outcome_of(sample(design, random, design.rows, volatility), {"kind": "bootstrap", "seed": seed})
        ranks, roles = columns("ranks"), columns("roles")
        named = roles["leader"] == FIRST
        wrong = ((roles["verdict"] == TRANSMITTER) & (net < TIE)) | ((roles["verdict"] == RECEIVER) & (net > -TIE))
        found = {
            "false leader": (named & ~is_leader).any(),
            "at 90": ((ranks["probability_first"] >= 90) & ~is_leader).any(),
            # Where series tie, a band must hold every place that they share.
            "covers rank": ((ranks["rank_lower"] <= best) & (worst <= ranks["rank_upper"])).mean(),
            "width": (ranks["rank_upper"] - ranks["rank_lower"] + 1).mean() / 100,
            "false role": wrong.any(),
            "role too close": (roles["verdict"] == TOO_CLOSE).mean(),
        }
        rows.append(found | ({"power": (named & is_leader).any()} if is_leader.any() else {}))
    return percent_means(rows)


def ranks() -> Study:
    designs = {
        "8 alike": symmetric(8, 0.2, 0.2, 0.4),
        "6 independent, of unlike persistence": unlike_persistence(),
        "Two equal hubs among 6": rivals(0.3, 0.3),
        "Hubs of 0.35 and 0.2 among 6": rivals(0.35, 0.2),
    }
    for name, design in designs.items():
        yield (name, "clustered"), partial(rank_scores, design, "clustered")


def event_scores(design: Design, direction: str, shock: str, random: np.random.Generator, count: int) -> Scores:
    """shock: `none`, or one of 3 deviations that is `common`, or `opposed` from each series to the next."""
    signs = {"none": 0, "common": 1, "opposed": (-1) ** np.arange(design.n)}[shock]
    event = {"name": "event", "date": str(np.datetime64("2010-01-01") + design.rows)}
    analysis = {"kind": "bootstrap", "window": design.rows, "scope": "events", "events": [event]}
    analysis |= {"direction": direction, "adjust": False, "ranks": False}
    rows = []
    for seed in range(count):
        shocks = design.shocks(random, 1, design.rows + LAST_LEAD + 1, "clustered")
        shocks[:, BURN_IN + design.rows] += SHIFT * signs * shocks.std(axis=(0, 1))
        verdicts = set(outcome_of(design.run(shocks)[0], analysis | {"seed": seed})[1]("events")["verdict"])
        passed = verdicts & {ROSE, FELL}
        right = {
            "none": {"false": bool(passed)},
            "common": {"power": ROSE in passed},
            "opposed": {"power": FELL in passed},
        }
        rows.append(right[shock] | {"too close": not passed and TOO_CLOSE in verdicts})
    return percent_means(rows)


def events() -> Study:
    design = replace(symmetric(4, 0.2, 0.2, 0.5), rows=150)
    cases = [("rise", "none"), ("fall", "none"), ("both", "none"), ("both", "common"), ("fall", "opposed")]
    for direction, shock in cases:
        yield (direction, shock), partial(event_scores, design, direction, shock)


def seed_scores(most: int, _: np.random.Generator, count: int) -> Scores:
    """Of a real event whose p-value is at its level, over so many seeds."""
    data = {"transform": "log_return", "series": ["AIG", "BAC", "C", "GS", "JPM", "MS"]}
    options = {"window": 200, "scope": "events", "events": [{"name": "Lehman", "date": "2008-09-15"}]}
    options |= {"kind": "bootstrap", "max_settling": most, "adjust": False, "ranks": False}
    prices = dataset("us_financials_prices.csv")[data["series"]]["2007-10-01":"2008-10-31"]
    rows = pd.concat(spillnet.analyze(prices, options | {"seed": seed}, data)["events"] for seed in range(count))
    nearest = rows[rows["lead"] == 5]
    p_values = nearest["adjusted_p_value"]
    found = {"least p": p_values.min(), "most p": p_values.max(), "p passes": 100 * (p_values <= 10).mean()}
    return found | dict(100 * nearest["verdict"].value_counts(normalize=True))


def seeds() -> Study:
    for most in (0, 16):
        yield ("Lehman", f"max_settling {most}"), partial(seed_scores, most)


def misses(table: pd.DataFrame) -> pd.DataFrame:
    """The scores that are past their limits."""
    false, covers = table.filter(regex="^false"), table.filter(regex="^covers")
    return false[false > MOST_FALSE].join(covers[covers < LEAST_COVERED]).dropna(how="all").dropna(axis=1, how="all")


def main() -> None:
    studies = {"periods": periods, "ranks": ranks, "events": events, "seeds": seeds}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2026)
    asked = parser.parse_args()
    found = {
        case: score(np.random.default_rng([asked.seed, zlib.crc32(" ".join(case).encode())]), asked.samples)
        for case, score in studies[asked.study]()
    }
    table = pd.DataFrame(found.values(), pd.MultiIndex.from_tuples(found))
    print(table.round(1).to_string())
    print("All are within their limits." if misses(table).empty else f"Past their limits:\n{misses(table).round(1)}")


if __name__ == "__main__":
    main()
