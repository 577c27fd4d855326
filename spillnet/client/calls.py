"""What the methods of every resource share: the calls, and the making of paths and queries."""

import uuid
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

import httpx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from spillnet.client.transport import Transport
from spillnet.errors import InvalidInput
from spillnet.requests.keywords import DEFAULT_KIND
from spillnet.resources import (
    Delivery,
    Job,
    Listing,
    Monitor,
    Panel,
    Resource,
    Webhook,
)
from spillnet.utils.arrow_files import arrow_file
from spillnet.utils.atomic_files import save_whole
from spillnet.utils.json_values import as_json

R = TypeVar("R", bound=Resource)
Id = str | uuid.UUID
Options = Mapping[str, Any]
Time = datetime | str
"""By the clock. One with no zone is UTC."""


class Calls:
    _transport: Transport

    def _call(self, answer: type[R], method: str, path: str, **sent: Any) -> R:
        return self._transport.send(method, path, lambda response: answer.model_validate_json(response.read()), **sent)

    def _every(self, item: type[R], path: str, **filters: Any) -> Iterator[R]:
        """The items of a list, page after page."""
        query: Any = filters
        while True:
            page = self._call(Listing[item], "GET", path, params=query)  # type: ignore[valid-type]
            yield from page.items
            if page.next is None:
                return
            query = urlsplit(page.next).query

    def _parquet(self, path: str, filters: Options) -> pa.Table:
        query = {**query_of(filters), "format": "parquet"}
        content = self._transport.send("GET", path, httpx.Response.read, params=query)
        return pq.ParquetFile(arrow_file(content)).read(use_threads=False)

    def _save(self, path: str, destination: Path, query: Options) -> None:
        self._transport.send(
            "GET", path, lambda response: save_whole(destination, response.iter_bytes()), params=query_of(query)
        )


def frame_of(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame


def id_of(resource: Panel | Job | Monitor | Webhook | Delivery | Id) -> str:
    return str(resource.id if isinstance(resource, Resource) else resource)


def path_of(collection: str, resource: Panel | Job | Monitor | Webhook | Delivery | Id) -> str:
    return f"/v1/{collection}/{quote(id_of(resource), safe='')}"


def owner_path(of: Job | Monitor | Id) -> str:
    return path_of("monitors" if isinstance(of, Monitor) else "jobs", of)


def job_request(panel: Panel | Id, analysis: Options, data: Options | None) -> dict[str, Any]:
    return {
        "panel_id": id_of(panel),
        "data": as_json(data or {}),
        "analysis": {"kind": DEFAULT_KIND, **as_json(analysis)},
    }


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def as_of_query(as_of: Time | None, of: Job | Monitor | Id | None = None) -> dict[str, str]:
    if as_of is None:
        return {}
    if of is not None and not isinstance(of, Monitor):
        raise InvalidInput(
            "invalid_request", "as_of is for a monitor. Pass the Monitor, and not a job or an id.", "as_of"
        )
    return {"as_of": as_of if isinstance(as_of, str) else as_of.isoformat()}


def query_of(filters: Options) -> dict[str, Any]:
    """`as_of` keeps its zone and its fractions of a second, which a date of the data has not."""
    dated = {name: value for name, value in filters.items() if name != "as_of"}
    return {**as_json(dated), **as_of_query(filters.get("as_of"))}


def once(idempotency_key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": idempotency_key or str(uuid.uuid4())}
