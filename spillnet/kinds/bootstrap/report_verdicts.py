"""Whether the index rose after each event, in words that say no more than the test does.

The test is one-sided, so it can show a rise, and never a fall or that nothing changed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spillnet.kinds.bootstrap.report_networks import Network
from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.reports.blocks import day
from spillnet.specs import counted, listed, quoted
from spillnet.toolkit.report_sections.severity import grave_warnings

ROSE = "rose"
NOT_SHOWN = "not shown to rise"
UNTESTED = "not tested"
LEVEL = f"the {SIGNIFICANT_PERCENT}% level"
LIMITS = {
    ROSE: "The test does not say what caused a rise.",
    NOT_SHOWN: "A rise that is not shown is not ruled out: the test can miss one.",
}
MAX_SPOKEN_VERDICTS = 3
MAX_NAMED = 4


def outcomes_of(network: Network) -> pd.DataFrame:
    """The table `events`, with each event's `number` and the date `asked` for, and each lead's `verdict` and `size`.

    A result from before there were tests has only the change of the draws for a size.
    """
    rows = network.frame("events")
    for column in ("observed_change", "p_value", "adjusted_p_value"):
        if column not in rows:
            rows[column] = np.nan
    events = network.source.analysis["events"]
    passed = rows["adjusted_p_value"] <= SIGNIFICANT_PERCENT
    return rows.assign(
        number=rows["event"].map({event["name"]: number for number, event in enumerate(events, 1)}),
        asked=rows["event"].map({event["name"]: event["date"] for event in events}),
        verdict=np.select([passed, rows["p_value"].notna()], [ROSE, NOT_SHOWN], UNTESTED),
        size=rows["observed_change"] if is_tested(rows) else rows["change"],
    )


def is_tested(outcomes: pd.DataFrame) -> bool:
    return bool(outcomes["p_value"].notna().any())


def clearest(outcomes: pd.DataFrame) -> pd.DataFrame:
    """For each event the lead with the best evidence of a rise, and the events in that order too."""
    ranked = outcomes.sort_values(["adjusted_p_value", "p_value", "size"], ascending=[True, True, False])
    return ranked.drop_duplicates("event")


def verdict_sentences(main: Network, outcomes: pd.DataFrame) -> list[str]:
    verdicts = clearest(outcomes)
    tests = int(outcomes["p_value"].count())
    if len(verdicts) <= MAX_SPOKEN_VERDICTS:
        sentences = []
        spoken = verdicts.sort_values("number")
    else:
        sentences = _count_sentences(main, verdicts)
        risen = verdicts[verdicts["verdict"] == ROSE]
        spoken = risen.head(MAX_SPOKEN_VERDICTS) if len(risen) else verdicts.head(1)
    rose = "seems to have risen" if grave_warnings(main.source) else "rose"
    sentences += [_verdict(row, main.index_name, rose, tests) for row in spoken.itertuples()]
    limits = [limit for verdict, limit in LIMITS.items() if (verdicts["verdict"] == verdict).any()]
    return [*sentences, " ".join(limits)] if limits else sentences


def other_networks_sentences(others: Sequence[Network]) -> list[str]:
    """Each network is a family of tests of its own, so these do not allow for one another."""
    if not others or not any(is_tested(outcomes_of(network)) for network in others):
        return []
    findings = []
    for network in others:
        outcomes = outcomes_of(network)
        if len(risen := outcomes[outcomes["verdict"] == ROSE]["event"].unique()):
            where = f" ({network.name})" if len(others) > 1 else ""
            findings.append(f"after {quoted(risen, MAX_NAMED)}{where}")
    subject = f"the other network ({others[0].name})" if len(others) == 1 else f"the {len(others):,} other networks"
    if not findings:
        return [f"No rise is shown in {subject}."]
    return [f"In {subject}, with tests counted apart, a rise is shown {listed(findings, MAX_NAMED)}."]


def _count_sentences(main: Network, verdicts: pd.DataFrame) -> list[str]:
    tested = verdicts[verdicts["verdict"] != UNTESTED]
    if tested.empty:
        return [f"None of the {len(verdicts):,} events was tested."]
    risen = tested[tested["verdict"] == ROSE]["event"]
    events = counted(len(tested), "event" if len(tested) == len(verdicts) else "tested event")
    finding = f"A rise in {main.index_name} is shown after {len(risen) or 'none'} of the {events}, at {LEVEL}"
    return [f"{finding}: {quoted(risen, MAX_NAMED)}." if len(risen) else f"{finding}."]


def _verdict(row: Any, index: str, rose: str, tests: int) -> str:
    event = row.asked if row.event == row.asked else f'"{row.event}" ({row.asked})'
    when = _when(row.lead, row.date)
    if row.verdict == UNTESTED:
        if tests or np.isnan(row.size):
            return f"{event} could not be tested."
        return f"{event} was not tested: {index} changed by {points(row.size, '+')} {when}, which may be luck."
    evidence = f"the p-value is {_percent(row.adjusted_p_value)}"
    if tests > 1:
        evidence += f" allowing for {tests:,} tests ({_percent(row.p_value)} alone)"
    if row.verdict == ROSE:
        return f"After {event}, {index} {rose} by {points(row.size)} {when}: {evidence}, which passes at {LEVEL}."
    change = f"{points(row.size, '+')} {when}"
    return f"After {event}, {index} is not shown to rise at {LEVEL}: it came nearest with {change}, where {evidence}."


def _when(lead: int, date: Any) -> str:
    return f"within {counted(lead, 'window')}, by {day(date)}" if lead else f"in its own window, to {day(date)}"


def points(size: float, sign: str = "") -> str:
    digits = 1 if abs(size) >= 1 else 2
    return f"{size:{sign}z.{digits}f} points"


def _percent(p_value: float) -> str:
    return f"{p_value:.1f}%" if p_value >= 0.1 else f"{p_value:.1g}%"
