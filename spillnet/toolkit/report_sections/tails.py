"""What a network of several quantiles says of the tails."""

import pandas as pd

from spillnet.specs import listed
from spillnet.toolkit.report_sections.main_network import MainNetwork


def tail_sentences(main: MainNetwork) -> list[str]:
    """The outermost quantiles beside the main one. The tails' floors are higher, so each total is told with its own."""
    source = main.source
    quantiles = source.analysis["model"]["quantiles"]
    (middle,) = main.wanted["quantile"]
    levels = {}
    for quantile in sorted({min(quantiles), middle, max(quantiles)}):
        network = main.at(quantile=[quantile])
        totals = network.stable_only(network.frame("total", ["date"], ["total"]))["total"]
        if totals.notna().any():
            levels[quantile] = {"total": totals.mean(), "floor": network.floor}
    if len(levels) < 2:
        return []
    table = pd.DataFrame.from_dict(levels, orient="index", dtype=float)
    verb = "averages" if source.result.summary["windows"] > 1 else "is"
    totals_told = listed(f"{total:.1f}% at {quantile:g}" for quantile, total in table["total"].items())
    sentences = [f"Across quantiles, the total {verb} {totals_told}."]
    if table["floor"].notna().all():
        floors = listed(f"{floor:.1f}%" for floor in table["floor"])
        above = listed(f"{points:+z.1f}" for points in table["total"] - table["floor"])
        sentences.append(
            f"Noise alone would give {floors} there, so the totals stand {above} points from their floors."
        )
    return [*sentences, "Whether the tails differ from the middle is not tested here."]
