"""`spillnet.analyze`: the service's tables, without a server."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from spillnet.engine.inline import run_inline
from spillnet.engine.seam import Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest, describe_errors, field_errors
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from spillnet.specs import Notice, not_kept
from spillnet.tables import TableSchema, plain, table_of_rows


@dataclass(frozen=True)
class Result:
    request: dict[str, Any]
    """With every default filled in."""
    summary: dict[str, Any]
    warnings: list[Notice]
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self.tables and self.request["analysis"].get("tables"):
            raise KeyError(not_kept(table, list(self.tables)))
        return self.tables[table]


def analyze(
    frame: pd.DataFrame,
    analysis: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Run an analysis in this process.

    `frame` is read as an upload is: wide or long, with dates in its index or in a column.
    `analysis` and `data` are those parts of a job's request. Keywords add to `analysis`, whose
    kind is `connectedness` unless given:

        spillnet.analyze(returns, lags=2, window=200)["total"]

    Raises `SpillnetError`, with the code and the message that the service would give.
    """
    request = _read_request({"data": data or {}, "analysis": {"kind": "connectedness", **(analysis or {}), **options}})
    limits = Limits()
    # One thread, as in a worker: BLAS sums in another order on several.
    with threadpool_limits(1):
        reading = read_frame(frame, limits)
        work = Work.of(reading.panel, request, limits)
        plan = work.plan(limits)
        outcome = work.with_account_of_data(run_inline(work.analysis, [chunk.task for chunk in plan.chunks]))
    return Result(
        request=work.document,
        summary=outcome.summary,
        warnings=[*reading.warnings, *plan.warnings, *outcome.warnings],
        tables={schema.name: _frame_of(schema, outcome.pieces) for schema in work.schemas},
    )


def _read_request(body: dict[str, Any]) -> AnalysisRequest:
    try:
        request = AnalysisRequest.model_validate(body)
    except ValidationError as error:
        errors = field_errors(error.errors(), body)
        raise InvalidInput("invalid_request", describe_errors(errors), errors[0][0]) from None
    if request.analysis.source_job:
        raise InvalidInput("invalid_request", "Only the service stores jobs. Put every scenario in one call.")
    return request


def _frame_of(schema: TableSchema, pieces: list[Piece]) -> pd.DataFrame:
    parts = [plain(rows) for name, rows in pieces if name == schema.name and len(rows)]
    table = pa.concat_tables(parts) if parts else table_of_rows(schema, [])
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame
