from uuid import uuid4

import pyarrow as pa
import pytest

from spillnet.reports.source import MAX_HELD_ROWS, Source
from spillnet.resources import Result, ResultTable


@pytest.mark.parametrize(("rows", "expected_reads"), [(MAX_HELD_ROWS, 1), (MAX_HELD_ROWS + 1, 2)])
def test_only_a_small_table_is_held_between_passes(rows, expected_reads):
    reads = []

    def read(name):
        reads.append(name)
        yield pa.table({"source": ["a", "b"]})

    table = ResultTable(name="links", description="", columns=[], rows=rows, url="")
    result = Result(job_id=uuid4(), version="", request={}, summary={}, warnings=[], tables=[table])
    source = Source(result, read).holding("links")

    assert list(source.frame("links", source=["b"])["source"]) == ["b"]
    assert list(source.frame("links")["source"]) == ["a", "b"]
    assert len(reads) == expected_reads
