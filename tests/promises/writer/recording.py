"""Deploy the installed spillnet, fill its database, and write the four fixtures to the folder that is named."""

import json
import lzma
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.promises.internals import SETTINGS_CLASSES, app, embedded_servers
from tests.promises.stored.data_folder import describe_data_folder
from tests.promises.stored.receiver import webhook_receiver
from tests.promises.surface.whole import describe_surface
from tests.promises.writer.answers import record_answers
from tests.promises.writer.dump import dump
from tests.promises.writer.filling import Filler
from tests.promises.writer.public_names import public_names
from tests.support.deployment import deploy


def write(path, text):
    content = text.encode()
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(lzma.compress(content, preset=9) if path.suffix == ".xz" else content)
    print(f"{path}: {path.stat().st_size:,} bytes")


def main(fixtures):
    with (
        threadpool_limits(1),
        tempfile.TemporaryDirectory() as folder,
        embedded_servers(Path(folder) / "data") as servers,
        webhook_receiver() as receiver,
        deploy(servers.environment, Path(folder), workers=0, webhook_hosts=receiver.place) as deployment,
    ):
        data_folder = describe_data_folder(servers.data, servers.environment["SPILLNET_DATABASE_URL"])
        stored = Filler(deployment).fill(receiver.url)
        database = dump(deployment.environment["SPILLNET_DATABASE_URL"])
        served = record_answers(deployment, stored, receiver)
        requests = {name: job["sent"] for name, job in served["finished"].items()}
        surface = describe_surface(deployment.api, requests, app, SETTINGS_CLASSES, public_names())
    assert list(surface["results"]) == list(requests)
    write(fixtures / "database.sql.xz", database)
    write(fixtures / "served.json.xz", json.dumps(served))
    write(fixtures / "surface.json", json.dumps(surface, indent=1) + "\n")
    write(fixtures / "data_folder.json", json.dumps(data_folder, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
