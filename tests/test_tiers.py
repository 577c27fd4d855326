"""How a test gets its tier."""

import pytest

from tests.support.tiers import TIERS


def tiers_of(test):
    return [marker.name for marker in test.iter_markers() if marker.name in TIERS]


def test_the_tiers_are_registered(pytestconfig):
    assert set(TIERS) <= {line.partition(":")[0] for line in pytestconfig.getini("markers")}


def test_a_test_without_servers_is_a_unit_test(request):
    assert tiers_of(request.node) == ["unit"]


def test_a_fixture_that_needs_servers_makes_a_service_test(request, api):
    assert tiers_of(request.node) == ["service"]


@pytest.mark.faults
def test_a_marker_overrides_the_fixtures(request, servers):
    assert tiers_of(request.node) == ["faults"]
