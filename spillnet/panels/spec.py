"""The `data` part of a request."""

from typing import Annotated

from pydantic import Field

from spillnet.specs import Name, Spec

Names = Annotated[list[Name], Field(min_length=1)]


class DataSpec(Spec):
    """Which series to analyse, and how to prepare them."""

    series: Names | None = None
    """The network's nodes, in this order. By default every series that is not a control."""
    controls: list[Name] = Field(default_factory=list)
    """Series that enter the model but not the network."""
    groups: dict[Name, Names] = Field(default_factory=dict)
    """Named sets of nodes. Adds the tables `group_pairwise` and `group_directional`."""

    @property
    def mentioned(self) -> list[str] | None:
        """The series that need loading; None for all."""
        return None if self.series is None else [*self.series, *self.controls]
