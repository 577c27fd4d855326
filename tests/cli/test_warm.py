"""`spillnet warm` leaves nothing for a job to compile, and a first call says why it waits."""

import ast
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import spillnet
from spillnet.cli.warming import warmed_files
from spillnet.numerics.kernel_cache import read_checked
from spillnet.numerics.kernel_folder import COMPILING, kernel_folder

pytestmark = pytest.mark.packaging

DECORATORS = {"kernel", "lane_kernel", "lockstep_kernel", "inner_kernel", "strided_kernel"}

# Unlike the warm-ups in size and shape, with gaps, controls and a singular stretch.
EVERYTHING = """
import logging
import numpy as np
import spillnet
from spillnet.example import simulated_banks

logging.basicConfig(level=logging.INFO)
frame = simulated_banks().iloc[:260, :5]
frame.iloc[:30, 0] = np.nan
frame.iloc[120:, 4] = frame.iloc[120:, 3]
rolling = {"window": 110, "step": 30}
sampling = {"draws": 10, "burn_in": 5, "max_lengthening": 1}
decompositions = ("orthogonal", "joint", "extended_joint", "frequency", "r2")
models = [{"type": "quantile"}, {"type": "elastic_net", "penalty": "cv"}, {"type": "elastic_net", "l1_ratio": 0}]
event = {"events": [{"name": "a", "date": "2019-07-01"}], "leads": [0], "replications": 20}
for options in [
    {"window": 110, "lags": "aic"},
    *({**rolling, "horizon": 100, "decomposition": {"type": name}} for name in decompositions),
    *({**rolling, "model": model} for model in models),
    {"kind": "bootstrap", **rolling, **event, "resampling": "block"},
    {"kind": "bootstrap", **rolling, **event, "resampling": "gaussian", "decompositions": ["joint"]},
    {"kind": "orderings", **rolling, "method": "random"},
    {"kind": "density", **rolling, "kernels": ["gaussian", "silverman", "epanechnikov", "botev"]},
    {"kind": "granger", **rolling},
]:
    spillnet.analyze(frame, options, {"missing": "per_window"})
whole = simulated_banks().iloc[:90, :4]
for options in [
    {"lags": 2, "model": {"type": "kalman"}},
    {"kind": "describe"},
    {"kind": "orderings"},
    {"kind": "bayesian_qvar", "lags": 2, "grid": 3, **sampling},
    {"kind": "bayesian_qvar", "factors": "free", "grid": 3, "max_factors": 1, **sampling},
]:
    spillnet.analyze(whole, options, {"controls": [whole.columns[3]]})
for options in [{"mode": "pairwise"}, {}]:
    spillnet.analyze(whole.iloc[:, :3], kind="bayesian_tvp", draws=10, burn_in=5, **options)
for options in [
    {**rolling, "lags": "aic"},
    {"model": {"type": "quantile"}},
    {"kind": "asymmetry", "replications": 39},
    {"kind": "bootstrap", "replications": 20},
]:
    spillnet.analyze(simulated_banks().iloc[:150, :4], options, {"exogenous": [whole.columns[0]]})

from tests.numerics.modes import numbers_of_each, requests
numbers_of_each(requests(rows=60, series=3, draws=10))
"""


def python(program, environment):
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def warm(environment=None):
    command = [sys.executable, "-m", "spillnet", "warm", "--workers", "1"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def warmed():
    """The files that `warm` needs. Other tests add to the same folder."""
    warm()
    return warmed_files(kernel_folder())


@pytest.fixture
def only_warmed(warmed, user_environment, tmp_path):
    """An environment whose folder for kernels holds what `warm` leaves in an empty one."""
    for file in [*warmed, *kernel_folder().glob("warm-*")]:
        copy = tmp_path / file.relative_to(kernel_folder())
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(file, copy)
    return user_environment | {"NUMBA_CACHE_DIR": str(tmp_path)}


def kernels_that_python_calls():
    """Those that are named anywhere but in another kernel, each as the start of its files' names."""

    def named(node, module):
        if isinstance(node, ast.FunctionDef) and DECORATORS.intersection(map(ast.unparse, node.decorator_list)):
            return
        if isinstance(node, ast.Name):
            yield vars(module).get(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            yield getattr(vars(module).get(node.value.id), "__dict__", {}).get(node.attr)
        for child in ast.iter_child_nodes(node):
            yield from named(child, module)

    package = Path(spillnet.__file__).parent
    found = set()
    for folder in ("models", "measures", "toolkit", "kinds", "monitors", "profiling"):
        for file in (package / folder).rglob("*.py"):
            name = ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
            values = named(ast.parse(file.read_bytes()), import_module(name))
            found.update(value.py_func for value in values if hasattr(type(value), "_numba_type_"))
    return {f"{function.__module__.rpartition('.')[2]}.{function.__name__}" for function in found}


def test_warming_compiles_every_kernel_that_python_calls(warmed):
    assert {file.name.partition("-")[0] for file in warmed} == kernels_that_python_calls()


def test_after_warming_no_analysis_compiles(only_warmed):
    """A kernel is compiled anew for other types of arguments, such as a read-only or a strided array."""
    assert [line for line in python(EVERYTHING, only_warmed).stderr.splitlines() if "ompiling" in line] == []
    assert "already" in warm(only_warmed)


def test_warming_replaces_a_damaged_file(only_warmed, tmp_path):
    (file,) = tmp_path.rglob("garch._variances-*.nbc")
    file.write_bytes(b"")
    assert "already" not in warm(only_warmed)
    assert read_checked(file)


def test_a_damaged_list_of_kernels_lists_none(only_warmed, tmp_path):
    assert warmed_files(tmp_path)
    for file in tmp_path.glob("warm-*"):
        file.write_bytes(file.read_bytes()[:200])
    assert warmed_files(tmp_path) == []


def test_with_the_jit_disabled_there_is_nothing_to_warm(user_environment):
    assert "nothing to compile" in warm(user_environment | {"NUMBA_DISABLE_JIT": "1"})


def test_a_first_call_says_once_that_it_compiles_and_needs_only_the_lanes(user_environment, tmp_path):
    program = """
import sys, spillnet
from spillnet.example import simulated_banks
spillnet.analyze(simulated_banks(), lags=2, window=200)
spillnet.analyze(simulated_banks())
assert "scipy.stats" not in sys.modules
"""
    done = python(program, user_environment | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert [line for line in done.stderr.splitlines() if not line.startswith("Warning: ")] == [COMPILING]
    compiled = sorted(file.name.partition("-")[0] for file in tmp_path.rglob("*.nbc"))
    on_lanes = ["experiments._run", "lane_fits._fit_groups", "lane_roots._find_roots", "responses._on_lanes"]
    assert compiled == sorted([*on_lanes, "memory._accumulate", "persistence._sum_powers"])


def test_warming_with_no_writable_folder_is_refused_at_once(user_environment, banks_file):
    blocked = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(banks_file / "cache"))
    done = subprocess.run(["spillnet", "warm"], env=user_environment | blocked, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Set NUMBA_CACHE_DIR" in done.stderr
