"""The limits that Linux's control groups, version 1 or 2, put on this process, as in a container.

A group is also bound by each group above it, so the lowest limit counts.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

THIS_PROCESS = Path("/proc/self")


def cpu_quota(process: Path = THIS_PROCESS) -> float | None:
    """In cores."""
    return _lowest(process, "cpu", _cpu_quota_of)


def memory_limit(process: Path = THIS_PROCESS) -> float | None:
    """In bytes. Version 1 gives a huge number where there is none."""
    return _lowest(process, "memory", _memory_limit_of)


def _cpu_quota_of(group: Path) -> float:
    if (group / "cpu.max").exists():
        quota, period = (group / "cpu.max").read_text(encoding="utf-8").split()
        return int(quota) / int(period)
    quota, period = ((group / f"cpu.cfs_{name}_us").read_text(encoding="utf-8") for name in ("quota", "period"))
    return int(quota) / int(period)


def _memory_limit_of(group: Path) -> float:
    name = "memory.max" if (group / "memory.max").exists() else "memory.limit_in_bytes"
    return int((group / name).read_text(encoding="utf-8"))


def _lowest(process: Path, controller: str, limit_of: Callable[[Path], float]) -> float | None:
    """A group without a limit has no such file, or `max` or -1 in it."""
    limits = []
    with suppress(OSError, ValueError):
        for group in _groups(process, controller):
            with suppress(OSError, ValueError, ZeroDivisionError):
                limits.append(limit_of(group))
    return min((limit for limit in limits if limit > 0), default=None)


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's group, and of those above it that are mounted."""
    own = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, source = line.partition(" - ")
        kind, *_, options = source.split(" ")
        if kind not in own or (kind == "cgroup" and controller not in options.split(",")):
            continue
        # A container may have only its own group mounted, and then that is the mount's root.
        root, folder = map(_unescaped, mount.split(" ")[3:5])
        if own[kind].is_relative_to(root) and ".." not in (inner := own[kind].relative_to(root)).parts:
            yield from (Path(folder, group) for group in (inner, *inner.parents))


def _lines(file: Path) -> list[str]:
    return [os.fsdecode(line) for line in file.read_bytes().splitlines()]


def _unescaped(path: str) -> str:
    """The kernel writes a space or a backslash in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
