"""A program written against a release keeps working. Add; never rename or remove."""

from copy import deepcopy
from functools import cache

import httpx
import pytest

from spillnet.client import Client
from tests.promises.internals import SETTINGS_CLASSES, app
from tests.promises.releases import RELEASES, for_each
from tests.promises.surface.losses import losses
from tests.promises.surface.whole import describe_surface

# With a cold cache, the worker first compiles nearly every kernel.
pytestmark = pytest.mark.timeout(900)
GONE = object()

SPEC = "request schemas > ConnectednessSpec > type object"
JOB = "response schemas > Job > type object"
TOTAL = "results > connectedness, rolling > table total"
WAIT = "modules > spillnet.client > Client > member wait"
KEYWORDS = "modules > spillnet > analyze > further keywords"
UP = "commands > spillnet > up"
BREAKING = [
    ("routes > POST /v1/jobs/validate", GONE),
    ("routes > GET /v1/jobs > operation id", "jobs"),
    ("routes > GET /v1/jobs > query parameter status", GONE),
    ("routes > GET /v1/jobs > query parameter owner", {"required": True}),
    ("routes > GET /metrics > needs a key", True),
    ("routes > POST /v1/jobs > header parameter Idempotency-Key > required", True),
    ("routes > POST /v1/jobs > response 202", GONE),
    ("routes > GET /v1/jobs/{id}/result/tables/{name} > response 200 > text/csv", GONE),
    ("pages > GET /docs", GONE),
    ("request schemas > QvarSpec", GONE),
    ("request schemas > JobRequest > type object > field analysis > type GrangerSpec", GONE),
    (f"{SPEC} > field horizon", GONE),
    (f"{SPEC} > field horizon > default", "12"),
    (f"{SPEC} > field horizon > type integer > minimum", 2),
    (f"{SPEC} > field horizon > type integer > maximum", 100),
    (f"{SPEC} > field horizon > type integer > exclusiveMaximum", 100),
    (f"{SPEC} > field window > required", True),
    (f"{SPEC} > field window > type null", GONE),
    (f"{SPEC} > field owner", {"required": True}),
    (f"{SPEC} > field lags > type string > choices", ["aic", "bic"]),
    (f"{SPEC} > field kind > type string > choices", ["spillover"]),
    ("request schemas > WebhookRequest > type object > field url > type string > pattern", "^https"),
    ("request schemas > WebhookRequest > type object > field url > type string > choices", ["a"]),
    (f"{JOB} > field progress", GONE),
    (f"{JOB} > field progress > always present", GONE),
    (f"{JOB} > field progress > never null", GONE),
    (f"{JOB} > field status > type string > choices", ["queued", "running", "succeeded", "failed", "cancelled"]),
    ("metrics > spillnet_queue_depth", GONE),
    ("metrics > spillnet_chunk_retries_total > label kind", GONE),
    ("codes > error job_too_large", GONE),
    ("codes > warning high_noise_floor", GONE),
    ("events > alert.raised", GONE),
    ("response schemas > EndedJob > type object > field labels", GONE),
    ("results > granger", GONE),
    ("results > connectedness, groups > table group_pairwise", GONE),
    (f"{TOTAL} > column total", GONE),
    (f"{TOTAL} > column total > type", "text"),
    (f"{TOTAL} > column total > unit", "fraction"),
    (f"{TOTAL} > keys", ["date", "band"]),
    ("results > connectedness > summary > entry n_series", GONE),
    ("results > connectedness > resolved request > field analysis > field model > field type > value", "kalman"),
    ("commands > spillnet > keys > revoke", GONE),
    ("commands > spillnet > keys > revoke > argument 1", GONE),
    ("commands > spillnet > demo > argument 1", {"required": True}),
    ("commands > spillnet > worker > flag --workers", GONE),
    ("commands > spillnet > run > flag --format > choices", ["csv", "parquet"]),
    ("commands > spillnet > run > flag --read > repeats", GONE),
    (f"{UP} > flag --port > default", "8080"),
    (f"{UP} > flag --port > minimum", 1),
    (f"{UP} > flag --data-dir > default", "spillnet2 in the user's data folder"),
    ("settings > SPILLNET_LOG_FORMAT", GONE),
    ("settings > SPILLNET_MAX_SERIES > default", "1000"),
    ("settings > SPILLNET_SECRET", {"required": True}),
    ("modules > spillnet > analyze", GONE),
    (KEYWORDS, GONE),
    (f"{KEYWORDS} > keyword window", GONE),
    (f"{KEYWORDS} > keyword window > takes None", GONE),
    (f"{KEYWORDS} > keyword model > takes 'kalman'", GONE),
    (f"{KEYWORDS} > keyword rules > takes Sequence > takes 'equal'", GONE),
    (f"{KEYWORDS} > keyword owner", {"required": True}),
    ("modules > spillnet.client > Client > member analyze > further keywords > keyword lags", GONE),
    ("modules > spillnet.events > JobEnded > attribute timestamp", GONE),
    ("modules > spillnet.results > Result > member run_scenarios > further keywords > keyword horizon", GONE),
    ("modules > spillnet > Result > member __getitem__", GONE),
    ("modules > spillnet.errors > NotFound > base SpillnetError", GONE),
    ("modules > spillnet.errors > NotFound > attribute code", GONE),
    ("modules > spillnet.example > EPICENTRE > value", "'Oak'"),
    ("modules > spillnet.resources > Job > attribute links", GONE),
    ("modules > spillnet.tables > ColumnType > type string > choices", ["date", "text"]),
    (WAIT, GONE),
    (f"{WAIT} > parameter timeout", GONE),
    (f"{WAIT} > parameter timeout > position", 2),
    (f"{WAIT} > parameter timeout > position", GONE),
    (f"{WAIT} > parameter timeout > by keyword", GONE),
    (f"{WAIT} > parameter progress > default", "False"),
    (f"{WAIT} > parameter patience", {"required": True}),
]
HARMLESS = [
    ("routes > GET /v1/reports", {"operation id": "list_reports", "query parameter job": {"required": True}}),
    ("request schemas > JobRequest > type object > field panel_id > required", GONE),
    (f"{SPEC} > field owner", {"default": '"me"'}),
    (f"{SPEC} > field horizon > type null", {}),
    (f"{SPEC} > field horizon > type integer > minimum", 0),
    (f"{SPEC} > field horizon > type integer > maximum", GONE),
    (f"{SPEC} > field lags > type string > choices", ["fpe", "aic", "bic", "hq"]),
    (f"{JOB} > field owner", {"always present": True}),
    (f"{TOTAL} > column spread", {"type": "number"}),
    ("codes > warning new_warning", {}),
    (f"{KEYWORDS} > keyword owner", {"takes str": {}}),
    (f"{KEYWORDS} > keyword model > takes 'lasso'", {}),
    (f"{UP} > flag --quiet", {"default": "False"}),
    (f"{WAIT} > parameter patience", {"default": "None", "position": 5}),
]


