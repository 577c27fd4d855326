"""A finished job's summary, and the warnings about its windows."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Context, whole_table
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.specs import Notice, counted
from spillnet.toolkit.attribution.latest_move import latest_move
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.window_table import (
    count_dates,
    describe_index,
    review_model,
    review_windows,
    stable_dates,
)
from spillnet.toolkit.networks.band_warnings import band_warnings
from spillnet.toolkit.windows.axes import Axes, where


def summarise(
    spec: BootstrapSpec, estimator: Estimator, axes: Axes, context: Context
) -> tuple[dict[str, Any], list[Notice]]:
    windows = whole_table(context, "windows")
    total = whole_table(context, "total")
    handling = "They carry the previous stable window's distribution."
    summary, warnings = review_windows(windows, handling, around_events=spec.scope == "events")
    stable = windows.filter(pc.equal(windows["status"], "ok"))
    summary["carried_windows"] = count_dates(windows.filter(windows["carried_from"].is_valid()))
    summary["redrawn"] = pc.sum(stable["redrawn"]).as_py() or 0
    summary["total"] = _describe(total, "total", windows, axes)
    if spec.adjust:
        summary["adjusted"] = _describe(total, "adjusted", windows, axes)
        floors = _describe(total, "noise_floor", windows, axes)
        summary["noise_floor"] = {name: floor and floor["mean"] for name, floor in floors.items()}
        warnings += band_warnings(total, has_events=bool(spec.events))
    for decomposition in spec.chosen_decompositions:
        summary |= decomposition.summary(spec.horizon)
    # The report's sentences are of the first network, and a move is of the quantile nearest the median.
    has_one_fit = spec.scope == "all" and estimator.axes.size == 1
    if has_one_fit and (move := latest_move(estimator.windows.data, spec, stable_dates(windows), context)):
        summary["latest_move"] = move
    model_summary, model_warnings = review_model(estimator, windows)
    return summary | model_summary, warnings + _redraw_warnings(stable, spec.replications) + model_warnings


def _describe(total: pa.Table, column: str, windows: pa.Table, axes: Axes) -> dict[str, Any]:
    """By network, under a name such as `generalized` or `quantile 0.05, generalized`."""
    return {
        name.replace("decomposition ", ""): describe_index([where(total, wanted)], column, where(windows, wanted))
        for name, wanted in zip(axes.names(), axes.combinations(), strict=True)
    }


def _redraw_warnings(stable: pa.Table, replications: int) -> list[Notice]:
    short = stable.filter(pc.less(stable["replications"], replications))
    if not len(short):
        return []
    message = (
        f"In {counted(count_dates(short), 'window')}, the first on {short['date'][0]}, too many "
        "replicates were unstable. See `replications` for how many were kept, or raise max_redraws."
    )
    return [Notice(code="redraws_exhausted", message=message)]
