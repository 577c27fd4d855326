"""How often price bars are found from their values alone, and how often other series are taken for them.

python -m benchmarks.price_bars [LONG_CSV]

The series are simulated, unless a long table of real bars is given, with titles such as open and close.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.panels.reading.layout.bar_search import Bar, Steps, find_bars
from tests.support.bars import BAR, around, closes, look_alikes
from tests.support.files import read

ROWS = (20, 60, 250, 1000)
TRIALS = 200


def bars_in(table: pd.DataFrame) -> list[Bar]:
    return find_bars(Steps.of(list(table.to_numpy().T), table.index.to_numpy()), [None] * table.shape[1])


def samples(rows: int, real: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    real = [table for table in real if len(table) > rows]
    for seed in range(TRIALS):
        if real:
            table = real[seed % len(real)]
            yield table[np.random.default_rng(seed).integers(len(table) - rows) :][:rows]
        else:
            yield around(closes(rows, ["A"], seed)["A"], seed + TRIALS)[BAR]


def main() -> None:
    real = []
    if len(sys.argv) > 1:
        panel = read(Path(sys.argv[1]).read_bytes()).panel
        for series in range(len(panel.names)):
            real.append(pd.DataFrame({field: panel.fields[field][:, series] for field in BAR}, panel.dates).dropna())
    for rows in ROWS:
        found: Counter[str] = Counter()
        for table in samples(rows, real):
            found["bars"] += bool(bars := bars_in(table))
            found["right"] += bars == [Bar(0, 1, 2, 3)]
            found["right with the close first"] += bars_in(table[["close", *BAR[:3]]]) == [Bar(1, 2, 3, 0)]
            found["right with no open"] += bars_in(table[BAR[1:]]) == [Bar(None, 0, 1, 2)]
        tables = (pair for seed in range(TRIALS) for pair in look_alikes(rows, seed).items())
        alarms = Counter(name for name, table in tables if bars_in(table))
        print(f"{rows} rows, of {TRIALS} each: found {dict(found)}; false alarms {dict(alarms)}")


if __name__ == "__main__":
    main()
