"""The package as a user gets it: built from the working tree, and installed far from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from tests.support.shared import ROOT

pytestmark = pytest.mark.packaging

INSTALLED_AS = {
    "spillnet": "spillnet",
    "service": "spillnet/service",
    "worker": "spillnet/worker",
    "migrations": "spillnet/migrations",
}
USERS_MODULES = {"service": "service.py", "worker.tasks": "worker/tasks.py", "migrations": "migrations/__init__.py"}
# A developer's own hooks, signing key and list of ignored files stay out of it.
PLAIN_GIT = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1", "PATH": os.environ["PATH"]}


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def git(repository, *words):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    return output("git", *author, *words, cwd=repository, env=PLAIN_GIT)


def build_wheel(source, folder, through_sdist=False):
    flags = ["--no-isolation", "--skip-dependency-check", "--outdir", folder]
    if not through_sdist:
        flags.append("--wheel")
    output(sys.executable, "-m", "build", *flags, source)
    (wheel,) = folder.glob("*.whl")
    return wheel


def packaged_files(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {
            name for name in archive.namelist() if not name.startswith(f"spillnet-{spillnet.__version__}.dist-info/")
        }


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree's files, committed or not, as one commit of a new repository."""
    folder = tmp_path_factory.mktemp("repository")
    git(folder, "init")
    git(folder, "--work-tree", ROOT, "add", "--all")
    git(folder, "commit", "--message", "The working tree")
    git(folder, "reset", "--hard")
    return folder


@pytest.fixture(scope="module")
def sources(repository):
    """Every file of the four folders, under its name in a wheel."""
    names = set()
    for folder, installed in INSTALLED_AS.items():
        names |= {f"{installed}/{name}" for name in git(repository / folder, "ls-files").splitlines()}
    return names


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built in a checkout where an earlier build has left a module behind."""
    stale = repository / "build/lib/spillnet/deleted.py"
    stale.parent.mkdir(parents=True)
    stale.touch()
    return build_wheel(repository, tmp_path_factory.mktemp("wheel"))


def test_the_wheel_holds_every_source_under_one_name(wheel, sources):
    assert {"spillnet/py.typed", "spillnet/migrations/env.py", "spillnet/service/page/assets/index.html"} <= sources
    assert {name.split("/")[0] for name in packaged_files(wheel)} == {"spillnet"}
    assert packaged_files(wheel) == sources


def test_a_wheel_from_the_sdist_is_whole(repository, sources, tmp_path):
    assert packaged_files(build_wheel(repository, tmp_path, through_sdist=True)) == sources


def test_what_the_image_copies_builds_a_whole_wheel_and_no_build_folder(repository, sources, tmp_path):
    image = tmp_path / "image"
    image.mkdir()
    not_ignored = (repository / ".dockerignore").read_text().splitlines()
    for line in (repository / "Dockerfile").read_text().splitlines():
        if line.startswith("COPY ") and "--from" not in line:
            _, *names, target = line.split()
            for name in names:
                assert f"!{name}" in not_ignored
                copy = shutil.copytree if (repository / name).is_dir() else shutil.copy
                copy(repository / name, image / target)
    assert packaged_files(build_wheel(image, tmp_path)) == sources
    assert not (image / "build").exists()


def test_the_editable_install_claims_one_name(tmp_path):
    names = ["spillnet", "service", "worker", "migrations", "tests", "benchmarks"]
    program = f"from importlib.util import find_spec; print(*filter(find_spec, {names}))"
    assert output(sys.executable, "-I", "-c", program, cwd=tmp_path).split() == ["spillnet"]


@pytest.fixture
def install(tmp_path_factory):
    """Installs into a new environment, which borrows the dependencies but not the editable spillnet."""
    home = tmp_path_factory.mktemp("installed")

    def install(requirement):
        venv.create(home, symlinks=True)
        (site,) = home.glob("lib/*/site-packages")
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--ignore-installed"]
        output(
            sys.executable,
            "-m",
            "pip",
            "--python",
            home / "bin/python",
            "install",
            "--no-compile",
            *offline,
            requirement,
        )
        return home

    return install


@pytest.fixture
def project(banks_file):
    """A user's folder, with data and with modules that are named like our three folders."""
    for file in USERS_MODULES.values():
        path = banks_file.parent / file
        path.parent.mkdir(exist_ok=True)
        path.write_text("OWNER = 'user'\n")
    return banks_file.parent


def test_an_install_from_git_is_whole(repository, sources, install):
    (site,) = install(f"git+{repository.as_uri()}").glob("lib/*/site-packages")
    assert {path.relative_to(site).as_posix() for path in site.glob("spillnet/**/*") if path.is_file()} == sources


def test_it_runs_a_job_among_a_users_modules(wheel, install, project, tmp_path_factory, service, user_environment):
    home = install(wheel)
    fresh_kernels = tmp_path_factory.mktemp("kernels")
    python = home / "bin/python"
    # With PYTHONPATH the API, the workers and the migration see the user's modules too.
    environment = user_environment | {"PYTHONPATH": str(project), "NUMBA_CACHE_DIR": str(fresh_kernels)}

    program = f"import spillnet.migrations, {', '.join(USERS_MODULES)}; print(spillnet.migrations.__file__)"
    program += "".join(f"; print({name}.OWNER)" for name in USERS_MODULES)
    ours, *owners = output(python, "-c", program, cwd=project, env=environment).splitlines()
    assert ours.startswith(str(home))
    assert owners == ["user"] * len(USERS_MODULES)

    expected = spillnet.analyze(simulated_banks(), window=150)["total"]["total"]
    for way, command in {"script": [home / "bin/spillnet"], "module": [python, "-m", "spillnet"]}.items():
        # A stack is slow to start, and is the same whichever command starts it.
        server = {} if way == "module" else {"SPILLNET_URL": service.url}
        output(*command, "run", "banks.csv", "--window", "150", "--out", way, cwd=project, env=environment | server)
        assert "Total connectedness was" in (project / way / "report.html").read_text()
        assert pd.read_csv(project / way / "total.csv")["total"].equals(expected)
    assert any(fresh_kernels.rglob("*.nbc"))
