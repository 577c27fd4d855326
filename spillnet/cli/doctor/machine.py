"""The machine or container that the command runs in: its cores, memory, disk and compiled code."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import psutil

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.numerics.kernel_folder import kernel_folder
from spillnet.runtime import cgroups
from spillnet.runtime.cores import usable_cores, visible_cores
from spillnet.runtime.disk import ballast_bytes, reserve_bytes
from spillnet.runtime.settings import MEGABYTE, Settings
from spillnet.specs import counted, in_bytes

# An allowance for Python, the libraries and the kernels, beside a job's own memory.
PROCESS_BYTES = 400 * MEGABYTE


def check(deployment: Deployment) -> Iterator[Finding]:
    settings = deployment.settings
    yield _cores()
    yield _memory(settings)
    yield from _disk(settings)
    yield _kernels()


def _cores() -> Finding:
    quota, default = cgroups.cpu_quota(), f"A worker here uses {counted(usable_cores(), 'core')} by default"
    if quota is None or quota >= visible_cores():
        return Finding("ok", f"{default}, and no CPU quota holds it back.")
    if quota < 1:
        return Finding(
            "warning", f"The CPU quota is {quota:g} of a core, so jobs take longer than estimated. Raise it to 1."
        )
    return Finding("ok", f"{default}, under a CPU quota of {quota:g} of the machine's {visible_cores()}.")


def _memory(settings: Settings) -> Finding:
    total = psutil.virtual_memory().total
    memory = min(total, cgroups.memory_limit() or total)
    each = settings.max_memory_bytes + PROCESS_BYTES
    needed = usable_cores() * each
    found = f"The largest jobs on {counted(usable_cores(), 'core')} need {in_bytes(needed)}, of {in_bytes(memory)} here"
    if needed <= memory:
        return Finding("ok", f"{found}.")
    fewer = f"give the worker `--concurrency {int(memory // each)}`, " if memory >= each else ""
    return Finding(
        "warning", f"{found}, so a worker may be killed. Add memory, {fewer}or lower SPILLNET_MAX_MEMORY_BYTES."
    )


def _disk(settings: Settings) -> Iterator[Finding]:
    folder = settings.data_disk
    if folder is None:
        if settings.max_stored_bytes:
            yield Finding("ok", f"A workspace may store {in_bytes(settings.max_stored_bytes)} by default.")
        else:
            advice = "Set SPILLNET_DATA_DISK to a folder on it, or else SPILLNET_MAX_STORED_BYTES."
            yield Finding("warning", f"spillnet cannot see Postgres's disk, and has no default quota. {advice}")
        return
    free, reserve = shutil.disk_usage(folder).free, settings.disk_reserve_bytes or reserve_bytes(folder)
    found = f"The disk of {folder} has {in_bytes(free)} free, and {in_bytes(reserve)} is to stay free"
    if free < reserve // 4:
        yield Finding("failed", f"{found}. New work is refused, and Postgres may stop. Free space there.")
    elif free < reserve:
        yield Finding("warning", f"{found}. New work fits only where rows were deleted. Free space there.")
    else:
        yield Finding("ok", f"{found}.")
    if (folder / "lock").exists() and (folder / "postgres").exists():  # It is a data folder of `spillnet up`.
        yield _ballast(folder)


def _ballast(folder: Path) -> Finding:
    held, whole = ballast_bytes(folder), reserve_bytes(folder)
    if held >= whole:
        return Finding("ok", f"The reserve file holds {in_bytes(held)}.")
    return Finding(
        "warning",
        f"The reserve file holds {in_bytes(held)} of {in_bytes(whole)}, so a full disk may stop reads and deletes "
        f"too. `spillnet up` completes it once {in_bytes(3 * whole - held)} is free.",
    )


def _kernels() -> Finding:
    if folder := kernel_folder():
        return Finding("ok", f"Compiled code is kept in {folder}.")
    advice = "Set NUMBA_CACHE_DIR to a folder that can be written."
    return Finding("warning", f"Compiled code cannot be kept, so each process compiles for itself. {advice}")
