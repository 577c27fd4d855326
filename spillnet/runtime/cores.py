"""How many cores this process may use."""

import math
import os

from spillnet.runtime import cgroups


def usable_cores() -> int:
    """A CPU quota is rounded up, so that all of it can be used."""
    quota = cgroups.cpu_quota()
    return min(visible_cores(), math.ceil(quota)) if quota else visible_cores()


def visible_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
