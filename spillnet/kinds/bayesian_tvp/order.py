"""How much the order of the series matters. The errors' terms are triangular, so the model is not symmetric in it.

Some models get one more chain, with their nodes the other way round.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit, unit_of
from spillnet.specs import Notice

REVERSED_LINKS = "reversed_links"
MOST_CHECKED = 10
# The warning comes when the two orders' links overlap less than this, and there are enough to tell.
LEAST_AGREEMENT_PERCENT = 50
FEWEST_LINKED_PERCENT = 2


def checked_units(units: list[Unit], spec: TvpSpec) -> list[Unit]:
    if not spec.check_order:
        return []
    return [units[at] for at in np.unique(np.linspace(0, len(units) - 1, MOST_CHECKED).round().astype(int))]


def reversed_units(units: list[Unit], spec: TvpSpec) -> list[Unit]:
    return [unit_of(unit.data, unit.columns[: unit.n_nodes][::-1]) for unit in checked_units(units, spec)]


def review_order(
    links: Iterable[pa.Table], reversed_links: list[pa.Table], spec: TvpSpec
) -> tuple[dict[str, Any], list[Notice]]:
    """`false_discovery` needs all models' links, so the band stands in for it."""
    if not reversed_links:
        return {}, []
    others = pa.concat_tables(reversed_links)
    keys = ["date", "source", "target"]
    parts = [part.join(others, keys, join_type="inner", right_suffix="_reversed", use_threads=False) for part in links]
    both = pa.concat_tables(parts).sort_by([(key, "ascending") for key in keys]).to_pandas()
    first, second = (
        both[f"linked{end}"] if spec.link_rule == "paper" else (both[f"lower{end}"] > 0) | (both[f"upper{end}"] < 0)
        for end in ("", "_reversed")
    )
    deviations = (both["upper"] - both["lower"]) / (2 * ndtri((1 + spec.level) / 2))
    either = (first | second).mean()
    agreement = float(100 * (first & second).mean() / either) if either else None
    found = {
        "coefficient_shift": float(((both["coefficient"] - both["coefficient_reversed"]).abs() / deviations).mean()),
        "linked_percent": float(100 * first.mean()),
        "reversed_linked_percent": float(100 * second.mean()),
        "agreement_percent": agreement,
    }
    if agreement is None or agreement >= LEAST_AGREEMENT_PERCENT or 100 * either < FEWEST_LINKED_PERCENT:
        return {"order": found}, []
    message = (
        f"With the series in reverse order, only {agreement:.0f}% of the links that either order draws are drawn by "
        "both. Do not rest a finding on single links. See summary.order."
    )
    return {"order": found}, [Notice(code="order_matters", message=message)]
