"""Which warnings pass from a panel or a result to what is made of it, over HTTP and in this process alike.

| From     | To                                 | Passes on                                        |
|----------|------------------------------------|--------------------------------------------------|
| A panel  | Each job, and each monitor's run   | All, but those that the job's own checks replace |
| A panel  | The panel that an append makes     | Those that still hold for the earlier rows       |
| A result | A panel or a frame of its values   | Those that hold for whatever is made of them     |
| A result | Scenarios on its posterior         | Those about the posterior                        |
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter, ValidationError

from spillnet.specs import Notice

ABOUT_VALUES = {
    "smoothed_estimates",
    "not_converged",
    "poor_convergence",
    "weights_look_ahead",
    "frozen_series",
    "dates_made_up",
    "index_as_dates",
}
ABOUT_POSTERIOR = {"poor_convergence", "autocorrelated_factors", "factors_differ", "no_common_factor"}
# These tell of one upload or append, and the next may undo them.
SUPERSEDED = {"empty_series", "series_absent", "restated_history"}
# An append's checks give these. A job makes the first three itself, on its own series and after its own remedies.
CHECKED_BY_JOBS = {"suspect_jump", "frozen_series", "invalid_values"}
CHECKED_ON_APPEND = {*CHECKED_BY_JOBS, "repeated_row", "skipped_dates", "far_date"}

OF_RESULT = "Of the job that these values come from"
OF_POSTERIOR = "Of the job that drew the posterior"
OF_EARLIER_ROWS = "Of the earlier rows"
# In a frame's `attrs`, which pandas keeps through most operations, and in Parquet.
ATTRS_KEY = "spillnet_warnings"
Warnings = Iterable[Notice | Mapping[str, Any]]
"""As they are, or as they are stored."""
_NOTICES = TypeAdapter(list[Notice])


def for_job(panel: Warnings, series: Collection[str], source: Warnings = ()) -> list[Notice]:
    """What a job starts with. series: those that it analyses. source: of the job whose posterior it uses."""
    of_panel = [
        one.in_analysis_of(series) for one in _NOTICES.validate_python(panel) if not _is_among(one, CHECKED_BY_JOBS)
    ]
    return [*of_panel, *_marked(_NOTICES.validate_python(source), ABOUT_POSTERIOR, OF_POSTERIOR)]


def for_values(result: Iterable[Notice]) -> list[Notice]:
    return _marked(result, ABOUT_VALUES, OF_RESULT)


def for_appended(parent: Warnings, own: Sequence[Notice]) -> list[Notice]:
    """The append's own warnings, then its parent's: of each code only the earliest, so that they do not pile up."""
    passing = SUPERSEDED | CHECKED_ON_APPEND
    earlier = [one for one in _NOTICES.validate_python(parent) if not (_is_among(one, passing) or one.is_among(own))]
    inherited = [one for one in earlier if OF_EARLIER_ROWS in one.message]
    new_codes = {one.code for one in earlier} - {one.code for one in inherited}
    return [*own, *inherited, *_marked(earlier, new_codes, OF_EARLIER_ROWS)]


def as_attrs(warnings: Sequence[Notice]) -> dict[Any, Any]:
    return {ATTRS_KEY: [warning.model_dump(mode="json") for warning in warnings]} if warnings else {}


def from_attrs(attrs: Mapping[Any, Any]) -> list[Notice]:
    """Anyone can write `attrs`, so only what `as_attrs` could have written counts."""
    try:
        carried = _NOTICES.validate_python(attrs.get(ATTRS_KEY, []))
    except ValidationError:
        return []
    known = (one for one in carried if one.code in ABOUT_VALUES)
    return [Notice(code=one.code, message=one.message.replace("\0", ""), severity=one.severity) for one in known]


def _is_among(warning: Notice, codes: Collection[str]) -> bool:
    """One that came with a result's values is no check of this panel, though it may have the code of one."""
    return warning.code in codes and OF_RESULT not in warning.message


def _marked(warnings: Iterable[Notice], codes: Collection[str], mark: str) -> list[Notice]:
    """Those with these codes, each saying once where it comes from."""
    return [one if mark in one.message else one.prefixed(mark) for one in warnings if one.code in codes]
