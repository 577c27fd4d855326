"""What puts one window's value in doubt, which an alert then says."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Reader
from spillnet.kinds.planning import Work
from spillnet.monitors.evaluation import Evaluation, Reading
from spillnet.monitors.reuse import rolling_of
from spillnet.panels.mismatches import Source, mismatches
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.suspects import Suspect, suspect_rows
from spillnet.specs import Notice, listed, quoted
from spillnet.toolkit.windows.membership import RECENT_ROWS
from spillnet.utils.arrays import Integers

# A repeated row is one move of zero, and the next is two days' move. Later windows hardly feel that.
ROWS_AFTER_A_REPEAT = 5


class Caveats:
    def __init__(self, work: Work, read: Reader) -> None:
        self._work = work
        self._data = work.inputs.data
        self._read = read
        self._used = rolling_of(work).used_series

    def of(self, evaluation: Evaluation, reading: Reading) -> list[Notice]:
        rule, windows = evaluation.rule, evaluation.rolling.windows
        date = evaluation.dates[reading.window]
        compared = max(0, reading.window - rule.windows) if rule.type == "change" else reading.window
        start = windows.data.dates[windows.starts[compared]]
        found = []
        recent = np.arange(max(0, reading.window - RECENT_ROWS), reading.window + 1)
        is_recent = windows.starts[reading.window] - windows.starts[recent] <= RECENT_ROWS
        if rule.type != "change" and len(changed := recent[evaluation.breaks[recent] & is_recent]):
            when = (
                "change on this date"
                if changed[-1] == reading.window
                else f"changed on {evaluation.dates[changed[-1]]}"
            )
            message = f"The series {when}, so that need not be a move."
            found.append(Notice(code="membership_changed", message=message))
        if rule.type == "change" and len(steps := evaluation.breaks_within(reading.window)):
            found.append(self._across(evaluation, steps))
        if rule.watched[0] != "windows":
            found += self._instability(date, evaluation.dates[compared], reading)
        found += self._faults(start, date)
        if awaited := [name for name, first in self._data.awaited.items() if first <= date]:
            message = f"That is provisional: there is no value yet for {quoted(awaited)}."
            found.append(Notice(code="provisional_values", message=message, series=awaited))
        return found

    @cached_property
    def troubled_windows(self) -> pd.DataFrame:
        """The rows of the table `windows` that have no stable fit."""
        rolling = rolling_of(self._work)
        parts = (
            self._read("windows", rolling.windows.span(0, len(rolling.windows))) if "windows" in rolling.tables else ()
        )
        troubled = [part.filter(pc.not_equal(part["status"], "ok")) for part in parts if "status" in part.column_names]
        if not troubled:
            return pd.DataFrame({"date": [], "status": []})
        return pd.DataFrame(pa.concat_tables(troubled).to_pandas(date_as_object=False))

    def _across(self, evaluation: Evaluation, steps: Integers) -> Notice:
        changed = f"The series changed on {listed(evaluation.dates[steps], 3)}"
        if evaluation.split:
            return Notice(code="membership_changed", message=f"{changed}, so that is among those that both dates have.")
        message = f"{changed}, so that leaves out the whole step there, with any real move in it."
        if not self.troubled_windows["date"].isin(evaluation.dates[np.append(steps - 1, steps)]).any():
            return Notice(code="membership_changed", message=message)
        notice = Notice(code="unstable_windows", message=f"{message} That is in doubt: a window there is not stable.")
        return notice.grave_if(True, "the window has no stable fit")

    def _instability(self, date: np.datetime64, compared: np.datetime64, reading: Reading) -> Iterator[Notice]:
        rows = self.troubled_windows
        if rows.empty:
            return
        rows = rows[rows["date"].isin([date, compared])]
        for name in reading.keys.keys() & set(rows):
            rows = rows[rows[name] == reading.keys[name]]
        for row in rows.tail(1).to_dict("records"):
            which = "its window" if row["date"] == date else f"the window to {compared}"
            carried = "" if pd.isna(row.get("carried_from")) else ", and shows the last stable one's values"
            state = "unstable" if row["status"] == "unstable" else "not fitted"
            notice = Notice(code="unstable_windows", message=f"That is in doubt: {which} is {state}{carried}.")
            yield notice.grave_if(True, "the window has no stable fit")

    def _faults(self, start: np.datetime64, date: np.datetime64) -> Iterator[Notice]:
        """The latest of each sort among these rows."""
        jumps = [one for one in self._data.summary.get("suspect_jumps", ()) if str(start) <= one["date"] <= str(date)]
        jumps = [one for one in jumps if self._used is None or one["series"] in self._used]
        for jump in jumps[-1:]:
            message = f'That is in doubt: the jump of "{jump["series"]}" on {jump["date"]} may be a fault in the data.'
            yield Notice(code="suspect_jump", message=message, series=[jump["series"]])
        dates = self._work.panel.dates.astype(date.dtype)
        latest = {}
        for suspect in [*self._suspects, *self._mismatches]:
            first, last = dates[[suspect.first, suspect.last]]
            is_past = (
                suspect.warning.code == "repeated_row" and dates[: suspect.last + 1 + ROWS_AFTER_A_REPEAT][-1] < date
            )
            if first <= date and start <= last and not is_past:
                latest[suspect.warning.code] = suspect.warning
        for warning in latest.values():
            yield warning.prefixed("Its window holds suspect rows")

    def of_last_window(self) -> list[Notice]:
        """The latest mismatch in it, which a job's own checks do not look for."""
        windows = rolling_of(self._work).windows
        start, end = windows.data.dates[windows.starts[-1]], windows.dates[-1]
        dates = self._work.panel.dates.astype(end.dtype)
        held = [one.warning for one in self._mismatches if dates[one.first] <= end and start <= dates[one.last]]
        return [warning.prefixed("The last window holds suspect rows") for warning in held[-1:]]

    @cached_property
    def _mismatches(self) -> list[Suspect]:
        """By date, less those that the request has repaired, confirmed or excluded."""
        panel, spec = self._work.panel, self._data.spec
        repaired = {(one["series"], one["date"]) for one in self._data.summary.get("repairs", ())}
        used = self._data.names if self._used is None and set(self._data.names) <= set(panel.names) else self._used

        def stands(name: str, row: int) -> bool:
            spans = [span for own in (spec.exclude, spec.confirmed) for span in own if span.series == name]
            is_settled = (name, str(panel.dates[row])) in repaired or any(
                within(panel.dates[[row]], span)[0] for span in spans
            )
            return (used is None or name in used) and not is_settled

        found = sorted(mismatches(panel, Source.of(panel, spec)), key=lambda one: one.first)
        return [one for one in found if any(stands(name, one.first) for name in one.warning.series)]

    @cached_property
    def _suspects(self) -> list[Suspect]:
        """Less those that the request has dealt with."""
        panel, spec = self._work.panel, self._data.spec
        names = self._data.names if set(self._data.names) <= set(panel.names) else panel.names
        values = panel.fields[str(spec.field)][:, [panel.names.index(name) for name in names]]
        for span in spec.exclude:
            if span.series in names:
                values[within(panel.dates, span), names.index(span.series)] = np.nan
        found = suspect_rows(Panel(panel.dates, names, {str(spec.field): values}))
        found = [one for one in found if self._used is None or one.series is None or names[one.series] in self._used]
        return [one for one in found if not (spec.stale_after and one.warning.code == "frozen_series")]
