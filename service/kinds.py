"""The `/v1/kinds` resource: what can be asked."""

from functools import cache
from inspect import getdoc
from typing import Any

from fastapi import APIRouter
from pydantic_core import to_jsonable_python

from spillnet.engine.protocol import AnalysisSpec
from spillnet.errors import NotFound
from spillnet.kinds.registry import KINDS
from spillnet.resources import Kind, Listing
from spillnet.specs import suggestion

from .problems import documented

router = APIRouter(prefix="/kinds", tags=["kinds"])


@cache
def _answer(name: str) -> Kind:
    kind = KINDS[name]
    return Kind(
        kind=name,
        question=kind.question,
        description=getdoc(kind.spec) or "",
        schema=_schema_of(kind.spec),
        example=kind.example_request,
        headline_table=kind.headline,
        detail_table=kind.detail,
        can_be_monitored=kind.rolling is not None,
        explains=kind.explains,
        takes_closes=kind.takes_closes,
        models=kind.models,
    )


def _schema_of(spec: type[AnalysisSpec]) -> dict[str, Any]:
    """With the defaults that pydantic leaves out, since a function makes them."""
    schema = spec.model_json_schema()
    for name, field in spec.model_fields.items():
        if field.default_factory:
            schema["properties"][name]["default"] = to_jsonable_python(field.get_default(call_default_factory=True))
    return schema


@router.get("")
def list_kinds() -> Listing[Kind]:
    """Every kind of analysis, with its question, its options and an example."""
    return Listing(items=[_answer(name) for name in KINDS], next=None)


@router.get("/{name}", responses=documented(404))
def get_kind(name: str) -> Kind:
    """One kind of analysis, with its question, its options and an example."""
    if name not in KINDS:
        raise NotFound("kind_not_found", f'There is no kind "{name[:60]}". {suggestion(name, list(KINDS))}')
    return _answer(name)
