"""The routes, the webhooks' events, their schemas, the codes and the metrics, as a running service shows them."""

import json
import re

from prometheus_client.parser import text_string_to_metric_families

from tests.promises.surface.schemas import describe_schema

PAGES = ("/", "/docs", "/openapi.json")


def describe_http(api):
    document = api.ok("/openapi.json")
    schemas = document["components"]["schemas"]
    operations = {
        f"{method.upper()} {path}": operation
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }
    events = {name: methods["post"]["requestBody"] for name, methods in document["webhooks"].items()}
    sent = _reachable([[one.get("parameters"), one.get("requestBody")] for one in operations.values()], schemas)
    read = _reachable([events, *(one["responses"] for one in operations.values())], schemas)
    return {
        "routes": {name: _describe_operation(operation) for name, operation in operations.items()},
        "events": {name: _describe_content(body, sent=False) for name, body in events.items()},
        "codes": {f"{code['type']} {code['code']}": {} for code in api.ok("/v1/codes")["items"]},
        "pages": _describe_pages(api),
        "request schemas": {name: describe_schema(schemas[name], sent=True) for name in sent},
        "response schemas": {name: describe_schema(schemas[name], sent=False) for name in read},
        "metrics": _describe_metrics(api),
    }


def _reachable(roots, schemas):
    found = set()
    while new := set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(roots))) - found:
        found |= new
        roots = [schemas[name] for name in new]
    return sorted(found)


def _describe_operation(operation):
    # A generated client names its modules after the first tag.
    item = {"operation id": operation["operationId"], "tag": operation["tags"][0]}
    if operation.get("security"):
        item["needs a key"] = True
    for parameter in operation.get("parameters", ()):
        described = describe_schema(parameter["schema"], sent=True)
        item[f"{parameter['in']} parameter {parameter['name']}"] = described | _required(parameter)
    if body := operation.get("requestBody"):
        item["body"] = _describe_content(body, sent=True) | _required(body)
    for status, response in operation["responses"].items():
        item[f"response {status}"] = _describe_content(response, sent=False)
    return item


def _required(part):
    return {"required": True} if part.get("required") else {}


def _describe_content(message, sent):
    content = message.get("content", {})
    return {media: describe_schema(one["schema"], sent) if "schema" in one else {} for media, one in content.items()}


def _describe_pages(api):
    answers = {path: api.get(path) for path in PAGES}
    return {
        f"GET {path}": {"media type": answer.headers["content-type"].partition(";")[0]}
        for path, answer in answers.items()
        if answer.status_code == 200
    }


def _describe_metrics(api):
    metrics = {}
    for family in text_string_to_metric_families(api.get("/metrics").text):
        for sample in family.samples:
            metrics[sample.name] = {"type": family.type} | {f"label {label}": {} for label in sample.labels}
    return metrics
