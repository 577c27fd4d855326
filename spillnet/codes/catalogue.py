"""The records of all codes: the shared ones, and those of the kinds that this process has registered."""

from collections.abc import Iterable

from spillnet.codes.errors import ERRORS
from spillnet.codes.records import CodeRecord, WarningCode
from spillnet.codes.warnings import WARNINGS

_RECORDS: dict[tuple[str, str], CodeRecord] = {}


def declare(records: Iterable[CodeRecord]) -> None:
    for record in records:
        if _RECORDS.setdefault((record.type, record.code), record) is not record:
            raise RuntimeError(f"The {record.type} {record.code} has a record already.")


def all_records() -> list[CodeRecord]:
    """Errors and then warnings, each by topic and by code. Topics keep the order in which they were declared."""
    topics = [(record.type, record.topic) for record in _RECORDS.values()]
    return sorted(_RECORDS.values(), key=lambda one: (one.type, topics.index((one.type, one.topic)), one.code))


def warning_record(code: str) -> WarningCode | None:
    """None for a code of a later version, and in the client for a kind's own."""
    record = _RECORDS.get(("warning", code))
    return record if isinstance(record, WarningCode) else None


declare([*ERRORS, *WARNINGS])
