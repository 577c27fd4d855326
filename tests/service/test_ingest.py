import gzip
import multiprocessing
import struct
import subprocess
import threading
from pathlib import Path

import pytest

from spillnet.errors import SpillnetError, TooLarge
from spillnet.panels.reading.options import ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.service.panels.ingest import _supervise, ingest
from spillnet.service.problems import problem_of


def test_an_answer_counts_even_if_the_reader_has_already_exited():
    (reader := subprocess.Popen(["true"])).wait()
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with receiver, sender:
        (late := threading.Timer(0.1, sender.send, [Path("packed")])).start()
        assert _supervise(receiver, reader.pid, Limits()) == Path("packed")
        late.join()


def test_a_fault_of_the_service_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(SpillnetError, match="spillnet failed") as caught:
        ingest([("a.csv", tmp_path / "lost by the service")], ReadOptions(), Limits())
    assert (caught.value.code, problem_of(caught.value).status_code) == ("internal_error", 500)


def r_vector(kind, count, each):
    """A gzipped .rds file of one vector."""
    header = b"X\n" + struct.pack(">5i", 2, 0x040000, 0x020300, kind, count)
    return gzip.compress(header + each * count, compresslevel=1)


@pytest.mark.parametrize(
    ("kind", "count", "each", "limit", "words"),
    [
        (16, 3_000_000, struct.pack(">2i", 0x40009, 1) + b"a", {"max_read_seconds": 1}, "took over 1 s"),
        (14, 15_000_000, bytes(8), {"max_read_bytes": 250_000_000}, "more memory"),
        (14, 1_000_000, bytes(8), {"max_upload_bytes": 100_000}, "SPILLNET_MAX_UPLOAD_BYTES"),
    ],
    ids=["time", "memory", "size"],
)
def test_the_limits_hold_for_an_r_file(tmp_path, kind, count, each, limit, words):
    (tmp_path / "0").write_bytes(r_vector(kind, count, each))
    with pytest.raises(TooLarge, match=words):
        ingest([("big.rds", tmp_path / "0")], ReadOptions(), Limits(**limit))
