"""Did the index rise? Equation 8 of Greenwood-Nimmo, Kocenda and Nguyen (2021)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.arrays import Array, Dates
from spillnet.dates import Moment
from spillnet.engine.seam import Piece
from spillnet.errors import InvalidInput
from spillnet.specs import Name, Notice, Spec, counted, quoted
from spillnet.tables import DATE, Column, TableSchema, date_array, grid_table, key, number, percent, table_of_rows
from spillnet.toolkit.windows import Windows

_KEYS = [key("lead", "integer"), key("decomposition")]
_CHANGE = number("change", unit="percentage points")
EVENTS = TableSchema(
    name="events",
    description="The probability that the index, `lead` windows after an event, exceeds its baseline.",
    columns=[
        key("event"),
        *_KEYS,
        Column(name="date", type="date"),
        Column(name="event_date", type="date"),
        *percent("probability"),
        *_CHANGE,
        *percent("baseline", "base_rate"),
    ],
)
PROBABILITIES = TableSchema(
    name="probabilities",
    description="The same for every window, as if an event had come `lead` windows before it.",
    columns=[DATE, *_KEYS, *percent("probability"), *_CHANGE],
)
DRAWS = "total_draws"


class Event(Spec):
    name: Name
    date: Moment
    """Its window is the first that ends on or after this date."""


def draws_piece(dates: Dates, draws: Sequence[Array]) -> Piece:
    """For each window, the index's draws as (decomposition, replicate)."""
    return DRAWS, pa.table({"date": date_array(dates), "draws": pa.array([d.tobytes() for d in draws])})


@dataclass(frozen=True)
class EventStudy:
    windows: Windows
    events: Sequence[Event]
    leads: Sequence[int]
    baseline: int
    decompositions: Sequence[str]

    def check(self) -> list[Notice]:
        dates, late = self.windows.dates, []
        for event in self.events:
            position = self.windows.at_or_after(event.date)
            if not self.baseline <= position < len(dates):
                earliest = f"after {dates[self.baseline - 1]}" if self.baseline < len(dates) else "later"
                raise InvalidInput(
                    "event_outside_sample",
                    f'Event "{event.name}" on {event.date} lies outside the sample. With '
                    f"{counted(self.baseline, 'baseline window')} it must come {earliest}, and no "
                    f"later than {dates[-1]}.",
                    "analysis.events",
                )
            if position + max(self.leads) >= len(dates):
                late.append(event.name)
        message = f"Some leads of {quoted(late)} lie past {dates[-1]}, where the sample ends, and are null."
        return [Notice(code="lead_past_end", message=message)] if late else []

    def spans(self) -> list[range]:
        """The runs of windows that the events need."""
        needed = np.zeros(len(self.windows) + 1, bool)
        for event in self.events:
            at = self.windows.at_or_after(event.date)
            needed[at - self.baseline : at] = True
            needed[[at + lead for lead in self.leads if at + lead < len(self.windows)]] = True
        edges = np.flatnonzero(np.diff(needed, prepend=False)).tolist()
        return [range(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True)]

    def pieces(self, parts: Iterable[pa.Table], every_window: bool) -> list[Piece]:
        """parts: the draws, in the order of dates."""
        dates, leads = self.windows.dates, np.array(self.leads)
        means = np.full((len(dates), len(self.decompositions)), np.nan)
        probability, baselines = np.full((2, len(dates), len(leads), means.shape[1]), np.nan)
        for part in parts:
            positions = np.searchsorted(dates, part["date"].to_numpy())
            for w, content in zip(positions, part["draws"].to_pylist(), strict=True):
                if not content:
                    continue
                draws = np.frombuffer(content).reshape(means.shape[1], -1)
                means[w], known = draws.mean(axis=1), w - leads >= self.baseline
                if known.any():
                    spans = sliding_window_view(means, self.baseline, axis=0)
                    baselines[w, known] = spans[w - leads[known] - self.baseline].mean(axis=-1)
                    probability[w] = 100 * (draws > baselines[w, :, :, None]).mean(axis=-1)
        probability[np.isnan(baselines)] = np.nan
        change = means[:, None] - baselines
        pieces = [("events", self._events(probability, change, baselines, every_window))]
        if every_window:
            axes: dict[str, Any] = {"date": dates, "lead": leads, "decomposition": self.decompositions}
            pieces.append(("probabilities", grid_table(axes, {"probability": probability, "change": change})))
        return pieces

    def _events(self, probability: Array, change: Array, baselines: Array, every_window: bool) -> pa.Table:
        dates, rows = self.windows.dates, []
        for event in self.events:
            at = self.windows.at_or_after(event.date)
            for k, lead in enumerate(self.leads):
                for d, decomposition in enumerate(self.decompositions):
                    row = {"event": event.name, "lead": lead, "decomposition": decomposition, "event_date": dates[at]}
                    rows.append(row | {"date": np.full_like(dates[:1], "NaT")[0]})
                    if at + lead >= len(dates):
                        continue
                    own, everyday = probability[at + lead, k, d], probability[:, k, d]
                    rows[-1] |= {
                        "date": dates[at + lead],
                        "probability": own,
                        "change": change[at + lead, k, d],
                        "baseline": baselines[at + lead, k, d],
                    }
                    if every_window and not np.isnan(own):
                        rows[-1]["base_rate"] = 100 * (everyday[~np.isnan(everyday)] >= own).mean()
        return table_of_rows(EVENTS, rows)
