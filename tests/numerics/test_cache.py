"""Cached machine code is used exactly as long as nothing that went into it has changed."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from textwrap import dedent

import pytest

import spillnet
from spillnet.numerics.fingerprint import sources

# For each way in which a value can reach a kernel: the kernel's imports, its result, and what follows it.
ROUTES = {
    "by_name": ("from toy.named import VALUE", "VALUE", ""),
    "by_module": ("from toy import held", "held.VALUE", ""),
    "by_full_path": ("import toy.room.deep", "toy.room.deep.VALUE", ""),
    "relative": ("from .near import VALUE", "VALUE", ""),
    "from_a_package": ("from toy.shelf import VALUE", "VALUE", ""),
    "derived": ("from toy.middle import DERIVED", "DERIVED", ""),
    "derived_in_a_function": ("from toy.lazy import DERIVED", "DERIVED", ""),
    "named_tuple": ("from toy.record import Pair", "Pair(1, 2).wanted", ""),
    "intrinsic": ("from toy.instruction import constant", "constant()", ""),
    "another_kernel": ("from toy.by_name import value as other", "other()", ""),
    "below": ("", "LATER", "from toy.late import VALUE\nLATER = VALUE"),
}
HOLDERS = ["named", "held", "room/deep", "near", "shelf/__init__", "origin", "lazy_origin", "late"]
INSTRUCTION = """
    from numba import types
    from numba.extending import intrinsic
    from toy.emitter import emit

    @intrinsic
    def constant(_):
        return types.int64(), lambda context, *_: emit(context, types.int64)
"""
REPORT = """
    import importlib, json, sys
    from numba.core.event import install_recorder

    def run(kernel):
        with install_recorder("numba:compile") as compiling:
            return kernel(), not compiling.buffer

    kernels = {name: importlib.import_module(f"toy.{name}").value for name in sys.argv[1:]}
    print(json.dumps({name: run(kernel) for name, kernel in kernels.items()}))
"""


class Toy:
    """A package of kernels, each run in a new process."""

    def __init__(self, folder):
        self.folder = folder
        self.write("__init__", "")
        self.write("room/__init__", "")

    def write(self, module, source):
        file = self.folder / "toy" / f"{module}.py"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(dedent(source))

    def write_kernel(self, module, imports, result, below=""):
        decorator = "from spillnet.numerics.compiled import kernel"
        self.write(module, f"{decorator}\n{imports}\n@kernel\ndef value():\n    return {result}\n{below}\n")

    def set_values(self, value):
        for module in HOLDERS:
            self.write(module, f"VALUE = {value}")
        self.write("emitter", f"def emit(context, kind): return context.get_constant(kind, {value})")
        fields = ["wanted", "other"] if value == 1 else ["other", "wanted"]
        self.write("record", f"from collections import namedtuple\nPair = namedtuple('Pair', {fields})")

    def run(self, modules, first="", **environment):
        """For each module, its kernel's result and whether the call compiled nothing."""
        # Without -B, Python's own cache could miss an edit made within the same second.
        command = [sys.executable, "-B", "-c", first + dedent(REPORT), *modules]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "cache")} | environment
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return {name: tuple(found) for name, found in json.loads(done.stdout).items()}


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_a_kernel_is_recompiled_only_when_something_that_it_imports_changes(toy):
    for name, route in ROUTES.items():
        toy.write_kernel(name, *route)
    toy.write("middle", "from toy.origin import VALUE\nDERIVED = VALUE * 1")
    toy.write("lazy", "def find():\n    from toy.lazy_origin import VALUE\n    return VALUE\nDERIVED = find()")
    toy.write("instruction", INSTRUCTION)
    toy.write("unrelated", "VALUE = 1")
    toy.set_values(1)
    assert toy.run(ROUTES) == dict.fromkeys(ROUTES, (1, False))

    toy.write("unrelated", "VALUE = 2")
    toy.set_values(1)  # Newer files with the same text.
    assert toy.run(ROUTES, first="import toy.unrelated") == dict.fromkeys(ROUTES, (1, True))

    toy.set_values(2)
    assert toy.run(ROUTES) == dict.fromkeys(ROUTES, (2, False))


DAMAGES = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    # The file still unpickles, so only a checksum keeps this from LLVM.
    "garbled": lambda content: content.replace(b"\x7fELF", b"\x7fOLF").replace(b"\xcf\xfa\xed\xfe", bytes(4)),
}


