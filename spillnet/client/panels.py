"""The routes of panels."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from spillnet.client.calls import (
    Calls,
    Id,
    frame_of,
    given,
    once,
    owner_path,
    path_of,
)
from spillnet.panels.reading.formats.unpacking import File
from spillnet.requests.sources import OneSource, as_file, one_source
from spillnet.resources import (
    AppendedPanel,
    Job,
    Monitor,
    Panel,
    Profile,
)
from spillnet.utils.json_values import as_json

Source = OneSource | File
"""A file's path, its content, or a frame."""


class PanelRoutes(Calls):
    def upload(self, *sources: Source, idempotency_key: str | None = None, **options: Any) -> Panel:
        """Several sources are joined on date. Keywords are reading options."""
        return self._call(
            Panel, "POST", "/v1/panels", files=_files(sources), params=options, headers=once(idempotency_key)
        )

    def append(self, panel: Panel | Id, *sources: Source, **options: Any) -> AppendedPanel:
        """Add rows to the newest panel of this one's line, which runs the line's monitors.

        Keywords are reading options, `restate`, `new_series`, `on_suspect`, `drop_date`, and `rename={"FB": "META"}`.
        """
        if isinstance(names := options.get("rename"), Mapping):
            options["rename"] = [f"{old}:{new}" for old, new in names.items()]
        path = f"{path_of('panels', panel)}/append"
        return self._call(AppendedPanel, "POST", path, files=_files(sources), params=as_json(options))

    def undo_append(self, panel: Panel | Id) -> AppendedPanel:
        """Of the append that made this panel or, given the line's first, of the last one."""
        return self._call(AppendedPanel, "POST", f"{path_of('panels', panel)}/undo", repeatable=False)

    def panel_changes(self, panel: Panel | Id, **filters: Any) -> pd.DataFrame:
        """Each past value that its append changed, old and new."""
        return frame_of(self._parquet(f"{path_of('panels', panel)}/changes", filters))

    def panel_from(
        self, of: Job | Monitor | Id, table: str, column: str | None = None, *, name: str | None = None, **filters: Any
    ) -> Panel:
        """A dated column of a result as a new panel. Keywords are `start`, `end` and key columns."""
        where = as_json(filters)
        body = given(table=table, column=column, name=name, start=where.pop("start", None), end=where.pop("end", None))
        return self._call(
            Panel, "POST", f"{owner_path(of)}/result/panel", json=body | {"where": where}, headers=once(None)
        )

    def panel(self, panel: Panel | Id) -> Panel:
        return self._call(Panel, "GET", path_of("panels", panel))

    def rename_panel(self, panel: Panel | Id, name: str) -> Panel:
        """And all the panels of its line."""
        return self._call(Panel, "PATCH", path_of("panels", panel), json={"name": name})

    def panels(self) -> Iterator[Panel]:
        return self._every(Panel, "/v1/panels")

    def panel_data(self, panel: Panel | Id, **filters: Any) -> pd.DataFrame:
        return frame_of(self._parquet(f"{path_of('panels', panel)}/data", filters)).set_index("date")

    def profile(self, panel: Panel | Id, **scope: Any) -> Profile:
        """What each series looks like and what is wrong with it, and a suggested request.

        Keywords are `series`, `field`, `start`, `end`, `frequency`, `prices` and `single`.
        """
        query = {name: value for name, value in scope.items() if value}
        return self._call(Profile, "GET", f"{path_of('panels', panel)}/profile", params=query)


def _files(sources: Sequence[Source]) -> list[tuple[str, tuple[str | None, bytes]]]:
    """The form fields of an upload. A frame's index is always its column 1, since options count columns."""
    files = [as_file(one_source(source), number, keep_row_numbers=True) for number, source in enumerate(sources, 1)]
    return [("file", (file.name, file.content)) for file in files]
