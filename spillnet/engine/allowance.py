"""What one job may take."""

from dataclasses import dataclass
from math import inf

from spillnet.errors import InvalidInput

GIGABYTE = 1024**3


class Exceeded(InvalidInput):
    limit: str
    """The field of `Allowance` that is too low."""
    needed: float


@dataclass(frozen=True)
class Allowance:
    cpu_hours: float = inf
    result_bytes: float = inf
    memory_bytes: float = inf

    def check(self, seconds: float = 0, result_bytes: float = 0, memory_bytes: float = 0) -> None:
        """Refuse a job that needs this much. A plan calls it before it lists anything that could be numerous."""
        _check("cpu_hours", seconds / 3600, self.cpu_hours, "CPU hours")
        _check("result_bytes", result_bytes / GIGABYTE, self.result_bytes / GIGABYTE, "GB of results")
        _check("memory_bytes", memory_bytes / GIGABYTE, self.memory_bytes / GIGABYTE, "GB of memory")


UNLIMITED = Allowance()


def _check(name: str, needed: float, limit: float, what: str) -> None:
    if needed > limit:
        message = f"The job needs about {needed:,.3g} {what}, and the limit is {limit:,.3g}."
        error = Exceeded("job_too_large", message, "analysis")
        error.limit = name
        error.needed = needed
        raise error
