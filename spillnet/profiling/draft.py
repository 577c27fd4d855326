"""A request while it is being chosen, with the reason for each choice."""

from dataclasses import dataclass, field
from typing import Any

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import Prepared, prepare
from spillnet.panels.preparing.spec import Aggregate, DataSpec
from spillnet.resources import Reason

SUGGESTED_KIND = "connectedness"


@dataclass
class Draft:
    panel: Panel
    data: dict[str, Any] = field(default_factory=dict)
    analysis: dict[str, Any] = field(default_factory=dict)
    reasons: list[Reason] = field(default_factory=list)
    returns_aggregate: Aggregate = "sum"
    """Returns are taken for log returns, unless they are known to be simple ones."""
    _latest: list[tuple[DataSpec, Prepared]] = field(default_factory=list)
    """Several choices in turn look at the same sample."""

    def choose(self, option: str, value: Any, because: str) -> None:
        """option: such as `data.transform`."""
        part, _, name = option.partition(".")
        (self.data if part == "data" else self.analysis)[name] = value
        self.explain(option, because)

    def explain(self, option: str, because: str) -> None:
        self.reasons.append(Reason(field=option, reason=because))

    def prepared(self, **trial: Any) -> Prepared:
        """The sample as chosen so far, with these options on top."""
        spec = DataSpec(**self.data | trial)
        data = next((data for known, data in self._latest if known == spec), None) or prepare(self.panel, spec)
        self._latest = [*(one for one in self._latest if one[0] != spec), (spec, data)][-2:]
        return data
