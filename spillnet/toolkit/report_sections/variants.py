"""The networks that a figure shows, of a result that has several, and their rows on the chosen dates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports.blocks import day
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.specs import counted, listed, suggestion
from spillnet.toolkit.estimators.quantiles import nearest_the_median
from spillnet.toolkit.report_sections.bands import band_names
from spillnet.toolkit.windows.schemas import companion_name

OWN_KEYS = ("date", "series", "group", "source", "target", "step")
RAW = "The values are not adjusted for noise."
SIDES = ("low", "high")
WHOLES = {"component": "overall", "shock": "idiosyncratic"}
WORDS = {"shock": "{} shocks", "part": "{} part", "component": "{} R²", "decomposition": "{}"}


@dataclass(frozen=True)
class Estimate:
    """Which of a value's companions stands for it."""

    name: str = ""
    """Empty for the plain value."""
    ends: Sequence[str] = ()
    """Of its band."""
    words: str = ""

    def renamed(self, column: str) -> dict[str, str]:
        """From the table's columns to `column`, `column_low` and `column_high`."""
        ends = {companion_name(column, end): f"{column}_{side}" for end, side in zip(self.ends, SIDES, strict=False)}
        return {companion_name(column, self.name) if self.name else column: column} | ends


PLAIN = Estimate()


