"""Prometheus metrics. They come from Postgres, so every API process gives the whole deployment's."""

from collections import defaultdict
from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from spillnet.store import keys, statistics

from .access import check_keyless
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
    "webhooks_pending": "Deliveries that are still to be tried.",
}


class Collector:
    def __init__(self, shared: Resources) -> None:
        silence = 10 + 3 * shared.settings.sweep_seconds
        self._gauges, self._totals = shared.database.run(
            lambda c: (statistics.gauges(c, silence), statistics.totals(c))
        )

    def collect(self) -> Iterator[Metric]:
        yield from (GaugeMetricFamily(f"spillnet_{name}", GAUGES[name], value) for name, value in self._gauges.items())
        retries = CounterMetricFamily("spillnet_chunk_retries", "Chunks that were tried again.", labels=["kind"])
        durations = HistogramMetricFamily(
            "spillnet_job_duration_seconds", "From submit to the end.", labels=["kind", "status"]
        )
        groups = defaultdict(list)
        for row in self._totals:
            groups[row.kind, row.event].append(row)
        for (kind, event), rows in groups.items():
            if event == "retried":
                retries.add_metric([kind], float(rows[0].number))
            else:
                within = [
                    (floatToGoString(b), float(sum(r.number for r in rows if r.bucket <= b)))
                    for b in statistics.BUCKETS
                ]
                durations.add_metric([kind, event], within, sum(row.seconds for row in rows))
        yield from (retries, durations)


@router.get(
    "/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}} | documented(403, 503)
)
def metrics(request: Request, shared: Shared) -> Response:
    """Counts only, of all workspaces together. It takes no key."""
    if not shared.database.run(keys.any_made):
        check_keyless(request, shared.settings)
    return Response(generate_latest(Collector(shared)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
