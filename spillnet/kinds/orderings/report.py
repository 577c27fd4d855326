"""The report of kind `orderings`."""

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.toolkit.reporting import common


def build_report(source: Source) -> Report:
    index = source.frame("orderings")
    stable = common.stable_only(source, index)
    sentences = common.level_sentences(stable, "mean", "Total connectedness, averaged over orderings,")
    if len(spread := (stable["max"] - stable["min"]).dropna()):
        sentences.append(f"The order of the series moves it by at most {spread.max():.1f} points.")
    traces = [
        *charts.band(index, "min", "max", "lowest to highest"),
        charts.line(index, "mean", "mean"),
        charts.line(index, "total", "the given order", charts.ORANGE),
        *common.unstable_marks(source, index, "mean"),
    ]
    section = Section(
        "Total connectedness", "Under Cholesky shocks, in different orders.", charts.figure(traces, "percent")
    )
    return Report("Does the order matter?", sentences, [section])
