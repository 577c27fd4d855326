"""What a report says of the scenarios: the request's own by name, under all shocks first and then under their parts.

Scenarios are told apart only where the band of their difference leaves out zero, and never by their order.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from spillnet.reports.blocks import day
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.sentences import level_sentences, role_sentences

COMBINED, COMMON, IDIOSYNCRATIC = "combined", "common", "idiosyncratic"
MOST_NAMED = 8
MOST_DIFFERENCES = 4
MOST_WITH_ROLES = 3
# In points: what rounds away in a report.
HAIR = 0.05
SHOCKS_EXPLAINED = (
    "Common shocks come from factors that move all series at once, idiosyncratic shocks are each series' own, and "
    "combined shocks are both together. The three totals are shares of different variances, and do not add up."
)
NO_FACTOR = (
    "No common factor, which would move all series at once, was found. So the idiosyncratic shocks, each series' own, "
    "are the same as the combined ones, which are all shocks together."
)


def findings(
    source: Source, totals: pd.DataFrame, latest: pd.DataFrame, differences: pd.DataFrame, level: str
) -> list[str]:
    """totals: on all dates. latest: on each scenario's last."""
    told = _told(source, latest)
    has_factor = bool((latest["shock"] == COMMON).any())
    combined, common, own = (told[told["shock"] == shock] for shock in (COMBINED, COMMON, IDIOSYNCRATIC))
    sentences = _total_sentences(combined, latest, COMBINED, level)
    sentences += difference_sentences(differences, COMBINED, level, scenario_names(source))
    sentences += _sample_sentences(combined, latest["date"].max())
    sentences.append(shocks_explained(latest))
    if has_factor:
        sentences += _total_sentences(own, latest, IDIOSYNCRATIC, level)
        sentences += difference_sentences(differences, IDIOSYNCRATIC, level, scenario_names(source))
        sentences += _common_sentences(common, level)
    first = combined.iloc[0]
    history = totals[(totals["shock"] == COMBINED) & (totals["scenario"] == first["scenario"])]
    if len(history) > 1 and not source.analysis.get("periods"):
        subject = f"In {first['scenario']}, the total under combined shocks"
        sentences += level_sentences(source, history, measure_of(totals), subject)
        sentences.append("Its moves from window to window are not tested.")
    named = own[own["scenario"].isin(scenario_names(source))].head(MOST_WITH_ROLES)
    with_roles = named if len(named) else own.sort_values([measure_of(own), "upper"]).tail(1)
    return sentences + _role_sentences(source, with_roles, level)


def scenario_names(source: Source) -> list[str]:
    """Those that the request names, as against those that stay at one quantile, such as `q0.05`."""
    return [scenario["name"] for scenario in source.analysis["scenarios"]]


def _outer_and_middle(fixed: Collection[str]) -> list[str]:
    """Of scenarios that stay at one quantile."""
    if not fixed:
        return []
    middle = min(sorted(fixed), key=lambda name: abs(_quantile(name) - 0.5))
    return list(dict.fromkeys([min(fixed, key=_quantile), middle, max(fixed, key=_quantile)]))


def measure_of(totals: pd.DataFrame) -> str:
    """The shared sampler's medians are net of noise, which is highest in the tails."""
    return "median" if "noise_floor" in totals else "total"


def shocks_explained(totals: pd.DataFrame) -> str:
    """totals: rows that have a value."""
    return SHOCKS_EXPLAINED if (totals["shock"] == COMMON).any() else NO_FACTOR


def is_fixed_by_one_factor(common: pd.DataFrame) -> "pd.Series[bool]":
    """Under one factor every share is 1 / n, whatever the slopes, so the corrected total is 100 in every draw."""
    return (common["corrected"] > 100 - HAIR) & (common["upper"] - common["lower"] < HAIR)


def difference_sentences(differences: pd.DataFrame, shock: str, level: str, first: Collection[str]) -> list[str]:
    """first: the scenarios to name before others, since the lists are cut short."""
    own = differences[differences["shock"] == shock].dropna(subset="lower") if len(differences) else differences
    if own.empty:
        return []
    own = own.assign(is_first=own["scenario"].isin(first), size=own["median"].abs())
    own = own.sort_values(["is_first", "size"], ascending=False)
    clear = own[_leaves_out_zero(own["lower"], own["upper"])]
    if clear.empty:
        pairs = (f"{row.scenario} against {row.against}" for row in own.itertuples())
        return [
            f"Under {shock} shocks, no difference is shown: the {level} band holds zero for "
            f"{listed(pairs, MOST_DIFFERENCES)}."
        ]
    words = (
        f"{row.scenario} against {row.against} ({row.median:+.1f} points, {row.lower:+z.1f} to {row.upper:+z.1f})"
        for row in clear.itertuples()
    )
    shown = listed(words, MOST_DIFFERENCES)
    sentences = [f"Under {shock} shocks, the {level} band of the difference leaves out zero for {shown}."]
    if len(own) > 1:
        sentences.append(f"That is {len(clear)} of {len(own)} comparisons, and no band allows for their number.")
    return sentences


