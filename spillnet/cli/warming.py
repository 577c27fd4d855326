"""`spillnet warm`: compile every kernel, by running each kind's `warm_ups` on a corner of the example.

Where a kind takes exogenous series, they run once more with one. No such small VAR counts as sparse, so the
kernels for sparse slopes run on a VAR of their own.
"""

import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

from spillnet.cli.signals import STOP_SIGNALS
from spillnet.errors import SpillnetError
from spillnet.numerics.fingerprint import fingerprint
from spillnet.numerics.kernel_cache import files_needed, read_checked, toolchain, write_checked
from spillnet.numerics.kernel_folder import kernel_folder
from spillnet.numerics.mode import INTERPRETED

ROWS = 140
SERIES = 4


def warm(processes: int) -> None:
    if INTERPRETED:
        print("There is nothing to compile, since NUMBA_DISABLE_JIT is set.")
        return
    folder = kernel_folder()
    if folder is None:
        raise _unwritable("No folder for kernels can be written.")
    if (files := warmed_files(folder)) and all(map(read_checked, files)):
        print(f"All kernels are compiled already, in {folder}.")
        return
    print(f"Compiling all kernels into {folder}, {processes} at a time. That takes a minute or two.", flush=True)
    began = time.monotonic()
    files = sorted(_run_all(processes))
    if not all(map(read_checked, files)):
        raise _unwritable(f"Some kernels could not be written to {folder}.")
    with suppress(OSError):  # Without the list, the next run only takes longer to find that nothing is missing.
        write_checked(_list_file(folder), "\n".join(str(file.relative_to(folder)) for file in files).encode())
    print(f"All kernels are compiled, after {time.monotonic() - began:.0f} s.")


def warmed_files(folder: Path) -> list[Path]:
    """Those that the warm-ups needed when they last ran to the end, with this code and this toolchain."""
    return [folder / name for name in (read_checked(_list_file(folder)) or b"").decode().splitlines()]


def _list_file(folder: Path) -> Path:
    # The registry imports the kinds by name, which a fingerprint does not follow.
    files = [Path(__file__), *sorted(Path(__file__).parents[1].glob("kinds/*/__init__.py"))]
    return folder / f"warm-{fingerprint(*files)}-{toolchain()}"


def _unwritable(fault: str) -> SpillnetError:
    return SpillnetError("no_kernel_folder", f"{fault} Set NUMBA_CACHE_DIR to a folder that can be written.")


def _run_all(processes: int) -> set[Path]:
    """Returns the files of the kernels that ran."""
    from spillnet.kinds.registry import KINDS

    # The samplers take longest, so they start first.
    requests = [
        ({"kind": name, **options}, exogenous)
        for exogenous in (False, True)
        for name, kind in sorted(KINDS.items())
        for options in kind.warm_ups
        if kind.takes_exogenous or not exogenous
    ]
    files: set[Path] = set()
    with ProcessPoolExecutor(min(processes, len(requests)), initializer=_begin_child) as pool:
        try:
            kinds = {pool.submit(_run, analysis, exogenous): analysis["kind"] for analysis, exogenous in requests}
            kinds[pool.submit(_run_sparse)] = "sparse slopes"
            for done, future in enumerate(as_completed(kinds), 1):
                files |= future.result()
                if sys.stdout.isatty():
                    print(f"{done} of {len(kinds)}: {kinds[future]}", flush=True)
        except BaseException:  # A compiler cannot be interrupted, and the pool would wait for it.
            for child in multiprocessing.active_children():
                child.kill()
            raise
    return files


def _begin_child() -> None:
    logging.disable(logging.WARNING)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)


def _run(analysis: Mapping[str, Any], exogenous: bool) -> set[Path]:
    from spillnet.example import simulated_banks
    from spillnet.notebook import analyze
    from spillnet.requests.feedback import without_warnings

    frame = simulated_banks().iloc[:ROWS, : SERIES + exogenous]
    try:
        with without_warnings():
            analyze(frame, analysis, {"exogenous": list(frame.columns[SERIES:])}, progress=False)
    except SpillnetError as error:
        if error.code != "exogenous_unsupported":  # Not every model takes them.
            raise
    return files_needed


def _run_sparse() -> set[Path]:
    import numpy as np

    from spillnet.measures.responses import squared_responses
    from spillnet.models.var.stability import MOST_ON_LANES, largest_roots

    identity = np.eye(MOST_ON_LANES + 1)[None]
    slopes = np.roll(identity, 1, axis=2) / 4  # One cycle through all series.
    slopes[0, 0, 0] = 0.9
    lags = np.ones(1, np.int64)
    largest_roots(slopes, lags)
    squared_responses(slopes, identity, lags, horizon=2, targets=1)
    return files_needed
