"""Panels and runs that share parts, whatever is deleted and in whatever order."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import text

from spillnet.errors import NotFound
from spillnet.panels.appending import Consent, append_rows
from spillnet.panels.panel import Panel
from spillnet.panels.reading.reader import Reading
from spillnet.runtime.settings import Limits
from spillnet.store import panels, quotas, sharing
from spillnet.store.parts import PartRef
from spillnet.store.schema import DEFAULT_WORKSPACE, panel_parts

DAY = timedelta(days=1)
START = datetime(2020, 1, 1)


def part(first, last, size):
    return PartRef(panel_parts, first, START + first * DAY, START + last * DAY, last + 1 - first, size)


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 2**21)), max_size=12), st.integers(-1, 50))
def test_an_inheritance_has_every_wanted_row_and_borrows_no_other(shapes, day):
    parts, first = [], 0
    for days, size in shapes:
        parts.append(part(first, first + days - 1, size))
        first += days
    through = START + day * DAY
    borrowed, rewritten = sharing.inherit(parts, through)
    assert borrowed + rewritten == [one for one in parts if one.first_date <= through]
    assert all(one.last_date <= through for one in borrowed)
    assert len(rewritten) < 2 or sum(one.size for one in rewritten) <= sharing.JOINED_BYTES


@pytest.mark.parametrize("size", [100, 20_000, 200_000])
def test_years_of_appends_leave_few_parts_and_write_each_row_few_times(size):
    parts, written, days = [], 0, 1000
    for day in range(days):
        parts, rewritten = sharing.inherit(parts, START + day * DAY)
        if rewritten:
            parts.append(part(rewritten[0].id, day - 1, sum(one.size for one in rewritten)))
            written += parts[-1].size
        parts.append(part(day, day, size))
    assert len(parts) <= 12 + 3 * days * size / sharing.JOINED_BYTES
    assert written <= 12 * days * size


def rows_of(first, count, seed):
    values = np.random.default_rng(seed).normal(size=(count, 3))
    return Panel(np.datetime64("2020-01-01") + np.arange(first, first + count), ("a", "b", "c"), {"value": values})


def grow(database, row, panel, new):
    merged = append_rows(panel, new, Consent(restate=True), Limits())
    packed = panels.pack_child(database, Reading(merged.panel, {}, []), row, merged.unchanged_rows, merged.changes)
    return database.run(lambda c: panels.create(c, DEFAULT_WORKSPACE, "p", packed, row)), merged.panel


def begin_line(database, rows=5000):
    panel = rows_of(0, rows, 0)
    packed = panels.pack(Reading(panel, {}, []))
    return database.run(lambda c: panels.create(c, DEFAULT_WORKSPACE, "p", packed)), panel


def stored(database):
    """The ledger's figure, once it is held to the parts themselves."""
    with database.transaction() as connection:
        actual = connection.scalar(text("SELECT coalesce(sum(length(content)), 0) FROM panel_parts"))
        assert quotas.usage(connection, DEFAULT_WORKSPACE, None).stored_bytes == actual
    return actual


def remove(database, row):
    database.run(lambda c: panels.remove(c, DEFAULT_WORKSPACE, row.id))


def test_every_panel_reads_whole_through_appends_restatements_and_deletes(database):
    choose = random.Random(0)
    alive = [begin_line(database)]
    for step in range(60):
        row, panel = alive[-1]
        first = len(panel.dates) - choose.choice([0, 0, 0, 1, 40, 4000])
        alive.append(grow(database, row, panel, rows_of(first, choose.randint(1, 3), step)))
        if choose.random() < 0.6:
            remove(database, alive.pop(choose.randrange(len(alive) - 1))[0])
        if step % 20 == 0:
            database.run(quotas.fold_ledger)
    assert stored(database)
    choose.shuffle(alive)
    for row, panel in alive:
        loaded = panels.load(database, row)
        np.testing.assert_array_equal(loaded.dates, panel.dates)
        np.testing.assert_array_equal(loaded.values, panel.values)
        remove(database, row)
    assert stored(database) == 0


def test_a_day_stores_a_day_even_if_it_restates_the_one_before(database):
    row, panel = begin_line(database)
    whole = stored(database)
    for step in range(20):
        row, panel = grow(database, row, panel, rows_of(len(panel.dates) - (step > 0), 2, step))
    assert stored(database) < 1.4 * whole


def test_deletes_side_by_side_leave_nothing_behind_and_harm_no_reader(database):
    line = [begin_line(database)]
    for step in range(30):
        line.append(grow(database, *line[-1], rows_of(len(line[-1][1].dates), 1, step)))

    def append_meanwhile():
        for step in range(10):
            line.append(grow(database, *line[-1], rows_of(len(line[-1][1].dates), 1, step)))

    with ThreadPoolExecutor(6) as pool:
        doomed = [row for row, _ in line[:30]]
        appending = pool.submit(append_meanwhile)
        list(pool.map(lambda row: remove(database, row), doomed))
        appending.result()
        np.testing.assert_array_equal(panels.load(database, line[-1][0]).values, line[-1][1].values)
        list(pool.map(lambda pair: remove(database, pair[0]), line[30:]))
    assert stored(database) == 0


def test_a_panel_that_is_deleted_under_its_reader_is_not_read_as_garbage(database):
    row, _ = begin_line(database)
    remove(database, row)
    with pytest.raises(NotFound):
        panels.load(database, row)
