"""What a request yields: its tables, its summary's entries, and the defaults that it resolves to."""


def describe_results(api, requests):
    """requests: bodies by name. A request that is refused, or whose job fails, is left out."""
    answers = {name: api.post("/v1/jobs", json=body) for name, body in requests.items()}
    jobs = {name: api.wait(answer.json(), 800) for name, answer in answers.items() if answer.status_code == 202}
    return {name: _describe_result(api.result(job)) for name, job in jobs.items() if job["status"] == "succeeded"}


def _describe_result(result):
    tables = {f"table {table['name']}": _describe_table(table) for table in result["tables"]}
    return tables | {"summary": _entries(result["summary"]), "resolved request": _fields(result["request"])}


def _describe_table(table):
    """The keys are one fact, since a further key would split the rows that a program expects."""
    columns = {
        f"column {column['name']}": {"type": column["type"], "unit": column["unit"]} for column in table["columns"]
    }
    return {"keys": [column["name"] for column in table["columns"] if column["key"]]} | columns


def _entries(value):
    return {f"entry {name}": _entries(inner) for name, inner in _members(value)}


def _fields(value):
    if not isinstance(value, dict | list):
        return {"value": value}
    return {f"field {name}": _fields(inner) for name, inner in _members(value)}


def _members(value):
    if isinstance(value, list):
        return enumerate(value)
    return value.items() if isinstance(value, dict) else ()
