"""Holding a finished run against a monitor's rules: new alerts, and earlier ones that the data now revises."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import isclose
from typing import Any

import numpy as np

from spillnet.engine.protocol import Reader
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.monitors.caveats import Caveats
from spillnet.monitors.evaluation import Block, Evaluation, Reading
from spillnet.monitors.explaining import explainer_of_value, explanation
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import ADJUSTED, Rule
from spillnet.specs import Notice, counted
from spillnet.store.alerts import Finding, fingerprint
from spillnet.store.rows import AlertRow, Document, MonitorRow
from spillnet.toolkit.attribution.change import Explainer
from spillnet.toolkit.attribution.latest_move import news_of
from spillnet.toolkit.estimators.filtering import saved_state_of

# One rule on `pairwise` must not flood the receivers. The newest are kept.
MAX_ALERTS = 200
# Later rows can add or end a caveat on so many windows whose values stay as they are.
RECENT_WINDOWS = 25
# Another processor's last bits are no revision.
SAME_VALUE = 1e-7
PARTS_IN_AN_ALERT = 5
MOST_EXPLAINING_SECONDS = 30


@dataclass
class Findings:
    alerts: list[Finding] = field(default_factory=list)
    """Only those that are new or differ."""
    holding: list[Document] = field(default_factory=list)
    """The rule, the date and the keys of each condition that holds in the last window with a value."""
    capped: list[Notice] = field(default_factory=list)


class Watch:
    def __init__(self, work: Work, read: Reader) -> None:
        self._work = work
        self._explainers: dict[str, Explainer] = {}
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
            split = partial(self._split, rule) if self._can_split(rule) else None
            self._evaluations[key] = Evaluation(rule, self._schemas[table], self._read, own, split)
        return self._evaluations[key]

    def finding(self, evaluation: Evaluation, reading: Reading) -> Finding:
        remarks, own = self._rolling.remarks(evaluation.rule.watched[1], reading.window)
        caveats = [*self.caveats.of(evaluation, reading), *own]
        return Finding(
            definition=evaluation.rule.model_dump(),
            date=str(evaluation.dates[reading.window]),
            keys=reading.keys,
            value=reading.value,
            message=" ".join([evaluation.in_words(reading), *remarks, *(caveat.message for caveat in caveats)]),
            warnings=[caveat.model_dump() for caveat in caveats],
        )

    def warnings(self, rules: Sequence[Rule]) -> list[Notice]:
        found = self.caveats.of_last_window()
        for rule in rules:
            if rule.is_always_true:
                found += warnings_of([rule])
            elif rule.type != "stale" and (count := self.evaluation(rule).windows_if_always_true()):
                found.append(_always_true(rule, f"has held in all {count:,} windows so far"))
            if rule.watched[1] in ADJUSTED and rule.type == "level" and self.evaluation(rule).lacks_last_value():
                message = f'Rule "{rule.name}" cannot be judged, since the last window has no adjusted values.'
                found.append(Notice(code="rule_not_judged", message=f"{message} A rule on the raw total still is."))
        return found

    def findings(self, monitor: MonitorRow, reused: int, alerts_after: Callable[[str], list[AlertRow]]) -> Findings:
        """reused: how many of the first windows are known to agree with the alerts."""
        recent = max(RECENT_WINDOWS, self._rolling.windows.data.spec.holiday_limit or 0)
        settled = max(0, reused - recent)
        stored = alerts_after(str(self._rolling.windows.dates[settled - 1]) if settled else "")
        # Another request's alerts stay as they are, since this run says nothing of its values.
        own = [alert for alert in stored if alert.monitor_version >= monitor.measure_version]
        taken = {alert.fingerprint for alert in stored} - {one.fingerprint for one in own if one.status == "retracted"}
        by_rule: dict[str, list[AlertRow]] = defaultdict(list)
        for alert in own:
            if alert.definition:
                by_rule[Rule.model_validate(alert.definition).model_dump_json()].append(alert)
        current = [Rule.model_validate(rule).model_dump_json() for rule in monitor.rules]

        found = Findings([_retracted(alert, np.nan) for alert in stored if self._has_lost_its_row(alert, monitor)])
        for key in dict.fromkeys([*current, *by_rule]):
            rule = Rule.model_validate_json(key)
            if rule.type == "stale":
                continue
            evaluation = self.evaluation(rule)
            _, first = self._rolling.of_table(rule.watched[0], settled)
            _, computed = self._rolling.of_table(rule.watched[0], reused)
            watched = evaluation.rolling.windows.at_or_after(monitor.watched_from(rule.name))
            watched = max(0, watched - self._rolling.late.get(rule.watched[1], 0))
            dates = np.array([alert.date for alert in by_rule[key]], evaluation.dates.dtype)
            raising = max(computed, watched) if key in current else len(evaluation.dates)
            last = max(0, evaluation.last_known)
            first = max(first, min(raising, last, *np.searchsorted(evaluation.dates, dates).tolist()))
            self._review(evaluation, first, raising, by_rule[key], taken, found)
        self._explain(found.alerts)
        return found

    def _has_lost_its_row(self, alert: AlertRow, monitor: MonitorRow) -> bool:
        """For an active alert of another request."""
        if alert.monitor_version >= monitor.measure_version or alert.status != "active" or not alert.definition:
            return False
        date = np.datetime64(alert.date)
        # A forecast is dated by a row that is still to come.
        dates = np.append(self._work.panel.dates, self._rolling.windows.dates[-1]).astype(date.dtype)
        return alert.definition["type"] != "stale" and date not in dates

    def _explainer(self, rule: Rule, keys: Mapping[str, Any]) -> Explainer:
        key = json.dumps([rule.watched, keys])
        if key not in self._explainers:
            self._explainers[key] = explainer = explainer_of_value(self._work, *rule.watched, keys)
            if state := saved_state_of(explainer.estimator):
                state.take_from(self._read)
        return self._explainers[key]

    def _can_split(self, rule: Rule) -> bool:
        """A filter starts afresh where its series change, so it has no windows to compare there."""
        with suppress(InvalidInput):
            return rule.type == "change" and not self._explainer(rule, rule.where).spec.model.follows_dates
        return False

    def _split(self, rule: Rule, window: int, keys: Mapping[str, Any]) -> float:
        try:
            change = self._explainer(rule, keys).change(window - rule.windows, window)
            return news_of(change)[0] if rule.news_only else change.shared_change
        except InvalidInput:  # A window has no estimate, or lacks the series.
            return np.nan

    def _explain(self, findings: list[Finding]) -> None:
        """The alerts of `change` rules, the latest first, for as long as the time allows."""
        seconds = 0.0
        for at, finding in sorted(enumerate(findings), key=lambda one: one[1].date, reverse=True):
            rule = Rule.model_validate(finding.definition)
            if rule.type != "change" or finding.status != "active":
                continue
            with suppress(InvalidInput):
                explainer = self._explainer(rule, finding.keys)
                if (seconds := seconds + explainer.seconds) > MOST_EXPLAINING_SECONDS:
                    continue
                window = explainer.windows.at_or_after(finding.date)
                found = explanation(explainer, window - rule.windows, window).model_dump(mode="json")
                found |= {name: _largest_parts(found[name]) for name in ("sources", "days")}
                findings[at] = replace(finding, explanation=found)

    def _review(
        self, evaluation: Evaluation, first: int, raising: int, stored: list[AlertRow], taken: set[str], found: Findings
    ) -> None:
        """Windows from `first` on revise the stored alerts, and those from `raising` on raise new ones."""
        rule = evaluation.rule
        unseen = {alert.fingerprint: alert for alert in stored}
        new: list[Reading] = []
        left_out = 0
        for number, block in enumerate(evaluation.blocks(first)):
            if number == 0:
                last = max(0, evaluation.last_known - block.history.windows.start)
                tracks = np.flatnonzero(block.holds[last])[:MAX_ALERTS]
                date = str(block.history.dates[last])
                found.holding += [
                    {"rule": rule.name, "date": date, "keys": block.history.keys[track]} for track in tracks
                ]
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


def _largest_parts(rows: list[Document]) -> list[Document]:
    """And then the sum of the others, in a row that is otherwise null."""
    ordered = sorted(rows, key=lambda row: -abs(row["contribution"]))
    if len(ordered) <= PARTS_IN_AN_ALERT:
        return ordered
    rest = sum(row["contribution"] for row in ordered[PARTS_IN_AN_ALERT:])
    return [*ordered[:PARTS_IN_AN_ALERT], dict.fromkeys(ordered[0]) | {"contribution": rest}]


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
    message = f"Retracted: on the revised data {now}{crossing}. It said: {alert.message}"
    return Finding(alert.definition, alert.date, alert.keys, alert.value, message, alert.warnings, "retracted")
