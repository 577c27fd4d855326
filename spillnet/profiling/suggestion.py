"""A rolling `connectedness` request that works on a panel. It is planned before it is offered."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from spillnet.engine.protocol import Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.models.synchronising import FEWEST_ROWS_FOR_A_ZONE
from spillnet.panels.panel import Frequency, frequency_of
from spillnet.panels.preparing.prepare import Prepared
from spillnet.profiling.data_choices import choose_data
from spillnet.profiling.draft import Draft
from spillnet.profiling.examination import Examination
from spillnet.resources import Suggestion
from spillnet.runtime.settings import Limits
from spillnet.specs import counted, quoted
from spillnet.toolkit.checks.asynchrony import seeming_zones
from spillnet.toolkit.windows.sample import Windows

USUAL_WINDOWS: dict[Frequency, int] = {"weekly": 104, "monthly": 60, "quarterly": 40, "yearly": 30}
USUAL_WINDOW = 200
ROWS_FOR_A_COEFFICIENT = 4
FEWEST_ROWS_FOR_A_COEFFICIENT = 3
SHORTEST_WINDOW = 12
# Of the sample, so that the index has some length.
LONGEST_SHARE = 2 / 3
# A first look should be quick, and small.
MOST_SECONDS = 20
MOST_BYTES = 100_000_000


def suggest(draft: Draft, examined: Sequence[Examination], limits: Limits) -> Suggestion:
    """Raises `InvalidInput` where there is none."""
    choose_data(draft, examined)
    data = draft.prepared()
    _choose_window(draft, data, examined)
    _choose_closes(draft, data)
    _choose_span(draft, data)
    work = _choose_step(draft, limits)
    work.plan(limits)
    _choose_adjustment(draft, work, limits)
    return Suggestion(data=draft.data, analysis=draft.analysis, reasons=draft.reasons)


def suggest_without_network(draft: Draft, examined: Sequence[Examination], _: Limits) -> Suggestion:
    """For a kind that may take a single series. That kind then judges whether the sample is enough."""
    choose_data(draft, examined, for_network=False)
    dates = draft.prepared().dates
    window = min(USUAL_WINDOWS.get(frequency_of(dates), USUAL_WINDOW), int(LONGEST_SHARE * len(dates)))
    if window >= SHORTEST_WINDOW:
        draft.choose("analysis.window", window, f"{window} rows are a usual window for a sample like this.")
    return Suggestion(data=draft.data, analysis=draft.analysis, reasons=draft.reasons)


def _choose_window(draft: Draft, data: Prepared, examined: Sequence[Examination]) -> None:
    frequency = frequency_of(data.dates)
    usual = USUAL_WINDOWS.get(frequency, USUAL_WINDOW)
    present = (~np.isnan(data.values)).sum(axis=1)
    rows = int((present > 1).sum())
    longest = int(LONGEST_SHARE * rows)
    n = int(present.max())
    if longest < SHORTEST_WINDOW:
        raise InvalidInput("too_few_rows", f"It has only {counted(rows, 'row')} with two series or more.")

    volatilities = {series.name for series in examined if series.look in ("variances", "log_variances")}
    persistent = data.spec.transform == "log_realised_variance" or 2 * len(volatilities & set(data.names)) > n
    if persistent and ROWS_FOR_A_COEFFICIENT * (2 * n + 1) <= min(usual, longest):
        draft.choose("analysis.lags", 2, "Volatility lasts, and a window has the rows for a second lag.")
    else:
        because = "A window has the rows for no more." if persistent else "One lag holds most of such series' dynamics."
        draft.choose("analysis.lags", 1, because)

    coefficients = n * draft.analysis["lags"] + 1
    needed = 10 * ceil(ROWS_FOR_A_COEFFICIENT * coefficients / 10)
    if longest < FEWEST_ROWS_FOR_A_COEFFICIENT * coefficients:
        because = f"{rows:,} rows are too few for least squares on {n:,} series, so a penalty drops the weak links."
        draft.choose("analysis.model", {"type": "elastic_net"}, because)
        needed = 0
    window = min(max(usual, needed), longest)
    if window == usual:
        because = f"{window} rows are a usual window for {frequency} data."
    elif window == needed:
        because = f"{n:,} series need {window:,} rows: {ROWS_FOR_A_COEFFICIENT} for each coefficient of an equation."
    else:
        because = f"The sample has {rows:,} rows, so a window takes two thirds of them."
    draft.choose("analysis.window", window, because)


def _choose_closes(draft: Draft, data: Prepared) -> None:
    zones = seeming_zones(data)
    if 1 < len(zones) <= draft.analysis["window"] // FEWEST_ROWS_FOR_A_ZONE:
        because = (
            f"The markets seem to close in turn: {', then '.join(quoted(zone, 4) for zone in zones)}. So they are "
            'synchronised, or else the last would seem to lead. Better still, give times such as "15:00 Asia/Tokyo".'
        )
        draft.choose("data.closes", {name: place for place, zone in enumerate(zones, 1) for name in zone}, because)


def _choose_span(draft: Draft, data: Prepared) -> None:
    """Without the windows at either end that hold fewer than two series."""
    windows = Windows(data, draft.analysis["window"], 1)
    usable = np.flatnonzero(windows.node_counts > 1)
    if not len(usable):
        return
    if usable[0] > 0:
        draft.choose("data.start", str(data.dates[usable[0]]), "Before then, no window has two series.")
    if usable[-1] < len(windows) - 1:
        draft.choose("data.end", str(windows.dates[usable[-1]]), "After then, no window has two series.")


def _choose_step(draft: Draft, limits: Limits) -> Work:
    work = _work(draft, limits)
    plan: Plan = work.analysis.plan()
    step = ceil(max(plan.seconds / MOST_SECONDS, plan.result_bytes / MOST_BYTES))
    if step > 1:
        because = (
            f"A window on every date would take about {plan.seconds:,.0f} s and {plan.result_bytes / 1e6:,.0f} MB, "
            f"so there is one every {step:,} rows. Set it to 1 for all."
        )
        draft.choose("analysis.step", step, because)
        return _work(draft, limits)
    return work


def _choose_adjustment(draft: Draft, work: Work, limits: Limits) -> None:
    """Only where it costs no dates, and the limits allow it."""
    if "model" in draft.analysis:
        return
    inputs = replace(work.inputs, spec=work.inputs.spec.model_copy(update={"adjust": True}))
    try:
        seconds = replace(work, inputs=inputs, analysis=work.kind.analysis(inputs)).plan(limits).seconds
    except InvalidInput:
        return
    if seconds <= MOST_SECONDS:
        because = "Estimation noise counts as spillover, so the index also comes with that taken out, and with a band."
        draft.choose("analysis.adjust", True, because)


def _work(draft: Draft, limits: Limits) -> Work:
    request = AnalysisRequest.model_validate({"data": draft.data, "analysis": draft.analysis})
    return Work.of(draft.panel, request, limits)
