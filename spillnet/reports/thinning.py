"""Fewer points for a chart, with every peak and trough kept."""

import numpy as np
import pandas as pd

from spillnet.reports.view import in_span

POINTS = 1200


def thinned(rows: pd.DataFrame, *columns: str, points: int = POINTS) -> pd.DataFrame:
    """Both ends, and from each stretch of rows those with each column's extremes and its first gap."""
    if len(rows) > points:
        rows = in_span(rows)  # First, so that a short span keeps all its points.
    if len(rows) <= points:
        return rows
    values = rows[list(columns)].to_numpy(np.float64)
    extremes_per_stretch = 2 * len(columns)
    kept = {0, len(rows) - 1}
    for stretch in np.array_split(np.arange(len(rows)), points // extremes_per_stretch):
        gaps = np.isnan(values[stretch])
        peaks = stretch[np.where(gaps, -np.inf, values[stretch]).argmax(axis=0)]
        troughs = stretch[np.where(gaps, np.inf, values[stretch]).argmin(axis=0)]
        first_gap = stretch[gaps.any(axis=1)][:1]
        kept.update(peaks.tolist(), troughs.tolist(), first_gap.tolist())
    return rows.iloc[sorted(kept)]
