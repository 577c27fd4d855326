"""A monitor's threshold rules, and the alerts that a result raises."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, StrictFloat, StrictInt, model_validator

from spillnet.errors import InvalidInput
from spillnet.specs import Count, Name, Spec, suggestion
from spillnet.tables import TableSchema

# One rule on `pairwise` must not flood the receivers. The newest are kept.
MAX_ALERTS = 200


class Rule(Spec):
    """Raises an alert for each new window, and each combination of keys, that passes a threshold."""

    name: Name
    type: Literal["level", "change", "probability"] = "level"
    """A value; its change over `windows`; or a bootstrap's probability that the index has risen."""
    table: Name | None = None
    """By default `total`, or `probabilities` for a probability."""
    column: Name | None = None
    """By default `total`, or `probability`."""
    where: dict[Name, Name | StrictInt | StrictFloat] = Field(default_factory=dict)
    """Values of key columns, such as a series or a lead."""
    windows: Count = 1
    above: float | None = None
    below: float | None = None
    crossing_only: bool = False
    """Stay silent while the condition goes on holding."""

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above, below or both")
        return self

    @property
    def watched(self) -> tuple[str, str]:
        table, column = ("probabilities", "probability") if self.type == "probability" else ("total", "total")
        return self.table or table, self.column or column

    def check(self, schemas: Iterable[TableSchema], series: Sequence[str]) -> None:
        dated = {s.name: s for s in schemas if any(c.key and c.name == "date" for c in s.columns)}
        table, column = self.watched
        self._expect(table, list(dated), "table")
        columns = dated[table].columns
        self._expect(column, [c.name for c in columns if not c.key and c.type in ("number", "integer")], "column")
        keys = {c.name: c for c in columns if c.key and c.name != "date"}
        for name, value in self.where.items():
            self._expect(name, list(keys), "key")
            if name in ("series", "source", "target") and not table.startswith("group"):
                self._expect(str(value), list(series), "series")
            if isinstance(value, str) != (keys[name].type == "text") or not (
                isinstance(value, str) or abs(value) < 1e15
            ):
                raise InvalidInput(
                    "invalid_rule", f'Rule "{self.name}": {name} takes a {keys[name].type} value.', "rules"
                )

    def _expect(self, name: str, known: list[str], what: str) -> None:
        if name not in known:
            hint = suggestion(name, known) if known else ""
            raise InvalidInput(
                "invalid_rule", f'Rule "{self.name}": the result has no {what} "{name}". {hint}', "rules"
            )

    def alerts(
        self, schema: TableSchema, parts: Iterable[pa.Table], dates: Any, first: int
    ) -> Iterator[dict[str, Any]]:
        """For the windows from position `first` on. `parts` must reach `windows` + 1 further back."""
        keys, column = [c.name for c in schema.columns if c.key and c.name != "date"], self.watched[1]
        for name, value in self.where.items():
            parts = [part.filter(pc.equal(part[name], value)) for part in parts]
        if not (parts := [part.select(["date", *keys, column]) for part in parts]):
            return
        rows = pa.concat_tables(parts).to_pandas(date_as_object=False)
        at = np.searchsorted(dates, rows["date"].to_numpy())
        kinds = rows.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(rows), np.int64)
        start = max(0, first - self.windows - 1)
        values = np.full((len(dates) - start, kinds.max(initial=0) + 1), np.nan)
        values[at[at >= start] - start, kinds[at >= start]] = rows[column].to_numpy(np.float64)[at >= start]
        if self.type == "change":
            values = values - np.vstack([np.full((self.windows, values.shape[1]), np.nan), values])[: len(values)]
        high, low = (
            values > (np.inf if self.above is None else self.above),
            values < (-np.inf if self.below is None else self.below),
        )
        for met in (high, low) if self.crossing_only else ():
            met[1:] &= ~met[:-1].copy()
        new = np.flatnonzero(at >= first)
        for row in new[(high | low)[at[new] - start, kinds[new]]][-MAX_ALERTS:]:
            value, own = float(values[at[row] - start, kinds[row]]), rows.iloc[[row]].to_dict("records")[0]
            side, bound = ("above", self.above) if high[at[row] - start, kinds[row]] else ("below", self.below)
            named = "".join(f", {name} {own[name]}" for name in keys)
            what = f"The change in {column}" if self.type == "change" else column.capitalize()
            yield {
                "rule": self.name,
                "date": str(dates[at[row]]),
                "keys": {name: own[name] for name in keys},
                "value": value,
                "message": f"{what} is {value:.4g} on {dates[at[row]]}{named}: {side} {bound:g}.",
            }
