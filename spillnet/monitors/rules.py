"""A monitor's threshold rules."""

from collections.abc import Callable, Iterable, Sequence
from math import ceil, inf, prod
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictFloat, StrictInt, model_validator

from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.markers import ChoiceLabels, Label
from spillnet.monitors.explaining import explainer_of_value
from spillnet.monitors.reuse import rolling_of
from spillnet.specs import Count, Name, Spec, check_distinct, listed, suggestion
from spillnet.tables import Column, TableSchema
from spillnet.toolkit.attribution.latest_move import USUAL_GRADIENTS
from spillnet.toolkit.windows.monitoring import Rolling

RuleType = Literal["level", "change", "probability", "p_value", "stale"]
Percentile = Annotated[float, Field(ge=0.01, le=99.99)]
OF_A_RISE = ("probability", "p_value")
ADJUSTED = {
    "adjusted": "adjusted total",
    "adjusted_lower": "lower end of the total's band",
    "adjusted_upper": "upper end of the total's band",
}
PERCENTAGES = ("total", "probability", "p_value", "adjusted_p_value", "q_value", "sign_probability")
SERIES_KEYS = ("series", "source", "target")
# Arrow compares a key with the number as a 64-bit integer or a float, and this fits both exactly.
LARGEST_KEY = 1e15
FEWEST_IN_A_PAST = 20
# A percentile holds each track's whole past in memory.
MOST_PERCENTILE_TRACKS = 2_000
OF_STALE_RULES = {"hours", "skip_weekends"}