def _quantile(name: str) -> float:
    return float(name.removeprefix("q"))


def _leaves_out_zero(lower: "pd.Series[float]", upper: "pd.Series[float]") -> "pd.Series[bool]":
    """By enough to be printed."""
    return (lower >= HAIR) | (upper <= -HAIR)


def _told(source: Source, latest: pd.DataFrame) -> pd.DataFrame:
    """The request's own scenarios first. Of many fixed quantiles, the outermost and the middle one."""
    names = [name for name in scenario_names(source) if name in set(latest["scenario"])]
    fixed = sorted(set(latest["scenario"]) - set(names), key=_quantile)
    if len(names) + len(fixed) > MOST_NAMED:
        fixed = _outer_and_middle(fixed)
    places = {name: place for place, name in enumerate([*names, *fixed])}
    rows = latest[latest["scenario"].isin(places)]
    return rows.sort_values("scenario", key=lambda column: column.map(places), kind="stable")


def _total_sentences(rows: pd.DataFrame, latest: pd.DataFrame, shock: str, level: str) -> list[str]:
    """rows: those to tell, of one shock. The first gets a sentence of its own, which can be the report's heading."""
    measure = measure_of(rows)
    first = rows.iloc[0]
    subject = f"Under {shock} shocks, total connectedness"
    net = " net of noise" if measure == "median" else ""
    figure = f"{first[measure]:.1f}% in scenario {first['scenario']} ({level} credible band {_band(first)})"
    if _like_noise(latest[latest["shock"] == shock]):
        scope = "in any scenario" if len(rows) > 1 else "here"
        sentences = [f"{subject} cannot be told from noise {scope}.", f"Net of noise, it is {figure}."]
    else:
        sentences = [f"{subject}{net} is {figure}."]
    if len(rows) > 1:
        others = (f"{row[measure]:.1f}% in {row['scenario']} ({_band(row)})" for _, row in rows.iloc[1:].iterrows())
        sentences.append(f"Beside that, it is {listed(others, MOST_NAMED - 1)}.")
    if net:
        sentences.append(
            f"In {first['scenario']} the raw estimate is {first['total']:.1f}%, and noise alone would give "
            f"{first['noise_floor']:.1f}%."
        )
    return sentences


def _band(row: "pd.Series[float]") -> str:
    return f"{row['lower']:.1f} to {row['upper']:.1f}"


def _like_noise(rows: "pd.DataFrame | pd.Series[float]") -> bool:
    """Whether every total's band reaches zero. Only the shared sampler's allow for noise."""
    return "noise_floor" in rows and not np.any(rows["lower"] > 0)


def _sample_sentences(rows: pd.DataFrame, newest: pd.Timestamp) -> list[str]:
    earlier = [f"{row.scenario} (up to {day(row.date)})" for row in rows[rows["date"] < newest].itertuples()]
    if not earlier:
        return []
    return [
        f"A replay is fitted on the rows before it, here {listed(earlier, MOST_NAMED)}. So its total cannot be held "
        "against those of other samples."
    ]


def _common_sentences(common: pd.DataFrame, level: str) -> list[str]:
    fixed = is_fixed_by_one_factor(common)
    sentences = []
    if len(free := common[~fixed]):
        figures = (f"{row[measure_of(free)]:.1f}% in {row['scenario']} ({_band(row)})" for _, row in free.iterrows())
        sentences.append(f"Under common shocks, with {level} bands, the total is {listed(figures, MOST_NAMED)}.")
    if fixed.any():
        total = common[fixed].iloc[0]["total"]
        series = round(100 / (100 - total))
        where = "" if fixed.all() else f" in {listed(common[fixed]['scenario'], MOST_NAMED)}"
        sentences.append(
            f"Under common shocks the total is {total:.1f}%{where} by construction, with a band of no width: a single "
            f"factor gives each of the {series} series an equal share, whatever the scenario. That is no finding."
        )
    return sentences


def _role_sentences(source: Source, rows: pd.DataFrame, level: str) -> list[str]:
    """rows: of `total`, under idiosyncratic shocks, which leave out who is merely typical of the common move."""
    sentences = []
    is_ranked = False
    for _, row in rows.iterrows():
        where = f"In {row['scenario']}, under idiosyncratic shocks"
        if _like_noise(row):
            sentences.append(f"{where}, the total's band reaches zero, so no series can be said to lead.")
        elif source.keeps("directional"):
            series = source.frame("directional", **{key: [row[key]] for key in ("date", "scenario", "shock")})
            clear = series[_leaves_out_zero(series["net_lower"], series["net_upper"])].set_index("series")
            net = clear["net_median" if "noise_floor" in row else "net"]
            scope = f", in {row['scenario']} under idiosyncratic shocks"
            roles = role_sentences(source, net, scope, order_is_tested=True)
            is_ranked |= bool(roles)
            sentences += roles or [f"{where}, every series' net position has a band that holds zero."]
    if is_ranked:
        sentences.append(
            f"Each of those has a {level} band that leaves out zero. No band allows for looking at every series, and "
            "which ranks first is not tested."
        )
    return sentences
