"""Codes with labels, as Stata and SPSS keep them, and as R's haven brings them along."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from spillnet.utils.arrays import Array


def labelled(numbers: Array, labels: Mapping[float, str]) -> pa.Array | None:
    """The labels in place of the codes. None where most values have none, and so are measurements."""
    positions, distinct = pd.factorize(numbers)
    codes: list[float] = distinct.tolist()
    uses = Counter(labels[code] for code in codes if code in labels)
    if uses.total() <= len(codes) / 2:
        return None
    texts = []
    for code in codes:
        label = labels.get(code, "")
        if uses[label] > 1:  # Two firms of one name stay two.
            label = f"{label} ({code:.15g})"
        texts.append(label or f"{code:.15g}")
    return pa.array(texts, pa.string()).take(pa.array(positions, mask=positions < 0))
