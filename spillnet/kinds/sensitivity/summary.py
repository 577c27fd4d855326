"""The result's summary."""

from collections import Counter
from typing import Any

import numpy as np

from spillnet.kinds.sensitivity.comparing import Comparison


def summary_of(comparison: Comparison) -> dict[str, Any]:
    axes = comparison.axes
    ranges = [_range_of(comparison, network) for network in range(axes.size)]
    first = comparison.settings[0].networks
    return {
        "n_settings": len(comparison.settings),
        "n_series": len(comparison.nodes),
        "windows": len(comparison.dates),
        "end": str(comparison.dates[-1]),
        "range": dict(zip(axes.names(), ranges, strict=True)) if axes.keys else ranges[0],
        **first.decomposition.summary(first.horizon),
    }


def _range_of(comparison: Comparison, network: int) -> dict[str, Any] | None:
    compared = np.flatnonzero(comparison.compared[:, network])
    if not len(compared):
        return None
    widths = (comparison.highest - comparison.lowest)[compared, network]
    last = compared[-1], network
    return {
        "dates": len(compared),
        "last_date": str(comparison.dates[compared[-1]]),
        "lowest": float(comparison.lowest[last]),
        "median": float(comparison.median[last]),
        "highest": float(comparison.highest[last]),
        "mean_width": float(widths.mean()),
        "max_width": float(widths.max()),
        "max_width_date": str(comparison.dates[compared[widths.argmax()]]),
        "effects": {option: float(distances[network]) for option, distances in comparison.effects.items()},
        "leaders": dict(Counter(leaders[network] for leaders in comparison.leaders).most_common()),
    }
