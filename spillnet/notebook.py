"""`spillnet.analyze`: the service's tables, without a server."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from spillnet.analyses.inline import run_inline
from spillnet.analyses.request import AnalysisRequest, describe_errors, field_errors, plan_request
from spillnet.errors import InvalidInput
from spillnet.panels.frames import panel_from_frame
from spillnet.settings import Limits
from spillnet.specs import Notice
from spillnet.tables import empty_table, plain


@dataclass(frozen=True)
class Result:
    request: dict[str, Any]
    """With every default filled in."""
    summary: dict[str, Any]
    warnings: list[Notice]
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]


def analyze(
    frame: pd.DataFrame,
    analysis: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Run an analysis in this process.

    `frame` has a column for each series, and dates in its index or in a `date` column.
    `analysis` and `data` are those parts of a job's request. Keywords add to `analysis`, whose
    kind is `connectedness` unless given:

        spillnet.analyze(returns, lags=2, window=200)["total"]

    Raises `SpillnetError`, with the code and the message that the service would give.
    """
    body = {
        "data": data or {},
        "analysis": {"kind": "connectedness", **(analysis or {}), **options},
    }
    try:
        request = AnalysisRequest.model_validate(body)
    except ValidationError as error:
        errors = field_errors(error.errors(), body)
        raise InvalidInput("invalid_request", describe_errors(errors), errors[0][0]) from None
    # One thread, as in a worker: BLAS sums in another order on several.
    with threadpool_limits(1):
        planned = plan_request(panel_from_frame(frame), request, Limits())
        outcome = run_inline(planned.analysis, [chunk.task for chunk in planned.plan.chunks])
    tables = {}
    for schema in planned.analysis.schemas():
        parts = [plain(rows) for name, rows in outcome.pieces if name == schema.name and len(rows)]
        table = pa.concat_tables(parts) if parts else empty_table(schema)
        tables[schema.name] = table.to_pandas(date_as_object=False)
    return Result(
        request=planned.document,
        summary=outcome.summary,
        warnings=[*planned.warnings, *outcome.warnings],
        tables=tables,
    )
