"""The tables `events` and `probabilities`, and what a reader should know about them."""

from itertools import product

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Context, Outcome
from spillnet.kinds.bootstrap.comparing import ANSWERS, compare, stored_comparisons
from spillnet.kinds.bootstrap.comparison_plan import ComparisonPlan
from spillnet.kinds.bootstrap.event_tests import Counts, over_all_tests
from spillnet.kinds.bootstrap.severity import no_event_passed
from spillnet.kinds.bootstrap.verdicts import FELL, ROSE
from spillnet.measures.many_tests import holm
from spillnet.specs import Notice, listed, quoted
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent, table_of_rows, text
from spillnet.toolkit.windows.axes import Axes
from spillnet.utils.arrays import Array, Dates

_LEAD = key("lead", "integer")
_CHANGE = number("change", unit="percentage points")
_TESTS = [*number("observed_change", unit="percentage points"), *percent("p_value", "adjusted_p_value")]


def events_schema(axes: Axes) -> TableSchema:
    return TableSchema(
        name="events",
        description="Whether the index, `lead` windows after an event, has moved from its baseline.",
        columns=[
            key("event"),
            _LEAD,
            *axes.columns,
            Column(name="date", type="date"),
            Column(name="event_date", type="date"),
            *percent("probability"),
            *_CHANGE,
            *percent("baseline", "base_rate"),
            *_TESTS,
            Column(name="n_series", type="integer", unit="nodes"),
            *text("left_out"),
            Column(name="carried_from", type="date"),
            Column(name="baseline_carried_from", type="date"),
            *text("verdict"),
            Column(name="paths", type="integer", unit="replicates"),
        ],
    )


def probabilities_schema(axes: Axes) -> TableSchema:
    return TableSchema(
        name="probabilities",
        description="The same for every window, as if an event had come `lead` windows before it.",
        columns=[DATE, _LEAD, *axes.columns, *percent("probability"), *_CHANGE, *_TESTS],
    )


def study_events(
    plan: ComparisonPlan, by_variant: Axes, by_grid: Axes, context: Context, with_evidence: bool, counts: Counts
) -> Outcome:
    leads = range(len(plan.spec.leads))
    variants = [
        stored_comparisons(variant, context) or compare(plan, by_grid.size, variant, context, with_evidence, leads)
        for variant in range(by_variant.size)
    ]
    axes = by_variant + by_grid
    everyday = dict(zip(ANSWERS, np.concatenate([one.everyday for one in variants], axis=-1), strict=True))
    events = dict(zip(ANSWERS, np.concatenate([one.events for one in variants], axis=-1), strict=True))
    events["p_value"] = counts.p_values(plan.spec)
    events["adjusted_p_value"] = over_all_tests(events["p_value"])
    events["verdict"] = counts.limits(plan.spec).verdicts(counts.observed, ROSE, FELL)
    events["paths"] = np.where(np.isnan(events["p_value"]), 0, counts.paths).astype(np.int64)
    events["base_rate"] = _base_rates(events["probability"], everyday["probability"])
    carried_from = np.stack([one.carried_from for one in variants], axis=-1).repeat(by_grid.size, axis=-1)

    verdicts = _events_table(plan, axes, events, carried_from)
    pieces = [("events", verdicts)]
    if plan.spec.tests_every_window:
        values = {name: everyday[name] for name in ("probability", "change", "observed_change", "p_value")}
        _take_settled(plan, everyday["p_value"], events["p_value"])
        values["adjusted_p_value"] = holm(everyday["p_value"].swapaxes(0, 1)).swapaxes(0, 1)
        keys = {"date": plan.windows.dates, "lead": np.array(plan.spec.leads), **axes.labels}
        pieces.append(("probabilities", grid_table(keys, values)))
    left_out = {event.name: names for event in plan.spec.events if (names := plan.left_out(event))}
    warnings = _left_out_warnings(left_out) + _carried_warnings(plan, carried_from)
    if with_evidence:
        warnings += _untested_warnings(plan, events["p_value"])
    # The plan gave this warning too, but only the verdicts settle its severity.
    warnings += [warning.grave_if(no_event_passed(verdicts)) for warning in plan.coarse_warnings()]
    return Outcome({"left_out": left_out} if left_out else {}, warnings, pieces)


def _take_settled(plan: ComparisonPlan, everyday: Array, of_events: Array) -> None:
    """Where a date's test is an event's, it gets the same p-value. Both are (any, lead, network)."""
    for k, lead in enumerate(plan.spec.leads):
        sets = plan.everyday_sets(lead)
        for e, event in enumerate(plan.spec.events):
            at = plan.position(event) + lead
            if at < len(sets) and sets[at] == plan.event_sets[event.name]:
                everyday[at, k] = of_events[e, k]


def _base_rates(of_events: Array, everyday: Array) -> Array:
    """The percent of all dates with a probability at least as high. Both are (any, lead, network)."""
    dates = (~np.isnan(everyday)).sum(axis=0)
    as_high = np.array([(everyday >= one).sum(axis=0) for one in of_events]).reshape(of_events.shape)
    return np.where(np.isnan(of_events), np.nan, 100 * as_high / np.where(dates > 0, dates, np.nan))


def _events_table(plan: ComparisonPlan, axes: Axes, answers: dict[str, Array], carried_from: Dates) -> pa.Table:
    """Each answer is (event, lead, network). carried_from has the baseline's and the lead's before those axes."""
    dates = plan.windows.dates
    no_date = np.full_like(dates[:1], "NaT")[0]
    rows = []
    for e, event in enumerate(plan.spec.events):
        at = plan.position(event)
        of_event = {
            "event": event.name,
            "event_date": dates[at],
            "n_series": plan.nodes_in(plan.event_sets[event.name]),
            "left_out": ", ".join(plan.left_out(event)) or None,
        }
        for (k, lead), (network, keys) in product(enumerate(plan.spec.leads), enumerate(axes.combinations())):
            row = of_event | keys | {name: values[e, k, network] for name, values in answers.items()}
            date = dates[at + lead] if at + lead < len(dates) else no_date
            row["baseline_carried_from"], row["carried_from"] = carried_from[:, e, k, network]
            rows.append(row | {"lead": lead, "date": date})
    return table_of_rows(events_schema(axes), rows)


def _left_out_warnings(left_out: dict[str, list[str]]) -> list[Notice]:
    if not left_out:
        return []
    cases = listed((f'"{event}" is without {quoted(names, 3)}' for event, names in left_out.items()), 4)
    message = f"An event is judged on the series that its baseline and all its leads have. So {cases}."
    return [Notice(code="event_series_left_out", message=message)]


def _carried_warnings(plan: ComparisonPlan, carried_from: Dates) -> list[Notice]:
    spec = plan.spec
    in_baseline, in_lead = np.asarray((~np.isnat(carried_from)).any(axis=-1))
    cases = [f'"{spec.events[e].name}" in its baseline' for e in np.flatnonzero(in_baseline.any(axis=1))]
    cases += [f'"{spec.events[e].name}" at lead {spec.leads[k]}' for e, k in np.argwhere(in_lead)]
    if not cases:
        return []
    message = (
        f"A window of {listed(cases, 4)} is unstable, and only carries an earlier one's draws. So probability and "
        "change describe that earlier date. The test uses stable windows alone, and is null where a side has none."
    )
    return [Notice(code="event_window_carried", message=message)]


def _untested_warnings(plan: ComparisonPlan, p_values: Array) -> list[Notice]:
    """p_values: (event, lead, network)."""
    untested = [event.name for event, own in zip(plan.spec.events, p_values, strict=True) if np.isnan(own).all()]
    if not untested:
        return []
    message = (
        f"{quoted(untested, 4)} could not be tested at any lead. That takes two series that all its windows have, and "
        "a stable window on each side. Try other leads, or a longer baseline."
    )
    return [Notice(code="event_untested", message=message)]
