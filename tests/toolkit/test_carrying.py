import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spillnet
from spillnet.engine.inline import MemoryContext
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.quantile import QuantileRegressions
from spillnet.toolkit.windows.sample import WindowRun
from tests.support import twins
from tests.support.work import work_of

QUANTILES = {"type": "quantile", "quantiles": [round(0.05 * k, 2) for k in range(1, 20)]}
WINDOW = 30


@pytest.mark.parametrize("count", [50, 100])
@pytest.mark.parametrize("calm_rows", [0, 40], ids=["never stable", "stable at first"])
def test_the_fits_grow_with_the_windows_and_not_with_their_square(count, calm_rows, monkeypatch):
    frame = twins.as_frame(twins.simulate_var(0, WINDOW + count - 1, 3))
    frame.iloc[calm_rows:, 0] += 50 * 1.05 ** np.arange(len(frame) - calm_rows) - 50
    fitted = []
    fit = QuantileRegressions.fit
    monkeypatch.setattr(
        QuantileRegressions, "fit", lambda self, batch: fitted.extend(batch.positions) or fit(self, batch)
    )
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.02")
    result = spillnet.analyze(frame, window=WINDOW, model=QUANTILES, unstable="carry_forward")
    assert (result["windows"]["status"] == "unstable").mean() > 0.4
    assert count < len(fitted) < 3 * count


@given(st.permutations(range(12)), st.sampled_from(["ols", "quantile", "kalman"]))
def test_chunks_may_finish_in_any_order(order, model):
    frame = twins.as_frame(twins.simulate_var(0, 149, 3))
    frame.iloc[60:90, 0] += 1.4 ** np.arange(30)
    frame.iloc[100:, 2] = np.nan
    moving = {"model": {"type": "kalman", "training": WINDOW}} if model == "kalman" else {"model": {"type": model}}
    options = {"window": None if model == "kalman" else WINDOW, "unstable": "carry_forward", **moving}
    analysis = work_of(frame, options, {"missing": "per_window"}).analysis

    def run(first, stop, context):
        pieces = list(analysis.run(WindowRun(first=first, stop=stop), context))
        context.keep(pieces)
        return [row for name, rows in pieces if name == "windows" for row in rows.to_pylist()]

    at_once = run(0, 120, MemoryContext(None))
    assert sum(row["carried_from"] is not None for row in at_once) > 10
    context = MemoryContext(None)
    by_chunk = {chunk: run(10 * chunk, 10 * chunk + 10, context) for chunk in order}
    assert [row for chunk in sorted(by_chunk) for row in by_chunk[chunk]] == at_once


def test_only_the_windows_of_unfinished_chunks_are_fitted_again(monkeypatch):
    frame = twins.as_frame(twins.simulate_var(0, WINDOW + 99, 3))
    frame.iloc[:, 0] += 50 * 1.1 ** np.arange(len(frame))
    analysis = work_of(frame, {"window": WINDOW, "unstable": "carry_forward"}).analysis
    context = MemoryContext(None)
    context.keep(analysis.run(WindowRun(first=0, stop=50), context))
    fitted = []
    fit = LeastSquares.fit
    monkeypatch.setattr(LeastSquares, "fit", lambda self, batch: fitted.extend(batch.positions) or fit(self, batch))
    list(analysis.run(WindowRun(first=90, stop=100), context))
    assert sorted(fitted) == list(range(50, 100))
