"""Whether tables with the same titles are pieces of one history, or hold different instruments."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from spillnet.panels.panel import VALUE
from spillnet.panels.reading import words
from spillnet.panels.reading.layout.tracks import Track
from spillnet.utils.arrays import Array

# Where pieces overlap, a later download may have revised a value by this share.
MAX_REVISION = 0.05
# Fewer dates may be corrections, unless they are all that both tables have.
MIN_SHARED_DATES = 3
# From one piece's last price to the next one's first.
MAX_JUMP = 0.25
# So many columns whose relative moves are within this factor of each other, and not the same moves, are like series.
MIN_LIKE_SERIES = 3
MAX_MOVE_RATIO = 3
MAX_LIKE_CORRELATION = 0.95
MOVES_APART = 8

# A year, a date, or the number of a part or of a repeated download.
_PIECE_MARK = re.compile(
    r"(?i)(?<![^\W_])(?:(?:19|20)\d\d(?:[-_.]?(?:[01]\d(?:[-_.]?[0-3]\d)?|[qh]\d))?|(?:part|page)[ _-]?\d+)(?![^\W_])"
    r"|\(\d+\)"
)


def differ(one: Track, other: Track) -> bool:
    """Whether they disagree on most of the dates that they share, by more than a revision where two pieces meet."""
    has_first, has_second = ~np.isnan(one.values), ~np.isnan(other.values)
    _, left, right = np.intersect1d(one.dates[has_first], other.dates[has_second], return_indices=True)
    first, second = one.values[has_first][left], other.values[has_second][right]
    if 2 * np.count_nonzero(first != second) <= len(first):
        return False
    shorter, longer = sorted([has_first.sum(), has_second.sum()])
    if len(first) < MIN_SHARED_DATES and len(first) < longer:
        return False
    only_meet = 2 * len(first) <= shorter
    return not (only_meet and np.allclose(first, second, rtol=MAX_REVISION, atol=0))


def instruments_among(sources: Sequence[str | None], groups: Sequence[list[Track]]) -> list[int]:
    """The positions of the wide tables that share most titles with another, and hold other values under them."""
    families: list[tuple[set[str | None], list[int]]] = []
    for position, (source, tracks) in enumerate(zip(sources, groups, strict=True)):
        is_wide = all(track.field == VALUE and track.dates is tracks[0].dates for track in tracks)
        if source is None or len(tracks) < 2 or not is_wide:
            continue
        titles = {track.series for track in tracks}
        for known, members in families:
            if 2 * len(known & titles) >= max(len(known), len(titles)):
                members.append(position)
                break
        else:
            families.append((titles, [position]))
    found = []
    for _, members in families:
        tables = sorted((groups[position] for position in members), key=lambda tracks: tracks[0].dates.min())
        are_named_apart = len({without_piece_marks(sources[at] or "") for at in members}) == len(members)
        if not any(_tables_differ(*pair) or (are_named_apart and _jump(*pair)) for pair in pairwise(tables)):
            continue
        # A file of prices and one of volumes have the same titles too, and there the titles are the instruments.
        if not all(_names_a_field(sources[at] or "") for at in members) and not any(map(_are_like_series, tables[:2])):
            found += members
    return found


def instrument_sheets(sheets: Mapping[str, list[Track]]) -> list[str]:
    """Those that share their titles, and hold an instrument each. Sheets of prices and of their returns do not."""
    names = [name for name in sheets if not _names_a_field(name)]
    groups = [sheets[name] for name in names]
    families = [instruments_among(names, groups)]
    by_title: dict[str, list[int]] = {}
    for position, tracks in enumerate(groups):
        if len(tracks) == 1 and tracks[0].series:
            by_title.setdefault(tracks[0].series, []).append(position)
    families += [
        members
        for members in by_title.values()
        if any(differ(groups[one][0], groups[other][0]) for one, other in pairwise(members))
    ]
    alike = (members for members in families if len({_is_level(groups[at][0]) for at in members}) == 1)
    return [names[position] for members in alike for position in members]


def _is_level(track: Track) -> bool:
    return not (track.values < 0).any()


def _tables_differ(one: list[Track], other: list[Track]) -> bool:
    by_title = {track.series: track for track in one}
    verdicts = [differ(by_title[track.series], track) for track in other if track.series in by_title]
    return any(verdicts) and 2 * sum(verdicts) >= len(verdicts)


def _jump(earlier: list[Track], later: list[Track]) -> bool:
    """Whether tables that share no date have prices, and none of those goes on where it left off."""
    by_title = {track.series: _in_order(track) for track in earlier}
    jumps = []
    for track in later if later[0].dates.min() > earlier[0].dates.max() else ():
        before, after = by_title.get(track.series, np.empty(0)), _in_order(track)
        is_level = len(before) > MIN_SHARED_DATES and len(after) and before.min() > 0
        if is_level and np.median(np.abs(np.diff(before)) / before[1:]) < MAX_REVISION:
            jumps.append(abs(after[0] - before[-1]) > MAX_JUMP * before[-1])
    return bool(jumps) and all(jumps)


def without_piece_marks(source: str) -> str:
    return " ".join(_PIECE_MARK.sub("", source).split()).strip(" _-.")


def _names_a_field(source: str) -> bool:
    last = words.fold(source).rpartition(" ")[2].removesuffix("s")
    return bool(last and (words.known_field(last) or words.GENERIC.match(last)))


def _are_like_series(tracks: list[Track]) -> bool:
    values = np.array([track.values for track in tracks])
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < MIN_LIKE_SERIES or not (values % 1 > 0).any(axis=1).all():
        return False
    changes = np.diff(values)
    if not changes.std(axis=1).all():
        return False
    # Two that stay together may be an open and a close.
    if len(values) < MIN_LIKE_SERIES and np.median(np.ptp(values, axis=0)) < MOVES_APART * np.median(np.abs(changes)):
        return False
    moves = np.abs(changes).mean(axis=1) / np.abs(values).mean(axis=1)
    correlations = np.corrcoef(changes)[np.triu_indices(len(values), 1)]
    least, most = np.quantile(moves, [0.1, 0.9])
    return bool(most < MAX_MOVE_RATIO * least and np.median(correlations) < MAX_LIKE_CORRELATION)


def history_names(sources: Sequence[str], groups: Sequence[list[Track]]) -> list[str]:
    """Each source's name, or the one that it shares with other pieces, as ALDER_2019 does with ALDER_2020."""
    by_stem: dict[str, list[int]] = {}
    for position, source in enumerate(sources):
        by_stem.setdefault(without_piece_marks(source), []).append(position)
    names = list(sources)
    for stem, members in by_stem.items():
        if len(members) > 1 and _continue_each_other([groups[position] for position in members]):
            for position in members:
                names[position] = stem or sources[members[0]]
    return names


def _continue_each_other(groups: list[list[Track]]) -> bool:
    shared = set.intersection(*({track.field for track in tracks} for tracks in groups))
    field = next((one for one in (*words.PRICE_FIELDS, groups[0][0].field) if one in shared), None)
    if field is None:
        return False
    pieces = [next(track for track in tracks if track.field == field) for tracks in groups]
    pieces.sort(key=lambda track: track.dates.min())
    for earlier, later in pairwise(pieces):
        last, first = _in_order(earlier)[-1:], _in_order(later)[:1]
        if later.dates.max() <= earlier.dates.max() or differ(earlier, later) or not len(last) or not len(first):
            return False
        if later.dates.min() > earlier.dates.max() and abs(first[0] - last[0]) > MAX_JUMP * abs(last[0]):
            return False
    return True


def _in_order(track: Track) -> Array:
    values = track.values[np.argsort(track.dates)]
    return np.asarray(values[~np.isnan(values)])
