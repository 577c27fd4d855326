"""The warnings: each code once, however many settings give it."""

from collections.abc import Iterator, Sequence

import numpy as np

from spillnet.codes.thresholds import GRAVE_SHARE
from spillnet.kinds.sensitivity.comparing import Comparison
from spillnet.kinds.sensitivity.settings import Setting
from spillnet.specs import Notice, quoted

# A report repeats this one as a fact about the whole result.
OF_ALL_OR_NONE = "latest_unstable"
NAMED_SETTINGS = 3


def merged(settings: Sequence[Setting], by_setting: Sequence[Sequence[Notice]]) -> list[Notice]:
    by_code: dict[str, dict[str, Notice]] = {}
    for setting, warnings in zip(settings, by_setting, strict=True):
        for warning in warnings:
            by_code.setdefault(warning.code, {})[setting.choice.name] = warning
    return [
        _one_for_all(found, len(settings))
        for code, found in by_code.items()
        if code != OF_ALL_OR_NONE or len(found) == len(settings)
    ]


def _one_for_all(found: dict[str, Notice], count: int) -> Notice:
    """found: by the setting's name. The first of the gravest stands for the others."""
    name, warning = max(found.items(), key=lambda one: one[1].is_grave)
    if len(found) == count and all(other == warning for other in found.values()):
        return warning
    extent = "every setting" if len(found) == count else f"{len(found)} of the {count} settings"
    where = f"With {name}" if len(found) == 1 else f"In {extent}, as with {name}"
    return warning.prefixed(where).grave_if(warning.is_grave, f"{warning.reason} with {name}")


def comparison_warnings(comparison: Comparison) -> Iterator[Notice]:
    left_out = ~np.asarray(comparison.compared.all(axis=1))
    if not left_out.any():
        return
    failures = dict(zip(comparison.names, (~comparison.stable.all(axis=2)).sum(axis=1), strict=True))
    failing = sorted(filter(failures.get, failures), key=lambda name: -failures[name])
    causes = []
    if failing:
        causes.append(f"Some fit is missing or unstable under {quoted(failing, NAMED_SETTINGS)}.")
    if differing := int((~comparison.same_series).sum()):
        causes.append(f"On {differing:,} of them the settings' windows hold different series.")
    opening = "The settings cannot be compared."
    if len(left_out) > 1:
        where = " at some quantile" if "quantile" in comparison.axes.labels else ""
        opening = (
            f"The range leaves out {left_out.sum():,} of the {len(left_out):,} dates that all settings reach{where}, "
            f"the first on {comparison.dates[left_out][0]}."
        )
    warning = Notice(code="dates_not_compared", message=" ".join([opening, *causes]))
    reason = None if comparison.compared.any() else "the settings cannot be compared on any date"
    yield warning.grave_if(bool(left_out.mean() >= GRAVE_SHARE), reason)
