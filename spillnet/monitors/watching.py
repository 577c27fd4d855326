"""Holding a finished run against a monitor's rules: new alerts, and earlier ones that the data now revises."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isclose

import numpy as np

from spillnet.kinds.planning import Work
from spillnet.monitors.caveats import Caveats
from spillnet.monitors.evaluation import Block, Evaluation, Reader, Reading
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.specs import Notice, counted
from spillnet.store.alerts import Finding, fingerprint
from spillnet.store.rows import AlertRow, Document, MonitorRow

# One rule on `pairwise` must not flood the receivers. The newest are kept.
MAX_ALERTS = 200
# Later rows can add or end a caveat on so many windows whose values stay as they are.
RECENT_WINDOWS = 25
# Another processor's last bits are no revision.
SAME_VALUE = 1e-7


@dataclass
class Findings:
    alerts: list[Finding] = field(default_factory=list)
    """Only those that are new or differ."""
    holding: list[Document] = field(default_factory=list)
    """The rule and the keys of each crossing that is not undone in the last window."""
    capped: list[Notice] = field(default_factory=list)


class Watch:
    def __init__(self, work: Work, read: Reader) -> None:
        self._rolling = rolling_of(work)
        self._schemas = {schema.name: schema for schema in work.analysis.schemas()}
        self._read = read
        self._evaluations: dict[str, Evaluation] = {}
        self.caveats = Caveats(work, read)

    def evaluation(self, rule: Rule) -> Evaluation:
        key = rule.model_dump_json()
        if key not in self._evaluations:
            table, _ = rule.watched
            own, _ = self._rolling.of_table(table, 0)
            self._evaluations[key] = Evaluation(rule, self._schemas[table], self._read, own)
        return self._evaluations[key]

    def finding(self, evaluation: Evaluation, reading: Reading) -> Finding:
        caveats = self.caveats.of(evaluation, reading)
        return Finding(
            definition=evaluation.rule.model_dump(),
            date=str(evaluation.dates[reading.window]),
            keys=reading.keys,
            value=reading.value,
            message=" ".join([evaluation.in_words(reading), *(caveat.message for caveat in caveats)]),
            warnings=[caveat.model_dump() for caveat in caveats],
        )

    def warnings(self, rules: Sequence[Rule]) -> list[Notice]:
        found = []
        for rule in rules:
            if rule.is_always_true:
                found += warnings_of([rule])
            elif rule.type != "stale" and (count := self.evaluation(rule).windows_if_always_true()):
                found.append(_always_true(rule, f"has held in all {count:,} windows so far"))
        return found

    def findings(self, monitor: MonitorRow, reused: int, alerts_after: Callable[[str], list[AlertRow]]) -> Findings:
        """reused: how many of the first windows are known to agree with the alerts."""
        recent = max(RECENT_WINDOWS, self._rolling.windows.data.spec.holiday_limit or 0)
        settled = max(0, reused - recent)
        stored = alerts_after(str(self._rolling.windows.dates[settled - 1]) if settled else "")
        # Another request's alerts stay as they are, since this run says nothing of its values.
        own = [alert for alert in stored if alert.monitor_version >= monitor.request_version]
        taken = {alert.fingerprint for alert in stored} - {one.fingerprint for one in own if one.status == "retracted"}
        by_rule: dict[str, list[AlertRow]] = defaultdict(list)
        for alert in own:
            if alert.definition:
                by_rule[Rule.model_validate(alert.definition).model_dump_json()].append(alert)
        current = [Rule.model_validate(rule).model_dump_json() for rule in monitor.rules]

        found = Findings()
        for key in dict.fromkeys([*current, *by_rule]):
            rule = Rule.model_validate_json(key)
            if rule.type == "stale":
                continue
            evaluation = self.evaluation(rule)
            _, first = self._rolling.of_table(rule.watched[0], settled)
            _, computed = self._rolling.of_table(rule.watched[0], reused)
            watched = evaluation.rolling.windows.at_or_after(monitor.watched_from(rule.name))
            dates = np.array([alert.date for alert in by_rule[key]], evaluation.dates.dtype)
            raising = max(computed, watched) if key in current else len(evaluation.dates)
            last = evaluation.rolling.settled - 1
            first = max(first, min(raising, last, *np.searchsorted(evaluation.dates, dates).tolist()))
            self._review(evaluation, first, raising, by_rule[key], taken, found)
        return found

    def _review(
        self, evaluation: Evaluation, first: int, raising: int, stored: list[AlertRow], taken: set[str], found: Findings
    ) -> None:
        """Windows from `first` on revise the stored alerts, and those from `raising` on raise new ones."""
        rule = evaluation.rule
        unseen = {alert.fingerprint: alert for alert in stored}
        new: list[Reading] = []
        left_out = 0
        for number, block in enumerate(evaluation.blocks(first)):
            if number == 0 and rule.crossing_only:
                tracks = np.flatnonzero(block.holds[-1])[:MAX_ALERTS]
                found.holding += [{"rule": rule.name, "keys": block.history.keys[track]} for track in tracks]
            for alert, cell in _located(stored, block):
                del unseen[alert.fingerprint]
                found.alerts += self._revisions(evaluation, alert, block, cell)
            cells = [cell for cell in block.cells(block.alerts) if block.history.windows[cell[0]] >= raising]
            room = MAX_ALERTS - len(new)
            new = [*(block.reading(*cell) for cell in cells[max(0, len(cells) - room) :]), *new]
            left_out += max(0, len(cells) - room)
        found.alerts += [_retracted(alert, np.nan) for alert in unseen.values() if alert.status == "active"]
        known = taken | {alert.fingerprint for alert in stored}
        for reading in new:
            if fingerprint(rule.name, str(evaluation.dates[reading.window]), reading.keys) not in known:
                found.alerts.append(self.finding(evaluation, reading))
        earliest = str(evaluation.dates[new[0].window]) if new else ""
        if left_out > sum(alert.status == "active" and alert.date <= earliest for alert in stored):
            message = (
                f'Rule "{rule.name}" held {counted(left_out + len(new), "time")} in this run, and only the newest '
                f"{MAX_ALERTS} became alerts, from {earliest} on. A backtest lists them all."
            )
            found.capped.append(Notice(code="alerts_capped", message=message))

    def _revisions(
        self, evaluation: Evaluation, alert: AlertRow, block: Block, cell: tuple[int, int]
    ) -> Iterator[Finding]:
        if not block.alerts[cell]:
            if alert.status == "active":
                yield _retracted(alert, block.history.values[cell], block.holds[cell])
            return
        finding = self.finding(evaluation, block.reading(*cell))
        same_value = isclose(finding.value, alert.value, rel_tol=SAME_VALUE, abs_tol=SAME_VALUE**2)
        if not (alert.status == "active" and same_value and finding.warnings == alert.warnings):
            yield finding


def warnings_of(rules: Sequence[Rule]) -> list[Notice]:
    """Those that need no result."""
    return [_always_true(rule, "holds for any value") for rule in rules if rule.is_always_true]


def _always_true(rule: Rule, finding: str) -> Notice:
    outcome = "so it has no crossing to alert on" if rule.crossing_only else "so it alerts on every window"
    return Notice(code="rule_always_true", message=f'Rule "{rule.name}" {finding}, {outcome}. Move its threshold.')


def _located(alerts: Sequence[AlertRow], block: Block) -> Iterator[tuple[AlertRow, tuple[int, int]]]:
    """Those that the block has a place for."""
    if not alerts:
        return
    rows = {str(date): row for row, date in enumerate(block.history.dates) if row >= block.own.start}
    tracks = {json.dumps(keys): track for track, keys in enumerate(block.history.keys)}
    for alert in alerts:
        if alert.date in rows and (track := tracks.get(json.dumps(alert.keys))) is not None:
            yield alert, (rows[alert.date], track)


def _retracted(alert: AlertRow, value: float, holds: bool = False) -> Finding:
    assert alert.definition
    now = "there is no such value" if np.isnan(value) else f"it is {value:.4g}"
    crossing = ", and the threshold was crossed earlier" if holds else ""
    message = f"Retracted: on the corrected data {now}{crossing}. It said: {alert.message}"
    return Finding(alert.definition, alert.date, alert.keys, alert.value, message, alert.warnings, "retracted")