class Rule(Spec):
    """Raises an alert for each new window, and each combination of keys, that passes a threshold."""

    name: Name
    """What its alerts call it. No two rules of a monitor may share one."""
    type: Annotated[RuleType, ChoiceLabels({"p_value": "P-value"})] = "level"
    """What is watched: a value's `level`, its `change` over `windows`, or a bootstrap's `probability`, or `p_value`, of
    a rise in the index. `stale` watches no value, and alerts when no new data has come for some `hours`."""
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
    news_only: bool = False
    """For a `change` of the total, or of one `to`, `from` or `net`: whether to watch only the part from the rows that
    came in, and ignore that from old rows leaving the window."""
    above_percentile: Percentile | None = None
    """In place of `above`: alert when the value is greater than this percentile of its own earlier values."""
    below_percentile: Percentile | None = None
    """In place of `below`: alert when the value is less than this percentile of its own earlier values."""
    past: Annotated[Count | None, Label("Windows in its past")] = None
    """For a percentile: how many earlier windows it is taken over. By default all."""
    hours: Annotated[float, Field(gt=0, le=100_000)] | None = None
    """For `stale`: how long the monitor's series may go without a new value."""
    skip_weekends: bool = False
    """For `stale`: whether the hours of Saturday and Sunday, in UTC, do not count."""

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        given = self.model_dump(exclude_defaults=True).keys() - {"name", "type"}
        if self.type == "stale":
            if self.hours is None or given - OF_STALE_RULES:
                raise ValueError("a stale rule takes hours, and besides only skip_weekends")
        elif given & OF_STALE_RULES:
            raise ValueError("hours and skip_weekends are for a rule of type stale")
        elif self.above is None and self.below is None and not self.percentiles:
            raise ValueError("give above, below or both, or a percentile in their place")
        elif {"above", "above_percentile"} <= given or {"below", "below_percentile"} <= given:
            raise ValueError("give a threshold or a percentile for each side, and not both")
        elif self.past and not self.percentiles:
            raise ValueError("past is that of a percentile: give above_percentile or below_percentile")
        elif self.past and self.past < self.fewest_past:
            raise ValueError(f"such a percentile needs a past of at least {self.fewest_past:,} windows")
        elif self.news_only and (self.type != "change" or (self.percentiles and not self.past)):
            raise ValueError("news_only is for a rule of type change, and with a percentile it needs a past")
        if (self.above_percentile or 50) <= 1:
            raise ValueError("a percentile runs from 0 to 100: give 95, and not 0.95")
        return self

    @property
    def percentiles(self) -> list[float]:
        return [one for one in (self.above_percentile, self.below_percentile) if one]

    @property
    def fewest_past(self) -> int:
        """A percentile is taken once one earlier value can lie beyond it."""
        return max(FEWEST_IN_A_PAST, *(ceil(round(100 / min(one, 100 - one), 6)) for one in self.percentiles))

    @property
    def is_always_true(self) -> bool:
        """Whatever the data."""
        above = inf if self.above is None else self.above
        below = -inf if self.below is None else self.below
        return above < below or (self._is_in_percent and (above <= 0 or below >= 100))

    @property
    def _is_in_percent(self) -> bool:
        table, column = self.watched
        return (column in PERCENTAGES or (table == "total" and column in ADJUSTED)) and self.type != "change"

    @property
    def watched(self) -> tuple[str, str]:
        """The table and the column."""
        if self.type in OF_A_RISE:
            return self.table or "probabilities", self.column or self.type
        return self.table or "total", self.column or "total"

    def with_headline(self, schemas: Iterable[TableSchema], headline: str) -> Self:
        """Where the result has no `total`, a rule that names no table watches the headline."""
        by_name = {schema.name: schema for schema in schemas}
        if self.table or self.type in (*OF_A_RISE, "stale") or "total" in by_name:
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
        keys = keys_besides_date(dated[table])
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
        if self.percentiles and (tracks := self.tracks(dated[table], rolling)) > MOST_PERCENTILE_TRACKS:
            raise self._refusal(
                f"a percentile can follow {MOST_PERCENTILE_TRACKS:,} values a window, and this has {tracks:,}. "
                "Narrow it with where."
            )

    def check_news(self, work: Work) -> None:
        try:
            explainer = explainer_of_value(work, *self.watched, self.where)
        except InvalidInput as error:
            raise self._refusal(f"it cannot have news_only. {error.message}") from None
        if not explainer.has_rows:
            raise self._refusal("news_only needs the model ols, since no other is split by row.")

    def news_seconds(self, work: Work) -> float:
        """For all windows."""
        if not self.news_only:
            return 0
        explainer = explainer_of_value(work, *self.watched, self.where)
        return len(explainer.windows) * USUAL_GRADIENTS * explainer.gradient_seconds

    def tracks(self, schema: TableSchema, rolling: Rolling) -> int:
        """About how many combinations of keys it watches."""
        free = keys_besides_date(schema).keys() - self.where.keys()
        return prod(len(_values_of(key, schema.name, rolling) or [0]) for key in free)

    def _check_reach(self, lowest: float | None) -> None:
        """Refuse a threshold that the value can never pass. lowest: for a p-value."""
        _, column = self.watched
        can_rise = self.above is not None and self.above < 100
        can_fall = self.below is not None and self.below > 0
        if self._is_in_percent and not (can_rise or can_fall or self.percentiles):
            raise self._refusal(f"{column} is in percent, and lies between 0 and 100.")
        if lowest and self.type != "change" and self.below is not None and self.below <= lowest:
            raise self._refusal(
                f"{column} is in percent, so 5 means 5%, and in this analysis it is never under {lowest:.2f}. "
                "Raise below. More replications and a smaller step lower that limit."
            )

    @property
    def subject(self) -> str:
        """What an alert's message begins with."""
        table, column = self.watched
        if table.startswith("weighted") and column in ("total", "to", "from", "net"):
            column = f"weighted {column}"
        if table == "total" and column in ADJUSTED:
            column = ADJUSTED[column]
        if self.type == "change":
            return f"The {'news' if self.news_only else 'change'} in {column}"
        return f"The {column}" if column.endswith("_value") else column.replace("_", " ").capitalize()

    def _expect(self, name: str, known: list[str], what: str) -> None:
        if name not in known:
            hint = suggestion(name, known) if known else ""
            raise self._refusal(f'the result has no {what} "{name}". {hint}')

    def _refusal(self, reason: str) -> InvalidInput:
        return InvalidInput("invalid_rule", f'Rule "{self.name}": {reason}', "rules")


def _with_distinct_names(rules: list[Rule]) -> list[Rule]:
    check_distinct([rule.name for rule in rules])
    return rules


Rules = Annotated[list[Rule], Field(max_length=50), AfterValidator(_with_distinct_names)]


def checked(rules: Iterable[Rule], work: Work) -> list[Rule]:
    """Each with the table that it watches in this request's result."""
    schemas = work.analysis.schemas()
    rolling = rolling_of(work)
    resolved = [rule.with_headline(schemas, work.headline) for rule in rules]
    for rule in resolved:
        if rule.type != "stale":
            rule.check(schemas, rolling, work.inputs.spec.keeps)
        if rule.news_only:
            rule.check_news(work)
    return resolved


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


def keys_besides_date(schema: TableSchema) -> dict[str, Column]:
    return {column.name: column for column in schema.columns if column.key and column.name != "date"}


def _numeric_columns(schema: TableSchema) -> list[str]:
    return [column.name for column in schema.columns if not column.key and column.type in ("number", "integer")]


def _suits(value: str | float, key: Column) -> bool:
    if isinstance(value, str):
        return key.type == "text"
    return key.type != "text" and abs(value) < LARGEST_KEY
