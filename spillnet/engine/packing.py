"""Chunks that each hold several small items of work."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Chunk, Context, Task

Item = TypeVar("Item")
Report = Callable[[float], None]
"""Says how much of one item is done. Raises when the job is canceled."""


def packed(
    items: Iterable[tuple[Item, float]], chunk_seconds: float, task_of: Callable[[list[Item]], Task]
) -> list[Chunk]:
    """The items, each given with its cost, in their order, and as many in a chunk as fit."""
    chunks = []
    held: list[Item] = []
    held_seconds = 0.0
    for item, seconds in items:
        if held and held_seconds + seconds > chunk_seconds:
            chunks.append(Chunk(task_of(held), held_seconds))
            held = []
            held_seconds = 0.0
        held.append(item)
        held_seconds += seconds
    if held:
        chunks.append(Chunk(task_of(held), held_seconds))
    return chunks


def with_progress(items: Sequence[Item], context: Context, journal: Journal) -> Iterator[tuple[Item, Report, Journal]]:
    """Each item of a chunk that remains, with the way to report on it, and its own journal."""

    def report(done: int, fraction: float) -> None:
        context.report((done + fraction) / len(items))

    for done, inner in journal.remaining(len(items)):
        yield items[done], partial(report, done), inner
