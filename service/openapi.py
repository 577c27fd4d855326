"""What the OpenAPI file needs beyond what FastAPI sees in the routes."""

from functools import cache
from inspect import getdoc
from typing import Any, get_args

from fastapi import FastAPI
from pydantic import TypeAdapter

from spillnet.events import AnyEvent
from spillnet.kinds.registry import KINDS
from spillnet.profiling.draft import SUGGESTED_KIND
from spillnet.resources import BACKTEST

from .document_types import ChannelPart, DayPart, Detected, SourcePart
from .problems import Problem

Json = dict[str, Any]
REFERENCE = "#/components/schemas/{model}"
ANY_OTHER = "Any other object, such as one of a kind that a later version adds."
TAGS = [
    {"name": "kinds", "description": "The analyses that can be asked for."},
    {"name": "panels", "description": "Sets of time series. Upload one first."},
    {"name": "jobs", "description": "Run an analysis on a panel, and fetch its result."},
    {"name": "monitors", "description": "Analyses that run again on every append, and raise alerts."},
    {
        "name": "webhooks",
        "description": "Receivers that are told of jobs that end, of alerts, and of monitors' health.",
    },
    {"name": "storage", "description": "What the workspace stores, and its quota."},
    {"name": "access", "description": "Who the caller is taken for, and whether it may write."},
    {"name": "audit", "description": "Who changed what, and which keys were refused."},
    {"name": "codes", "description": "What the codes of errors and warnings mean."},
    {"name": "health", "description": "For probes and for monitoring. By default these take no key."},
]
# By the step of the path that comes before the parameter.
PATH_PARAMETERS = {
    "kinds": "The kind, as `analysis.kind` names it.",
    "panels": "The `id` that the panel got from its upload or its append.",
    "jobs": "The `id` that the job got when it was submitted.",
    "monitors": "The `id` that the monitor got when it was set up.",
    "webhooks": "The `id` that the webhook got when it was registered.",
    "tables": "One of the tables that the result lists, such as `total`.",
}
DELIVERY_HEADERS = {
    "webhook-id": "The same in every attempt. Use it to pass over a delivery that comes twice.",
    "webhook-timestamp": "When this attempt was sent, in seconds since 1970.",
    "webhook-signature": "Made with the webhook's secret, to the Standard Webhooks scheme. A rotation adds a second.",
}


def install(app: FastAPI) -> None:
    generate = app.openapi

    @cache
    def completed() -> Json:
        document = generate()
        schemas = document["components"]["schemas"]
        _add_schema(schemas, Problem)  # FastAPI lists only the models of `application/json` answers.
        _type_requests(schemas)
        _type_summaries(schemas)
        _describe_path_parameters(document["paths"])
        _type_text_answers(document["paths"])
        _list_lone_choices(schemas)
        document["webhooks"] = _webhooks(schemas)
        _type_rules(schemas)  # After the webhooks, which add an alert's event.
        _type_panels(schemas)
        _type_explanations(schemas)
        document["components"]["schemas"] = dict(sorted(schemas.items()))
        return document

    app.openapi = completed  # type: ignore[method-assign]


def _add_schema(schemas: Json, model: Any) -> Json:
    """Adds the model and all that it refers to. Returns its own schema."""
    schema = TypeAdapter(model).json_schema(ref_template=REFERENCE)
    for name, inner in schema.pop("$defs", {}).items():
        schemas.setdefault(name, inner)
    schemas[schema["title"]] = schema
    return schema


def _reference(schema: Json) -> Json:
    return {"$ref": REFERENCE.format(model=schema["title"])}


def _narrow(owner: Json, field: str, types: list[Json]) -> None:
    """In Python the field, or each of its items, is a plain dict, since it is served as it was stored.

    Here it gets its types. Any other object stays allowed, so that a client survives what it has not heard of.
    """
    schema = owner["properties"][field]
    schema = schema.get("items", schema)
    nulls = []
    if "anyOf" in schema:
        plain, *nulls = schema.pop("anyOf")
        schema |= plain
    other = {name: schema.pop(name) for name in ("type", "additionalProperties")}
    schema["anyOf"] = [*map(_reference, types), other | {"description": ANY_OTHER}, *nulls]


