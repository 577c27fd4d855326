"""The analysis kinds. A new kind is its folder, and its line here."""

from functools import cache, reduce
from operator import or_
from typing import Annotated, Any

from pydantic import Field

from spillnet.kinds import (
    asymmetry,
    bayesian_qvar,
    bayesian_tvp,
    bootstrap,
    connectedness,
    density,
    describe,
    granger,
    orderings,
    portfolio,
    systemic_risk,
    volatility,
)
from spillnet.kinds.kind import Kind

KINDS: dict[str, Kind[Any, Any]] = {}


@cache
def any_spec() -> Any:
    """The type of a request's `analysis`."""
    return Annotated[reduce(or_, (kind.spec for kind in KINDS.values())), Field(discriminator="kind")]


def register(kind: Kind[Any, Any]) -> None:
    if any_spec.cache_info().currsize:
        raise RuntimeError(f"Register kind {kind.name} before spillnet.kinds.request is imported.")
    if kind.name in KINDS:
        raise RuntimeError(f"There is a kind {kind.name} already.")
    KINDS[kind.name] = kind


register(connectedness.KIND)
register(describe.KIND)
register(bootstrap.KIND)
register(orderings.KIND)
register(bayesian_qvar.KIND)
register(density.KIND)
register(bayesian_tvp.KIND)
register(granger.KIND)
register(volatility.KIND)
register(portfolio.KIND)
register(systemic_risk.KIND)
register(asymmetry.KIND)
