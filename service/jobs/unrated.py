"""Results of earlier releases, with the severity of those warnings that only a table can tell."""

import pyarrow as pa

from spillnet.codes.unrated import is_unrated
from spillnet.kinds.registry import KINDS
from spillnet.resources import Result
from spillnet.store import jobs
from spillnet.store.database import Database
from spillnet.store.rows import JobRow

from ..tables.selection import Selection, TableParameters
from .schemas import result_answer


def rated_result(database: Database, job: JobRow, root: str) -> Result:
    result = result_answer(job, root)
    was_grave = KINDS[job.request["analysis"]["kind"]].was_grave

    def read(name: str) -> pa.Table:
        table = database.run(lambda c: jobs.table(c, job, name))
        return pa.concat_tables(Selection(database, table, TableParameters(), {}))

    result.warnings = [
        warning.grave_if(True) if is_unrated(stored) and was_grave(warning.code, result, read) else warning
        for stored, warning in zip(job.warnings, result.warnings, strict=True)
    ]
    return result
