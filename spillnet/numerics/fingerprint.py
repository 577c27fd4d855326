"""A name for everything that can end up in a module's machine code.

Numba freezes into a kernel the constants, classes and functions that it reads, wherever they were
defined, but notices a change only in the kernel's own file. So the fingerprint covers the source of
every module of the same package that the file imports, directly or not, and the processor's features.
"""

import ast
import hashlib
import re
from functools import cache
from pathlib import Path

from llvmlite import binding

DIGITS = 16
DEFINITION = re.compile(rb"^(def |class |@)", re.MULTILINE)


@cache
def fingerprint(file: Path) -> str:
    # Constants such as LANES follow the real processor, even when numba is told to target another.
    digest = hashlib.sha256(binding.get_host_cpu_features().flatten().encode())
    for source in sorted(sources(file)):
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()[:DIGITS]


def sources(file: Path) -> set[Path]:
    """The file, and all that it imports from its own package, directly or not."""
    found = {file}
    waiting = [file]
    while waiting:
        new = _imported_files(waiting.pop()) - found
        found |= new
        waiting.extend(new)
    return found


@cache
def _imported_files(file: Path) -> frozenset[Path]:
    package = _top_package(file)
    files: set[Path | None] = set()
    for statement in _imports(file.read_bytes()):
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                # `import a.b` also gives access to the names in `a`.
                parts = alias.name.split(".")
                files.update(_source_of(package.parent.joinpath(*parts[: depth + 1])) for depth in range(len(parts)))
        else:
            start = file.parents[statement.level - 1] if statement.level else package.parent
            module = start.joinpath(*(statement.module or "").split("."))
            # Each name is either a submodule, or something that the module holds.
            files.update(_source_of(module / alias.name) or _source_of(module) for alias in statement.names)
    return frozenset(found for found in files if found and found.is_relative_to(package))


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
