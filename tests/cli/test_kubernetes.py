"""No cluster is needed: the manifests are held against the published schemas, and against the product."""

import re

import kubernetes_validate
import pytest
import typer
import yaml

from spillnet.cli.doctor.machine import PROCESS_BYTES
from spillnet.cli.main import app
from spillnet.runtime.settings import Limits, Settings
from spillnet.service.dependencies import PARSING_UPLOADS
from spillnet.service.health import router as health
from spillnet.worker.stopping import GRACE_SECONDS
from tests.support.shared import ROOT

pytestmark = pytest.mark.packaging

OBJECTS = [one for file in sorted(ROOT.glob("deploy/kubernetes/*")) for one in yaml.safe_load_all(file.read_text())]
TEMPLATES = [one["spec"]["template"] for one in OBJECTS if one["kind"] in ("Deployment", "Job")]
PODS = {template["spec"]["containers"][0]["name"]: template["spec"] for template in TEMPLATES}
CONTAINERS = {name: pod["containers"][0] for name, pod in PODS.items()}
PROBES = ("startupProbe", "livenessProbe", "readinessProbe")


def parsed(words):
    """The subcommand and its options, as the real command line reads them. Nothing runs."""
    program, name, *flags = words
    assert program == "spillnet"
    return name, typer.main.get_command(app).commands[name].make_context(name, flags).params


def memory_limit(name):
    return int(CONTAINERS[name]["resources"]["limits"]["memory"].removesuffix("Gi")) * 2**30


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_each_follows_the_schema(version):
    assert {kubernetes_validate.validate(one, version, strict=True) for one in OBJECTS} == {version}


def test_the_schema_catches_a_misspelt_field():
    job = {"apiVersion": "batch/v1", "kind": "Job", "spec": {"template": {"spec": PODS["migrate"] | {"volume": []}}}}
    with pytest.raises(kubernetes_validate.ValidationError, match="'volume' was unexpected"):
        kubernetes_validate.validate(job, "1.37", strict=True)


def test_commands_and_probes_are_the_products_own():
    assert parsed(CONTAINERS["migrate"]["command"])[0] == "migrate"
    api, worker = CONTAINERS["api"], CONTAINERS["worker"]
    name, options = parsed(api["command"])
    assert (name, options["host"]) == ("serve", "0.0.0.0")
    assert api["ports"] == [{"name": "http", "containerPort": options["port"]}]
    assert {api[probe]["httpGet"]["path"] for probe in PROBES} == {route.path for route in health.routes}
    name, options = parsed(worker["command"])
    assert name == "worker"
    for probe in PROBES[:2]:
        name, asked = parsed(worker[probe]["exec"]["command"])
        assert (name, asked["heartbeat"]) == ("probe", options["heartbeat"])
    (settings,) = [one["data"] for one in OBJECTS if one["kind"] == "ConfigMap"]
    assert set(settings) <= {f"SPILLNET_{field.upper()}" for field in Settings.model_fields}


def test_each_selector_finds_one_kind_of_pod():
    for selector in [one["spec"]["selector"] for one in OBJECTS if "selector" in one.get("spec", {})]:
        wanted = selector.get("matchLabels", selector)
        assert sum(wanted.items() <= template["metadata"]["labels"].items() for template in TEMPLATES) == 1


def test_limits_and_grace_periods_fit_the_defaults():
    processes = parsed(CONTAINERS["worker"]["command"])[1]["concurrency"]
    assert int(CONTAINERS["worker"]["resources"]["limits"]["cpu"]) == processes
    assert memory_limit("worker") >= processes * (Limits().max_memory_bytes + PROCESS_BYTES) + PROCESS_BYTES
    assert memory_limit("api") >= PARSING_UPLOADS * Limits().max_read_bytes + PROCESS_BYTES
    draining = re.search(r"timeout_graceful_shutdown=(\d+)", (ROOT / "service/main.py").read_text())[1]
    _, pause = CONTAINERS["api"]["lifecycle"]["preStop"]["exec"]["command"]
    assert PODS["api"]["terminationGracePeriodSeconds"] > int(pause) + int(draining)
    assert PODS["worker"]["terminationGracePeriodSeconds"] > GRACE_SECONDS


@pytest.mark.parametrize("name", ["api", "worker", "migrate"])
def test_each_runs_as_the_images_user_with_no_privilege(name):
    assert f"USER {PODS[name]['securityContext']['runAsUser']}\n" in (ROOT / "Dockerfile").read_text()
    assert PODS[name]["securityContext"]["runAsNonRoot"]
    assert CONTAINERS[name]["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    assert {mount["name"] for mount in CONTAINERS[name]["volumeMounts"]} == {v["name"] for v in PODS[name]["volumes"]}
