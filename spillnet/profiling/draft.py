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

    def choose(self, option: str, value: Any, because: str) -> None:
        """option: such as `data.transform`."""
        part, _, name = option.partition(".")
        (self.data if part == "data" else self.analysis)[name] = value
        self.explain(option, because)

    def explain(self, option: str, because: str) -> None:
        self.reasons.append(Reason(field=option, reason=because))

    def prepared(self, **trial: Any) -> Prepared:
        """The sample as chosen so far, with these options on top."""
        return prepare(self.panel, DataSpec(**self.data | trial))
