"""The report of kind `orderings`."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections.sentences import floor_sentences, level_sentences
from spillnet.toolkit.report_sections.unstable import stable_only, unstable_marks

TITLE = "Does the order matter?"


def build_report(source: Source) -> Report:
    if not source.keeps("orderings"):
        return Report(TITLE)
    index = source.frame("orderings")
    stable = stable_only(source, index)
    sentences = [
        *level_sentences(source, stable, "mean", "Total connectedness, averaged over orderings,"),
        *_spread_sentences(stable, source.analysis["method"] == "exact"),
        *floor_sentences(source.result.summary.get("noise_floor") if len(stable) else None),
    ]
    return Report(TITLE, sentences, [_index_section(source, index)])


def _spread_sentences(index: pd.DataFrame, has_all_orders: bool) -> list[str]:
    spread = (index["max"] - index["min"]).dropna()
    if spread.empty:
        return []
    if not has_all_orders:
        return [f"The orders that were tried move it by up to {spread.max():.1f} points. Others may move it further."]
    return [f"The order of the series moves it by at most {spread.max():.1f} points."]


def _index_section(source: Source, index: pd.DataFrame) -> Section:
    traces = [
        *charts.band(index, "min", "max", "lowest to highest"),
        charts.line(index, "mean", "mean"),
        charts.line(index, "total", "the given order", charts.ORANGE),
        *unstable_marks(source, index, "mean"),
    ]
    caption = "Under Cholesky shocks, in different orders."
    return Section("Total connectedness", caption, charts.figure(traces, "percent"), name="total")
