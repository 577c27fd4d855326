import os
import sys
from pathlib import Path

import pytest

from spillnet.example import simulated_banks


@pytest.fixture
def user_environment():
    """The `spillnet` command on the path, and none of its settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SPILLNET_")}
    return kept | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture
def banks_file(tmp_path):
    simulated_banks().to_csv(tmp_path / "banks.csv")
    return tmp_path / "banks.csv"
