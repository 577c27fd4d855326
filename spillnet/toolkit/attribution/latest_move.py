"""The move that a rolling report opens with: over a fixed span of time, whatever the step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spillnet.engine.protocol import Context
from spillnet.errors import InvalidInput
from spillnet.panels.preparing.breaks import DAY
from spillnet.panels.preparing.prepare import Prepared
from spillnet.toolkit.attribution.change import Change, Explainer
from spillnet.toolkit.attribution.spec import ChangeSpec
from spillnet.toolkit.attribution.tables import summary_of
from spillnet.toolkit.estimators.filtering import saved_state_of
from spillnet.utils.arrays import Dates

# The days to look back, by the most days from row to row: a day, four weeks, or a year.
SPANS = ((0.9, 1), (10, 28), (np.inf, 365))
# In points. It is printed with one decimal.
ROUGH = 1e-3
MOST_SECONDS = 3
USUAL_GRADIENTS = 20


def compared_position(dates: Dates, data: Mapping[str, Any]) -> int:
    """The last of these windows that ends a whole span before the latest, or else the first. data: its summary."""
    spacing = (np.datetime64(data["end"]) - np.datetime64(data["start"])) / DAY / max(1, data["rows"] - 1)
    days = next(days for longest, days in SPANS if spacing <= longest)
    return max(0, int(np.searchsorted(dates, dates[-1] - days * DAY, side="right")) - 1)


def news_of(change: Change, tolerance: float = ROUGH) -> tuple[float, float]:
    """The parts of the rows that entered, and of those that left."""
    _, entered, parts = change.by_day(tolerance)
    return float(parts[entered].sum()), float(parts[~entered].sum())


def latest_move(data: Prepared, analysis: Any, stable: Dates, context: Context) -> dict[str, Any] | None:
    """None where the request's changes cannot be split, or that would take long. stable: those windows' dates."""
    if not (analysis.moves and len(stable) > 1):
        return None
    explainer = Explainer(data, ChangeSpec.of_analysis(analysis))
    if state := saved_state_of(explainer.estimator):
        state.take_from(context.read)
    seconds = USUAL_GRADIENTS * explainer.gradient_seconds if explainer.has_rows else explainer.seconds
    before, after = np.searchsorted(
        explainer.windows.dates, stable[[compared_position(stable, data.summary), -1]]
    ).tolist()
    try:
        explainer.check()
        change = explainer.change(before, after)
        return summary_of(change, news_of(change) if explainer.has_rows else None) if seconds <= MOST_SECONDS else None
    except InvalidInput:
        return None