@cache
def current_surface(upgraded, release):
    requests = {name: job["sent"] for name, job in release.served["finished"].items()}
    return describe_surface(upgraded.api, requests, app, SETTINGS_CLASSES, release.surface["modules"])


def losses_from(path, value):
    """Those that one change to a copy of the newest release's surface brings."""
    surface = RELEASES[-1].surface
    section, *parents, name = path.split(" > ")
    changed = deepcopy(surface[section])
    item = changed
    for parent in parents:
        item = item[parent]
    if value is GONE:
        del item[name]
    else:
        item[name] = value
    return list(losses(surface[section], changed, (section,)))


@for_each(lambda release: release.surface)
def test_all_that_was_released_is_still_offered(upgraded, release, name):
    lost = list(losses(release.surface[name], current_surface(upgraded, release)[name], (name,)))
    assert not lost, "\n".join(lost)


def test_the_client_takes_its_url_and_key_from_the_environment(upgraded, release, monkeypatch):
    send = httpx.Client.send

    def send_to_the_deployment_only(self, request, **options):
        assert str(request.url).startswith(f"{upgraded.url}/")
        return send(self, request, **options)

    monkeypatch.setattr(httpx.Client, "send", send_to_the_deployment_only)
    monkeypatch.setenv("SPILLNET_URL", upgraded.url)
    monkeypatch.setenv("SPILLNET_API_KEY", release.served["throwaway keys"]["read-only"])
    with Client(patience=0) as client:
        assert {str(panel.id) for panel in client.panels()} >= set(release.served["panels"])


@pytest.mark.parametrize(("path", "value"), BREAKING, ids=[path for path, _ in BREAKING])
def test_the_guard_names_what_is_lost(path, value):
    (loss,) = losses_from(path, value)
    assert loss.startswith(f"{path}: ")


@pytest.mark.parametrize(("path", "value"), HARMLESS, ids=[path for path, _ in HARMLESS])
def test_the_guard_lets_additions_pass(path, value):
    assert not losses_from(path, value)
