"""A finished run, as the methods paragraph reads it."""

from collections.abc import Mapping
from typing import Any

from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted


class Asked:
    """Options that remember being read, so that none which the sentences pass over goes untold."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        """None where the request has no such option, as one of an earlier release may not."""
        self.read.add(name)
        return self._options.get(name)

    def update(self, options: Mapping[str, Any]) -> None:
        self._options = {**self._options, **options}

    def pass_over(self, *names: str) -> None:
        self.read.update(names)


class Run:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.summary = source.result.summary
        self.data = Asked(source.preparation)
        self.analysis = Asked(source.analysis)

    def rows(self, count: int) -> str:
        """As in "200 trading days"."""
        return counted(count, spacing_of(self.source).unit)


def percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"
