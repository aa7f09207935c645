"""A study of 200 runs on one worker, on two and on a local Dask cluster; and the time of help."""

import subprocess
import sys
import time

from distributed import LocalCluster

import scenarios
from benchmarks.tables import print_table

GRID = {"agent.strategy": ["facet", "random"], "noise.meter": [0, 0.001667]}


def main() -> None:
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
    print_table(
        [
            {
                "runs on": name,
                "seconds": round(seconds[name], 1),
                "speed-up": round(seconds["one worker"] / seconds[name], 2),
                "same table": "yes" if table.equals(tables["one worker"]) else "NO",
            }
            for name, table in tables.items()
        ]
    )
    commands = {
        "pfl-probe list": ["-m", "scenarios", "list"],
        "pfl-probe --help": ["-m", "scenarios", "--help"],
        "importing Typer and Rich": ["-c", "import typer, rich.console"],
    }
    print_table(
        [
            {"command": name, "median seconds": _median_time(words)}
            for name, words in commands.items()
        ]
    )


def _median_time(arguments: list[str]) -> float:
    times = []
    for _ in range(11):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return round(sorted(times)[5], 3)


if __name__ == "__main__":
    main()
