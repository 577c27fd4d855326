"""Every test is in one tier: the one that it is marked with, or else the one that its fixtures imply."""

import pytest

TIERS = ("unit", "service", "browser", "faults", "packaging", "statistical")
# The first of these fixtures that a test needs, directly or not, gives its tier.
TIER_OF_FIXTURE = {"browser": "browser", "servers": "service"}


def assign(items):
    for item in items:
        marked = [tier for tier in TIERS if item.get_closest_marker(tier)]
        if len(marked) > 1:
            raise pytest.UsageError(f"{item.nodeid} is marked {' and '.join(marked)}. A test has one tier.")
        if not marked:
            item.add_marker(next((tier for name, tier in TIER_OF_FIXTURE.items() if name in item.fixturenames), "unit"))
