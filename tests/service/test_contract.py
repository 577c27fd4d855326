"""The service against its own OpenAPI schema."""

import subprocess
import sys

from spillnet.example import simulated_banks
from tests.support.deployment import deploy
from tests.support.shared import ROOT

SCHEMA = ROOT / "openapi/openapi.json"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(servers, user_environment, tmp_path):
    with deploy(servers, tmp_path, workers=1, max_cpu_hours=0.001) as stack:
        panel = stack.api.upload(simulated_banks().iloc[:120, :4])
        job = stack.api.run(panel, window=100)
        monitor = stack.api.post_job(panel, path="/v1/monitors", window=100).json()
        # Real ids, so that requests get past the lookup. Deletes keep random ones.
        config = [
            f'[[operations]]\ninclude-path-regex = "^/v1/{kind}/.id"\nexclude-method = "DELETE"\n'
            f'parameters = {{ "path.id" = "{id}", "path.name" = "pairwise", "query.wait" = 0 }}'
            for kind, id in (("panels", panel["id"]), ("jobs", job["id"]), ("monitors", monitor["id"]))
        ]
        config.append(f'[[operations]]\ninclude-method = "POST"\nparameters = {{ "body.panel_id" = "{panel["id"]}" }}')
        (tmp_path / "schemathesis.toml").write_text("\n".join(config))
        options = ["--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", "15", "--seed", "1"]
        command = ["schemathesis", "run", SCHEMA, "--url", stack.url, *options, "--suppress-health-check", "all"]
        done = subprocess.run(command, env=user_environment, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr


PROGRAM = """
import sys
from generated import Client
from generated.api.jobs import get_job, get_job_table, submit_job
from generated.api.panels import upload_panel
from generated.models import ConnectednessSpec, JobRequest
from generated.types import File

client = Client(sys.argv[1])
with open("banks.csv", "rb") as file:
    panel = upload_panel.sync(client=client, body=File(file))
request = JobRequest(panel_id=str(panel.id), analysis=ConnectednessSpec(kind="connectedness", window=1000))
job = get_job.sync(str(submit_job.sync(client=client, body=request).id), client=client, wait=60)
print(job.status, get_job_table.sync(str(job.id), "total", client=client).total_rows)
"""


def test_a_generated_client_runs_a_job(service, user_environment, banks_file):
    def run(*command):
        done = subprocess.run(command, env=user_environment, cwd=banks_file.parent, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("openapi-python-client", "generate", "--path", SCHEMA, "--meta", "none", "--output-path", "generated")
    assert run(sys.executable, "-c", PROGRAM, service.url) == "succeeded 501\n"
