"""The analysis kinds. A new kind is its folder, its line in `FOLDERS`, and a run of `make generate`."""

from collections.abc import Callable
from functools import cache, reduce
from importlib import import_module
from operator import or_
from typing import Annotated, Any

from pydantic import Field

from spillnet.codes.catalogue import declare
from spillnet.kinds.kind import Kind
from spillnet.specs import listed

# Each defines a `KIND`. Lists of kinds keep this order.
FOLDERS = (
    "connectedness",
    "describe",
    "bootstrap",
    "orderings",
    "bayesian_qvar",
    "density",
    "bayesian_tvp",
    "granger",
    "volatility",
    "portfolio",
    "systemic_risk",
    "asymmetry",
    "attribution",
    "breaks",
    "position_risk",
    "sensitivity",
)
KINDS: dict[str, Kind[Any, Any]] = {}


@cache
def any_spec() -> Any:
    """The type of a request's `analysis`."""
    return Annotated[reduce(or_, (kind.spec for kind in KINDS.values())), Field(discriminator="kind")]


def kinds_that(applies: Callable[[Kind[Any, Any]], object]) -> str:
    """Their names, for a message."""
    return listed((name for name, kind in KINDS.items() if applies(kind)), len(KINDS))


def register(kind: Kind[Any, Any]) -> None:
    if any_spec.cache_info().currsize:
        raise RuntimeError(f"Register kind {kind.name} before spillnet.kinds.request is imported.")
    if kind.name in KINDS:
        raise RuntimeError(f"There is a kind {kind.name} already.")
    declare(kind.codes)
    KINDS[kind.name] = kind


for _folder in FOLDERS:
    register(import_module(f"spillnet.kinds.{_folder}").KIND)
