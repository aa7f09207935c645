"""What studies cost: the built-in ones beside single runs, more workers, and the time of help."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from distributed import LocalCluster

import scenarios
from benchmarks.tables import print_table

GRID = {"agent.strategy": ["facet", "random"], "noise.meter": [0, 0.001667]}
COMMAND = "-m", "scenarios"

Row = dict[str, object]


def built_in() -> Iterator[Row]:
    for study, scenario, repeats in ("strategies", "paper", 5), ("tariffs", "street", 1):
        swept = _median_seconds([*COMMAND, "sweep", study], repeats)
        single = _median_seconds([*COMMAND, "run", scenario], repeats)
        yield {"study": study, "seconds": swept, "beside": scenario, "in such runs": swept / single}


def workers() -> Iterator[Row]:
    """A study of 200 runs."""
    scenario = scenarios.load("paper").replace({"periods": 3, "agent.max_probes": 60})
    tables, seconds = {}, {}

    def timed(name: str, **options: object) -> None:
        start = time.perf_counter()
        tables[name] = scenarios.sweep(scenario, GRID, seeds=50, **options).drop(columns="seconds")
        seconds[name] = time.perf_counter() - start

    timed("one worker", workers=1)
    timed("two workers", workers=2)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        timed("Dask, two workers", scheduler=cluster.scheduler_address)
    for name, table in tables.items():
        yield {
            "runs on": name,
            "seconds": round(seconds[name], 1),
            "speed-up": round(seconds["one worker"] / seconds[name], 2),
            "same table": "yes" if table.equals(tables["one worker"]) else "NO",
        }


def start_up() -> Iterator[Row]:
    commands = {
        "pfl-probe list": [*COMMAND, "list"],
        "pfl-probe --help": [*COMMAND, "--help"],
        "importing Typer and Rich": ["-c", "import typer, rich.console"],
    }
    for name, words in commands.items():
        yield {"command": name, "median seconds": _median_seconds(words, 11)}


def _median_seconds(arguments: list[str], repeats: int) -> float:
    """Of a whole process. Each starts in an empty folder, so that no study resumes."""
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            start = time.perf_counter()
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=scratch, capture_output=True, check=True)
            times.append(time.perf_counter() - start)
    return round(statistics.median(times), 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"built-in": built_in, "workers": workers, "start-up": start_up}
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for part in [only] if only else parts:
        print_table(list(parts[part]()))


if __name__ == "__main__":
    main()
