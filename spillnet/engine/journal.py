"""Loops that can stop between two rounds, and go on in another process.

A long computation notes in a journal what it has done. When its time is up the journal raises `Paused`. Later the
same code is called again from the top, and each loop skips the rounds that are noted. So the numbers cannot depend
on where the pauses fall, provided that a round leaves all its effects in the journal.

    for block, _ in journal.remaining(blocks, random):
        journal.add(draws=simulate(random))
    draws = np.concatenate([entry["draws"] for entry in journal.entries()])

A plain `Journal()` never pauses, and holds its entries in memory.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from time import monotonic
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spillnet.engine.blobs import Arrays, exact_blob, unblob_exact
from spillnet.engine.protocol import Piece

Outline = dict[str, Any]
"""A paused journal as JSON: its marks, its scratch tables and its parts."""


class Paused(Exception):
    """The time is up, and the journal holds what was done."""


class Deadline:
    """One step's work on a journal."""

    def __init__(self, seconds: float, read: Callable[[str], Iterable[pa.Table]]) -> None:
        self.read = read
        self.has_advanced = False
        self._seconds = seconds
        self._began = monotonic()
        self._due: float | None = None

    def pause_if_due(self) -> None:
        now = monotonic()
        if self._due is None:
            # Where finding the place again is slow, as long again goes to new work.
            self._due = max(self._began + self._seconds, now + min(now - self._began, self._seconds))
        if self.has_advanced and now >= self._due:
            raise Paused


class Journal:
    """Of one loop. The loops inside it, and beside it, each take a `part`."""

    def __init__(self, deadline: Deadline | None = None, outline: Outline | None = None) -> None:
        outline = outline or {}
        self.marks: dict[str, Any] = outline.get("marks", {})
        """Small values that outlast a pause, as JSON."""
        self._deadline = deadline
        self._tables: list[str] = outline.get("tables", [])
        self._unsaved: list[Arrays] = []
        self._parts = {name: Journal(deadline, own) for name, own in outline.get("parts", {}).items()}

    @property
    def can_pause(self) -> bool:
        return self._deadline is not None

    def part(self, *name: object) -> "Journal":
        key = "/".join(map(str, name))
        if key not in self._parts:
            self._parts[key] = Journal(self._deadline)
        return self._parts[key]

    def clear(self) -> None:
        self.marks = {}
        self._tables = []
        self._unsaved = []
        self._parts = {}

    def add(self, **arrays: NDArray[Any]) -> None:
        self._unsaved.append(arrays)

    def entries(self) -> Iterator[Arrays]:
        if self._deadline:
            for table in self._tables:
                yield from unblob_exact(self._deadline.read(table))
        yield from self._unsaved

    def remaining(
        self, rounds: int | None, random: np.random.Generator | None = None
    ) -> Iterator[tuple[int, "Journal"]]:
        """The rounds that are not yet done, each with a journal that ends with it.

        rounds: None goes on until the caller breaks off.
        random: a stream that the rounds draw from. It is put back to where the last finished round left it.
        """
        if random and "random" in self.marks:
            random.bit_generator.state = self.marks["random"]
        done = self.marks.get("done", 0)
        inner = self.part("round")
        for position in count(done) if rounds is None else range(done, rounds):
            if self._deadline:
                self._deadline.pause_if_due()
            yield position, inner
            inner.clear()
            self.marks["done"] = position + 1
            if self._deadline:
                self._deadline.has_advanced = True
                if random:
                    self.marks["random"] = random.bit_generator.state

    def each(self, rounds: int, compute: Callable[[int, "Journal"], Arrays]) -> Iterator[Arrays]:
        """What `compute` gives for each round, now or before a pause."""
        for position, inner in self.remaining(rounds):
            self.add(**compute(position, inner))
        return self.entries()

    def once(self, compute: Callable[["Journal"], Arrays]) -> Arrays:
        (found,) = self.each(1, lambda _, inner: compute(inner))
        return found

    def working(self, start: Callable[[], Arrays]) -> Arrays:
        """Arrays that rounds change in place. Each pause saves them anew."""
        arrays = next(self.entries(), None) or start()
        self._tables = []
        self._unsaved = [arrays]
        return arrays

    def save(self, names: Iterator[str]) -> Iterator[Piece]:
        """The scratch rows of the new entries. names: unused ones, for tables."""
        if self._unsaved:
            self._tables.append(next(names))
        while self._unsaved:
            yield exact_blob(self._tables[-1], self._unsaved.pop(0))
        for part in self._parts.values():
            yield from part.save(names)

    def outline(self) -> Outline:
        parts = {name: own for name, part in self._parts.items() if (own := part.outline())}
        whole = {"marks": self.marks, "tables": self._tables, "parts": parts}
        return {name: value for name, value in whole.items() if value}

    def tables(self) -> set[str]:
        return set(self._tables).union(*(part.tables() for part in self._parts.values()))
