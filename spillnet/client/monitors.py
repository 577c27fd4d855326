"""The routes of monitors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from spillnet.client.calls import (
    Calls,
    Id,
    Options,
    Time,
    as_of_query,
    given,
    job_request,
    once,
    path_of,
)
from spillnet.resources import (
    Alert,
    Job,
    Latest,
    Monitor,
    MonitorVersion,
    Panel,
)
from spillnet.utils.json_values import as_json


class MonitorRoutes(Calls):
    def create_monitor(
        self,
        panel: Panel | Id,
        analysis: Options,
        data: Options | None = None,
        rules: Sequence[Options] = (),
        name: str = "monitor",
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        watches_new_series: bool | None = None,
    ) -> Monitor:
        own = given(name=name, rules=list(rules), labels=labels, watches_new_series=watches_new_series)
        body = job_request(panel, analysis, data) | own
        return self._call(Monitor, "POST", "/v1/monitors", json=body, headers=once(idempotency_key))

    def change_monitor(
        self,
        monitor: Monitor | Id,
        rules: Sequence[Options] | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        *,
        data: Options | None = None,
        analysis: Options | None = None,
        watches_new_series: bool | None = None,
        if_version: int | None = None,
    ) -> Monitor:
        """What is given replaces what was there, and in `data` and `analysis` option by option.

        if_version: the `version` that you saw. If someone has changed the monitor since, nothing is changed.
        """
        body = given(rules=rules, name=name, labels=labels, watches_new_series=watches_new_series)
        body |= as_json(given(data=data, analysis=analysis))
        headers = {} if if_version is None else {"If-Match": f'"{if_version}"'}
        return self._call(
            Monitor, "PATCH", path_of("monitors", monitor), repeatable=not headers, json=body, headers=headers
        )

    def monitor(self, monitor: Monitor | Id) -> Monitor:
        """As it stands now, with its health."""
        return self._call(Monitor, "GET", path_of("monitors", monitor))

    def monitor_versions(self, monitor: Monitor | Id) -> Iterator[MonitorVersion]:
        """Newest first."""
        return self._every(MonitorVersion, f"{path_of('monitors', monitor)}/versions")

    def run_monitor(self, monitor: Monitor | Id) -> Job:
        """On its newest data again, as after a run that failed."""
        return self._call(Job, "POST", f"{path_of('monitors', monitor)}/run")

    def latest(self, monitor: Monitor | Id, as_of: Time | None = None) -> Latest:
        """The latest values, the open alerts and the health."""
        return self._call(Latest, "GET", f"{path_of('monitors', monitor)}/latest", params=as_of_query(as_of))

    def monitors(self, **filters: Any) -> Iterator[Monitor]:
        """Keywords are `name` and `label`."""
        return self._every(Monitor, "/v1/monitors", **filters)

    def alerts(self, monitor: Monitor | Id, as_of: Time | None = None, **filters: Any) -> Iterator[Alert]:
        """The latest date first. Keywords are `status`, `rule`, `date`, `start` and `end`."""
        return self._every(
            Alert, f"{path_of('monitors', monitor)}/alerts", **as_json(given(**filters)), **as_of_query(as_of)
        )
