"""A user of the HTTP API."""

import io
import time

import httpx
import pandas as pd

# Each client would otherwise load every certificate again.
TLS = httpx.create_ssl_context(trust_env=False)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return outcome


def problem(response, status, code):
    """The message of an RFC 9457 answer with this status and code."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.json()["status"], response.json()["code"]) == (status, code), response.text
    return response.json()["detail"]


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=120, trust_env=False, verify=TLS)

    def ok(self, path, **params):
        response = self.get(path, params=params or None)
        assert response.status_code == 200, response.text
        return response.json()

    def upload(self, content, path="/v1/panels", **params):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv()
        response = self.post(path, content=content, params=params)
        assert response.status_code == 201, response.text
        return response.json()

    def append(self, panel, content, **params):
        return self.upload(content, f"/v1/panels/{panel['id']}/append", **params)

    def post_job(self, panel, data=None, path="/v1/jobs", headers=None, **analysis):
        body = {"panel_id": panel["id"], "analysis": {"kind": "connectedness", **analysis}}
        return self.post(path, json=body | ({"data": data} if data else {}), headers=headers)

    def submit(self, panel, data=None, **analysis):
        response = self.post_job(panel, data, **analysis)
        assert response.status_code == 202, response.text
        return response.json()

    def job(self, job):
        return self.ok(job["links"]["self"])

    def wait(self, job, seconds=300):
        def ended():
            latest = self.ok(job["links"]["self"], wait=10)
            return latest["finished_at"] and latest

        return eventually(ended, seconds)

    def succeed(self, job, seconds=300):
        job = self.wait(job, seconds)
        assert job["status"] == "succeeded", job["error"]
        return job

    def run(self, panel, data=None, **analysis):
        return self.succeed(self.submit(panel, data, **analysis))

    def result(self, job):
        return self.ok(job["links"]["result"])

    def events(self, job):
        return [event["type"] for event in self.ok(job["links"]["events"])["items"]]

    def table(self, job, name, **filters):
        """Through the pages of JSON."""
        page = self.ok(f"{job['links']['result']}/tables/{name}", **filters)
        rows = page["rows"]
        while page["next"]:
            page = self.ok(page["next"])
            rows += page["rows"]
        assert len(rows) == page["total_rows"]
        return pd.DataFrame(rows, columns=page["columns"])

    def parquet(self, url, **filters):
        response = self.get(url, params={"format": "parquet", **filters})
        assert response.status_code == 200, response.text
        return pd.read_parquet(io.BytesIO(response.content), to_pandas_kwargs={"date_as_object": False})

    def tables(self, job):
        return {table["name"]: self.parquet(table["url"]) for table in self.result(job)["tables"]}


def assert_same_tables(left, right):
    assert list(left) == list(right)
    for name in left:
        pd.testing.assert_frame_equal(left[name], right[name], check_exact=True, obj=name)
