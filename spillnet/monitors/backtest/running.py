"""From a finished result to its backtest's tables. The rules are judged by the very code that a monitor uses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spillnet.engine.protocol import Outcome, Reader
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.measures.early_warning import next_events, score
from spillnet.monitors.backtest import tables
from spillnet.monitors.backtest.benchmark import SIGNAL, volatility_alerts
from spillnet.monitors.backtest.spec import BacktestSpec
from spillnet.monitors.evaluation import Evaluation, Reading
from spillnet.monitors.rules import keys_besides_date
from spillnet.monitors.watching import Watch
from spillnet.panels.preparing.breaks import DAY
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, table_of_rows
from spillnet.utils.arrays import Dates, Mask

MOST_ALERTS = 100_000
LEVEL_PERCENT = 5
Row = dict[str, Any]


@dataclass(frozen=True)
class Trace:
    """One rule through the windows. Each mask says whether that is so for any of a window's values."""

    evaluation: Evaluation
    alerts: list[Row]
    judged: Mask
    alerted: Mask
    high: Mask
    low: Mask


def backtest(work: Work, spec: BacktestSpec, read: Reader) -> tuple[list[TableSchema], Outcome]:
    """spec: resolved. read: the result's rows."""
    watch = Watch(work, read)
    traces: list[Trace] = []
    for rule in spec.rules:
        traces.append(_trace(watch, watch.evaluation(rule), MOST_ALERTS - sum(len(one.alerts) for one in traces)))
    watched = {rule.watched[0] for rule in spec.rules}
    keys = [key for one in work.schemas if one.name in watched for key in keys_besides_date(one).values()]
    found = [(tables.RULES, [_counts(trace) for trace in traces])]
    warnings = watch.warnings(spec.rules)
    if spec.events:
        scoring = _Scoring(spec)
        for trace in traces:
            scoring.add(trace)
        found += [(tables.SCORES, scoring.scores), (tables.LEADS, scoring.leads)]
        warnings += scoring.warnings()
    alerts = sorted((alert for trace in traces for alert in trace.alerts), key=lambda alert: alert["date"])
    found.insert(0, (tables.alerts_schema(keys, bool(spec.events)), alerts))

    dates = traces[0].evaluation.dates
    summary = {"alerts": len(alerts), "start": str(dates[0]), "end": str(dates[-1]), "data": work.inputs.data.summary}
    pieces = [(schema.name, table_of_rows(schema, rows)) for schema, rows in found]
    return [schema for schema, _ in found], Outcome(summary, warnings, pieces)


def _trace(watch: Watch, evaluation: Evaluation, room: int) -> Trace:
    masks = [np.zeros(len(evaluation.dates), bool) for _ in range(4)]
    readings: list[Reading] = []
    for block in evaluation.blocks(0):
        for mask, cells in zip(masks, (block.can_hold, block.alerts, block.is_high, block.is_low), strict=True):
            mask[block.positions] = cells[block.own].any(axis=1)
        if len(readings) + block.alerts[block.own].sum() > room:
            cause = f'With rule "{evaluation.rule.name}", there would be over {MOST_ALERTS:,} alerts.'
            message = f"{cause} Narrow it with where, or set crossing_only."
            raise InvalidInput("backtest_too_large", message, "rules")
        readings += [block.reading(*cell) for cell in block.cells(block.alerts)]
    alerts = []
    for reading in readings:
        finding = watch.finding(evaluation, reading)
        keys = {tables.key_name(name): value for name, value in reading.keys.items()}
        alerts.append(
            {
                **keys,
                "date": evaluation.dates[reading.window],
                "rule": evaluation.rule.name,
                "value": reading.value,
                "threshold": reading.threshold,
                "warnings": ", ".join(warning["code"] for warning in finding.warnings) or None,
                "message": finding.message,
            }
        )
    return Trace(evaluation, alerts, *masks)


def _counts(trace: Trace) -> Row:
    counts = {"alerts": len(trace.alerts), "alert_dates": int(trace.alerted.sum()), "dates": int(trace.judged.sum())}
    return {"rule": trace.evaluation.rule.name, **counts}


class _Scoring:
    def __init__(self, spec: BacktestSpec) -> None:
        self._names = [event.name for event in spec.episodes]
        self._events: Dates = np.array([event.date for event in spec.episodes], "datetime64")
        self._horizon = (spec.horizon_days or 0) * DAY
        self._tests = len(spec.rules)
        self._ignored: set[int] = set()
        self.scores: list[Row] = []
        self.leads: list[Row] = []

    def add(self, trace: Trace) -> None:
        """It also gives each of the trace's alerts its outcome."""
        dates = trace.evaluation.dates
        ahead = next_events(dates, self._events, self._horizon)
        # An event may yet follow the last dates.
        is_decided = (ahead >= 0) | (dates + self._horizon <= dates[-1])
        for alert in trace.alerts:
            at = int(np.searchsorted(dates, alert["date"]))
            alert["outcome"] = "hit" if ahead[at] >= 0 else "false_alarm" if is_decided[at] else "undecided"
            if ahead[at] >= 0:
                alert |= {"event": self._names[ahead[at]], "lead_days": (self._events[ahead[at]] - dates[at]) / DAY}

        reached = [at for at in range(len(self._events)) if (self._before(at, dates) & trace.judged).any()]
        self._ignored |= set(range(len(self._events))).difference(reached)
        shares = (mask.sum() / max(1, trace.judged.sum()) for mask in (trace.high, trace.low))
        plain = volatility_alerts(trace.evaluation, trace.judged, *shares) & trace.judged
        counted = trace.judged & is_decided
        for signal, alerted in (("rule", trace.alerted), (SIGNAL, plain)):
            keys = {"rule": trace.evaluation.rule.name, "signal": signal}
            leads: list[Row] = [keys | self._lead(at, dates[alerted & self._before(at, dates)]) for at in reached]
            self.leads += leads
            row = self._scored(alerted[counted], ahead[counted] >= 0, [lead.get("lead_days") for lead in leads])
            self.scores.append(keys | row | {"undecided": int((alerted & ~is_decided).sum())})

    def warnings(self) -> Iterator[Notice]:
        if self._ignored:
            names = quoted(self._names[at] for at in sorted(self._ignored))
            message = f"Some rule has no value within the horizon before {names}, and is scored without that."
            yield Notice(code="events_ignored", message=message)

    def _before(self, event: int, dates: Dates) -> Mask:
        return np.asarray((dates < self._events[event]) & (self._events[event] <= dates + self._horizon))

    def _lead(self, event: int, alerts: Dates) -> Row:
        date = self._events[event]
        first = {"first_alert": alerts[0], "lead_days": (date - alerts[0]) / DAY} if len(alerts) else {}
        return {"event": self._names[event], "event_date": date, **first}

    def _scored(self, alerted: Mask, foretells: Mask, leads: list[float | None]) -> Row:
        found = score(alerted, foretells)
        caught = [lead for lead in leads if lead is not None]
        p_value = np.minimum(100, self._tests * found.p_value)
        return found._asdict() | {
            "precision": 100 * found.hits / alerted.sum() if alerted.any() else None,
            "events": len(leads),
            "events_caught": len(caught),
            "median_lead_days": np.median(caught) if caught else None,
            "p_value": p_value,
            "verdict": "beats_chance" if p_value <= LEVEL_PERCENT else "not_shown",
        }
