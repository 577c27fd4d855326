"""How alike the measures are under other windows, horizons and kernels (the paper's Tables 2 and 3)."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from spillnet.engine.protocol import Context, whole_table
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.density.tables import SENSITIVITY, divergence_columns
from spillnet.kinds.density.variants import Variant
from spillnet.tables import table_of_rows

WITHOUT_KERNEL = ("total", "wasserstein")


class Setting(NamedTuple):
    window: int
    horizon: int
    kernel: str


def sensitivity_table(spec: DensitySpec, variants: Sequence[Variant], context: Context) -> pa.Table:
    asked = spec.sensitivity
    assert asked
    divergences = [name for name in divergence_columns(spec) if name != "bandwidth"]
    own = variants[0]
    shapes = [Setting(w, h, own.kernels[0]) for w, h in product(asked.windows or (), asked.horizons or ())]
    kernels = [Setting(own.windows.length, own.networks.horizon, name) for name in asked.kernels]
    by_setting = _read_measures(variants, context)
    rows: list[dict[str, Any]] = []
    for measure in ("total", *divergences):
        rows += _correlations("window_and_horizon", measure, shapes, by_setting)
    for measure in divergences:
        if measure not in WITHOUT_KERNEL:
            rows += _correlations("kernel", measure, kernels, by_setting)
    return table_of_rows(SENSITIVITY, rows)


def _read_measures(variants: Sequence[Variant], context: Context) -> dict[Setting, pd.DataFrame]:
    """Each is indexed by date."""
    by_setting = {}
    for variant in variants:
        total = whole_table(context, variant.outline_table).to_pandas().set_index("date")["total"]
        for kernel, rows in whole_table(context, variant.measures_table).to_pandas().groupby("kernel"):
            setting = Setting(variant.windows.length, variant.networks.horizon, kernel)
            by_setting[setting] = rows.set_index("date").assign(total=total)
    return by_setting


def _correlations(
    varied: str, measure: str, settings: Sequence[Setting], by_setting: Mapping[Setting, pd.DataFrame]
) -> Iterator[dict[str, Any]]:
    series = pd.concat([by_setting[setting][measure] for setting in settings], axis=1, join="inner").dropna()
    matrix = series.corr(min_periods=3).to_numpy()
    for (i, one), (j, other) in product(enumerate(settings), repeat=2):
        others = {f"other_{name}": value for name, value in other._asdict().items()}
        yield {"varied": varied, "measure": measure, **one._asdict(), **others, "correlation": matrix[i, j]}