def _type_requests(schemas: Json) -> None:
    """With the very types that are sent, so that a generated client can post a resolved request again."""
    sent = schemas["JobRequest"]["properties"]
    resolved = schemas["ResolvedRequest"] = {
        "title": "ResolvedRequest",
        "description": (
            "A request with every default filled in, and with `model` and `decomposition` as objects. "
            "One that an earlier version stored lacks the options that came later."
        ),
        "type": "object",
        "properties": {
            "panel_id": {"type": "string", "description": "The panel that is analysed. A monitor's request has none."},
            "data": sent["data"],
            "analysis": sent["analysis"],
            BACKTEST: {
                "$ref": REFERENCE.format(model="BacktestSpec"),
                "description": "Only in a backtest's job, which its own route repeats.",
            },
        },
        "required": ["data", "analysis"],
    }
    for owner in ("Job", "Result", "Validation", "Monitor", "MonitorVersion"):
        _narrow(schemas[owner], "request", [resolved])


def _type_summaries(schemas: Json) -> None:
    """A summary names no kind, and a generated client takes the first type that fits. So the most demanding lead."""
    types = [one for kind in KINDS.values() if kind.summary for one in get_args(kind.summary) or [kind.summary]]
    summaries = [_add_schema(schemas, one) for one in types]
    _narrow(schemas["Result"], "summary", sorted(summaries, key=lambda schema: -len(schema["required"])))


def _type_rules(schemas: Json) -> None:
    """With the type that is sent, so that a generated client can change a monitor's rules and send them back."""
    for owner in ("Monitor", "MonitorVersion"):
        _narrow(schemas[owner], "rules", [schemas["Rule"]])
    for owner in ("Alert", "RaisedAlert"):
        _narrow(schemas[owner], "definition", [schemas["Rule"]])


def _type_panels(schemas: Json) -> None:
    detected = _add_schema(schemas, Detected)
    for owner in ("Panel", "AppendedPanel"):
        _narrow(schemas[owner], "detected", [detected])
    _narrow(schemas["Suggestion"], "data", [schemas["DataSpec"]])
    # With `single`, it names no kind, and so is any other object.
    _narrow(schemas["Suggestion"], "analysis", [schemas[KINDS[SUGGESTED_KIND].spec.__name__]])


def _type_explanations(schemas: Json) -> None:
    for field, row in {"channels": ChannelPart, "sources": SourcePart, "days": DayPart}.items():
        _narrow(schemas["Explanation"], field, [_add_schema(schemas, row)])
    _narrow(schemas["Explanation"], "analysis", [schemas["ChangeSpec"]])


def _type_text_answers(paths: Json) -> None:
    """A generated client drops an answer that has no schema."""
    for operations in paths.values():
        for operation in operations.values():
            for media, content in operation["responses"].get("200", {}).get("content", {}).items():
                if media.startswith("text/"):
                    content.setdefault("schema", {"type": "string"})


def _list_lone_choices(schemas: Json) -> None:
    """Beside other types, a `const` makes a generated client refuse them. An `enum` of one does not."""
    for schema in schemas.values():
        for option in schema.get("properties", {}).values():
            for choice in option.get("anyOf", ()):
                if "const" in choice:
                    choice["enum"] = [choice.pop("const")]


def _describe_path_parameters(paths: Json) -> None:
    for path, operations in paths.items():
        steps = path.split("/")
        for operation in operations.values():
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "path" and "description" not in parameter:
                    before = steps[steps.index(f"{{{parameter['name']}}}") - 1]
                    parameter["description"] = PATH_PARAMETERS.get(before, "")


def _webhooks(schemas: Json) -> Json:
    headers = [
        {"name": name, "in": "header", "required": True, "description": description, "schema": {"type": "string"}}
        for name, description in DELIVERY_HEADERS.items()
    ]
    responses = {
        "2XX": {"description": "Delivered, if it comes within 15 seconds."},
        "410": {"description": "The webhook is disabled, and gets nothing until it is enabled again."},
        "default": {"description": "It is sent again later, up to nine times in all. `Retry-After` is honoured."},
    }
    webhooks = {}
    for model in get_args(AnyEvent):
        body = {"required": True, "content": {"application/json": {"schema": _reference(_add_schema(schemas, model))}}}
        for event in get_args(model.model_fields["type"].annotation):
            operation = {
                "tags": ["webhooks"],
                "summary": event.replace(".", " ").capitalize(),
                "description": f"{getdoc(model)} It goes to each webhook whose `events` has `{event}`.",
                "operationId": event.replace(".", "_"),
                "parameters": headers,
                "requestBody": body,
                "responses": responses,
            }
            webhooks[event] = {"post": operation}
    return webhooks
