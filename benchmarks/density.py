"""The density of euro-area sovereign spillovers, against statsmodels and scipy; and how its cost grows."""

import tracemalloc
from functools import partial

import numpy as np
from scipy import stats
from statsmodels.tsa.api import VAR

import spillnet
from benchmarks.harness import median_seconds, one_core, race, report, warm_stack
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from spillnet.toolkit.windows.sample import Windows
from tests.support import twins
from tests.support.shared import dataset, load_case

GRID = np.linspace(0, 50, 1024)
EVERY = 5


def reference_loop(windows: Windows) -> None:
    """Every fifth window."""
    first = None
    for w in range(0, len(windows), EVERY):
        (batch,) = windows.batches(w, w + 1, 1)
        model, nodes = VAR(batch.values), batch.n_nodes
        fit = model.fit(1 + int(np.argmin(model.select_order(2).ics["bic"][1:])))
        fit.is_stable()
        squares = (((fit.ma_rep(9) @ fit.sigma_u) ** 2).sum(axis=0) / np.diag(fit.sigma_u))[:nodes, :nodes]
        values = (100 * squares / squares.sum(axis=1, keepdims=True))[~np.eye(nodes, dtype=bool)] * nodes / 15
        width = stats.median_abs_deviation(values) / 0.6745 * (4 / (3 * len(values))) ** 0.2
        pdf = stats.gaussian_kde(values, width / values.std(ddof=1))(GRID)
        pdf /= pdf.sum() * GRID[1]
        first = first or (values, pdf)
        stats.describe(values), np.percentile(values, [1, 5, 10, 25, 50, 75, 90, 95, 99])
        np.abs(pdf - first[1]).max(), np.abs(np.cumsum(pdf - first[1])).max()
        pdf @ np.log(np.maximum(pdf, 1e-10) / np.maximum(first[1], 1e-10))
        stats.wasserstein_distance(values, first[0])


def speed() -> None:
    request, frame = load_case("density-sovereign-cds")["request"], dataset("euro_sovereign_cds.csv")
    windows = Windows(prepare(read_frame(frame, Limits()).panel, DataSpec(**request["data"])), 250, 1)
    with warm_stack() as api:
        run = partial(api.run, api.upload(frame), request["data"], **request["analysis"])
        run()
        loop, job = race(partial(reference_loop, windows), run, rounds=5)
    loop *= len(windows) / len(range(0, len(windows), EVERY))
    report(f"statsmodels and gaussian_kde, {len(windows):,} windows", loop)
    report("submit to success", job, loop, "10")


def growth() -> None:
    for count, n in ((500, 10), (2000, 10), (500, 20), (500, 40)):
        frame = twins.as_frame(twins.simulate_var(0, 249 + count, n))
        run = partial(spillnet.analyze, frame, kind="density", window=250)
        seconds = median_seconds(run, 3)
        tracemalloc.start()
        run()
        report(f"{count} windows, {n * (n - 1)} pairs: {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB", seconds)
        tracemalloc.stop()


if __name__ == "__main__":
    with one_core():
        speed()
        growth()
