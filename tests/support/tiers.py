"""Every test is in one tier: the one that it is marked with, or else the one that its fixtures imply."""

from fnmatch import fnmatch

import pytest

TIERS = ("unit", "service", "browser", "faults", "packaging", "statistical")
# The first of these fixtures that a test needs, directly or not, gives its tier.
TIER_OF_FIXTURE = {"browser": "browser", "servers": "service"}
# Slow, and near to a quicker test or far from most changes. Only `make test-all` runs these.
LONG = (
    "*::test_two_years*",
    "*::test_the_average_goes_on_from_running_totals*",
    "*::test_the_joint_moves_alone_keep_the_joint_distribution*",
    "*::test_with_the_jit_disabled_every_kind_gives_the_same_numbers*",
    "*::test_on_stock_numba_every_basic_operation_gives_the_same_bits*",
    "*::test_warming_replaces_a_damaged_file*",
    "*/test_compose.py::test_its_commands_run_a_job*",
    "*::test_jobs_run_through_a_sentinel_and_its_failover*",
    "*/test_rabbitmq.py::*",
    "*::test_the_example_follows_the_schema_and_fills_the_headline*",
    "*::test_schemathesis_finds_no_500_and_no_answer_outside_the_schema[[]15*",
    "*/test_root_path.py::test_the_docs*",
    "*::test_the_service_with_odd_defaults*[[]None-0*",
    "*restored_under_another_role[[]release*",
    # Each kind keeps a report that is drawn.
    *(
        f"*::test_each_report_draws_offline*analysis{case}-*"
        for case in (0, 3, 4, 6, 8, 9, 10, 11, 12, 14, 15, 16, 18, 21)
    ),
)


def assign(items):
    for item in items:
        if any(fnmatch(item.nodeid, pattern) for pattern in LONG):
            item.add_marker("long")
        marked = [tier for tier in TIERS if item.get_closest_marker(tier)]
        if len(marked) > 1:
            raise pytest.UsageError(f"{item.nodeid} is marked {' and '.join(marked)}. A test has one tier.")
        if not marked:
            item.add_marker(next((tier for name, tier in TIER_OF_FIXTURE.items() if name in item.fixturenames), "unit"))
