"""Refusing what will not fit on Postgres's disk, where this machine can see that disk.

Postgres keeps the space of deleted rows, and fills it again after a vacuum. So room is free space on the disk,
and also unused space in the table that is to take the parts.
"""

import shutil
from typing import Literal

from sqlalchemy import Connection, text

from spillnet.errors import StorageFull
from spillnet.runtime.disk import reserve_bytes
from spillnet.runtime.settings import Settings
from spillnet.specs import in_bytes
from spillnet.store import quotas
from spillnet.store.database import Database
from spillnet.store.schema import ledger

Holder = Literal["panel_parts", "result_parts"]
HOLDERS: tuple[Holder, ...] = ("panel_parts", "result_parts")
# What a byte of content takes in Postgres's pages, with its index.
PAGE_OVERHEAD = 1.05
_CONTENT_FILE_SIZE = text("SELECT pg_relation_size(reltoastrelid) FROM pg_class WHERE oid = CAST(:name AS regclass)")


class Disk:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._folder = settings.data_disk
        self._reserve = settings.disk_reserve_bytes or (reserve_bytes(self._folder) if self._folder else 0)

    def admit(self, holder: Holder, needed: int) -> None:
        """New work must leave the whole reserve, and room for the jobs that are unfinished."""
        if self._folder:
            pending = self._database.run(lambda c: c.execute(quotas.pending_bytes()).scalar_one())
            self._check(holder, needed, self._reserve, pending)

    def allow(self, holder: Holder, needed: int) -> None:
        """Work that was admitted may take half of the reserve, since its size was only an estimate."""
        self._check(holder, needed, self._reserve // 2, pending=0)

    def _check(self, holder: Holder, needed: int, kept: int, pending: int) -> None:
        if self._folder is None or not needed:
            return
        if shutil.disk_usage(self._folder).free - kept - pending >= PAGE_OVERHEAD * needed:
            return
        self._database.vacuum(HOLDERS)
        unused = self._database.run(_unused_bytes)
        free = shutil.disk_usage(self._folder).free
        # What the log has taken of the reserve is not made up from unused space. So deleting always makes room.
        in_all = max(0, free - kept) + sum(unused.values()) - pending
        for_holder = max(0, free - self._reserve // 2) + unused[holder]
        log_has_room = free >= self._reserve // 4
        room = max(0, min(in_all, for_holder)) if log_has_room else 0
        if room < PAGE_OVERHEAD * needed:
            raise StorageFull(
                "disk_full",
                f"This needs about {in_bytes(needed)}, and the server's disk has room for {in_bytes(room)}. Results "
                "can still be read. Delete jobs or panels, or ask the operator to free space on that disk and to "
                "set SPILLNET_RETENTION_DAYS.",
            )


def _unused_bytes(connection: Connection) -> dict[Holder, int]:
    unused = {}
    for holder in HOLDERS:
        size = connection.execute(_CONTENT_FILE_SIZE, {"name": holder}).scalar_one()
        stored = connection.execute(quotas.stored_bytes(ledger.c.holder == holder)).scalar_one()
        unused[holder] = max(0, size - int(PAGE_OVERHEAD * stored))
    return unused
