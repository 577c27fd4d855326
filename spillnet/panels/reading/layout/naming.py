"""Step 6a: a source that holds one series may lend it a name. A source is a file, a sheet or a block."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from spillnet.panels.reading.layout.tracks import Track
from spillnet.panels.reading.options import Findings


def named_after(sources: Sequence[str | None], groups: Sequence[list[Track]], findings: Findings) -> list[Track]:
    """Give a source's one series the source's name, if it has none or the same as another's.

    groups: each source's tracks.
    """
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
            message = f'Tables of "{name}" that cover different spans were joined as one series.'
            findings.warn("series_continued", message)
        else:
            clashing.add(name)
    return clashing


def _follow_on(groups: Sequence[list[Track]]) -> bool:
    """Whether each table ends before the next begins, as a file for each year does."""
    spans = sorted((tracks[0].dates.min(), tracks[0].dates.max()) for tracks in groups)
    return all(end < next_start for (_, end), (next_start, _) in pairwise(spans))
