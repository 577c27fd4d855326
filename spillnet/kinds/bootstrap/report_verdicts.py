"""Whether the index moved after each event, in words that say no more than the test does.

A test can show a change in the direction that was asked for, and never that nothing changed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spillnet.kinds.bootstrap.report_networks import Network
from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.kinds.bootstrap.verdicts import FELL, NOT_SHOWN, ROSE, TOO_CLOSE
from spillnet.reports.blocks import day
from spillnet.reports.source import Source
from spillnet.specs import counted, listed, p_value_text, quoted
from spillnet.toolkit.report_sections.severity import grave_warnings

UNTESTED = "not tested"
PASSED = (ROSE, FELL)
LEVEL = f"the {SIGNIFICANT_PERCENT}% level"
MAX_SPOKEN_VERDICTS = 3
MAX_NAMED = 4
_SUREST_FIRST = {ROSE: 0, FELL: 0, TOO_CLOSE: 1, NOT_SHOWN: 2, UNTESTED: 3}


def sought(source: Source) -> str:
    """What was tested for, as a noun or a verb."""
    direction: str = source.analysis.get("direction", "rise")
    return "change" if direction == "both" else direction


def moved(source: Source, verdict: str) -> str:
    if grave_warnings(source):
        return f"seems to have {'risen' if verdict == ROSE else 'fallen'}"
    return verdict


def band_name(source: Source) -> str:
    return f"{100 * source.analysis['level']:g}% band"


def outcomes_of(network: Network) -> pd.DataFrame:
    """The table `events`, with each event's `number` and the date `asked` for, and each lead's `size` and `wording`.

    An older result has no verdicts. One from before there were tests has only the change of the draws for a size.
    """
    rows = network.frame("events")
    for column in ("observed_change", "p_value", "adjusted_p_value"):
        if column not in rows:
            rows[column] = np.nan
    if "verdict" not in rows:
        rows["verdict"] = np.where(rows["adjusted_p_value"] <= SIGNIFICANT_PERCENT, ROSE, NOT_SHOWN)
    events = network.source.analysis["events"]
    change = sought(network.source)
    verdict = rows["verdict"].astype(object).where(rows["p_value"].notna(), UNTESTED)
    size = rows["observed_change"] if is_tested(rows) else rows["change"]
    return rows.assign(
        number=rows["event"].map({event["name"]: number for number, event in enumerate(events, 1)}),
        asked=rows["event"].map({event["name"]: event["date"] for event in events}),
        verdict=verdict,
        wording=verdict.replace({NOT_SHOWN: f"not shown to {change}", TOO_CLOSE: "too close to call"}),
        doubt=verdict.map(_SUREST_FIRST),
        size=size,
        shortfall=-{"rise": size, "fall": -size, "change": size.abs()}[change],
    )


def is_tested(outcomes: pd.DataFrame) -> bool:
    return bool(outcomes["p_value"].notna().any())


def clearest(outcomes: pd.DataFrame) -> pd.DataFrame:
    """For each event the lead with the best evidence, and the events in that order too."""
    return outcomes.sort_values(["doubt", "adjusted_p_value", "p_value", "shortfall"]).drop_duplicates("event")


def verdict_sentences(main: Network, outcomes: pd.DataFrame) -> list[str]:
    verdicts = clearest(outcomes)
    tests = int(outcomes["p_value"].count())
    if len(verdicts) <= MAX_SPOKEN_VERDICTS:
        sentences = []
        spoken = verdicts.sort_values("number")
    else:
        sentences = _count_sentences(main, verdicts)
        passed = verdicts[verdicts["verdict"].isin(PASSED)]
        spoken = passed.head(MAX_SPOKEN_VERDICTS) if len(passed) else verdicts.head(1)
    for row in spoken.itertuples():
        sentences += [_verdict(row, main, tests), *_lead_sentences(outcomes[outcomes["event"] == row.event])]
    change = sought(main.source)
    limits = {
        PASSED: f"The test does not say what caused a {change}.",
        (FELL,): "A fall need not mean less risk: the index is a share, which one series' own crash can dilute.",
        (TOO_CLOSE,): "Too close to call means that the p-value is within simulation error of the level.",
        (NOT_SHOWN,): f"A {change} that is not shown is not ruled out: the test can miss one.",
    }
    said = [limit for own, limit in limits.items() if verdicts["verdict"].isin(own).any()]
    return [*sentences, " ".join(said)] if said else sentences


def other_networks_sentences(others: Sequence[Network]) -> list[str]:
    """Each network is a family of tests of its own, so these do not allow for one another."""
    if not others or not any(is_tested(outcomes_of(network)) for network in others):
        return []
    findings = []
    for network in others:
        outcomes = outcomes_of(network)
        if len(passed := outcomes[outcomes["verdict"].isin(PASSED)]["event"].unique()):
            where = f" ({network.name})" if len(others) > 1 else ""
            findings.append(f"after {quoted(passed, MAX_NAMED)}{where}")
    subject = f"the other network ({others[0].name})" if len(others) == 1 else f"the {len(others):,} other networks"
    change = sought(others[0].source)
    if not findings:
        return [f"No {change} is shown in {subject}."]
    return [f"In {subject}, with tests counted apart, a {change} is shown {listed(findings, MAX_NAMED)}."]


def _count_sentences(main: Network, verdicts: pd.DataFrame) -> list[str]:
    tested = verdicts[verdicts["verdict"] != UNTESTED]
    if tested.empty:
        return [f"None of the {len(verdicts):,} events was tested."]
    passed = tested[tested["verdict"].isin(PASSED)]["event"]
    events = counted(len(tested), "event" if len(tested) == len(verdicts) else "tested event")
    subject = f"A {sought(main.source)} in {main.index_name}"
    finding = f"{subject} is shown after {len(passed) or 'none'} of the {events}, at {LEVEL}"
    sentences = [f"{finding}: {quoted(passed, MAX_NAMED)}." if len(passed) else f"{finding}."]
    if len(close := tested[tested["verdict"] == TOO_CLOSE]["event"]):
        sentences.append(f"It is too close to call after {quoted(close, MAX_NAMED)}.")
    return sentences


def _verdict(row: Any, main: Network, tests: int) -> str:
    index = main.index_name
    event = row.asked if row.event == row.asked else f'"{row.event}" ({row.asked})'
    when = _when(row.lead, row.date)
    if row.verdict == UNTESTED:
        if tests or np.isnan(row.size):
            return f"{event} could not be tested."
        return f"{event} was not tested: {index} changed by {points(row.size, '+')} {when}, which may be luck."
    evidence = f"the p-value is {p_value_text(row.adjusted_p_value)}"
    if tests > 1:
        evidence += f" allowing for {tests:,} tests ({p_value_text(row.p_value)} alone)"
    if row.verdict in PASSED:
        change = f"{moved(main.source, row.verdict)} by {points(abs(row.size))}"
        return f"After {event}, {index} {change} {when}: {evidence}, which passes at {LEVEL}."
    finding = f"{index} is {row.wording}"
    if row.verdict == TOO_CLOSE:
        finding = f"a {sought(main.source)} in {finding}"
    change = f"{points(row.size, '+')} {when}"
    return f"After {event}, {finding} at {LEVEL}: it came nearest with {change}, where {evidence}."


def _lead_sentences(leads: pd.DataFrame) -> list[str]:
    """Of one event. The clearest lead alone would hide that the others went the other way."""
    tested = leads[leads["verdict"] != UNTESTED].sort_values("lead")
    if len(tested) < 2:
        return []
    changes = [
        f"{size:+z.2f} at lead {lead}" + ("" if verdict == NOT_SHOWN else f" ({wording})")
        for lead, size, verdict, wording in tested[["lead", "size", "verdict", "wording"]].itertuples(index=False)
    ]
    return [f"Over all its tested leads the change, in points, was {listed(changes, len(changes))}."]


def _when(lead: int, date: Any) -> str:
    return f"within {counted(lead, 'window')}, by {day(date)}" if lead else f"in its own window, to {day(date)}"


def points(size: float, sign: str = "") -> str:
    digits = 1 if abs(size) >= 1 else 2
    return f"{size:{sign}z.{digits}f} points"
