"""The result's tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Piece
from spillnet.kinds.sensitivity.comparing import Comparison
from spillnet.kinds.sensitivity.spec import Choice, SensitivitySpec, in_words
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent, plain, table_of_rows, text
from spillnet.toolkit.estimators.window_table import WINDOWS
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.schemas import extended

SETTING = key("setting")
POINTS = "percentage points"


class Tables:
    def __init__(self, spec: SensitivitySpec, axes: Axes) -> None:
        self._keeps = spec.keeps
        self._options = [_option_column(option, values) for option, values in spec.vary.given.items()]
        keys = axes.columns
        self._total = TableSchema(
            name="total",
            description="Each setting's index, as kind `connectedness` gives it. The noise floor is a mean over dates.",
            columns=[DATE, SETTING, *keys, *percent("total", "corrected", "noise_floor"), *self._options],
        )
        self._range = TableSchema(
            name="range",
            description="The index across the settings, on the dates on which all have a stable fit of the same "
            "series. It is no confidence band.",
            columns=[
                DATE,
                *keys,
                *percent("median", "lowest", "highest"),
                *number("width", unit=POINTS),
                *text("lowest_setting", "highest_setting"),
            ],
        )
        self._settings = TableSchema(
            name="settings",
            description="Each setting over the dates of `range`: its mean index, its lowest correlation with another "
            "setting's, and the series with the highest mean net.",
            columns=[
                SETTING,
                *keys,
                *percent("mean", "noise_floor"),
                *number("lowest_correlation", unit="-1 to 1"),
                *text("leader"),
                *self._options,
            ],
        )
        self._net = TableSchema(
            name="net",
            description="Each series' mean net spillover under each setting, over the dates of `range`.",
            columns=[SETTING, *keys, key("series"), *number("net", unit=POINTS)],
        )
        self._windows = extended(WINDOWS, [SETTING, *(column for column in keys if column.name == "quantile")])

    def schemas(self) -> list[TableSchema]:
        return [self._total, self._range, self._settings, self._net, self._windows]

    def pieces(self, comparison: Comparison) -> Iterator[Piece]:
        yield "settings", self._setting_rows(comparison)
        if self._keeps("total"):
            yield "total", _by_date(self._total, self._totals(comparison))
        if self._keeps("range"):
            yield "range", _range_rows(comparison)
        if self._keeps("net"):
            keys = {"setting": comparison.names, **comparison.axes.labels, "series": comparison.nodes}
            yield "net", grid_table(keys, {"net": comparison.nets})
        if self._keeps("windows"):
            yield "windows", _by_date(self._windows, _windows(comparison))

    def _described(self, choice: Choice) -> dict[str, Any]:
        """A setting's name and options."""
        row: dict[str, Any] = {"setting": choice.name}
        for column in self._options:
            value = choice.values[column.name]
            row[column.name] = value if value is None or column.type == "integer" else in_words(value)
        return row

    def _setting_rows(self, comparison: Comparison) -> pa.Table:
        rows = [
            {
                **self._described(setting.choice),
                **labels,
                "mean": comparison.means[position, network],
                "noise_floor": comparison.floors[position, network],
                "lowest_correlation": comparison.correlations[position, network],
                "leader": comparison.leaders[position][network],
            }
            for position, setting in enumerate(comparison.settings)
            for network, labels in enumerate(comparison.axes.combinations())
        ]
        return table_of_rows(self._settings, rows)

    def _totals(self, comparison: Comparison) -> Iterator[pa.Table]:
        settings = self._setting_rows(comparison)
        axes = comparison.axes
        for position, context in enumerate(comparison.contexts):
            for rows in context.read("total"):
                network = np.zeros(len(rows), np.int64)
                for name, labels in axes.labels.items():
                    network = network * len(labels) + pc.index_in(rows[name], pa.array(labels)).to_numpy()
                own = settings.take(position * axes.size + network)
                for name in ("setting", "noise_floor", *(column.name for column in self._options)):
                    rows = rows.append_column(name, own[name])
                yield rows


def _option_column(option: str, values: list[Any]) -> Column:
    if all(isinstance(value, int) for value in values):
        return Column(name=option, type="integer", unit="rows")
    return Column(name=option, type="text")


def _windows(comparison: Comparison) -> Iterator[pa.Table]:
    for name, context in zip(comparison.names, comparison.contexts, strict=True):
        for rows in context.read("windows"):
            yield rows.append_column("setting", pa.repeat(name, len(rows)))


def _by_date(schema: TableSchema, parts: Iterable[pa.Table]) -> pa.Table:
    """The sort is stable, so a date's rows keep the order of the settings. Under `omit` there may be none."""
    chosen = [plain(part).select([column.name for column in schema.columns]) for part in parts]
    return pa.concat_tables(chosen).sort_by("date") if chosen else pa.table({})


def _range_rows(comparison: Comparison) -> pa.Table:
    lowest, highest = comparison.lowest, comparison.highest
    values = {"median": comparison.median, "lowest": lowest, "highest": highest, "width": highest - lowest}
    rows = grid_table({"date": comparison.dates, **comparison.axes.labels}, values)
    for name, positions in (
        ("lowest", comparison.totals.argmin(axis=0)),
        ("highest", comparison.totals.argmax(axis=0)),
    ):
        rows = rows.append_column(f"{name}_setting", pa.array(comparison.names).take(positions.ravel()))
    return rows.filter(comparison.compared.ravel())
