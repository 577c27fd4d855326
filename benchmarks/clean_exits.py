"""How often a program that has done its work then fails to exit cleanly, as by SIGABRT.

    python benchmarks/clean_exits.py result --runs 500
    python benchmarks/clean_exits.py table command library --runs 100 --forked --hold-gil

It imports nothing from the checkout, so the Python of an environment with another release measures that release.
The data is simulated.
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from spillnet.cli.stack.launcher import embedded_stack
from spillnet.client import Client
from spillnet.example import simulated_banks

# Each gets the service's URL and a job's id as arguments, and has banks.csv in its folder.
PROGRAMS = {
    "result": (
        "import sys; from spillnet.client import Client; result = Client(sys.argv[1]).fetch(sys.argv[2]);"
        "repr(result); result.plot(); result.to_networkx(); result.to_excel('all.xlsx'); print('numba' in sys.modules)"
    ),
    "table": (
        "import sys; from spillnet.client import Client; client = Client(sys.argv[1]);"
        "client.arrow_table(sys.argv[2], 'total')"
    ),
    "command": (
        "import os, sys; from spillnet.cli.main import app; os.environ['SPILLNET_URL'] = sys.argv[1];"
        "app(['jobs', 'show', sys.argv[2]], standalone_mode=False)"
    ),
    "library": "import spillnet; spillnet.analyze('banks.csv', model={'type': 'quantile', 'quantiles': [0.1, 0.9]})",
}
# A thread that asks for the GIL late in the program is then still waiting for it at the exit.
HOLDING_THE_GIL = "import sys; sys.setswitchinterval(10); {}; sum(range(3_000_000))"
# Python takes longer to start than any of these takes to run. So this runs the program once, and then in forks of
# itself, which exit as any program does. It prints their exit codes.
FORKER = """
import os, sys
program, runs, output = sys.argv.pop(), int(sys.argv.pop()), sys.stdout
sys.stdout = open(os.devnull, "w")
exec(program, {})
for _ in range(runs):
    if not (child := os.fork()):
        exec(program)
        break
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), file=output, flush=True)
"""


def exit_codes(program: str, arguments: list[str], runs: int, forked: bool) -> list[int]:
    """Of runs that follow each other."""
    with tempfile.TemporaryDirectory() as folder:
        simulated_banks().iloc[:100, :3].to_csv(Path(folder) / "banks.csv")

        def python(*words: str) -> "subprocess.CompletedProcess[str]":
            ended = subprocess.run([sys.executable, "-c", *words], cwd=folder, capture_output=True, text=True)
            if ended.returncode > 0:
                sys.exit(ended.stderr)
            return ended

        if forked:
            return [int(code) for code in python(FORKER, *arguments, str(runs), program).stdout.split()]
        return [python(program, *arguments).returncode for _ in range(runs)]


def count_exits(program: str, arguments: list[str], runs: int, at_once: int, forked: bool) -> Counter[int]:
    shares = [len(range(first, runs, at_once)) for first in range(at_once)]
    with ThreadPoolExecutor(at_once) as pool:
        codes = pool.map(lambda share: exit_codes(program, arguments, share, forked), shares)
        return Counter(code for share in codes for code in share)


@contextlib.contextmanager
def service(url: str | None) -> Iterator[str]:
    if url:
        yield url
        return
    with tempfile.TemporaryDirectory() as folder, embedded_stack(Path(folder), "127.0.0.1", 0, 1, quiet=True) as stack:
        yield stack.url


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("programs", nargs="+", choices=PROGRAMS)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--at-once", type=int, default=5, help="more than there are cores, so that threads are late")
    parser.add_argument("--forked", action="store_true", help="save the time of starting Python")
    parser.add_argument("--hold-gil", action="store_true", help="make an abort far likelier, where one can happen")
    parser.add_argument("--url", help="of a running service; by default one is started")
    given = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

    all_clean = True
    with service(given.url) as url, Client(url) as client:
        job = client.wait(client.submit(client.upload(simulated_banks()[:100]), {}), progress=False)
        for name in given.programs:
            program = HOLDING_THE_GIL.format(PROGRAMS[name]) if given.hold_gil else PROGRAMS[name]
            exits = count_exits(program, [url, str(job.id)], given.runs, given.at_once, given.forked)
            clean = exits.pop(0, 0)
            others = [f"{n} by {signal.Signals(-code).name if code < 0 else code}" for code, n in exits.items()]
            print(f"{name}: {', '.join([f'{clean} of {given.runs} exits were clean', *others])}", flush=True)
            all_clean &= clean == given.runs
    sys.exit(0 if all_clean else 1)


if __name__ == "__main__":
    main()
