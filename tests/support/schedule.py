"""The order of the test files, and which of them share a process.

Each free process takes the next file. These lists only save time: a file that they do not name runs between them.
"""

from fnmatch import fnmatch

import pytest

# The longest files come first. Neighbours run side by side, so they are chosen to need different kernels, and so that
# one which waits for leases and restarts has neighbours that compute.
FIRST = [
    "tests/promises/*",
    "*/test_faults.py",
    "*/test_tvp_sampler.py",
    "*/test_measures.py",
    "tests/reports/*",
    "*/test_failover.py",
    "*/test_install.py",
    "*/test_contract.py",
    "*/test_up.py",
    "*/test_bootstrap.py",
    "*/test_links.py",
    "*/test_qvar.py",
    "*/test_full_disk.py",
    "*/test_warm.py",
    "*/test_cases.py",
    "*/test_calibration.py",
    "*/test_monitors.py",
    "*/test_docs.py",
    "*/test_keeping.py",
    "tests/worker/*",
    "tests/numerics/*",
]
# Short files come last, so that the processes end together.
LAST = ["tests/panels/*", "tests/store/*", "tests/measures/*"]

# The files that need one of these stacks go to one process, so that it starts once.
GROUP_OF_STACK = {"upgraded": "upgraded"} | dict.fromkeys(
    ("idle_service", "keyed_service", "signed_on"), "without workers"
)


def arrange(items):
    items.sort(key=lambda item: place(file_of(item)))
    groups = {
        file_of(item): GROUP_OF_STACK[name] for item in items for name in item.fixturenames if name in GROUP_OF_STACK
    }
    for item in items:
        item.add_marker(pytest.mark.xdist_group(groups.get(file_of(item), file_of(item))))


def file_of(item):
    return item.nodeid.partition("::")[0]


def place(file):
    for position, pattern in enumerate(FIRST):
        if fnmatch(file, pattern):
            return position
    if any(fnmatch(file, pattern) for pattern in LAST):
        return len(FIRST) + 1
    return len(FIRST)
