"""What the search refuses, and what it warns of."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from math import ceil
from typing import Any

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.breaks.spec import BreaksSpec
from spillnet.kinds.breaks.stretches import Stretch
from spillnet.models.synchronising import FEWEST_ROWS_FOR_A_ZONE
from spillnet.models.var.least_squares import rows_needed
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.estimators.window_table import check_some_fitted, window_rows
from spillnet.utils.runs import longest_run

USUAL_MIN_ROWS = 60
SPARE_FACTOR = 1.5
# With fewer, even a move in correlation from 0.4 to 0.6 is often missed.
ENOUGH_ROWS = 500


def min_rows_of(data: Prepared, spec: BreaksSpec) -> int:
    return spec.min_rows or max(USUAL_MIN_ROWS, ceil(SPARE_FACTOR * _rows_for_a_fit(data, spec)))


def check_sample(sample: Stretch, spec: BreaksSpec) -> list[Notice]:
    data = sample.data
    _check_rows(data, spec)
    if sample.windows.most_nodes < 2 <= data.n_nodes:
        message = (
            "The search for breaks starts from the series that vary and have no gap in the whole sample. It needs 2, "
            f"and has {sample.windows.most_nodes}. {_way_to_whole_series(data, spec)}"
        )
        raise InvalidInput("too_few_series", message, "data.series")
    # The fitter's own warning would call a series with a gap unused, though a segment may use it.
    sample.networks.check()
    return [*_left_out_warnings(sample, spec), *_length_warnings(len(data.dates))]


def refusal_of_fit(sample: Stretch) -> InvalidInput:
    """Why the whole sample has no stable fit."""
    fits = sample.fit(full_rank=True)
    check_some_fitted(window_rows(fits))
    message = (
        f"The whole sample's VAR has a root of modulus {fits.roots[0]:.4f}, so its shocks never die out, and no test "
        "for breaks holds. For prices or other trending levels, set data.transform to log_return or diff."
    )
    return InvalidInput("unstable_sample", message, "data.transform")


def segment_warnings(segments: Sequence[Mapping[str, Any]], of_floors: Sequence[list[Notice]]) -> Iterator[Notice]:
    """segments: the table's rows. of_floors: each one's warning of its noise floor, if it has one."""
    if unfit := [row for row in segments if row["status"] != "ok"]:
        message = (
            f"No stable fit in {len(unfit):,} of {counted(len(segments), 'segment')}, the first from "
            f"{unfit[0]['start']}. {unfit[0]['reason']} Its index says little, and it may hold more breaks."
        )
        yield Notice(code="unfit_segments", message=message)
    if high := [(row, found[0]) for row, found in zip(segments, of_floors, strict=True) if found]:
        row, _ = max(high, key=lambda pair: pair[0]["noise_floor"] / pair[0]["total"])
        message = (
            f"Series with no spillovers at all would read much of the index in {len(high):,} of "
            f"{counted(len(segments), 'segment')}: {row['noise_floor']:.1f} of {row['total']:.1f} in that from "
            f"{row['start']}. A shorter segment reads higher for that alone. The test for breaks is not affected."
        )
        is_all_noise = sum(warning.is_grave for _, warning in high) == len(segments)
        yield Notice(code="high_noise_floor", message=message).grave_if(is_all_noise)


def _rows_for_a_fit(data: Prepared, spec: BreaksSpec) -> int:
    most_series = int((~np.isnan(data.values)).sum(axis=1).max())
    of_model = rows_needed(most_series, spec.fit_options.lags) + len(data.exogenous_series)
    return max(of_model, FEWEST_ROWS_FOR_A_ZONE * len(set(data.zones.values())))


def _check_rows(data: Prepared, spec: BreaksSpec) -> None:
    needed = _rows_for_a_fit(data, spec)
    least = min_rows_of(data, spec)
    if least < needed:
        message = (
            f"A segment's VAR needs at least {needed:,} rows, and analysis.min_rows is {least:,}. "
            "Raise it, or use fewer series or lags."
        )
        raise InvalidInput("too_few_rows", message, "analysis.min_rows")
    if len(data.dates) < 2 * least:
        message = (
            f"A break needs a segment of {least:,} rows on either side, and the sample has {len(data.dates):,} in all. "
            f"Use more rows, or lower analysis.min_rows: these series and lags need {needed:,}. {data.way_to_more_rows}"
        )
        raise InvalidInput("too_few_rows", message.rstrip(), "analysis.min_rows")


def _left_out_warnings(sample: Stretch, spec: BreaksSpec) -> Iterator[Notice]:
    data = sample.data
    absent = ~sample.windows.members[0]
    varies = np.fmin.reduce(data.values) < np.fmax.reduce(data.values)
    exogenous = data.exogenous_series
    constant = list(compress(data.names, ~varies))
    constant += [name for name, column in exogenous.items() if not np.fmin.reduce(column) < np.fmax.reduce(column)]
    if constant:
        yield Notice(code="series_unused", message=f"No segment uses {quoted(constant)}, for being constant or empty.")
    gapped = list(compress(data.names, absent & varies))
    gapped += [name for name, column in exogenous.items() if np.isnan(column).any() and name not in constant]
    if gapped:
        message = (
            f"Each stretch is tested on the series that are whole in it, so that none makes a break by entering or "
            f"leaving. The search so begins without {quoted(gapped)}, and can miss a break that only those have. "
            f"{_way_to_whole_series(data, spec)}"
        )
        is_most = 2 * sample.windows.most_nodes < varies[: data.n_nodes].sum()
        yield Notice(code="series_partly_searched", message=message).grave_if(bool(is_most))


def _way_to_whole_series(data: Prepared, spec: BreaksSpec) -> str:
    gaps = np.isnan(np.hstack(data.arrays))
    dates = data.dates[longest_run(np.asarray(~gaps[:, ~gaps.all(axis=0)].any(axis=1)))]
    if 2 * min_rows_of(data, spec) <= len(dates) < len(data.dates):
        return f"All are whole from {dates[0]} to {dates[-1]}: data.start and data.end can choose that span."
    return "Choose a span in which more are whole, with data.start and data.end, or other series."


def _length_warnings(rows: int) -> Iterator[Notice]:
    if rows < ENOUGH_ROWS:
        message = f"In {rows:,} rows only a large change can be found, so finding none says little."
        yield Notice(code="few_rows_for_breaks", message=message)
