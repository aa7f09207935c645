"""The paper's load, projected by pfl-probe, Bensolve and pycapacity, each in a fresh process."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

import scenarios
from benchmarks.contenders import CONTENDERS
from benchmarks.tables import print_table
from tests.reference import battery_rows, over_day

# From rational arithmetic up to four periods, and from floating point at five.
VOLUMES = {2: 206_102.130125, 3: 1.13160682e8, 4: 6.48080661e10, 5: 3.749474e13}


def write_problem(periods: int, folder: Path) -> None:
    """Ω as {offset + Σ x: rows·x ≤ limits}, with x the powers of the parts."""
    load = scenarios.load("paper").settings.model_dump()["load"]
    blocks = [battery_rows(battery, periods) for battery in load["battery"]]
    (part,) = load["adjustable"]
    ends = np.repeat([part["power_max"], -part["power_min"]], periods)
    blocks.append((np.vstack([np.eye(periods), -np.eye(periods)]), ends))
    rows = np.vstack([np.kron(np.eye(len(blocks))[i], rows) for i, (rows, _) in enumerate(blocks)])
    np.savez(
        folder / "problem.npz",
        rows=rows,
        limits=np.concatenate([limits for _, limits in blocks]),
        total=np.tile(np.eye(periods), len(blocks)),
        offset=over_day(load["fixed"][0], "power", periods),
    )


def measure(name: str, periods: int, timeout: float) -> dict[str, object]:
    row: dict[str, object] = {"T": periods, "tool": name}
    with tempfile.TemporaryDirectory() as scratch:
        write_problem(periods, Path(scratch))
        command = [sys.executable, "-m", "benchmarks.contenders", name, str(periods), scratch]
        start = time.perf_counter()
        try:
            done = subprocess.run(command, capture_output=True, timeout=timeout, check=True)
        except subprocess.TimeoutExpired:
            return row | {"seconds": f"> {timeout:g}"}
        seconds = time.perf_counter() - start
        found = json.loads(Path(scratch, "found.json").read_text())
    volume = ConvexHull(found["vertices"], qhull_options="QJ").volume
    return row | {
        "seconds": seconds,
        "LP calls": found["calls"] or done.stdout.count(b"solve lp"),
        "peak MB": round(found["megabytes"]),
        "volume error": f"{abs(volume / VOLUMES[periods] - 1):.0e}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, nargs="+", default=[4, 5], choices=VOLUMES)
    parser.add_argument("--timeout", type=float, default=200)
    options = parser.parse_args()
    table = []
    for periods in options.periods:
        rows = [measure(name, periods, options.timeout) for name in CONTENDERS]
        for row in rows:
            if isinstance(row["seconds"], float) and isinstance(rows[0]["seconds"], float):
                row["time ÷ ours"] = row["seconds"] / rows[0]["seconds"]
        table += rows
    print_table(table)


if __name__ == "__main__":
    main()
