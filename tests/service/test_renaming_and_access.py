"""Renaming a panel, who the caller is, and what preparing finds before a job runs."""

import pytest

from spillnet.client import Client
from spillnet.errors import SpillnetError
from spillnet.example import simulated_prices
from spillnet.specs import told_apart
from spillnet.store import keys

PRICES = simulated_prices().iloc[:130, :3]


def test_a_line_is_renamed_whole_and_later_appends_keep_the_name(service):
    with Client(service.url) as client:
        first, other = client.upload(PRICES[:100]), client.upload(PRICES[:100], name="other")
        second = client.append(first, PRICES[100:110])
        assert client.rename_panel(first, "Vendor B").id == first.id
        names = [client.panel(second).name, client.append(first, PRICES[110:]).name, client.panel(other).name]
        assert names == ["Vendor B", "Vendor B", "other"]
        (record,) = client.audit(action="panel.renamed", subject_id=second.id)
        assert record.details["changes"] == {"name": {"old": first.name, "new": "Vendor B"}}
    assert service.api.patch(f"/v1/panels/{first.id}", json={"name": ""}).status_code == 422


def test_a_key_learns_what_it_may_do_and_renames_nothing_of_others(keyed_service):
    made = [
        keyed_service.database.run(lambda c, asked=asked: keys.create(c, *asked))
        for asked in (("naming", "writer", False), ("naming", "reader", True), ("elsewhere", "stranger", False))
    ]
    writer, reader, stranger = (Client(keyed_service.url, secret) for _, secret in made)
    with writer, reader, stranger:
        accesses = [client.access() for client in (writer, reader, stranger)]
        assert [(one.actor_name, one.read_only) for one in accesses] == [
            ("writer", False),
            ("reader", True),
            ("stranger", False),
        ]
        assert accesses[0].workspace_id == accesses[1].workspace_id != accesses[2].workspace_id
        with pytest.raises(SpillnetError, match="There is no panel"):
            stranger.rename_panel(writer.upload(PRICES), "mine")


def test_validating_gives_the_results_summary_of_the_data(service):
    prices = PRICES.copy()
    prices.iloc[60, 0] *= 100
    with Client(service.url) as client:
        request = client.upload(prices), {"kind": "connectedness"}, {"transform": "log_return"}
        found = client.validate(*request).data
        assert found == client.result(client.wait(client.submit(*request))).summary["data"]
    assert [jump["looks_like"] for jump in found["suspect_jumps"]] == ["tick"]


@pytest.mark.parametrize(
    ("value", "threshold", "text"),
    [(88.9004, 88.9, "88.9004"), (88.94, 88.9, "88.94"), (74.2345, 70, "74.23"), (1234567.2, 1234567, "1,234,567.2")],
)
def test_a_value_never_reads_as_its_threshold(value, threshold, text):
    assert told_apart(value, threshold)[0] == text
