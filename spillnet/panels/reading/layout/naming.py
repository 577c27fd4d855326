"""Step 6a: a source that holds one series may lend it a name. A source is a file, a sheet or a block."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from spillnet.panels.reading import words
from spillnet.panels.reading.layout.bar_columns import distinct_fields
from spillnet.panels.reading.layout.namesakes import differ, history_names, instruments_among
from spillnet.panels.reading.layout.tracks import Track
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.specs import quoted


def named_after(
    sources: Sequence[str | None], groups: Sequence[list[Track]], options: ReadOptions, findings: Findings
) -> list[Track]:
    """Give a source's one series the source's name, if it has none or the same as another's.

    groups: each source's tracks.
    """
    if len(groups) > 1:
        if options.price_fields is not False:
            groups = _with_titles_as_fields(sources, _with_own_fields(groups), findings)
        sources = _with_pieces_joined(sources, groups, findings)
    lone_names = [_lone_name(tracks) for tracks in groups]
    clashing = _clashing_names(groups, lone_names, findings)
    named = []
    for number, (source, tracks, lone_name) in enumerate(zip(sources, groups, lone_names, strict=True), 1):
        name = source or (tracks[0].title if len(groups) == 1 else "")
        if name in ("", "date"):
            name = f"series {number}"
        clashes = source is not None and not clashing.isdisjoint(lone_name)
        named += [replace(track, series=name) if track.series is None or clashes else track for track in tracks]
    return named


def _with_own_fields(groups: Sequence[list[Track]]) -> list[list[Track]]:
    """A price beside an unnamed instrument is its field after all, if another such table has other values for it."""
    beside: dict[str, list[Track]] = {}
    for tracks in groups:
        if any(track.series is None for track in tracks):
            for track in tracks:
                if track.series is not None:
                    beside.setdefault(track.series, []).append(track)
    own = {
        id(track): replace(track, series=None, field=words.field_name(name))
        for name, namesakes in beside.items()
        if any(differ(*pair) for pair in pairwise(namesakes))
        for track in namesakes
    }
    return [[own.get(id(track), track) for track in tracks] for tracks in groups]


def _with_titles_as_fields(
    sources: Sequence[str | None], groups: Sequence[list[Track]], findings: Findings
) -> list[list[Track]]:
    """Where each source is an instrument, the titles that they share are its fields."""
    changed = list(groups)
    instruments = instruments_among(sources, groups)
    for position in instruments:
        tracks = groups[position]
        fields = distinct_fields([track.series or "" for track in tracks])
        changed[position] = [replace(one, series=None, field=field) for one, field in zip(tracks, fields, strict=True)]
    if instruments:
        names = quoted(sources[position] for position in instruments)
        message = f"{names} have the same titles over different values, so each was read as one series."
        findings.warn("series_per_table", f"{message} If they are versions of one table, send only one.")
    return changed


def _with_pieces_joined(
    sources: Sequence[str | None], groups: Sequence[list[Track]], findings: Findings
) -> list[str | None]:
    """Sources that hold spans of one unnamed series get one name."""
    unnamed = {at: source for at, source in enumerate(sources) if source and _lone_name(groups[at]) == {None}}
    names = list(sources)
    for position, name in zip(unnamed, history_names([*unnamed.values()], [groups[at] for at in unnamed]), strict=True):
        if name != names[position]:
            names[position] = name
            _report_joined(name, findings)
    return names


def _report_joined(name: str, findings: Findings) -> None:
    findings.warn("series_continued", f'Tables of "{name}" that cover different spans were joined as one series.')


def _lone_name(tracks: list[Track]) -> set[str | None]:
    """The name that all the tracks share, if there is one. None is the name of an unnamed series."""
    names = {track.series for track in tracks}
    return names if len(names) == 1 else set()


def _clashing_names(
    groups: Sequence[list[Track]], lone_names: list[set[str | None]], findings: Findings
) -> set[str | None]:
    """The names that several sources use for what seem to be different series."""
    counts = Counter(name for names in lone_names for name in names)
    clashing = set()
    for name, count in counts.items():
        if count == 1:
            continue
        namesakes = [tracks for tracks, names in zip(groups, lone_names, strict=True) if name in names]
        if name and _follow_on(namesakes):
            _report_joined(name, findings)
        else:
            clashing.add(name)
    return clashing


def _follow_on(groups: Sequence[list[Track]]) -> bool:
    """Whether each table ends before the next begins, as a file for each year does."""
    spans = sorted((tracks[0].dates.min(), tracks[0].dates.max()) for tracks in groups)
    return all(end < next_start for (_, end), (next_start, _) in pairwise(spans))