@dataclass(frozen=True)
class Variant:
    """One network. Frequency bands are added up unless it names one."""

    source: Source
    keys: Mapping[str, Any]
    choices: Choices
    every: int = 1
    """It has one window in so many."""

    @property
    def wanted(self) -> dict[str, list[Any]]:
        return {key: [value] for key, value in self.keys.items()}

    def words(self, key: str) -> str:
        value = self.keys[key]
        if key == "band":
            return f"cycles of {band_names(self.source)[value]}"
        return WORDS.get(key, f"{key} {{}}").format(f"{value:g}" if isinstance(value, float) else value)

    @property
    def adds_bands(self) -> bool:
        return self.source.has_key("band") and "band" not in self.keys

    def estimate(self, table: str, column: str) -> Estimate:
        """The one that the report leads with. The ends of bands cannot be added up."""
        columns = self.source.columns(table)
        if companion_name(column, "lower") not in columns:
            return PLAIN
        if self.adds_bands:
            return Estimate(words=RAW)
        level = f"{100 * self.source.analysis['level']:g}%"
        if companion_name(column, "adjusted") in columns:
            ends = ("adjusted_lower", "adjusted_upper")
            return Estimate("adjusted", ends, f"Adjusted for noise, with {level} bands for each value singly.")
        if companion_name(column, "mean") in columns:
            return Estimate("mean", ("lower", "upper"), f"The draws' mean, not adjusted for noise, with {level} bands.")
        if self.source.analysis.get("factors") == "shared":
            return Estimate("median", ("lower", "upper"), f"Medians net of noise, with {level} credible bands.")
        return Estimate("", ("lower", "upper"), f"With {level} credible bands.")

    def frame(
        self, table: str, by: Sequence[str], columns: Sequence[str], estimate: Estimate = PLAIN, **wanted: Sequence[Any]
    ) -> pd.DataFrame:
        """The rows of the chosen dates, with `date`, `by` and the columns. Those of an unstable window are blank."""
        frames = list(self.frames(table, by, columns, estimate, **wanted))
        rows = pd.concat(frames) if frames else pd.DataFrame(columns=["date", *by, *columns])
        if self.adds_bands:
            rows = rows.groupby(["date", *by], sort=False, as_index=False)[list(columns)].sum(min_count=1)
        return rows

    def frames(
        self, table: str, by: Sequence[str], columns: Sequence[str], estimate: Estimate = PLAIN, **wanted: Sequence[Any]
    ) -> Iterator[pd.DataFrame]:
        """As `frame`, a part at a time, with a row for each band."""
        names = {own: name for column in columns for own, name in estimate.renamed(column).items()}
        # A date that was asked for is shown whatever its window, and the caption then says so.
        blank = [] if self.choices.date else self.unstable
        dated = {"date": self.dates} if len(self.dates) < len(self._all_dates) or self.every > 1 else {}
        for part in self.source.parts(table, **dated, **self.wanted, **wanted):
            if len(part):
                rows = part.select(["date", *by, *names]).to_pandas(date_as_object=False).rename(columns=names)
                rows.loc[rows["date"].isin(blank), list(names.values())] = float("nan")
                yield rows

    @property
    def of_pairs(self) -> "Variant":
        """With only the windows that the table `pairwise` was kept for."""
        return replace(self, every=self.source.analysis.get("pairwise_every", 1))

    @cached_property
    def dates(self) -> list[pd.Timestamp]:
        """Of the chosen windows."""
        dates = self.choices.dates_among(self._all_dates)
        return dates[-1:] if has_two_periods(self.source) and not self.choices.is_dated else dates

    @cached_property
    def unstable(self) -> list[pd.Timestamp]:
        """None if all the chosen windows are, since nothing would be left."""
        return [] if self.has_none_stable else self._doubtful

    @property
    def has_none_stable(self) -> bool:
        return len(self._doubtful) == len(self.dates)

    @property
    def when(self) -> str:
        """The sentences that say which dates a mean is of."""
        first, last = day(self.dates[0]), day(self.dates[-1])
        if len(self._all_dates) == 1:
            return f"The sample that ends on {last}.{self._none_stable}"
        if len(self.dates) == 1:
            return f"The window that ends on {last}.{self._none_stable}"
        count = counted(len(self.dates) - len(self.unstable), "stable window" if self.unstable else "window")
        return f"The mean of {count} from {first} to {last}.{self._none_stable}"

    @property
    def gaps(self) -> str:
        """The sentence for a chart over time."""
        return "Windows that are not stable are left blank." if self.unstable else self._none_stable.strip()

    @property
    def _none_stable(self) -> str:
        if not self.has_none_stable:
            return ""
        return " It is not stable, so it says little." if len(self.dates) == 1 else " No window is stable."

    @cached_property
    def _doubtful(self) -> list[pd.Timestamp]:
        if not _can_read(self.source, "windows"):
            return []
        windows = self.source.frame("windows", ["date", "status"], **self.wanted)
        doubtful = windows[windows["status"].ne("ok") & windows["date"].isin(self.dates)]
        return list(doubtful["date"].drop_duplicates())

    @cached_property
    def _all_dates(self) -> "pd.Series[Any]":
        """A scenario may have fewer than there are windows."""
        by_scenario = "scenario" in self.keys or not _can_read(self.source, "windows")
        table = _smallest(self.source) if by_scenario else "windows"
        dates = self.source.frame(table, ["date"], **self.wanted)["date"].drop_duplicates()
        return dates[:: self.every]


@dataclass(frozen=True)
class Variants:
    """One network, or several that differ in one key and are drawn side by side."""

    each: Sequence[Variant]
    compared: str | None

    @property
    def first(self) -> Variant:
        return self.each[0]

    @property
    def only(self) -> Variant:
        if self.compared:
            values = listed((repr(one.keys[self.compared]) for one in self.each), joint="or")
            message = f"This figure shows one network. Give {self.compared} one value: {values}."
            raise InvalidInput("invalid_request", message, self.compared)
        return self.first

    @property
    def note(self) -> str:
        """The sentence that says what they share."""
        is_plain = len(self.first.source.analysis.get("decompositions") or ()) < 2
        unsaid = (self.compared, "decomposition" if is_plain else None)
        words = [self.first.words(key) for key in self.first.keys if key not in unsaid]
        words += ["all frequencies together"] if self.first.adds_bands else []
        text = ", ".join(words)
        return f"{text[0].upper()}{text[1:]}." if text else ""

    def label(self, variant: Variant, otherwise: str = "") -> str:
        return (
            variant.words(self.compared).removeprefix("cycles of ").removeprefix("scenario ")
            if self.compared
            else otherwise
        )


