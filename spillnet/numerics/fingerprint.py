"""A name for everything that can end up in a module's machine code.

Numba freezes into a kernel the constants, classes and functions that it reads, wherever they were
defined, but notices a change only in the kernel's own file. So the fingerprint covers the source of
every module of its own package or of spillnet that the file imports, directly or not, and the processor's features.
It does not depend on where the files lie.
"""

import ast
import hashlib
import re
from functools import cache
from pathlib import Path

from llvmlite import binding

DIGITS = 16
DEFINITION = re.compile(rb"^(def |class |@)", re.MULTILINE)
_SPILLNET = Path(__file__).parents[1]


@cache
def fingerprint(*files: Path) -> str:
    # Constants such as LANES follow the real processor, even when numba is told to target another.
    digest = hashlib.sha256(binding.get_host_cpu_features().flatten().encode())
    for name, content in sorted((_module_path(source), source.read_bytes()) for source in sources(*files)):
        digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()[:DIGITS]


def sources(*files: Path) -> set[Path]:
    """The files, and all that they import from their own package or from spillnet, directly or not."""
    found = set(files)
    waiting = list(files)
    while waiting:
        new = _imported_files(waiting.pop()) - found
        found |= new
        waiting.extend(new)
    return found


@cache
def _imported_files(file: Path) -> frozenset[Path]:
    packages = {package.name: package for package in (_top_package(file), _SPILLNET)}
    files: set[Path | None] = set()
    for statement in _imports(file.read_bytes()):
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                # `import a.b` also gives access to the names in `a`.
                parts = alias.name.split(".")
                if package := packages.get(parts[0]):
                    files.update(_source_of(package.joinpath(*parts[1 : depth + 1])) for depth in range(len(parts)))
            continue
        parts = (statement.module or "").split(".")
        if statement.level:
            module = file.parents[statement.level - 1].joinpath(*parts)
        elif package := packages.get(parts[0]):
            module = package.joinpath(*parts[1:])
        else:
            continue
        # Each name is either a submodule, or something that the module holds.
        files.update(_source_of(module / alias.name) or _source_of(module) for alias in statement.names)
    return frozenset(found for found in files if found)


def _imports(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    """Also those inside functions and conditions."""
    # Parsing is the slow part, so stop at the first definition after the last possible import.
    last = max((word.end() for word in re.finditer(rb"import\b", source)), default=0)
    definition = DEFINITION.search(source, last)
    try:
        tree = ast.parse(source[: definition.start()] if definition else source)
    except SyntaxError:  # The cut fell inside a string.
        tree = ast.parse(source)
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


def _module_path(file: Path) -> str:
    return file.relative_to(_top_package(file).parent).as_posix()


def _top_package(file: Path) -> Path:
    folder = file.parent
    while (folder.parent / "__init__.py").is_file():
        folder = folder.parent
    return folder


@cache
def _source_of(module: Path) -> Path | None:
    """module: a dotted name, written as a path."""
    for candidate in (module / "__init__.py", module.with_suffix(".py")):
        if candidate.is_file():
            return candidate
    return None
