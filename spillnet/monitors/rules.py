"""A monitor's threshold rules."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import prod
from typing import Annotated, Any, Literal, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, StrictFloat, StrictInt, model_validator

from spillnet.engine.protocol import Span
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels, Label
from spillnet.monitors.alerts import MAX_ALERTS, Breach, Watched, find_breaches, word_alert
from spillnet.specs import Count, Name, Spec, listed, quoted, suggestion
from spillnet.tables import Column, TableSchema
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.utils.arrays import Mask

RuleType = Literal["level", "change", "probability", "p_value"]
OF_A_RISE = ("probability", "p_value")
PERCENTAGES = ("total", "probability", "p_value", "adjusted_p_value", "q_value", "sign_probability")
SERIES_KEYS = ("series", "source", "target")
# Arrow compares a key with the number as a 64-bit integer or a float, and this fits both exactly.
LARGEST_KEY = 1e15
ROWS_AT_A_TIME = 200_000


class Rule(Spec):
    """Raises an alert for each new window, and each combination of keys, that passes a threshold."""

    name: Name
    """What its alerts call it. No two rules of a monitor may share one."""
    type: Annotated[RuleType, ChoiceLabels({"p_value": "P-value"})] = "level"
    """What is watched: a value's `level`, its `change` over `windows`, or a bootstrap's `probability`, or `p_value`, of
    a rise in the index."""
    table: Name | None = None
    """The table to watch. By default `total`, or the kind's headline table if it has none. For `probability` and
    `p_value` it is `probabilities`."""
    column: Name | None = None
    """The column to watch. By default `total`, or the headline's first number if it has none. For `probability` and
    `p_value` it is the column of that name."""
    where: Annotated[dict[Name, Name | StrictInt | StrictFloat], Label("Filters")] = Field(default_factory=dict)
    """Watch only the rows with these values of key columns, such as a series or a lead."""
    windows: Count = 1
    """For a `change`: how many windows it looks back."""
    above: float | None = None
    """Alert when the value is greater than this, in the column's unit. Give this, `below`, or both."""
    below: float | None = None
    """Alert when the value is less than this, in the column's unit. A p-value is in percent: give 5 for 5%."""
    crossing_only: Annotated[bool, Label("Only on crossing")] = False
    """Whether to alert only when the threshold is crossed, and stay silent while the condition goes on holding."""

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above, below or both")
        return self

    @property
    def watched(self) -> tuple[str, str]:
        """The table and the column."""
        if self.type in OF_A_RISE:
            return self.table or "probabilities", self.column or self.type
        return self.table or "total", self.column or "total"

    def with_headline(self, schemas: Iterable[TableSchema], headline: str) -> Self:
        """Where the result has no `total`, a rule that names no table watches the headline."""
        by_name = {schema.name: schema for schema in schemas}
        if self.table or self.type in OF_A_RISE or "total" in by_name:
            return self
        columns = _numeric_columns(by_name[headline])
        usual = "total" if "total" in columns else next(iter(columns), None)
        return self.model_copy(update={"table": headline, "column": self.column or usual})

    def check(self, schemas: Iterable[TableSchema], rolling: Rolling, keeps: Callable[[str], bool]) -> None:
        """Refuse a rule that could never fire, since it names what the result will not have."""
        table, column = self.watched
        dated = {schema.name: schema for schema in schemas if _is_dated(schema)}
        self._expect(table, list(dated), "table")
        if not keeps(table):
            raise self._refusal(f'it watches table "{table}", which is not kept. Add that to analysis.tables.')
        if table in rolling.thinned:
            raise self._refusal(
                f'table "{table}" is thinned, so the rule would miss the rows that are left out. Watch another '
                "table, or leave out analysis.pairwise_strongest and analysis.pairwise_every."
            )
        self._expect(column, _numeric_columns(dated[table]), "column")
        keys = _keys_besides_date(dated[table])
        for name, value in self.where.items():
            self._expect(name, list(keys), "key")
            if not _suits(value, keys[name]):
                raise self._refusal(f"{name} takes a {keys[name].type} value.")
            known = _values_of(name, table, rolling)
            if known is None or value in known:
                continue
            if isinstance(value, str):
                self._expect(value, list(known), "series" if name in SERIES_KEYS and not _of_groups(table) else name)
            raise self._refusal(f'table "{table}" has no {name} {value}. It has {listed(known, 25)}.')
        self._check_reach(rolling.lowest_p_values.get(column))

    def _check_reach(self, lowest: float | None) -> None:
        """Refuse a threshold that the value can never pass. lowest: for a p-value."""
        _, column = self.watched
        can_rise = self.above is not None and self.above < 100
        can_fall = self.below is not None and self.below > 0
        if column in PERCENTAGES and self.type != "change" and not (can_rise or can_fall):
            raise self._refusal(f"{column} is in percent, and lies between 0 and 100.")
        if lowest and self.type != "change" and self.below is not None and self.below <= lowest:
            raise self._refusal(
                f"{column} is in percent, so 5 means 5%, and in this analysis it is never under {lowest:.2f}. "
                "Raise below. More replications and a smaller step lower that limit."
            )

    def alerts(
        self, schema: TableSchema, read: Callable[[Span], Iterable[pa.Table]], rolling: Rolling, first: int
    ) -> list[dict[str, Any]]:
        """For the settled windows from position `first` on. read: the rows of the rule's table."""
        _, column = self.watched
        keys = list(_keys_besides_date(schema))
        watched = Watched(read, rolling.windows.dates, keys, column, self.where)
        # The table `windows` describes the fits, so there a series that leaves is the very news.
        breaks = Membership.of(rolling.windows).changed & (schema.name != "windows")
        tracks = prod(len(_values_of(key, schema.name, rolling) or [0]) for key in keys if key not in self.where)
        size = max(1, ROWS_AT_A_TIME // tracks)

        breaches: list[Breach] = []
        for start in reversed(range(first, rolling.settled, size)):
            # A crossing looks one window back.
            history = watched.history(range(max(0, start - 1), min(start + size, rolling.settled)))
            if self.type == "change":
                history = watched.changes(history, self.windows, breaks)
            breaches = [*find_breaches(history, start, self.above, self.below, self.crossing_only), *breaches]
            if len(breaches) >= MAX_ALERTS:
                break
        return [
            word_alert(self.name, self._subject, breach, self._caveats(breach.date, rolling, breaks))
            for breach in breaches[-MAX_ALERTS:]
        ]

    def _caveats(self, date: np.datetime64, rolling: Rolling, breaks: Mask) -> Iterator[str]:
        if self.type != "change" and date in rolling.windows.dates[breaks]:
            yield "The series change on this date, so that need not be a move."
        windows = rolling.windows
        start = str(windows.data.dates[windows.starts[np.searchsorted(windows.dates, date)]])
        suspect = [jump for jump in windows.data.summary.get("suspect_jumps", ()) if start <= jump["date"] <= str(date)]
        for jump in suspect[-1:]:
            yield f'That is in doubt: the jump of "{jump["series"]}" on {jump["date"]} may be a fault in the data.'
        if awaited := [name for name, first in rolling.windows.data.awaited.items() if first <= date]:
            yield f"That is provisional: there is no value yet for {quoted(awaited)}."

    @property
    def _subject(self) -> str:
        _, column = self.watched
        if self.type == "change":
            return f"The change in {column}"
        return f"The {column}" if column.endswith("_value") else column.capitalize()

    def _expect(self, name: str, known: list[str], what: str) -> None:
        if name not in known:
            hint = suggestion(name, known) if known else ""
            raise self._refusal(f'the result has no {what} "{name}". {hint}')

    def _refusal(self, reason: str) -> InvalidInput:
        return InvalidInput("invalid_rule", f'Rule "{self.name}": {reason}', "rules")


def _values_of(key: str, table: str, rolling: Rolling) -> Sequence[Any] | None:
    """None where they are not known before the run."""
    data = rolling.windows.data
    if key == "group" or key in SERIES_KEYS:
        return list(data.spec.groups) if _of_groups(table) else rolling.keys.get(key, data.nodes)
    return rolling.keys.get(f"{table}.{key}", rolling.keys.get(key))


def _of_groups(table: str) -> bool:
    return table.startswith("group")


def _is_dated(schema: TableSchema) -> bool:
    return any(column.key and column.name == "date" for column in schema.columns)


def _keys_besides_date(schema: TableSchema) -> dict[str, Column]:
    return {column.name: column for column in schema.columns if column.key and column.name != "date"}


def _numeric_columns(schema: TableSchema) -> list[str]:
    return [column.name for column in schema.columns if not column.key and column.type in ("number", "integer")]


def _suits(value: str | float, key: Column) -> bool:
    if isinstance(value, str):
        return key.type == "text"
    return key.type != "text" and abs(value) < LARGEST_KEY
