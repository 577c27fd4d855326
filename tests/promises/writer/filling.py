"""Filling the database through the API, with a worker that takes one step at a time."""

from contextlib import contextmanager
from fnmatch import fnmatchcase
from itertools import count
from math import ceil

from fastapi.testclient import TestClient

from tests.promises.internals import (
    chunks,
    create_app,
    keys,
    pausing_after_every_round,
    quotas,
    settings_of,
    stepper_of,
)
from tests.promises.stored.checkpoints import describe_checkpoints, parts_resumed
from tests.promises.writer import cases
from tests.promises.writer.staged_cases import STAGED
from tests.support.api import Api, eventually

TINY_CHUNK_SECONDS = 1e-5
LABELS = {"desk": "rates"}
GROUPS = ("finished", "ended", "unfinished", "staged", "monitors", "running monitors", "sharing")


class Filler:
    def __init__(self, deployment):
        self.deployment = deployment
        self.api = deployment.api
        self.planner = deployment.api
        self.database = deployment.database
        self.stepper = stepper_of(deployment, settings_of(deployment))
        self.panels = {}
        self.lines = []
        self.numbers = count()
        self.stored = {group: {} for group in GROUPS}

    def fill(self, webhook_url):
        """Returns the ids of what is stored. The API is stopped by then."""
        self._make_keys()
        self.panels = {name: self.api.upload(frame, name=f"{name}.csv") for name, frame in cases.panels().items()}
        self._finish_jobs()
        self._make_monitors()
        self._share_parts()
        self.stored["webhook"] = self._post("/v1/webhooks", {"url": webhook_url})
        self._end_jobs_without_result()
        eventually(lambda: not self.deployment.sql("SELECT 1 FROM deliveries WHERE delivered_at IS NULL"))
        self.stored["unfinished"]["whole, queued"] = self._submit(cases.case("connectedness", **cases.ROLLING))

        with self._in_chunks_of(1e-9), pausing_after_every_round():
            self._stop_between_stages()
            self._stop_monitor("monitor, staged", steps=6)
        for job in self.stored["staged"].values():
            job["parts resumed"] = parts_resumed(self.deployment, job["id"])
        with self._in_chunks_of(TINY_CHUNK_SECONDS):
            self._stop_jobs_midway()
            self._stop_monitor("monitor, plan waiting", steps=0)
            self._stop_monitor("monitor, reuse waiting", steps=1)
            retried = self._lose_leases()
            eventually(lambda: not self.deployment.sql("SELECT 1 FROM deliveries WHERE delivered_at IS NULL"))
            # With no API to send it, this job's delivery stays in the outbox.
            self.deployment.supervisor.stop("serve")
            self._finish(retried)
        ((pending,),) = self.deployment.sql("SELECT id::text FROM deliveries WHERE delivered_at IS NULL")
        panels = [panel["id"] for panel in self.panels.values()] + self.lines
        return self.stored | {"pending delivery": pending, "panels": panels}

    def _make_keys(self):
        def create(workspace, name, read_only=False):
            return self.database.run(lambda c: keys.create(c, workspace, name, read_only))

        made = {
            "read-write": create("default", "throwaway"),
            "read-only": create("default", "throwaway", read_only=True),
            "revoked": create("default", "throwaway"),
            "other workspace": create("other", "throwaway"),
        }
        self.database.run(lambda c: keys.revoke(c, made["revoked"][0]))
        self.stored["throwaway keys"] = {name: key for name, (_, key) in made.items()}
        self.database.run(lambda c: quotas.set_quota(c, "other", 10**6))
        with Api(self.deployment.url, made["other workspace"][1]) as other:
            other.upload(cases.FIRST_ROWS)
            self.stored["storage"] = {"other workspace": other.ok("/v1/storage")}
        self.api.headers["Authorization"] = f"Bearer {made['read-write'][1]}"

    def _finish_jobs(self):
        finished = self.stored["finished"]
        for name, case in cases.FINISHED.items():
            finished[name] = self._finish(self._submit(case))
        posterior = finished[cases.POSTERIOR]["id"]
        priced = cases.on_posterior(posterior, {"name": "boom", "quantile": 0.75})
        finished["bayesian_qvar, on a posterior"] = self._finish(self._submit(priced))
        volatilities = {"table": "volatility", "name": "volatilities"}
        self.panels["made"] = self._post(f"/v1/jobs/{finished['volatility']['id']}/result/panel", volatilities)
        # Groups, an alias, labels and a nested model all enter the request's fingerprint.
        data = {"series": ["Alder", "Birch"], "controls": [{"name": "Cedar", "with": "Birch"}]}
        data["groups"] = {"north": ["Birch"], "east": ["Alder"]}
        keyed = cases.case("connectedness", data, lags=2, decomposition={"type": "orthogonal"}, **cases.TWO_WINDOWS)
        finished["connectedness, with a control"] = self._finish(self._submit(keyed, name="keyed", labels=LABELS))

    def _end_jobs_without_result(self):
        failed = self._finish(self._submit(cases.FAILING), "failed")
        canceled = self._submit(cases.case("describe"))
        self._post(f"/v1/jobs/{canceled['id']}/cancel")
        self.stored["ended"] |= {"failed": failed, "canceled": canceled}

    def _make_monitors(self):
        line = self._upload_line(cases.FIRST_ROWS)
        for name in cases.MONITORS:
            self.stored["monitors"][name] = self._watch(line, name)
        appended = self.api.append(line, cases.LATER_ROWS[:5])
        self.lines.append(appended["id"])
        for id in appended["job_ids"]:
            self._finish({"id": id})
        self.stored["append"] = {"panel_id": line["id"], "rows": cases.LATER_ROWS[5:].to_csv()}

    def _share_parts(self):
        """Three panels of a line, and three runs of a monitor. The first of each goes, and its parts stay."""
        rows = cases.panels()["longer"]
        later = (rows[-4:-2], rows[-2:])
        line = self.api.upload(rows[:-4])
        self._note_sharing("panels", "panel_parts", "panel_id", [line, *(self.api.append(line, new) for new in later)])

        line = self._upload_line(rows[:-4])
        body = {"panel_id": line["id"], "data": cases.THREE, "analysis": {"kind": "connectedness", "window": 30}}
        monitor = self._post("/v1/monitors", body | {"name": "sharing", "rules": cases.RULES[:1]})
        runs = [self._finish(monitor["last_job"])]
        runs += [self._finish({"id": self.api.append(line, new)["job_ids"][0]}) for new in later]
        self._note_sharing("jobs", "result_parts", "job_id", runs)

    def _note_sharing(self, collection, table, owner, generations):
        first, lender, borrower = (f"/v1/{collection}/{one['id']}" for one in generations)
        assert self.api.delete(first).status_code == 204
        borrowed = self.deployment.sql(f"""
            SELECT origin.id, origin.{owner} FROM {table} own JOIN {table} origin ON origin.id = own.origin_id
            WHERE own.{owner} = '{generations[-1]["id"]}'""")
        assert None in {holder for _, holder in borrowed}
        parts = [id for id, _ in borrowed]
        self.stored["sharing"][collection] = {
            "table": table,
            "lender": lender,
            "borrower": borrower,
            "borrowed parts": parts,
        }

    def _stop_between_stages(self):
        for name, (case, places) in STAGED.items():
            for place, patterns in places.items():
                job = self._submit(case)
                while not self._holds(job, patterns):
                    self._end_stage(job)
                    assert self._steps(job), f"{name} ended without passing {patterns}"
                self.stored["staged"][f"{name}, {place}"] = job | {"case": name}
        # One is left before its first stage, one with half of a stage done, and one before a stage's `combine`.
        case, _ = STAGED["ols"]
        for place, steps in (("not begun", 0), ("half a stage", 4), ("combine waiting", 7)):
            job = self.stored["staged"][f"ols, {place}"] = self._submit(case) | {"case": "ols"}
            for _ in range(steps):
                self._step(job)
        assert self._steps(job) == ["combine"]
        for job in self.stored["staged"].values():
            job["checkpoints"] = sorted(describe_checkpoints(self.deployment, job["id"]))

    def _holds(self, job, patterns):
        tasks = self.deployment.sql(f"SELECT task FROM chunks WHERE job_id = '{job['id']}' AND step = 'run'")
        lines = [*describe_checkpoints(self.deployment, job["id"]), *(field for (task,) in tasks for field in task)]
        return all(any(fnmatchcase(line, pattern) for line in lines) for pattern in patterns)

    def _end_stage(self, job):
        stage = self._column(job, "stage")
        while self._steps(job) and self._column(job, "stage") == stage:
            self._step(job)

    def _stop_jobs_midway(self):
        unfinished = self.stored["unfinished"]
        for name, (case, stage, share) in cases.UNFINISHED.items():
            job = unfinished[name] = self._submit(case)
            while self._column(job, "stage") < stage:
                self._step(job)
            waiting = len(self._steps(job))
            assert waiting > 1, name
            for _ in range(ceil(share * waiting)):
                self._step(job)
            assert set(self._steps(job)) == {"combine" if share == 1 else "run"}, name
        posterior = self.stored["finished"][cases.POSTERIOR]["id"]
        scenarios = [{"name": "Elm falls", "quantile": {"Elm": 0.25}}, {"name": "again", "replay": "2019-04-05"}]
        unfinished["qvar, on a posterior"] = self._submit(cases.on_posterior(posterior, *scenarios))
        self._step(unfinished["qvar, on a posterior"])

    def _stop_monitor(self, name, steps):
        line = self._upload_line(cases.FIRST_ROWS)
        self.stored["running monitors"][name] = self._watch(line, "connectedness", name)
        (id,) = self.api.append(line, cases.LATER_ROWS)["job_ids"]
        job = self.stored["unfinished"][name] = {"id": id}
        for _ in range(steps):
            self._step(job)
        assert self._steps(job), name

    def _lose_leases(self):
        """Returns a job whose chunk was taken back. That of another is left with its lease expired."""
        retried = self.stored["ended"]["retried"] = self._submit(cases.case("connectedness", lags=2, **cases.ROLLING))
        self._abandon_chunk(retried)
        assert self.database.run(chunks.release_expired) == 1
        expired = self._submit(cases.case("connectedness", horizon=5, **cases.ROLLING))
        self._step(expired)
        self._abandon_chunk(expired)
        self.stored["unfinished"]["lease expired"] = expired
        return retried

    def _watch(self, line, kind, name=None):
        case, rules = cases.MONITORS[kind]
        name = name or kind
        body = {"panel_id": line["id"], "analysis": case["analysis"], "name": name, "labels": LABELS, "rules": rules}
        monitor = self._post("/v1/monitors", body)
        self.stored["ended"][f"first run of {name}"] = self._finish({"id": monitor["last_job"]["id"]})
        return monitor["id"]

    def _upload_line(self, rows):
        line = self.api.upload(rows)
        self.lines.append(line["id"])
        return line

    def _submit(self, case, **fields):
        body = {
            "panel_id": self.panels[case["panel"]]["id"],
            "data": case["data"],
            "analysis": case["analysis"],
        } | fields
        key = f"key-{next(self.numbers)}"
        return {
            "id": self._post("/v1/jobs", body, {"Idempotency-Key": key})["id"],
            "sent": body,
            "idempotency key": key,
        }

    def _post(self, path, body=None, headers=None):
        answer = self.planner.post(path, json=body, headers=headers)
        assert answer.is_success, answer.text
        return answer.json()

    @contextmanager
    def _in_chunks_of(self, seconds):
        """Jobs are planned in this process meanwhile, where the shortest stage can be changed too."""
        settings = settings_of(self.deployment, chunk_seconds=seconds)
        usual = self.planner, self.stepper
        self.planner = TestClient(create_app(settings), self.deployment.url, headers=self.api.headers)
        self.stepper = stepper_of(self.deployment, settings)
        yield
        self.planner, self.stepper = usual

    def _finish(self, job, status="succeeded"):
        while self._steps(job):
            self._step(job)
        assert self._column(job, "status") == status, (job, self._column(job, "error"))
        return job

    def _step(self, job):
        self._give_turn(job)
        self.stepper.work()

    def _abandon_chunk(self, job):
        self._give_turn(job)
        self.database.run(lambda c: chunks.claim(c, 0))

    def _give_turn(self, job):
        """The claim that follows sets `turn_at` again, so this leaves no trace."""
        self.deployment.sql(f"UPDATE jobs SET turn_at = '2000-01-01' WHERE id = '{job['id']}'")

    def _steps(self, job):
        return [step for (step,) in self.deployment.sql(f"SELECT step FROM chunks WHERE job_id = '{job['id']}'")]

    def _column(self, job, name):
        return self.deployment.sql(f"SELECT {name} FROM jobs WHERE id = '{job['id']}'")[0][0]
