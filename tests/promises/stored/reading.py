"""What the service answers about a stored thing, as JSON. Lists that may grow are dicts."""

import json
import re


def read_job(api, id):
    """An ended job, with its result if it has one."""
    job = _get(api, f"/v1/jobs/{id}")
    found = {"job": _with_warnings_by_code(job), "events": _get(api, job["links"]["events"])["items"]}
    if job["status"] == "succeeded":
        found["result"] = _read_result(api, job["links"]["result"])
        found["report"] = _read_report(api, job["links"]["report"])
    return found


def read_outcome(api, id):
    """What a job comes to, less all that depends on when it ran, and less the wording of its warnings."""
    job = api.succeed(api.ok(f"/v1/jobs/{id}"), seconds=800)
    result = _read_result(api, job["links"]["result"])
    return {
        "request": {part: result["request"][part] for part in ("data", "analysis")},
        "summary": result["summary"],
        "warnings": dict.fromkeys(result["warnings"], True),
        "tables": {name: {"rows": table["rows"]} for name, table in result["tables"].items()},
    }


def read_panel(api, id):
    panel = _get(api, f"/v1/panels/{id}")
    data = {field: _read_rows(api, f"/v1/panels/{id}/data", ["date"], field=field) for field in panel["fields"]}
    return {"panel": _with_warnings_by_code(panel), "data": data}


def read_monitor(api, id):
    monitor = _get(api, f"/v1/monitors/{id}")
    monitor["last_job"] = monitor["last_job"]["id"]
    return {
        "monitor": monitor,
        "result of": _get(api, monitor["links"]["result"])["job_id"],
        "alerts": _get(api, monitor["links"]["alerts"])["items"],
    }


def read_sharer(api, path):
    """The rows of a panel, or of a job's result, that has borrowed parts."""
    if path.startswith("/v1/panels/"):
        return {"rows": _read_rows(api, f"{path}/data", ["date"])}
    return {name: {"rows": table["rows"]} for name, table in _read_result(api, f"{path}/result")["tables"].items()}


def read_alerts(api, id):
    """The value of each of a monitor's alerts."""
    alerts = _get(api, f"/v1/monitors/{id}/alerts")["items"]
    return sorted([alert["rule"], alert["date"], json.dumps(alert["keys"]), alert["value"]] for alert in alerts)


def _get(api, path, **params):
    """With links that name no host or port."""
    answer = api.get(path, params=params or None)
    assert answer.status_code == 200, answer.text
    return json.loads(answer.text.replace(str(api.base_url).rstrip("/"), ""))


def _with_warnings_by_code(resource):
    warnings = {}
    for warning in resource["warnings"]:
        warnings.setdefault(warning["code"], []).append(warning)
    return resource | {"warnings": warnings}


def _read_result(api, path):
    result = _with_warnings_by_code(_get(api, path))
    tables = {}
    for table in result["tables"]:
        keys = [column["name"] for column in table["columns"] if column["key"]]
        tables[table["name"]] = table | {
            "columns": {column["name"]: column for column in table["columns"]},
            "row count": table["rows"],
            "rows": _read_rows(api, table["url"], keys),
        }
    return result | {"tables": tables}


def _read_rows(api, path, keys, **filters):
    """By their keys, in the order in which they are served."""
    page = _get(api, path, limit=100_000, **filters)
    rows = {}
    for values in page["rows"]:
        row = dict(zip(page["columns"], values, strict=True)) if isinstance(values, list) else dict(values)
        label = ", ".join(str(row.pop(key)) for key in keys)
        rows[label] = row
    assert len(rows) == page["total_rows"], f"{path} repeats a key"
    return rows


def _read_report(api, path):
    """Each section's drawn values and printed numbers, without their style."""
    answer = api.get(path)
    assert answer.status_code == 200, answer.text
    sections = {}
    for section in re.findall(r"<section[^>]*>(.*?)</section>", answer.text, re.S):
        title = re.search(r"<h2[^>]*>(.*?)</h2>", section)[1]
        figures = re.findall(r'<script type="application/json">(.*?)</script>', section, re.S)
        traces = [trace for figure in figures for trace in json.loads(figure)["data"]]
        sections[title] = {
            "drawn": [{axis: trace[axis] for axis in "xyz" if axis in trace} for trace in traces],
            "printed": re.findall(r"<td[^>]*>(.*?)</td>", section),
        }
    return sections
