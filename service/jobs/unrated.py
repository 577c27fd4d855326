"""Results of earlier releases, with the severity of those warnings that only a table can tell."""

import pyarrow as pa

from spillnet.codes.unrated import is_unrated
from spillnet.kinds.bootstrap.severity import bands_say_little, no_event_passed
from spillnet.resources import Result
from spillnet.store import jobs
from spillnet.store.database import Database
from spillnet.store.rows import JobRow

from ..tables.selection import Selection, TableParameters
from .schemas import result_answer


def rated_result(database: Database, job: JobRow, root: str) -> Result:
    result = result_answer(job, root)
    filled = {table.name for table in result.tables if table.rows}

    def read(name: str) -> pa.Table:
        table = database.run(lambda c: jobs.table(c, job, name))
        return pa.concat_tables(Selection(database, table, TableParameters(), {}))

    def is_grave(code: str) -> bool:
        if code in ("not_adjusted", "wide_band") and "total" in filled:
            return bands_say_little(read("total"), has_events=bool(job.request["analysis"]["events"]))
        return code == "too_many_tests" and "events" in filled and no_event_passed(read("events"))

    result.warnings = [
        warning.grave_if(True) if is_unrated(stored) and is_grave(warning.code) else warning
        for stored, warning in zip(job.warnings, result.warnings, strict=True)
    ]
    return result
