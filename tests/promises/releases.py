"""The releases, each with the fixtures that it wrote. The keys and the secrets in those are throwaways.

To add one, run `python -m tests.promises.writer` on it, and list its commit here.
"""

import json
import lzma
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

FIXTURES = Path(__file__).with_name("fixtures")


@dataclass(frozen=True)
class Release:
    commit: str

    def __str__(self):
        return self.commit

    @cached_property
    def surface(self):
        return json.loads(self._read("surface.json"))

    @cached_property
    def data_folder(self):
        return json.loads(self._read("data_folder.json"))

    @cached_property
    def served(self):
        """What its database holds, and what the release answered about each thing."""
        return json.loads(self._read("served.json.xz"))

    @property
    def ended_jobs(self):
        return self.served["finished"] | self.served["ended"]

    def database_script(self):
        return self._read("database.sql.xz")

    def _read(self, name):
        content = (FIXTURES / self.commit / name).read_bytes()
        return lzma.decompress(content) if name.endswith(".xz") else content


RELEASES = [Release("ba45a1f"), Release("8927154")]


def for_each(names_of):
    """Run a test with each `release`, and each `name` that `names_of(release)` lists."""
    pairs = [(release, name) for release in RELEASES for name in names_of(release)]
    return pytest.mark.parametrize(("release", "name"), pairs, ids=str)
