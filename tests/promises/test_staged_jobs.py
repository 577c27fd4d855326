"""A job that a release left between two stages goes on from its checkpoints, to the same numbers."""

from functools import cache

import pytest

from tests.promises.releases import for_each
from tests.promises.stored.checkpoints import let_go, parts_resumed
from tests.promises.stored.holding import assert_same_outcome
from tests.promises.stored.reading import read_outcome

# With a cold cache, the worker first compiles nearly every kernel.
pytestmark = [pytest.mark.packaging, pytest.mark.timeout(900)]

# Where `bootstrap` and `orderings` noted a window's plain fit. It is noted elsewhere now, so it is made again.
MOVED_PART = "windows > fits/"


@cache
def uninterrupted(upgraded, release, case):
    request = release.served["uninterrupted"][case]["request"]
    if request["analysis"]["kind"] == "bayesian_qvar":  # A release that does not name it drew without it.
        request = request | {"analysis": {"overrelax": False} | request["analysis"]}
    answer = upgraded.api.post("/v1/jobs", json=request)
    assert answer.status_code == 202, answer.text
    return read_outcome(upgraded.api, answer.json()["id"])


@for_each(lambda release: release.served.get("staged", ()))
def test_a_staged_job_goes_on_from_its_checkpoints(upgraded, release, name):
    job = release.served["staged"][name]
    # A part under a new name would be computed again, to the same numbers.
    unread = set(job["parts resumed"]).difference(parts_resumed(upgraded, job["id"]))
    assert not [part for part in unread if not part.startswith(MOVED_PART)]

    let_go(upgraded, job["id"])
    found = read_outcome(upgraded.api, job["id"])
    assert_same_outcome(found, release.served["uninterrupted"][job["case"]]["outcome"])
    assert_same_outcome(uninterrupted(upgraded, release, job["case"]), found)
