"""Missing values: filled, dropped with their rows, kept for each window to judge, or refused."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import compress

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.preparing import breaks, remedies, traits
from spillnet.panels.preparing.changes import Changes, by_series
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.preparing.filling import closed_days, fill_gaps
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.specs import counted, listed, quoted
from spillnet.utils.arrays import Array, Dates, Integers, Mask


class Gaps:
    """Only the rows between `start` and `end` are counted, or held against a series."""

    def __init__(
        self,
        dates: Dates,
        values: Array,
        names: Sequence[str],
        spec: DataSpec,
        changes: Changes,
        ended: Collection[str],
    ) -> None:
        """values: (period, series), which filling changes in place. ended: the series that are not to be awaited."""
        self._ended = ended
        self._dates = dates
        self._values = values
        self._names = names
        self._spec = spec
        self._changes = changes
        self._inside = within(dates, spec)
        self._dropped_for_gaps = np.zeros(len(dates), bool)
        self.way_to_more_rows = ""
        self.awaited: dict[str, np.datetime64] = {}
        """The series that are held up to the last row, each with the first date that it lacks."""

    def rows_to_keep(self) -> Integers:
        rows = np.arange(len(self._dates))
        # A dummy may have a value on every day of the year, which makes no day a trading day.
        modelled = len(self._names) - len(self._spec.exogenous)
        empty = np.asarray(np.isnan(self._values[:, :modelled]).all(axis=1))
        rows = self._without(rows, empty, "empty_rows", "with no value at all")
        if self._spec.weekdays == "shared":
            what = "on days of the week when some series never trades"
            rows = self._without(rows, self._closed_for_any(rows), "weekends_dropped", what)
        if self._spec.missing in ("forward_fill", "per_window"):
            self._fill(rows)
            rows = self._without(rows, self._before_all_open(rows), "rows_dropped", "before every market had opened")
        if self._spec.missing == "per_window":
            return rows
        missing = np.isnan(self._values)[rows]
        inside = self._inside[rows]
        self._account_for(missing[inside], self._dates[rows][inside])
        gappy = missing.any(axis=1)
        self._dropped_for_gaps[rows[gappy]] = True
        return np.asarray(rows[~gappy])

    def rows_with_broken_changes(
        self, values: Array, rows: Integers, changing: Sequence[int], severed: Mapping[int, Mask]
    ) -> Mask:
        """The rows that must go, for holding a change across an excluded span or a hole.

        They go under `per_window` too: a few days' exclusion would otherwise take a series out of every window.
        values: transformed, on the `rows` that were kept. changing: the columns that hold changes.
        """
        dates = self._dates[rows]
        inside = self._inside[rows]
        longest = breaks.longest_step(dates, self._spec.max_gap)
        for_all = breaks.after_hole(dates, longest)
        for periods in severed.values():
            for_all |= breaks.reaching_over(periods & self._dropped_for_gaps, rows)
        affected = np.zeros(len(rows), bool)
        if not (severed or for_all.any()):
            return affected
        for column in changing:
            broken = for_all.copy()
            if column in severed:
                broken |= breaks.reaching_over(severed[column], rows)
            broken &= inside & ~np.isnan(values[:, column])
            self._changes.count("change_across_gap", self._names[column], broken)
            affected |= broken
        if not affected.any():
            return affected
        self._explain_broken(dates[affected], longest)
        if self._spec.across_gaps == "keep":
            return np.zeros(len(rows), bool)
        if affected[1:][inside[1:]].all():
            message = (
                f"Every change spans an excluded span, or over {longest:,} days. Raise data.max_gap, or exclude less."
            )
            raise InvalidInput("too_few_rows", message, "data.max_gap")
        self._changes.rows_dropped += int(affected.sum())
        return affected

    def _explain_broken(self, dates: Dates, longest: int) -> None:
        where = f"on {listed(dates, 3)}"
        if self._spec.across_gaps == "keep":
            explanation = f"They are kept, {where}, as if each were one period's. Set data.across_gaps to missing."
        elif self._spec.missing == "error":
            message = (
                f"The change {where} would span an excluded span, or a hole of over {longest:,} days, and so is "
                "missing. Set data.missing to drop_rows, or data.across_gaps to keep."
            )
            raise InvalidInput("missing_values", message, "data.missing")
        else:
            explanation = f"They are left out, {where}. A hole is over {longest:,} days, which data.max_gap sets."
        self._changes.explain("change_across_gap", explanation)

    def _without(self, rows: Integers, unwanted: Mask, code: str, what: str) -> Integers:
        """unwanted: for each of the rows."""
        if count := int((unwanted & self._inside[rows]).sum()):
            self._changes.rows_dropped += count
            self._changes.warn(code, f"Dropped {counted(count, 'row')} {what}.")
        return np.asarray(rows[~unwanted])

    def _closed_for_any(self, rows: Integers) -> Mask:
        closed = np.zeros(len(rows), bool)
        for column in self._values.T:
            closed |= closed_days(self._dates[rows], column[rows])
        if not (~closed & self._inside[rows]).any():
            message = "The series share no day of the week. Leave data.weekdays out, and set data.frequency to weekly."
            raise InvalidInput("empty_sample", message, "data.weekdays")
        return closed

    def _before_all_open(self, rows: Integers) -> Mask:
        """A series that misses only the first few rows is on holiday, and does not enter late."""
        limit = min(self._spec.holiday_limit or 0, len(rows) // 2)
        firsts = (~np.isnan(self._values[rows[: limit + 1]])).argmax(axis=0) if len(rows) else np.zeros(1)
        return np.asarray(np.arange(len(rows)) < firsts.max())

    def _fill(self, rows: Integers) -> None:
        dates = self._dates[rows]
        inside = self._inside[rows]
        after_hole = breaks.after_hole(dates, breaks.longest_step(dates, self._spec.max_gap))
        holiday = self._spec.holiday_limit or 0
        limit = max(self._spec.fill_limit, holiday)
        for name, column in zip(self._names, self._values.T, strict=True):
            own = column[rows]
            # A price that is carried over a hole would put the whole move into the next day's change.
            change = RECIPES[self._spec.transform_of(name)].change
            breaks_at_holes = self._spec.across_gaps == "missing" and change
            filled = fill_gaps(
                own, limit, after_hole if breaks_at_holes else None, 0 if name in self._ended else holiday
            )
            if holiday and filled.any() and not change and traits.like_returns(traits.present(column)):
                own[filled] = 0
            if len(filled) and filled[-1]:
                self.awaited[name] = dates[np.flatnonzero(~filled)[-1] + 1]
            filled &= inside
            if filled.any():
                self._changes.count("values_filled", name, filled)
                self._changes.count("weekends_filled", name, filled & closed_days(dates, column[rows]))
            column[rows] = own
        explanation = (
            "There a price gives a return of zero, and a return is repeated, which distorts its links to the series "
            "that do trade. Set data.weekdays to shared to drop those days."
        )
        self._changes.explain("weekends_filled", explanation)

    def _account_for(self, missing: Mask, dates: Dates) -> None:
        """Report the rows that are about to be dropped, or refuse to drop them."""
        dropped = int(missing.any(axis=1).sum())
        if not dropped:
            return
        counts = by_series(Counter(dict(zip(self._names, missing.sum(axis=0).tolist(), strict=True))))
        if self._spec.missing == "error":
            row, column = np.argwhere(missing)[0]
            cause = f'Series "{self._names[column]}" has no value on {dates[row]}. Missing in all: {counts}.'
            raise self._refusal("missing_values", cause, missing, dates)
        span = remedies.common_span(missing)
        if not remedies.can_drop_rows(missing):
            raise self._refusal("too_many_missing", self._why_too_many(missing, dates, span), missing, dates)
        self.way_to_more_rows = remedies.way_to_more_rows(missing, self._names)
        if len(span) < len(dates):
            message = (
                f"The series share only the span from {dates[span[0]]} to {dates[span[-1]]}, {len(span):,} of "
                f"{len(dates):,} rows: {self._limits(missing, dates, span)}. {self.way_to_more_rows}"
            )
            rolling = "With rolling windows, data.missing per_window and data.holiday_limit let series come and go."
            self._changes.warn("common_span", f"{message.rstrip()} {rolling}")
        if (limit := self._spec.holiday_limit) and (withheld := len(dates) - span.stop) > limit:
            message = (
                f"The results end on {dates[span.stop - 1]}, {counted(withheld, 'row')} before the data. "
                "That is no holiday. To go on without the series that ended, set data.missing to per_window."
            )
            self._changes.warn("latest_withheld", message)
        self._changes.rows_dropped += dropped
        self._changes.warn("rows_dropped", f"Dropped {dropped:,} of {len(dates):,} rows for missing values: {counts}.")

    def _limits(self, missing: Mask, dates: Dates, span: range) -> str:
        """Which series set the ends of the common span."""
        firsts, stops = remedies.lives(missing)
        limits = []
        if span.start > 0:
            late = list(compress(self._names, firsts == span.start))
            limits.append(f"{quoted(late, 4)} {'starts' if len(late) == 1 else 'start'} on {dates[span.start]}")
        if span.stop < len(dates):
            early = list(compress(self._names, stops == span.stop))
            limits.append(f"{quoted(early, 4)} {'ends' if len(early) == 1 else 'end'} on {dates[span.stop - 1]}")
        return ", and ".join(limits)

    def _why_too_many(self, missing: Mask, dates: Dates, span: range) -> str:
        if not span:
            return f"The series share no span: {self._limits(missing, dates, span)}."
        shared = missing[span.start : span.stop]
        counts = Counter(dict(zip(self._names, shared.sum(axis=0).tolist(), strict=True)))
        cause = (
            f"Dropping the rows with gaps would lose {shared.any(axis=1).sum():,} of the {len(span):,} from "
            f"{dates[span[0]]} to {dates[span[-1]]} (missing: {by_series(counts)})."
        )
        invalid = [
            name for name, count in self._changes.counted("invalid_values").items() if 2 * count > counts[name] > 0
        ]
        if invalid:
            cause += (
                f" In {quoted(invalid)} most of these are values of 0 or less, which need data.transform none or diff."
            )
        return cause

    def _refusal(self, code: str, cause: str, missing: Mask, dates: Dates) -> InvalidInput:
        ways = remedies.ways_out(missing, dates, self._names, self._spec)
        advice = f" You can {'; or '.join(ways)}." if ways else ""
        return InvalidInput(code, cause + advice, "data.missing")
