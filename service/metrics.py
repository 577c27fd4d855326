"""Prometheus metrics. They come from Postgres, so every API process gives the whole deployment's."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import get_args

from anyio import to_thread
from fastapi import APIRouter, Depends, Request, Response
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from spillnet.errors import Unauthorized
from spillnet.resources import Health
from spillnet.store import health, quotas, statistics
from spillnet.store.rows import RequestTally, TallyTotal

from . import request_counts
from .access.authorising import authorise, is_keyless
from .access.keyless import check_keyless
from .dependencies import Resources, Shared
from .problems import documented

router = APIRouter(tags=["health"])
GAUGES = {
    "jobs_queued": "Jobs that no worker has started.",
    "jobs_running": "Jobs that have started and not ended.",
    "queue_depth": "Chunks that wait for a worker.",
    "queue_age_seconds": "How long the oldest queued job has waited.",
    "queue_cpu_seconds": "The estimated work in the chunks that remain.",
    "workers": "Workers that have swept lately.",
    "worker_processes": "Their processes.",
    "stored_bytes": "The size of all panels and results.",
    "pending_bytes": "What the unfinished jobs are expected to add to that.",
    "database_bytes": "The size of the database's files, with the space that deletes have left unused.",
    "fullest_quota_ratio": "The largest share of its quota that any workspace has stored or pending.",
    "disk_free_bytes": "The free space on the database's disk.",
    "webhooks_pending": "Deliveries that are still to be tried.",
}


class Collector:
    def __init__(self, shared: Resources) -> None:
        with shared.database.transaction() as connection:
            self._gauges = statistics.gauges(connection, shared.settings.sweep_seconds)
            self._monitors = health.count_by_health(connection)
            self._totals = statistics.totals(connection)
            self._requests = statistics.requests(connection)
            usages = quotas.every(connection, shared.settings.max_stored_bytes)
        shares = [(one.stored_bytes + one.pending_bytes) / one.quota_bytes for one in usages if one.quota_bytes]
        self._gauges["fullest_quota_ratio"] = max(shares, default=0)
        if shared.settings.data_disk:
            self._gauges["disk_free_bytes"] = shutil.disk_usage(shared.settings.data_disk).free

    def collect(self) -> Iterator[Metric]:
        for name, value in self._gauges.items():
            yield GaugeMetricFamily(f"spillnet_{name}", GAUGES[name], value)
        monitors = GaugeMetricFamily("spillnet_monitors", "Monitors, by the health last announced.", labels=["health"])
        for name in get_args(Health):
            monitors.add_metric([name], self._monitors.get(name, 0))
        yield monitors
        yield _retries([total for total in self._totals if total.event == "retried"])
        yield _durations([total for total in self._totals if total.event != "retried"])
        yield from _requests(self._requests)


def _retries(totals: Sequence[TallyTotal]) -> Metric:
    """A retry takes no time, so each kind has one total, in the first bucket."""
    counter = CounterMetricFamily("spillnet_chunk_retries", "Chunks that were tried again.", labels=["kind"])
    for total in totals:
        counter.add_metric([total.kind], total.number)
    return counter


def _durations(totals: Sequence[TallyTotal]) -> Metric:
    histogram = HistogramMetricFamily(
        "spillnet_job_duration_seconds", "From submit to the end.", labels=["kind", "status"]
    )
    by_labels = defaultdict(list)
    for total in totals:
        by_labels[total.kind, total.event].append(total)
    for labels, group in by_labels.items():
        _add_buckets(histogram, labels, group, statistics.BUCKETS)
    return histogram


def _requests(tallies: Sequence[RequestTally]) -> Iterator[Metric]:
    names = ["method", "route", "status"]
    counter = CounterMetricFamily("spillnet_http_requests", "Requests that were answered.", labels=names)
    meaning = "Until the answer's end. Long polls have a route of their own, which ends in ?wait."
    histogram = HistogramMetricFamily("spillnet_http_request_duration_seconds", meaning, labels=names)
    by_labels = defaultdict(list)
    for tally in tallies:
        by_labels[tally.method, tally.route, str(tally.status)].append(tally)
    for labels, group in by_labels.items():
        counter.add_metric(labels, sum(tally.number for tally in group))
        _add_buckets(histogram, labels, group, request_counts.BUCKETS)
    yield from (counter, histogram)


def _add_buckets(
    histogram: HistogramMetricFamily,
    labels: Sequence[str],
    tallies: Sequence[TallyTotal | RequestTally],
    bounds: Sequence[float],
) -> None:
    cumulative_counts = [
        (floatToGoString(bound), sum(tally.number for tally in tallies if tally.bucket <= bound)) for bound in bounds
    ]
    histogram.add_metric(labels, cumulative_counts, sum(tally.seconds for tally in tallies))


async def _admit(request: Request, shared: Shared) -> None:
    """The key is read here and not declared, since the OpenAPI file describes the default, which takes none."""
    if shared.settings.metrics_need_key:
        bearer = await HTTPBearer(auto_error=False)(request)
        if not (bearer or request.headers.get("x-api-key")):
            raise Unauthorized("key_required", "The metrics need an API key, as `Authorization: Bearer <key>`.")
        await authorise(request, shared, bearer)
    elif await to_thread.run_sync(is_keyless, shared):
        check_keyless(request, shared.settings)


@router.get(
    "/metrics",
    response_class=Response,
    dependencies=[Depends(_admit)],
    responses={200: {"content": {"text/plain": {}}}} | documented(401, 403, 503),
)
def metrics(shared: Shared) -> Response:
    """Counts only, of all workspaces together. It takes no key, unless `SPILLNET_METRICS_NEED_KEY` is set."""
    shared.request_counts.save(shared.database)
    return Response(generate_latest(Collector(shared)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
