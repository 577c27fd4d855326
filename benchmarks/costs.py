"""Estimated against actual time and memory, for every kind and model, at two sizes each. Words pick cases.

Time runs from submit to success, with one worker on one core. Memory is the most that any one step
allocates, in Python, NumPy, the kernels and Arrow, with the panel. Exits with 1 past a factor of 3.
"""

import sys
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from benchmarks.harness import one_core, warm_stack
from spillnet.engine.protocol import NextStage, Piece, Span
from spillnet.kinds.planning import Work
from spillnet.kinds.registry import KINDS
from spillnet.runtime.settings import Limits
from spillnet.store.parts import decode, encode_parts
from spillnet.tables import between
from tests.support.api import Api
from tests.support.shared import dataset
from tests.support.work import work_of

FACTOR = 3
SHORT_SECONDS = 0.5


class Case(NamedTuple):
    name: str
    series: int
    rows: int
    analysis: dict[str, Any]
    data: dict[str, Any] | None = None


def sizes(name: str, common: dict[str, Any], *each: tuple[int, int, dict[str, Any]]) -> list[Case]:
    return [Case(name, series, rows, common | own) for series, rows, own in each]


def connectedness(name: str, part: str, large: tuple[int, int, dict[str, Any]], **common: Any) -> list[Case]:
    return sizes(name, {"kind": "connectedness", part: {"type": name}, **common}, (5, 600, {}), large)


ROLLING = {"lags": 2, "window": 200}
FACTORS = ["first", "second"]
"""What the first two series are called."""
CASES = [
    *connectedness("ols", "model", (60, 900, {"lags": 2, "window": 400})),
    *connectedness("quantile", "model", (16, 350, ROLLING)),
    *connectedness("elastic_net", "model", (50, 260, ROLLING)),
    *connectedness("kalman", "model", (18, 900, {"lags": 2})),
    *connectedness("tvp_var", "model", (18, 900, {"lags": 2})),
    *connectedness("dcc", "model", (30, 900, {})),
    *connectedness("orthogonal", "decomposition", (20, 2600, ROLLING)),
    *connectedness("joint", "decomposition", (20, 2600, ROLLING)),
    *connectedness("frequency", "decomposition", (20, 1500, ROLLING), horizon=100),
    *connectedness("r2", "decomposition", (20, 300, ROLLING)),
    *sizes("attribution", {"kind": "attribution"}, (5, 600, ROLLING), (100, 900, {"window": 450})),
    *sizes("describe", {"kind": "describe"}, (4, 500, {}), (24, 2600, {})),
    *sizes("describe, wide", {"kind": "describe", "max_lags": 2}, (40, 300, {}), (106, 2600, {})),
    *sizes(
        "sensitivity",
        {"kind": "sensitivity"},
        (5, 600, {"vary": {"lags": [1, 2]}}),
        (20, 2600, {"vary": {"window": [150, 200, 250], "lags": [1, 2, 3], "horizon": [5, 10]}}),
    ),
    *sizes("bootstrap", {"kind": "bootstrap"}, (4, 300, {}), (20, 206, ROLLING | {"pairs": True})),
    *sizes(
        "bootstrap, any model",
        {"kind": "bootstrap", "replications": 200},
        (4, 300, {"model": {"type": "quantile"}}),
        (10, 202, ROLLING | {"decompositions": ["frequency"]}),
    ),
    *sizes("responses", {"kind": "connectedness", "responses": "generalized"}, (5, 600, {}), (20, 900, ROLLING)),
    *sizes("response bands", {"kind": "bootstrap", "responses": "generalized"}, (4, 300, {}), (12, 204, ROLLING)),
    Case("asymmetry", 5, 600, {"kind": "asymmetry"}, {"transform": "diff"}),
    Case("asymmetry", 20, 240, {"kind": "asymmetry", **ROLLING}, {"transform": "diff"}),
    Case("exogenous", 6, 300, {"kind": "bootstrap"}, {"exogenous": FACTORS}),
    Case("exogenous", 22, 2600, {"kind": "connectedness", **ROLLING}, {"exogenous": FACTORS}),
    *sizes("orderings", {"kind": "orderings"}, (6, 600, {}), (16, 208, ROLLING)),
    *sizes("breaks", {"kind": "breaks"}, (6, 600, {}), (106, 2600, {})),
    *sizes("density", {"kind": "density"}, (6, 600, {}), (20, 2000, ROLLING)),
    *sizes("volatility", {"kind": "volatility"}, (5, 600, {}), (40, 2000, {"model": "dcc"})),
    *sizes(
        "volatility, t",
        {"kind": "volatility", "model": {"type": "univariate", "distribution": "t"}},
        (5, 600, {}),
        (60, 2500, {"horizon": 10}),
    ),
    *sizes(
        "forecasts",
        {"kind": "volatility", "model": "dcc", "step": 250},
        (5, 600, {"horizon": 10}),
        (60, 600, {"horizon": 1000}),
    ),
    *sizes("portfolio", {"kind": "portfolio"}, (5, 600, ROLLING), (25, 1500, ROLLING)),
    *sizes(
        "systemic_risk",
        {"kind": "systemic_risk", "without_market": "mean"},
        (5, 600, {"window": 250}),
        (40, 2000, {"window": 250}),
    ),
    *sizes(
        "lrmes",
        {"kind": "systemic_risk", "without_market": "mean", "measures": ["lrmes"]},
        (20, 1000, {}),
        (10, 600, {"window": 500, "step": 10}),
    ),
    *sizes(
        "position_risk",
        {"kind": "position_risk", "positions": dict.fromkeys(FACTORS, 1)},
        (5, 600, {}),
        (100, 2600, {}),
    ),
    *sizes("granger", {"kind": "granger"}, (5, 200, {}), (40, 1500, {"window": 100})),
    *sizes(
        "bayesian_qvar",
        {"kind": "bayesian_qvar"},
        (3, 200, {"grid": 1, "draws": 100}),
        (10, 400, {"grid": 1, "draws": 400}),
    ),
    *sizes("bayesian_tvp", {"kind": "bayesian_tvp"}, (2, 100, {"draws": 200}), (4, 150, {"draws": 300})),
    *sizes(
        "bayesian_tvp, pairs", {"kind": "bayesian_tvp", "mode": "pairwise"}, (6, 215, {}), (4, 1000, {"draws": 300})
    ),
]


