"""JSON Schemas as items."""

import json

LIMITS = (
    "minimum",
    "exclusiveMinimum",
    "minLength",
    "minItems",
    "minProperties",
    "maximum",
    "exclusiveMaximum",
    "maxLength",
    "maxItems",
    "maxProperties",
    "multipleOf",
    "pattern",
    "uniqueItems",
)


def describe_schema(schema, sent):
    """sent: whether a program sends such a value, or else reads it."""
    item = {}
    if sent and "default" in schema:
        item["default"] = json.dumps(schema["default"])
    for branch in _branches(schema):
        name = f"type {_type(branch)}"
        described = _describe_branch(branch, sent)
        item[name] = _either(item[name], described) if name in item else described
    if not sent and item.pop("type null", None) is None:
        item["never null"] = True
    return item


def _branches(schema):
    union = schema.get("anyOf") or schema.get("oneOf")
    return [leaf for branch in union for leaf in _branches(branch)] if union else [schema]


def _type(branch):
    return branch["$ref"].rpartition("/")[2] if "$ref" in branch else branch.get("type", "any")


def _describe_branch(branch, sent):
    item = {name: branch[name] for name in LIMITS if sent and name in branch}
    if "format" in branch:
        item["format"] = branch["format"]
    if "enum" in branch or "const" in branch:
        item["choices"] = branch.get("enum") or [branch["const"]]
    if sent and branch.get("additionalProperties") is False:
        item["closed"] = True
    for name, field in branch.get("properties", {}).items():
        item[f"field {name}"] = describe_schema(field, sent)
        if name in branch.get("required", ()):
            item[f"field {name}"]["required" if sent else "always present"] = True
    inner = {
        "items": branch.get("items"),
        "keys": branch.get("propertyNames"),
        "values": next(iter(branch.get("patternProperties", {}).values()), branch.get("additionalProperties")),
    }
    return item | {name: describe_schema(part, sent) for name, part in inner.items() if isinstance(part, dict)}


def _either(first, second):
    """Two branches of one type accept the choices of both, and share only the limits that they agree on."""
    item = {name: value for name, value in first.items() if second.get(name) == value}
    if "choices" in first and "choices" in second:
        item["choices"] = first["choices"] + second["choices"]
    return item
