"""Importing quarter-hours of 200 customers, against reading the file with pandas."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import print_table
from environment.exports import import_days

CUSTOMERS = 200


def measure(path: Path, days: int) -> dict[str, object]:
    times = pd.date_range("2025-01-01", periods=96 * days, freq="15min")
    stamps = times.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
    energy = np.random.default_rng(0).gamma(2, 0.08, (CUSTOMERS, len(times))).round(3)
    with path.open("w") as file:
        file.write("customer,start,kWh\n")
        for customer, values in enumerate(energy):
            rows = zip(stamps, values.tolist(), strict=True)
            file.write("".join(f"H{customer},{stamp},{value}\n" for stamp, value in rows))
    start = time.process_time()
    pd.to_datetime(pd.read_csv(path)["start"])
    middle = time.process_time()
    found = import_days(meter=path, sum_over="customer")
    peer, ours = middle - start, time.process_time() - middle
    np.testing.assert_allclose(found.days.powers.ravel(), 4 * energy.sum(axis=0))
    size = {"days": days, "rows": energy.size, "MB": path.stat().st_size >> 20}
    return size | {"pandas, seconds": peer, "import, seconds": ours, "÷ pandas": ours / peer}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table([measure(Path(folder) / "meter.csv", days) for days in (36, 365)])


if __name__ == "__main__":
    main()
