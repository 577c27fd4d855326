import multiprocessing
import subprocess
import threading
from pathlib import Path

from spillnet.service.panels.ingest import _supervise

from spillnet.runtime.settings import Limits


def test_an_answer_counts_even_if_the_reader_has_already_exited():
    (reader := subprocess.Popen(["true"])).wait()
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with receiver, sender:
        (late := threading.Timer(0.1, sender.send, [Path("packed")])).start()
        assert _supervise(receiver, reader.pid, Limits()) == Path("packed")
        late.join()
