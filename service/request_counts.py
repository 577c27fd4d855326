"""Counts and durations of requests. They gather in memory, so that a request never waits for their database."""

from bisect import bisect_left
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from math import inf
from re import Pattern
from threading import Lock

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from starlette.datastructures import QueryParams
from starlette.routing import Mount, compile_path
from starlette.types import Scope

from spillnet.errors import StorageFull, Unavailable
from spillnet.store import statistics
from spillnet.store.database import Database
from spillnet.store.rows import RequestTally

# The upper bounds, in seconds. They are stored, so a new one would miscount the past.
BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, inf)
METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
OTHER = "other"
POLLED_ROUTE = "/v1/jobs/{id}"
Key = tuple[str, str, int, float]
"""The method, the route, the status and the bucket."""


class RouteLabels:
    """A caller chooses the method and the path, and must not be able to make up labels with them."""

    def __init__(self, app: FastAPI) -> None:
        self._app = app

    def of(self, scope: Scope) -> tuple[str, str]:
        """The method and the route, once the request has been answered."""
        method = scope["method"] if scope["method"] in METHODS else OTHER
        route = self._template(scope)
        return method, f"{route}?wait" if (method, route) == ("GET", POLLED_ROUTE) and _waits(scope) else route

    def _template(self, scope: Scope) -> str:
        templates = self._templates.get(id(scope.get("route") or scope.get("endpoint")), [])
        if len(templates) == 1:
            return templates[0][0]
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        return next((template for template, pattern in templates if pattern.match(path)), OTHER)

    @cached_property
    def _templates(self) -> dict[int, list[tuple[str, Pattern[str]]]]:
        """By the route's identity. A route does not know its routers' prefixes, and may be included under several."""
        templates = defaultdict(list)
        for context in iter_route_contexts(self._app.routes):
            if template := context.path_format:
                route = context.original_route
                matched = route.app if isinstance(route, Mount) else route  # A mount leaves only that in the scope.
                templates[id(matched)].append((template, compile_path(template)[0]))
        return templates


def _waits(scope: Scope) -> bool:
    """A long poll takes as long as its job, which says nothing of the API's speed."""
    with suppress(ValueError):
        return float(QueryParams(scope["query_string"]).get("wait", 0)) > 0
    return False


class RequestCounts:
    def __init__(self) -> None:
        self._unsaved: dict[Key, tuple[int, float]] = {}
        self._counting = Lock()
        self._saving = Lock()

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        self._add((method, route, status, BUCKETS[bisect_left(BUCKETS, seconds)]), 1, seconds)

    def save(self, database: Database) -> None:
        """What the database cannot take now is kept for the next time."""
        with self._saving, suppress(Unavailable, StorageFull):
            with self._counting:
                taken, self._unsaved = self._unsaved, {}
            if not taken:
                return
            try:
                tallies = [RequestTally(*key, *sums) for key, sums in taken.items()]
                database.run(lambda c: statistics.add_requests(c, tallies))
            except Exception:
                for key, sums in taken.items():
                    self._add(key, *sums)
                raise

    def _add(self, key: Key, number: int, seconds: float) -> None:
        with self._counting:
            number_before, seconds_before = self._unsaved.get(key, (0, 0.0))
            self._unsaved[key] = (number_before + number, seconds_before + seconds)