@pytest.mark.faults
@pytest.mark.parametrize("stock", ["0", "1"], ids=["tuned", "stock"])
def test_a_damaged_file_is_compiled_again_and_replaced(toy, stock):
    values = {name: value for value, name in enumerate([*DAMAGES, "anothers", "intact"])}
    for name, value in values.items():
        toy.write_kernel(name, "", value)
    toy.run(values, SPILLNET_STOCK_NUMBA=stock)
    files = {file.name.partition(".")[0]: file for file in (toy.folder / "cache").rglob("*.nbc")}
    for name, damage in DAMAGES.items():
        files[name].write_bytes(damage(files[name].read_bytes()))
    shutil.copy(files["intact"], files["anothers"])
    assert toy.run(values, SPILLNET_STOCK_NUMBA=stock) == {
        name: (one, name == "intact") for name, one in values.items()
    }
    assert toy.run(values, SPILLNET_STOCK_NUMBA=stock) == {name: (one, True) for name, one in values.items()}


def test_stock_numba_shares_no_machine_code_with_the_default_and_notices_a_changed_import(toy):
    toy.write_kernel("by_name", *ROUTES["by_name"])
    for value, stock in ((1, "0"), (1, "1"), (2, "1")):
        toy.set_values(value)
        assert toy.run(["by_name"], SPILLNET_STOCK_NUMBA=stock) == {"by_name": (value, False)}


def test_a_copy_in_another_folder_uses_the_same_machine_code(toy):
    toy.write_kernel("moved", "", 7)
    assert toy.run(["moved"]) == {"moved": (7, False)}
    copy = Toy(toy.folder / "elsewhere")
    shutil.move(toy.folder / "toy" / "moved.py", copy.folder / "toy")
    assert copy.run(["moved"], NUMBA_CACHE_DIR=str(toy.folder / "cache")) == {"moved": (7, True)}


def test_a_kernel_in_another_package_depends_on_what_it_takes_from_spillnet(toy):
    toy.write("outside", "from spillnet.numerics.layout import LANES")
    assert {file.stem for file in sources(toy.folder / "toy" / "outside.py")} == {"outside", "layout"}


def test_hosts_that_share_a_cache_and_a_target_keep_their_own_lanes(toy):
    toy.write_kernel("width", "from spillnet.numerics.lanes import LANES", "LANES")
    for wide, lanes in ((True, 8), (False, 4)):
        host = f"from llvmlite import binding as b; b.get_host_cpu_features = lambda: b.FeatureMap(avx512f={wide})"
        assert toy.run(["width"], first=host, NUMBA_CPU_NAME="generic") == {"width": (lanes, False)}


def test_of_processes_that_need_a_kernel_at_once_only_one_compiles_it(toy):
    toy.write_kernel("shared", "import numpy as np", "int(np.sort(np.arange(5.0))[1])")
    # They all start compiling at the same moment.
    meet = dedent("""
        import os, pathlib, time, toy.shared
        pathlib.Path(f"{os.getpid()}.ready").touch()
        while len(list(pathlib.Path().glob("*.ready"))) < 3: time.sleep(0.01)
    """)
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: toy.run(["shared"], first=meet)["shared"], range(3)))
    assert sorted(found) == [(1, False), (1, True), (1, True)]


def test_a_callee_can_be_called_from_python_and_a_programs_own_numba_code_still_runs(toy):
    toy.write_kernel("inner", "import numpy as np", "int(np.ones(3).sum())")
    toy.write_kernel("outer", "from toy.inner import value as inner", "inner() + 1")
    own = dedent("""
        import gc, numba, numpy as np, toy.outer
        toy.outer.value()
        assert numba.njit(lambda: np.ones(3).sum())() == 3 and gc.isenabled()
    """)
    assert toy.run(["outer", "inner"], first=own) == {"outer": (4, True), "inner": (3, False)}


def test_with_no_writable_folder_no_stale_kernel_is_run(toy):
    toy.write_kernel("by_name", *ROUTES["by_name"])
    blocked = str(toy.folder / "toy" / "__init__.py" / "cache")  # Not even root can make a folder inside a file.
    for value in (1, 2):
        toy.set_values(value)
        assert toy.run(["by_name"], NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked) == {"by_name": (value, False)}


def test_circular_imports_are_followed_once(toy):
    toy.write("one", "from toy import other")
    toy.write("other", "from toy import one\nimport numpy")
    assert {file.stem for file in sources(toy.folder / "toy" / "one.py")} == {"one", "other"}


def test_text_that_looks_like_a_definition_hides_no_import(toy):
    toy.write("one", 'from toy import other\nEXAMPLE = """\ndef example(): pass\n"""')
    toy.write("other", "")
    assert {file.stem for file in sources(toy.folder / "toy" / "one.py")} == {"one", "other"}


def test_no_kernel_depends_on_the_layers_above_it():
    package = Path(spillnet.__file__).parent
    with_kernels = [file for file in package.rglob("*.py") if "numerics.compiled import" in file.read_text()]
    layers = {source.relative_to(package).parts[0] for file in with_kernels for source in sources(file)}
    assert layers == {"errors.py", "utils", "numerics", "models", "measures"}
