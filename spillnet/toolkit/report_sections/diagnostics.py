"""The section on how well a sampler's chains mixed."""

from spillnet.reports.blocks import Section
from spillnet.reports.source import Source

WORST_ROWS = 12
HEADINGS = {"r_hat": "R-hat", "ess_bulk": "ESS, bulk", "ess_tail": "ESS, tails", "ess_median": "ESS, median"}


def diagnostics_sections(source: Source) -> list[Section]:
    """One section, or none if the result has no diagnostics."""
    if not source.has("diagnostics"):
        return []
    worst = source.frame("diagnostics").sort_values("r_hat", ascending=False).head(WORST_ROWS)
    caption = "The rows with the highest R-hat. Near 1, the chains agree; ESS is the number of effective draws."
    return [Section("Sampler diagnostics", caption, table=worst.rename(columns=HEADINGS))]
