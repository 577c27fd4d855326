"""Write a release's fixtures, from a checkout of it in which `make lint` or `make test` has made the `.venv`:

    python -m tests.promises.writer CHECKOUT

The data is simulated. The API keys and the webhook's secret in `served.json.xz` are throwaways, which open nothing
but `database.sql.xz`. The fixtures record a release: never write them again to make a test pass.

The cases suit the newest release. An earlier one's are in the commit that added its fixtures.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

PROMISES = Path(__file__).resolve().parents[1]
SOURCE = ("spillnet", "service", "worker", "migrations")


def commit_of(checkout):
    def git(*arguments):
        return subprocess.check_output(["git", *arguments], cwd=checkout, text=True).strip()

    if changes := git("status", "--porcelain", "--", *SOURCE):
        raise SystemExit(f"The source in {checkout} is no commit's:\n{changes}")
    return git("rev-parse", "--short=7", "HEAD")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout.resolve()
    python = checkout / ".venv/bin/python"
    if not python.exists():
        raise SystemExit(f"{checkout} has no .venv. Run `make lint` there.")
    fixtures = PROMISES / "fixtures" / commit_of(checkout)
    # This writer, beside the release's own helpers, which know how to deploy it.
    with tempfile.TemporaryDirectory() as folder:
        tests = Path(folder) / "tests"
        tests.mkdir()
        (tests / "promises").symlink_to(PROMISES)
        (tests / "support").symlink_to(checkout / "tests/support")
        done = subprocess.run([python, "-m", "tests.promises.writer.recording", fixtures], cwd=folder)
    raise SystemExit(done.returncode)


if __name__ == "__main__":
    main()
