"""Kernels give the same numbers with numba's internals, on stock numba, and with no compiler.

`python -m benchmarks.stock_numba` compares every kind on stock numba, which takes minutes to compile.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import spillnet.numerics
from spillnet.kinds.registry import KINDS
from spillnet.numerics.mode import TESTED_NUMBA
from tests.numerics import primitives
from tests.numerics.modes import INTERPRETED, STOCK, called_with, largest_difference, numbers_of_each, requests

pytestmark = pytest.mark.packaging

TINY = requests(rows=60, series=3, draws=10)


def test_on_stock_numba_every_basic_operation_gives_the_same_bits():
    np.testing.assert_equal(called_with(STOCK, primitives.results), primitives.results())


def test_with_the_jit_disabled_every_kind_gives_the_same_numbers():
    assert {analysis.get("kind", "connectedness") for _, analysis, _ in TINY.values()} == set(KINDS)
    found = called_with(INTERPRETED, numbers_of_each, TINY)
    differences = {name: largest_difference(found[name], own) for name, own in numbers_of_each(TINY).items()}
    assert {name: one for name, one in differences.items() if not one < 1e-9} == {}


def importing(version, setting):
    program = (
        f"import sys, numba; numba.__version__ = {version!r}; from spillnet.numerics import lanes, streams;"
        "print(*(name for name in ('stock', 'tuned') if f'spillnet.numerics.{name}' in sys.modules))"
    )
    environment = os.environ | {"SPILLNET_STOCK_NUMBA": setting}
    return subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("version", "setting", "mode", "lines"),
    [(f"{TESTED_NUMBA}.9", "", "tuned", 0), (f"{TESTED_NUMBA}0.1", "", "stock", 1), ("9.0.0", "false", "tuned", 0)],
)
def test_an_untested_numba_runs_as_stock_and_says_so_unless_the_setting_decides(version, setting, mode, lines):
    done = importing(version, setting)
    assert done.stdout.split() == [mode]
    assert [version in line for line in done.stderr.splitlines()] == [True] * lines


def test_a_setting_that_is_neither_on_nor_off_is_refused():
    assert 'SPILLNET_STOCK_NUMBA must be 1 or 0, and not "maybe".' in importing(numba.__version__, "maybe").stderr


def test_the_version_that_counts_as_tested_is_the_pinned_one():
    assert f"\nnumba=={TESTED_NUMBA}." in (Path(__file__).parents[2] / "constraints.txt").read_text()


def test_only_the_tuned_modules_import_numbas_internals():
    imported = set()
    for file in Path(spillnet.numerics.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())) if file.parent.name != "tuned" else ():
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.update(f"{node.module}.{alias.name}" for alias in node.names)
    public = {"numba", "numba.types", "numba.extending.overload", "numba.extending.register_jitable"}
    assert {name for name in imported if name.startswith("numba")} == public
