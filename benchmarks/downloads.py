"""What a large XLSX costs the API: time to the first and the last byte, memory, and status reads meanwhile."""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from spillnet.cli.stack.launcher import embedded_servers
from tests.support import twins
from tests.support.api import Api
from tests.support.deployment import Deployment, deploy

SERIES = 40
WINDOW = 100
WINDOWS = 592


def download(api: Api, url: str) -> tuple[float, float, int]:
    """Seconds to the first byte and to the last, and the size."""
    began = time.perf_counter()
    with api.stream("GET", url, timeout=None) as response:
        blocks = response.raise_for_status().iter_raw()
        size = len(next(blocks))
        first = time.perf_counter() - began
        size += sum(map(len, blocks))
    return first, time.perf_counter() - began, size


def measure(deployment: Deployment, job: dict, at_once: int) -> None:
    api = deployment.api
    server = deployment.supervisor.process("serve")
    url = f"{job['links']['result']}/tables/pairwise?format=xlsx"
    memory = [server.memory_info().rss]
    cpu = sum(server.cpu_times()[:2])
    reads = []
    with ThreadPoolExecutor(at_once) as pool:
        downloads = [pool.submit(download, api, url) for _ in range(at_once)]
        while not all(future.done() for future in downloads):
            began = time.perf_counter()
            api.job(job)
            reads.append(1000 * (time.perf_counter() - began))
            memory.append(server.memory_info().rss)
            time.sleep(0.2)
    first, last, size = map(max, zip(*(future.result() for future in downloads), strict=True))
    print(
        f"{at_once} at once: first byte {first:.2f} s, last {last:.1f} s, {size / 1e6:.0f} MB each, "
        f"API CPU {sum(server.cpu_times()[:2]) - cpu:.1f} s, memory +{(max(memory) - memory[0]) / 1e6:.0f} MB, "
        f"status read {statistics.median(reads):.0f} ms (worst {max(reads):.0f})",
        flush=True,
    )


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_servers(Path(folder) / "data") as servers,
        deploy(servers.environment, Path(folder), workers=1) as deployment,
    ):
        panel = deployment.api.upload(twins.as_frame(twins.simulate_var(0, WINDOW + WINDOWS - 1, SERIES)))
        job = deployment.api.run(panel, window=WINDOW)
        print(f"{SERIES * SERIES * WINDOWS:,} rows")
        for at_once in (1, 8):
            measure(deployment, job, at_once)


if __name__ == "__main__":
    main()
