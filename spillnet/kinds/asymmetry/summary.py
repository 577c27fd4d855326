"""A finished job's summary, with the tests of the whole history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Context, Outcome, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.kinds.asymmetry.symmetry import TIE, p_values
from spillnet.kinds.asymmetry.tables import ASYMMETRY, DRAWS, PARTS
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings
from spillnet.toolkit.estimators.window_table import describe_index, review_windows
from spillnet.toolkit.windows.axes import where
from spillnet.utils.arrays import Array


def summarise(spec: AsymmetrySpec, context: Context) -> Outcome:
    windows = whole_table(context, "windows")
    summary, warnings = review_windows(windows, "Their values are shown, but neither tested nor averaged.")
    warnings += lag_limit_warnings(spec.fit_options, windows["lags"].to_pylist())
    asymmetry = whole_table(context, ASYMMETRY.name)
    if asymmetry["total"].null_count == len(asymmetry):
        reason = windows.filter(windows["lags"].is_null())["reason"][0].as_py()
        raise InvalidInput("no_window_fitted", f"No window could be fitted in both parts. {reason}")

    # Both parts are described on the same windows, so that their means differ by the mean asymmetry.
    is_troubled = pc.not_equal(windows["status"], "ok")
    worst = windows.filter(pc.equal(pc.is_in(windows["date"], windows["date"].filter(is_troubled)), is_troubled))
    total = whole_table(context, "total")
    summary["total"] = {
        part: describe_index([where(total, {"part": part})], "total", worst) for part in PARTS.labels["part"]
    }
    summary["asymmetry"] = describe_index([asymmetry], "total", worst)
    tested = asymmetry.filter(asymmetry["p_value"].is_valid())
    return Outcome(summary | _history_tests(tested, spec, context), warnings)


def _history_tests(tested: pa.Table, spec: AsymmetrySpec, context: Context) -> dict[str, Any]:
    """Each replicate is a history, with a mean and a peak of its own."""
    if not len(tested):
        return {"p_value": None, "peak_p_value": None, "significant_windows": None}
    sums = np.zeros(spec.replications)
    counts = np.zeros(spec.replications)
    peaks = np.full(spec.replications, np.nan)
    for draws in _draws(context):
        sums += np.nan_to_num(draws)
        counts += np.isfinite(draws)
        peaks = np.fmax(peaks, np.abs(draws))
    observed = tested["total"].to_numpy()
    return {
        "p_value": float(p_values(observed.mean(), sums / np.where(counts > 0, counts, np.nan))),
        "peak_p_value": float(p_values(np.abs(observed).max(), peaks)),
        "significant_windows": int((tested["p_value"].to_numpy() <= 100 * spec.significance + TIE).sum()),
    }


def _draws(context: Context) -> Iterator[Array]:
    for part in context.read(DRAWS):
        yield from map(np.frombuffer, part["draws"].to_pylist())
