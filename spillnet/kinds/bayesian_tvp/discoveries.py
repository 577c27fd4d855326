"""The table `links`, from the models' own. A date's q-values need the links of all models."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Context
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.measures.many_tests import q_values
from spillnet.utils.arrays import Dates, Integers

MODEL_LINKS = "model_links"
"""Scratch: `links` without its q-values, and drawn by the paper's rule."""


def final_links(spec: TvpSpec, dates: Dates, nodes: Sequence[str], context: Context) -> Iterator[pa.Table]:
    p_values = np.full((len(dates), len(nodes) ** 2), np.nan)
    for part in context.read(MODEL_LINKS):
        p_values[_places(part, dates, nodes)] = 2 * (100 - part["sign_probability"].to_numpy())
    adjusted = q_values(p_values)
    for part in context.read(MODEL_LINKS):
        own = adjusted[_places(part, dates, nodes)]
        if spec.link_rule != "paper":
            by_band = (part["lower"].to_numpy() > 0) | (part["upper"].to_numpy() < 0)
            linked = by_band if spec.link_rule == "band" else own < 100 * (1 - spec.level)
            part = part.set_column(part.column_names.index("linked"), "linked", pa.array(linked))
        yield part.append_column("q_value", pa.array(own, from_pandas=True))


def _places(links: pa.Table, dates: Dates, nodes: Sequence[str]) -> tuple[Integers, Integers]:
    source, target = (pc.index_in(links[end], pa.array(nodes)).to_numpy() for end in ("source", "target"))
    return np.searchsorted(dates, links["date"].to_numpy()), source * len(nodes) + target
