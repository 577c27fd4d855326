"""The OpenAPI file, to hold answers against."""

import json
from functools import cache

import jsonschema

from spillnet.service.openapi import ANY_OTHER
from tests.support.shared import ROOT

PATH = ROOT / "openapi/openapi.json"
DOCUMENT = json.loads(PATH.read_text())
SCHEMAS = DOCUMENT["components"]["schemas"]


def objects_in(value, path=()):
    """Each object in a JSON value, with its path."""
    if isinstance(value, dict):
        yield path, value
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from objects_in(inner, (*path, step))


@cache
def _strict_components():
    """No object may have an undeclared field, and a document that has a type may not be just any object."""
    components = json.loads(PATH.read_text())["components"]
    for schema in components["schemas"].values():
        schema["additionalProperties"] = False
    for _, found in objects_in(components):
        if any(branch.get("description") == ANY_OTHER for branch in found.get("anyOf", ())):
            found["anyOf"] = [branch for branch in found["anyOf"] if branch.get("description") != ANY_OTHER]
    return components


def check(value, schema):
    """schema: one of the file's, or the name of one."""
    if isinstance(schema, str):
        schema = {"$ref": f"#/components/schemas/{schema}"}
    whole = {**schema, "components": _strict_components()}
    jsonschema.Draft202012Validator(whole, format_checker=jsonschema.FormatChecker()).validate(value)


def check_delivery(body):
    check(body, DOCUMENT["webhooks"][body["type"]]["post"]["requestBody"]["content"]["application/json"]["schema"])


def request_examples(path):
    """The named ones of a POST."""
    examples = DOCUMENT["paths"][path]["post"]["requestBody"]["content"]["application/json"]["examples"]
    return {name: example["value"] for name, example in examples.items()}
