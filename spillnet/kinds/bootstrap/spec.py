"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spillnet.dates import Moment
from spillnet.engine.randomness import Level, SeededSpec
from spillnet.models.var.simulation import Resampling
from spillnet.specs import Count, Distinct, Name, Spec, quoted
from spillnet.toolkit.var_spec import VarSpec

DecompositionName = Literal["orthogonal", "generalized"]
Lead = Annotated[int, Field(strict=True, ge=0, le=1_000_000)]


class Event(Spec):
    name: Name
    date: Moment
    """Its window is the first that ends on or after this date."""


class BootstrapSpec(SeededSpec, VarSpec):
    """Bias-corrected bands, and the probability that connectedness rose after events."""

    kind: Literal["bootstrap"]
    decompositions: Annotated[list[DecompositionName], Field(min_length=1), Distinct] = ["generalized"]
    replications: Annotated[Count, Field(ge=2)] = 1000
    """Replicates to estimate the bias, and as many again for the bands."""
    resampling: Resampling = "iid"
    block_length: Count | None = None
    """For `block`. By default the cube root of the rows."""
    max_redraws: Annotated[int, Field(strict=True, ge=0, le=100)] = 20
    """Unstable replicates are redrawn, up to this many times `replications` in each round."""
    level: Level = 0.9
    pairs: bool = False
    """Whether to add the table `pairwise`, with bands."""
    scope: Literal["all", "events"] = "all"
    """`events` computes only the windows that the events need."""
    events: list[Event] = Field(default_factory=list, max_length=1000)
    leads: Annotated[list[Lead], Field(min_length=1, max_length=100), Distinct] = [0, 1, 5, 22]
    """Windows after an event's own."""
    baseline: Count = 1
    """The windows before an event whose draws are averaged."""

    @model_validator(mode="after")
    def _events_make_sense(self) -> Self:
        names = [event.name for event in self.events]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"several events are named {quoted(sorted(repeated))}")
        if self.events and self.window is None:
            raise ValueError("events compare rolling windows: set window too")
        if self.scope == "events" and not self.events:
            raise ValueError("scope events needs at least one event")
        if self.block_length and self.resampling != "block":
            raise ValueError("block_length applies only when resampling is block")
        return self
