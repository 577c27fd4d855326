"""Reading a clean CSV of 5 to 50 MB, against `pandas.read_csv`."""

import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import one_core, race, report, warm_stack
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import read_files
from spillnet.runtime.settings import MEGABYTE, Limits

# Series, and the frequency that leaves room for all the rows.
SHAPES = {"100 series": (100, "D"), "2,000 series": (2000, "D"), "5 series, by minute": (5, "min")}


def write_panel(path: Path, megabytes: int, series: int, frequency: str) -> None:
    rows = int(megabytes * MEGABYTE / (9.4 * series + 20))
    values = np.random.default_rng(0).normal(size=(rows, series)).round(6)
    dates = pd.date_range("1850-01-01", periods=rows, freq=frequency, name="date")
    pd.DataFrame(values, dates).add_prefix("s").to_csv(path)


def read(path: Path) -> None:
    read_files([File(path.name, path.read_bytes())], ReadOptions(), Limits())


def memory_of(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) * 1024 if found else 0


def main() -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder, warm_stack() as api:
        path = Path(folder) / "panel.csv"
        for title, shape in SHAPES.items():
            for megabytes in (5, 15, 50) if title == "100 series" else (50,):
                write_panel(path, megabytes, *shape)
                baseline, reader, upload = race(
                    partial(pd.read_csv, path), partial(read, path), lambda: api.upload(path.read_bytes())
                )
                size = path.stat().st_size
                command = [sys.executable, "-m", "benchmarks.reading", str(path)]
                grown, peak = map(int, subprocess.check_output(command).split())
                print(f"{title}, {size / MEGABYTE:.0f} MB")
                report("  pandas.read_csv", baseline)
                report(f"  reader: {reader / baseline:.1f} times as long (target: 3)", reader)
                report(f"  upload until stored: {upload / baseline:.1f} times as long", upload)
                print(f"  memory: {grown / size:.1f} times its size (target: 10), {peak // MEGABYTE} MB in all")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        before = memory_of("VmRSS")
        read(Path(sys.argv[1]))
        print(memory_of("VmHWM") - before, memory_of("VmHWM"))
    else:
        main()
