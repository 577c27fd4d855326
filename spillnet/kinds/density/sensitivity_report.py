"""The table `sensitivity` as matrices of correlations (the paper's Tables 2 and 3)."""

import pandas as pd

from spillnet.reports.blocks import Section
from spillnet.reports.source import Source

# For what is varied: its title, the measures to show, and what a setting is called.
MATRICES = {
    "window_and_horizon": ("Other windows and horizons", ["total", "kullback_leibler"], "{window:.0f}, {horizon:.0f}"),
    "kernel": ("Other kernels", ["uniform", "hilbert", "squared", "kullback_leibler"], "{kernel}"),
}
SETTING = ["window", "horizon", "kernel"]


def sensitivity_sections(source: Source) -> list[Section]:
    if not source.has("sensitivity"):
        return []
    sections = []
    for varied, (title, measures, name) in MATRICES.items():
        rows = source.frame("sensitivity", varied=[varied], measure=measures)
        heading = varied.replace("_and_", ", ")
        ends = {heading: _names(rows, "", name), "other": _names(rows, "other_", name)}
        cells = rows.assign(**ends).pivot(index=["measure", heading], columns="other", values="correlation")
        order = list(dict.fromkeys(ends[heading]))
        places = pd.MultiIndex.from_product(
            [[one for one in measures if one in cells.index], order], names=cells.index.names
        )
        caption = "The correlation of a measure's path under two settings. That they agree is no test of a finding."
        table = cells.reindex(index=places, columns=order).reset_index()
        sections.append(Section(title, caption, table=table, digits=3, name=f"sensitivity_{varied}"))
    return sections


def _names(rows: pd.DataFrame, prefix: str, name: str) -> list[str]:
    settings = rows[[prefix + column for column in SETTING]].itertuples(index=False)
    return [name.format(**dict(zip(SETTING, setting, strict=True))) for setting in settings]
