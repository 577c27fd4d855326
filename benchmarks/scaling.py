"""How the rolling job's time and memory grow with the rows; or, with `wide`, ten years of 500 series.

`against` times those 500 series, and the 106 banks of ../shared, against the last release.
"""

import argparse
import io
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import one_core, peak_memory, report, timed, warm_stack
from benchmarks.release import Service, both, compare
from tests.support.api import Api
from tests.support.shared import ROOT

MEGABYTE = 1024**2
SERIES = 19
WIDE_SERIES = 500
SECTORS = 10
TEN_YEARS = 2520


def simulated(rows: int, series: int) -> np.ndarray:
    """Returns with a market factor and sectors. Each series follows its own last value and its sector's leader's."""
    random = np.random.default_rng(0)
    sector = np.arange(series) % SECTORS
    values = random.standard_normal((rows, series))
    values += 0.4 * random.standard_normal((rows, 1)) + 0.4 * random.standard_normal((rows, SECTORS))[:, sector]
    for row in range(1, rows):
        values[row] += 0.1 * values[row - 1] + 0.25 * values[row - 1, sector]
    return values


def upload(api: Api, values: np.ndarray, dates: pd.DatetimeIndex) -> dict[str, object]:
    frame = pd.DataFrame(values, dates.rename("date"), [f"S{number:03}" for number in range(values.shape[1])])
    content = io.BytesIO()
    frame.reset_index().to_parquet(content)
    panel: dict[str, object] = api.upload(content.getvalue())
    return panel


def computing_peak() -> int:
    """In MB, of the worker's child. Its parent, which may have compiled kernels, would hide a lower peak."""
    workers = [process for process in psutil.Process().children(recursive=True) if "worker" in process.cmdline()]
    (child,) = (process for process in workers if process.parent() in workers)
    lines = Path(f"/proc/{child.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:")) // 1024


def long(sizes: list[int], tables: list[str] | None) -> None:
    """Each size has a stack of its own, since a process's peak never falls."""
    print(f"{'rows':>10}{'seconds':>10}{'µs a window':>13}{'panel MB':>10}{'worker MB':>11}")
    for rows in sizes:
        values = simulated(rows, SERIES)
        with warm_stack() as api:
            panel = upload(api, values, pd.date_range("2000-01-03", periods=rows, freq="h"))
            seconds = timed(lambda: api.run(panel, lags=2, window=200, tables=tables))  # noqa: B023
            worker = computing_peak()
        panel_size = values.nbytes / MEGABYTE
        print(
            f"{rows:>10,}{seconds:>10.2f}{1e6 * seconds / (rows - 199):>13.0f}{panel_size:>10.1f}{worker:>11}",
            flush=True,
        )


def wide(rows: int, step: int, penalty: str, workers: int, save_report: Path | None) -> None:
    model = {"type": "elastic_net", "penalty": penalty if penalty.isalpha() else float(penalty)}
    analysis = {"model": model, "window": 250, "step": step, "pairwise_strongest": 100}
    with warm_stack(workers) as api:
        values = simulated(rows, WIDE_SERIES)
        dates = pd.bdate_range("2010-01-04", periods=rows)
        api.run(upload(api, values[:250, :SERIES], dates[:250]), model=model)  # Compiles the kernels.
        panel = upload(api, values, dates)
        answers = []
        report("validating", timed(lambda: answers.append(api.post_job(panel, path="/v1/jobs/validate", **analysis))))
        print("Estimate:", answers[0].raise_for_status().json()["cost"])

        before = api.ok("/v1/storage")["stored_bytes"]
        job = api.submit(panel, **analysis)
        most = 0

        def wait() -> None:
            nonlocal most
            while not api.ok(job["links"]["self"], wait=2)["finished_at"]:
                most = max(most, api.ok("/v1/storage")["stored_bytes"] - before)

        seconds = timed(wait)
        windows = api.result(api.succeed(job))["summary"]["windows"]
        report(f"{WIDE_SERIES} series, {windows:,} windows, {workers} at a time", seconds)
        report("for each window", seconds / windows)
        stored = api.ok("/v1/storage")["stored_bytes"] - before
        print(f"Stored: {stored / MEGABYTE:.0f} MB, and at most {max(most, stored) / MEGABYTE:.0f} MB on the way")
        report("the report", timed(lambda: answers.append(api.get(job["links"]["report"]).raise_for_status())))
        print(f"Its size: {len(answers[-1].content) / MEGABYTE:.1f} MB")
        if save_report:
            save_report.write_bytes(answers[-1].content)
        print("Peak MB (target: 1,000):", peak_memory())


def against_release(rows: int, bank_rows: int) -> None:
    banks = pd.read_csv(ROOT.parent / "shared/data/global_banks_volatility.csv", index_col=0, parse_dates=True)
    with both() as services:
        wide_dates = pd.bdate_range("2010-01-04", periods=rows)
        _compare_job(services, simulated(rows, WIDE_SERIES), wide_dates, target=3, window=250)
        _compare_job(services, np.log(banks.to_numpy()[:bank_rows]), banks.index[:bank_rows], 1, window=150, lags=3)


def _compare_job(
    services: tuple[Service, Service], values: np.ndarray, dates: pd.DatetimeIndex, target: float, **options: int
) -> None:
    analysis = {"model": {"type": "elastic_net"}, "pairwise_strongest": 100, **options}
    window = options["window"]
    panels = {service: upload(service.api, values, dates) for service in services}
    for service in services:  # Loads the kernels.
        service.api.run(upload(service.api, values[:window], dates[:window]), **analysis)
    jobs = {}

    def work(service: Service) -> None:
        jobs[service] = job = service.api.submit(panels[service], **analysis)
        while not service.api.ok(job["links"]["self"], wait=30)["finished_at"]:
            pass

    compare(f"{values.shape[1]} series, {len(values) - window + 1:,} windows", services, work, target)
    old, new = (service.api.tables(service.api.succeed(job)) for service, job in jobs.items())
    for name, table in old.items():
        pd.testing.assert_frame_equal(new[name][table.columns], table, atol=1e-9, rtol=0, obj=name)
    print("The tables agree to 1e-9.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", nargs="?", choices=["long", "wide", "against"], default="long")
    parser.add_argument("--rows", type=int, nargs="+", help="By default 3,000, 30,000 and 300,000; or 2,520.")
    parser.add_argument("--bank-rows", type=int, default=TEN_YEARS, help="For against.")
    parser.add_argument("--tables", nargs="+", help="For long: by default all.")
    parser.add_argument("--step", type=int, default=1, help="For wide.")
    parser.add_argument("--penalty", default="bic", help="For wide: a number, or how it is chosen.")
    parser.add_argument("--workers", type=int, default=1, help="For wide. One shares its core with the whole stack.")
    parser.add_argument("--save-report", type=Path, help="For wide.")
    given = parser.parse_args()
    with one_core() if given.workers == 1 else nullcontext():
        if given.mode == "long":
            long(given.rows or [3_000, 30_000, 300_000], given.tables)
        elif given.mode == "against":
            against_release(given.rows[0] if given.rows else TEN_YEARS, given.bank_rows)
        else:
            wide(
                given.rows[0] if given.rows else TEN_YEARS, given.step, given.penalty, given.workers, given.save_report
            )


if __name__ == "__main__":
    main()
