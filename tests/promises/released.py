"""The fixtures, which commit ba45a1f wrote. The keys and the secret in them are throwaways."""

import json
import lzma
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")

SURFACE = json.loads((FIXTURES / "surface.json").read_bytes())
DATA_FOLDER = json.loads((FIXTURES / "data_folder.json").read_bytes())
SERVED = json.loads(lzma.decompress((FIXTURES / "served.json.xz").read_bytes()))


def database_script():
    return lzma.decompress((FIXTURES / "database.sql.xz").read_bytes())
