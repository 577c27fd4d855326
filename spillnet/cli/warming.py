"""`spillnet warm`: compile every kernel, by running each kind's `warm_ups` on a corner of the example."""

import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib.metadata import version
from pathlib import Path
from typing import Any

from spillnet.cli.signals import STOP_SIGNALS
from spillnet.errors import SpillnetError
from spillnet.numerics.fingerprint import fingerprint
from spillnet.numerics.kernel_folder import kernel_folder

ROWS = 140
SERIES = 4


def warm(processes: int) -> None:
    folder = kernel_folder()
    if folder is None:
        raise SpillnetError(
            "no_kernel_folder", "No folder for kernels can be written. Set NUMBA_CACHE_DIR to one that can."
        )
    # This file's fingerprint covers all kinds, since it imports them.
    stamp = folder / f"warm-{fingerprint(Path(__file__))}-{sys.implementation.cache_tag}-numba-{version('numba')}"
    if stamp.exists() and all((folder / name).exists() for name in stamp.read_text().splitlines()):
        print(f"All kernels are compiled already, in {folder}.")
        return
    print(f"Compiling all kernels into {folder}, {processes} at a time. That takes a minute or two.", flush=True)
    began = time.monotonic()
    _run_all(processes)
    stamp.write_text("\n".join(str(file.relative_to(folder)) for file in folder.rglob("*.nb[ci]")))
    print(f"All kernels are compiled, after {time.monotonic() - began:.0f} s.")


def _run_all(processes: int) -> None:
    from spillnet.kinds.registry import KINDS

    # The samplers take longest, so they start first.
    requests = [{"kind": name, **options} for name in sorted(KINDS) for options in KINDS[name].warm_ups]
    with ProcessPoolExecutor(min(processes, len(requests)), initializer=_begin_child) as pool:
        try:
            for done, future in enumerate(as_completed(pool.submit(_run, request) for request in requests), 1):
                kind = future.result()
                if sys.stdout.isatty():
                    print(f"{done} of {len(requests)}: {kind}", flush=True)
        except BaseException:  # A compiler cannot be interrupted, and the pool would wait for it.
            for child in multiprocessing.active_children():
                child.kill()
            raise


def _begin_child() -> None:
    logging.disable(logging.WARNING)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)


def _run(analysis: Mapping[str, Any]) -> str:
    from spillnet.example import simulated_banks
    from spillnet.notebook import analyze
    from spillnet.requests.feedback import without_warnings

    with without_warnings():
        analyze(simulated_banks().iloc[:ROWS, :SERIES], analysis, progress=False)
    return str(analysis["kind"])
