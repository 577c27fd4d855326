"""Widening a table's schema, with more keys or more values."""

from collections.abc import Sequence

from spillnet.tables import DATE, Column, TableSchema


def with_columns(schema: TableSchema, columns: Sequence[Column]) -> TableSchema:
    return schema.model_copy(update={"columns": [*schema.columns, *columns]})


def extended(schema: TableSchema, keys: Sequence[Column], companions: Sequence[str] = ()) -> TableSchema:
    """With more keys after the date, and with companions, such as bands, beside each value."""
    dates = [column for column in schema.columns if column == DATE]
    own_keys = [column for column in schema.columns if column.key and column != DATE]
    values = [
        column.model_copy(update={"name": name})
        for column in schema.columns
        if not column.key
        for name in (column.name, *(companion_name(column.name, c) for c in companions))
    ]
    return schema.model_copy(update={"columns": [*dates, *keys, *own_keys, *values]})


def companion_name(column: str, companion: str) -> str:
    """A table's main value has `lower`; the others have `net_lower` and so on."""
    return companion if column in ("total", "value") else f"{column}_{companion}"
