"""Did the index rise? Equation 8 of Greenwood-Nimmo, Kocenda and Nguyen (2021).

For an event in window e, the baseline is the mean draw of the index over the windows just before e.
The probability at a lead is the share of window e + lead's draws that exceed it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.arrays import Array, Dates
from spillnet.engine.seam import Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.bootstrap.spec import Event
from spillnet.runs import runs_of
from spillnet.specs import Notice, counted, quoted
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


class Comparisons(NamedTuple):
    """Each is (window, lead, decomposition): a window against the baseline of an event `lead` windows before it."""

    probability: Array
    change: Array
    baseline: Array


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
        dates = self.windows.dates
        late = []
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
        needed = np.zeros(len(self.windows), bool)
        for event in self.events:
            at = self.windows.at_or_after(event.date)
            needed[at - self.baseline : at] = True
            needed[[at + lead for lead in self.leads if at + lead < len(self.windows)]] = True
        return [range(first, stop) for first, stop in runs_of(needed).tolist()]

    def pieces(self, parts: Iterable[pa.Table], every_window: bool) -> Iterator[Piece]:
        """parts: the draws, in the order of dates."""
        found = self._compare(parts)
        cells = product(self.events, range(len(self.leads)), range(len(self.decompositions)))
        yield "events", table_of_rows(EVENTS, [self._row(found, *cell, every_window) for cell in cells])
        if every_window:
            axes = {"date": self.windows.dates, "lead": np.array(self.leads), "decomposition": self.decompositions}
            yield "probabilities", grid_table(axes, {"probability": found.probability, "change": found.change})

    def _compare(self, parts: Iterable[pa.Table]) -> Comparisons:
        leads = np.array(self.leads)
        means = np.full((len(self.windows), len(self.decompositions)), np.nan)
        probability = np.full((len(self.windows), len(leads), len(self.decompositions)), np.nan)
        baseline = probability.copy()
        for w, draws in self._draws(parts):
            means[w] = draws.mean(axis=1)
            first_of_baseline = w - leads - self.baseline
            known = first_of_baseline >= 0
            if known.any():
                runs = sliding_window_view(means, self.baseline, axis=0)
                baseline[w, known] = runs[first_of_baseline[known]].mean(axis=-1)
                probability[w] = 100 * (draws > baseline[w, :, :, None]).mean(axis=-1)
        probability[np.isnan(baseline)] = np.nan
        return Comparisons(probability, means[:, None] - baseline, baseline)

    def _draws(self, parts: Iterable[pa.Table]) -> Iterator[tuple[int, Array]]:
        """The position of each window that has draws, and those as (decomposition, replicate)."""
        for part in parts:
            positions = np.searchsorted(self.windows.dates, part["date"].to_numpy())
            for w, content in zip(positions.tolist(), part["draws"].to_pylist(), strict=True):
                if content:
                    yield w, np.frombuffer(content).reshape(len(self.decompositions), -1)

    def _row(self, found: Comparisons, event: Event, k: int, d: int, every_window: bool) -> dict[str, Any]:
        """At the k-th lead, under the d-th decomposition."""
        dates = self.windows.dates
        at = self.windows.at_or_after(event.date)
        later = at + self.leads[k]
        row = {"event": event.name, "lead": self.leads[k], "decomposition": self.decompositions[d]}
        row["event_date"] = dates[at]
        if later >= len(dates):
            return row | {"date": np.full_like(dates[:1], "NaT")[0]}
        row["date"] = dates[later]
        row |= {name: values[later, k, d] for name, values in found._asdict().items()}
        if every_window and not np.isnan(found.probability[later, k, d]):
            everyday = found.probability[:, k, d]
            row["base_rate"] = 100 * (everyday[~np.isnan(everyday)] >= everyday[later]).mean()
        return row