class EncodedContext:
    """Keeps rows as a worker's database does, so that reading them costs the same memory."""

    def __init__(self) -> None:
        self.stage = 0
        self.parts: dict[str, list[bytes]] = defaultdict(list)

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return filter(len, (between(decode(content), span) for content in self.parts[table]))

    def report(self, fraction: float) -> None:
        pass

    def keep(self, pieces: Iterable[Piece]) -> None:
        for part in list(encode_parts(pieces)):
            self.parts[part.name].append(part.content)


POOLS: list[pa.MemoryPool] = []
"""A pool must outlive its buffers."""


def allocated(step: Callable[[], object]) -> int:
    POOLS.append(pa.proxy_memory_pool(pa.system_memory_pool()))
    pa.set_memory_pool(POOLS[-1])
    tracemalloc.start()
    step()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak + POOLS[-1].max_memory()


def peak_bytes(work: Work) -> int:
    context = EncodedContext()
    outcomes = []

    def combine() -> None:
        outcomes.append(work.analysis.combine(context))
        context.keep(outcomes[-1].pieces)

    chunks = work.plan(Limits()).chunks
    peaks = []
    while True:
        peaks += [allocated(lambda task=chunk.task: context.keep(work.analysis.run(task, context))) for chunk in chunks]
        peaks.append(allocated(combine))
        if not isinstance(outcomes[-1], NextStage):
            return max(peaks) + 2 * work.inputs.data.values.nbytes
        chunks = outcomes[-1].chunks
        context.stage += 1
        for name in outcomes[-1].spent:
            context.parts.pop(name, None)


def job_seconds(api: Api, panel: dict[str, Any], case: Case) -> float:
    job = api.run(panel, case.data, **case.analysis)
    return (datetime.fromisoformat(job["finished_at"]) - datetime.fromisoformat(job["created_at"])).total_seconds()


def compare(api: Api, case: Case, frame: pd.DataFrame, is_first: bool) -> list[float]:
    """Actual over estimated, of time and of memory. A kind's first case loads its kernels, and so runs twice."""
    panel = api.upload(frame)
    cost = api.post_job(panel, case.data, path="/v1/jobs/validate", **case.analysis).raise_for_status().json()["cost"]
    if is_first:
        peak_bytes(work_of(frame, case.analysis, case.data))
        job_seconds(api, panel, case)
    repeats = 3 if cost["cpu_seconds"] < SHORT_SECONDS else 1
    seconds = sorted(job_seconds(api, panel, case) for _ in range(repeats))[repeats // 2]
    memory = peak_bytes(work_of(frame, case.analysis, case.data))
    ratios = [seconds / cost["cpu_seconds"], memory / cost["memory_bytes"]]
    print(
        f"{case.name:<15}{case.series:>4} x {case.rows:<6}{cost['cpu_seconds']:8.3f}{seconds:8.3f}{ratios[0]:7.2f}"
        f"{cost['memory_bytes'] / 1e6:11.2f}{memory / 1e6:8.2f}{ratios[1]:7.2f}",
        flush=True,
    )
    return ratios


def main(words: list[str]) -> int:
    assert {case.analysis["kind"] for case in CASES} == set(KINDS)
    banks = dataset("global_banks_volatility.csv")
    banks = banks.rename(columns=dict(zip(banks.columns, FACTORS, strict=False)))
    print(f"{'series x rows':>28}{'seconds: estimate, actual':>26}{'MB: estimate, actual':>26}")
    ratios = []
    with warm_stack() as api:
        for position, case in enumerate(CASES):
            if not words or case.name in words:
                ratios += compare(api, case, banks.iloc[: case.rows, : case.series], is_first=position % 2 == 0)
    print(f"Actual over estimated runs from {min(ratios):.2f} to {max(ratios):.2f} (target: within {FACTOR} times).")
    return int(min(ratios) < 1 / FACTOR or max(ratios) > FACTOR)


if __name__ == "__main__":
    with one_core():
        sys.exit(main(sys.argv[1:]))
