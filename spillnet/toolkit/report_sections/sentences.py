"""Sentences for a report's opening paragraph."""

import pandas as pd

from spillnet.reports.blocks import day
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.severity import grave_warnings

# The latest level is compared with that of so many dates before.
CHANGE_OVER = 20
NAMED_LEADERS = 3


def level_sentences(index: pd.DataFrame, column: str, subject: str, unit: str = "%", digits: int = 1) -> list[str]:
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
    earlier = max(0, len(index) - 1 - CHANGE_OVER)
    change = round(levels[-1] - levels[earlier], digits)
    if change > 0:
        comparison = f"up from {amount(levels[earlier])}"
    elif change < 0:
        comparison = f"down from {amount(levels[earlier])}"
    else:
        comparison = "the same as"
    peak = levels.argmax()
    return [
        f"{subject} was {amount(levels[-1])} on {day(dates[-1])}, {comparison} on {day(dates[earlier])}.",
        f"Since {day(dates[0])} it has averaged {amount(levels.mean())}, "
        f"with a peak of {amount(levels[peak])} on {day(dates[peak])}.",
    ]


def role_sentences(source: Source, net: "pd.Series[float]", qualifier: str = "", digits: int = 1) -> list[str]:
    """The main net transmitters and receivers. qualifier: ends each sentence, as in ", on average"."""
    printed = net.round(digits)
    leaders_by_role = {
        "transmitter": net[printed > 0].nlargest(NAMED_LEADERS),
        "receiver": net[printed < 0].nsmallest(NAMED_LEADERS),
    }
    sentences = []
    for role, leaders in leaders_by_role.items():
        if leaders.empty:
            continue
        names = listed(f"{name} ({amount:+.{digits}f})" for name, amount in leaders.items())
        if grave_warnings(source):
            role_is = f"{role} seems to be" if len(leaders) == 1 else f"{role}s seem to be"
        else:
            role_is = f"{role} is" if len(leaders) == 1 else f"{role}s are"
        sentences.append(f"The main net {role_is} {names}{qualifier}.")
    return sentences
