"""Sentences for a report's opening paragraph."""

import re

import numpy as np
import pandas as pd

from spillnet.reports.blocks import day
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.attribution.latest_move import compared_position
from spillnet.toolkit.attribution.sentences import news_sentences, points
from spillnet.toolkit.report_sections.severity import grave_warnings

NAMED_LEADERS = 3
# The correlation from which nets mostly repeat the loadings.
FOLLOWS_LOADINGS = 0.9
# Fewer would do so by chance.
FEWEST_FOR_LOADINGS = 6
MARKET_INDEX = re.compile(
    r"^\^|(?<![a-z])(s&?p ?\d{3}|s&p|spx|spy|gspc|djia|dow jones|nasdaq|russell|wilshire|ftse|dax|cac|(euro ?)?stoxx"
    r"|sx5e|sx7e|ibex|nikkei|topix|hang seng|kospi|msci \w+|bkx|xlf|index|market|mkt)(?![a-z])",
    re.IGNORECASE,
)
# Where more of the series have such names, the network is one of indices.
MOST_INDICES = 0.25


def level_sentences(
    source: Source, index: pd.DataFrame, column: str, subject: str, unit: str = "%", digits: int = 1
) -> list[str]:
    """Where an index stands, how it has moved, and its mean and peak. `index` has a row for each `date`."""
    index = index.dropna(subset=column)
    if index.empty:
        return []
    levels = index[column].to_numpy()
    dates = index["date"].to_numpy()

    def amount(level: float) -> str:
        return f"{level:.{digits}f}{unit}"

    if len(index) == 1:
        return [f"{subject} is {amount(levels[0])} in the sample that ends on {day(dates[0])}."]
    # An index of other series is no earlier value of this one.
    changes = [np.datetime64(change["date"]) for change in source.result.summary.get("membership_changes", ())]
    first_alike = int(np.searchsorted(dates, max((one for one in changes if one <= dates[-1]), default=dates[0])))
    earlier = max(first_alike, compared_position(dates, source.result.summary["data"]))
    change = round(levels[-1] - levels[earlier], digits)
    move = source.result.summary.get("latest_move") if column == "total" else None
    if move and move["membership"] is not None:
        alike = round(move["change"] - move["membership"], digits)
        moved = f"{'up' if alike > 0 else 'down'} {abs(alike):.{digits}f} points" if alike else "unchanged"
        comparison = f"{moved} since {day(move['before'])} among the series that both dates have"
    elif earlier == len(index) - 1:
        comparison = "the first date with these series, so it cannot be compared with earlier values"
    elif change:
        comparison = f"{'up' if change > 0 else 'down'} from {amount(levels[earlier])} on {day(dates[earlier])}"
    else:
        comparison = f"the same as on {day(dates[earlier])}"
    mixed = ", over changing sets of series," if first_alike else ""
    peak = levels.argmax()
    return [
        f"{subject} was {amount(levels[-1])} on {day(dates[-1])}, {comparison}.",
        f"Since {day(dates[0])}{mixed} it has averaged {amount(levels.mean())}, "
        f"with a peak of {amount(levels[peak])} on {day(dates[peak])}.",
    ]


def move_sentences(source: Source, is_headline: bool = True) -> list[str]:
    """How much of the raw index's latest move is news. is_headline: whether the sentence before gave that index."""
    move = source.result.summary.get("latest_move")
    if move is None:
        return []
    change = f"{points(move['change'])} points"
    if move["membership"] is None and move["rows_entered"] is not None:
        whose = "" if is_headline else " raw index's"
        return list(news_sentences(move, f"Of the{whose} {change} since {day(move['before'])}"))
    subject = "it" if is_headline else "the raw index"
    then = f"On {day(move['before'])} {subject} read {move['value_before']:.1f}% with other series"
    return [
        *([] if move["membership"] is None else [f"{then}, a difference of {change}."]),
        *news_sentences(move, "Of that"),
    ]


def floor_sentences(floor: float | None) -> list[str]:
    if floor is None:
        return []
    return [f"Series with no spillovers at all would read about {floor:.1f}%: that is the noise floor."]


def loading_sentences(source: Source, net: "pd.Series[float]") -> list[str]:
    """net: of all series."""
    known = source.result.summary.get("loadings", {})
    loadings = np.abs([known.get(name, np.nan) for name in net.index])
    if len(net) < max(len(known), FEWEST_FOR_LOADINGS) or not (np.ptp(loadings) > 0 and np.ptp(net.to_numpy()) > 0):
        return []
    if (correlation := np.corrcoef(net, loadings)[0, 1]) < FOLLOWS_LOADINGS:
        return []
    return [
        f"Net follows each series' loading on the first principal component, with a correlation of {correlation:.2f}. "
        "So a transmitter here is a series that is typical of the common move, which does not show that it causes it."
    ]


def role_sentences(
    source: Source, net: "pd.Series[float]", qualifier: str = "", digits: int = 1, order_is_tested: bool = False
) -> list[str]:
    """The main net transmitters and receivers. The largest estimate is often so by luck, so none is called the leader.

    qualifier: ends each sentence, as in ", on average". order_is_tested: the caller goes on to say who is first.
    """
    printed = net.round(digits)
    leaders_by_role = {
        "transmitter": net[printed > 0].nlargest(NAMED_LEADERS),
        "receiver": net[printed < 0].nsmallest(NAMED_LEADERS),
    }
    in_doubt = grave_warnings(source)
    sentences = []
    for role, leaders in leaders_by_role.items():
        names = listed(f"{name} ({amount:+.{digits}f})" for name, amount in leaders.items()) if len(leaders) else ""
        if len(leaders) == 1:
            sentences.append(f"{names} {'seems to be' if in_doubt else 'is'} a net {role}{qualifier}.")
        elif names:
            sentences.append(f"The main net {role}s {'seem to be' if in_doubt else 'are'} {names}{qualifier}.")
    if sentences and not order_is_tested:
        sentences.append("These are estimates, and which series ranks first is not tested.")
    return sentences + _index_sentences(source, leaders_by_role["transmitter"].index)


def _index_sentences(source: Source, transmitters: "pd.Index[str]") -> list[str]:
    """Only a name tells: in the values, an index looks like any series with little risk of its own."""
    names = source.preparation.get("series") or []
    indices = [name for name in names if MARKET_INDEX.search(name.replace("_", " "))]
    named = [name for name in indices if name in transmitters]
    if not named or len(indices) > MOST_INDICES * len(names):
        return []
    return [
        f"By its name, {named[0]} is a market index. An index moves with the series that it holds, so it reads as a "
        "transmitter whether or not it causes anything. To take the market out, list it in data.controls or "
        "data.exogenous."
    ]


def group_sentences(rows: pd.DataFrame, qualifier: str) -> list[str]:
    """rows: those of `group_directional` to average. qualifier: as in `role_sentences`."""
    means = rows.groupby("group", sort=False).mean(numeric_only=True).dropna(subset="net")
    if means.empty:
        return []
    means = means.sort_values("net", ascending=False)
    nets = listed(f"{net:+z.1f} in {name}" for name, net in means["net"].items())
    sentences = [f"By group, the mean member's net{qualifier} is {nets}. Those estimates are not tested."]
    if "external" in means:
        own = (100 * means["internal"] / (means["internal"] + means["external"])).dropna()
        parts = listed(f"{share:.0f}% in {name}" for name, share in own.items())
        sentences += [f"Of what it takes from other series, the part from its own group is {parts}."] if parts else []
    return sentences
