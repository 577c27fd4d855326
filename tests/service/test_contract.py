"""The service against its own OpenAPI schema."""

import subprocess

import pytest

from spillnet.example import simulated_banks
from tests.support.deployment import deploy
from tests.support.openapi import PATH

pytestmark = pytest.mark.faults

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.parametrize("examples", ["4", "15"])
def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(examples, servers, user_environment, tmp_path):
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
        options = ["--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", examples, "--seed", "1"]
        command = ["schemathesis", "run", PATH, "--url", stack.url, *options, "--suppress-health-check", "all"]
        done = subprocess.run(command, env=user_environment, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr
