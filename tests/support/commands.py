"""The `spillnet` command in the test's own process, which spares the seconds that a new one takes to load."""

import json
import signal
import sys
from dataclasses import dataclass
from unittest.mock import patch

import pytest

from spillnet.cli.main import main
from spillnet.cli.signals import STOP_SIGNALS


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run_command(capsys, words, *more):
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        with (
            patch.object(sys, "argv", ["spillnet", *words.split(), *map(str, more)]),
            pytest.raises(SystemExit) as ending,
        ):
            main()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return Done(ending.value.code, *capsys.readouterr())