def variants_of(source: Source, choices: Choices, across: str | None = None, one: bool = False) -> Variants:
    """Those that `choices.keys` names, and otherwise the one that the report leads with.

    across: a key whose values are all taken, unless some are chosen. one: take the first part where none is chosen.
    """
    table = _smallest(source)
    keys = network_keys(source)
    for key in choices.keys.keys() - set(keys):
        others = suggestion(key, keys) if keys else "It has only one network."
        raise InvalidInput(
            "invalid_request", f'"{key}" is no option of a figure, nor a key of this result. {others}', key
        )
    rows = source.frame(table, [*keys, *(["date", "total"] if table == "total" else [])]) if keys else pd.DataFrame()
    fixed: dict[str, list[Any]] = {}
    # A scenario last, since the highest depends on the shock.
    for key in sorted(keys, key=lambda key: key == "scenario"):
        values = rows[key].unique().tolist()
        if key in choices.keys:
            fixed[key] = [_matching(key, value, values) for value in choices.keys[key]]
        elif key == across or (key == "part" and not one):
            fixed[key] = values
        elif (main := _main_value(source, key, rows)) is not None:
            fixed[key] = [main]
        rows = rows[rows[key].isin(fixed.get(key, values))]
    several = [key for key, values in fixed.items() if len(values) > 1 or key == across]
    if len(several) > 1:
        message = f"A figure compares the values of one key, and here {listed(several)} have several."
        raise InvalidInput("invalid_request", message, next(key for key in several if key in choices.keys))
    compared = several[0] if several else None
    shared = {key: fixed[key][0] for key in keys if key in fixed}
    each = [shared | {compared: value} for value in fixed[compared]] if compared else [shared]
    return Variants([Variant(source, own, choices) for own in each], compared)


def has_two_periods(source: Source) -> bool:
    """Whether its two windows are periods to compare, and no history. The later one is shown, as in the report."""
    return source.has_key("scenario") and bool(source.analysis.get("periods"))


def network_keys(source: Source) -> list[str]:
    columns = source.columns(_smallest(source)).values()
    return [column.name for column in columns if column.key and column.name not in OWN_KEYS]


def _main_value(source: Source, key: str, rows: pd.DataFrame) -> Any:
    values = rows[key].unique().tolist()
    if key == "quantile":
        return nearest_the_median(values)
    if key == "horizon":
        return max(values)
    if key == "band":  # A bootstrap's bands are those of one part, and its report leads with the largest.
        is_banded = "total" in rows and "lower" in source.columns("total")
        return rows.groupby(key)["total"].mean().fillna(0).idxmax() if is_banded else None
    if key == "scenario" and "total" in rows:
        measure = "median" if "noise_floor" in source.columns("total") else "total"
        totals = source.frame("total", shock=rows["shock"].unique()[:1].tolist()).dropna(subset="total")
        return totals.sort_values(["date", measure, "upper"])[key].iloc[-1] if len(totals) else values[0]
    return WHOLES[key] if WHOLES.get(key) in values else values[0]


def _matching(key: str, given: Any, values: list[Any]) -> Any:
    """A query or a command gives a number as text."""
    for value in values:
        if given == value or str(given) == str(value) or (isinstance(value, float) and _number(given) == value):
            return value
    message = f"This result has no {key} {given!r}. Choose from {listed(map(repr, values), 20)}."
    raise InvalidInput("invalid_request", message, key)


def _number(given: Any) -> float | None:
    try:
        return float(given)
    except ValueError:
        return None


def _smallest(source: Source) -> str:
    """Of the tables that have every network's keys."""
    return next(filter(source.has, ("total", "group_directional", "directional", "responses", "pairwise", "average")))


def _can_read(source: Source, table: str) -> bool:
    return source.keeps(table) or table in source.always_stored
